"""Hops: every site of one layer is joined to the site of another whose indices differ by a fixed amount."""

from collections.abc import Iterator

import numpy as np

from trimoire.compiled import compiled
from trimoire.physics.basis import Basis

_PAIRS_AT_ONCE = 16384  # keeps the temporaries in the cache


def pairs(basis: Basis, first: int, second: int, key_shifts: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """(hop, site of layer `first`, site of layer `second`), a piece at a time."""
    rows, columns = basis.of_layer(first), basis.of_layer(second)
    hop = 0
    while hop < len(key_shifts) and rows.stop > rows.start:
        found = np.empty((3, _PAIRS_AT_ONCE + rows.stop - rows.start), np.int32)
        hop, count = _join(basis.keys, rows.start, rows.stop, columns.start, columns.stop, key_shifts, hop, found)
        yield tuple(found[:, :count])


@compiled
def _join(
    keys: np.ndarray, start: int, stop: int, first: int, end: int, shifts: np.ndarray, hop: int, found: np.ndarray
) -> tuple[int, int]:
    """Keys rise within a layer, so one walk through both layers finds all pairs of a hop."""
    count = 0
    while hop < len(shifts) and count < _PAIRS_AT_ONCE:
        site, partner = start, first
        while site < stop and partner < end:
            difference = keys[site] + shifts[hop] - keys[partner]
            found[0, count], found[1, count], found[2, count] = hop, site, partner
            count += difference == 0
            site += difference <= 0
            partner += difference >= 0
        hop += 1
    return hop, count


def graded_pairs(
    basis: Basis, first: int, second: int, key_shifts: np.ndarray, amplitudes: np.ndarray, least: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """The pairs whose amplitudes, which are at most 1, have a product of at least `least[hop]`.

    Most hops are weak, and walk only the few sites that are strong enough for them.
    """
    rank = np.floor(np.log2(np.clip(least, 2.0**-8, 1)))
    for power in np.unique(rank):
        hops = np.flatnonzero((rank == power) & (least <= 1)).astype(np.int32)
        sites = np.flatnonzero(amplitudes >= 2.0**power * (power > -8)).astype(np.int32)
        strong = Basis(basis.layer[sites], basis.g[sites], basis.k[sites])
        for hop, site, partner in pairs(strong, first, second, key_shifts[hops]):
            hop, site, partner = hops.take(hop), sites.take(site), sites.take(partner)
            kept = amplitudes.take(site) * amplitudes.take(partner) >= least.take(hop)
            yield hop[kept], site[kept], partner[kept]
