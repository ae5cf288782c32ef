"""Hops: every site of one layer is joined to the site of another whose indices differ by a fixed amount."""

import math
from collections.abc import Iterator

import numpy as np
from numpy import uint64

from trimoire.compiled import compiled
from trimoire.physics.basis import Basis, site_keys
from trimoire.physics.terms.grading import GradedSites

_GOLDEN = 0x1E3779B97F4A7C15  # the multiplier of the hash
_HOPS_AT_ONCE = 8
_RIM = np.float32(1.001)  # the rim of the W disc, with room for rounding
_PAIRS_AT_ONCE = 16384  # keeps the temporaries in the cache


def pairs(basis: Basis, first: int, second: int, steps: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """(hop, site of layer `first`, site of layer `second`), a piece at a time. A hop adds its step to g."""
    rows, columns = basis.of_layer(first), basis.of_layer(second)
    hop, key_shifts = 0, site_keys(steps)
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
    basis: Basis, first: int, second: int, steps: np.ndarray, sites: GradedSites, least: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """The pairs whose amplitudes, which are at most 1, have a product of at least `least[hop]`.

    Most sites are weak, and try only the few hops that are strong enough for them. Most of those end too near the rim
    of the W disc, which is quicker to see than whether a site is there.
    """
    rows, columns, hops = basis.of_layer(first), basis.of_layer(second), np.argsort(least).astype(np.int32)
    table, site = _hashed(basis.keys, columns.start, columns.stop), rows.start
    strongest_first = hops, site_keys(steps[hops]), least[hops], sites.moves(first, second, steps[hops], least[hops])
    while site < rows.stop:
        found = np.empty((3, _PAIRS_AT_ONCE + len(hops)), np.int32)
        site, count = _look_up(
            basis.keys, sites.amplitude, sites.place, site, rows.stop, table, *strongest_first, found
        )
        yield tuple(found[:, :count])


@compiled
def _slot(key: int, table: np.ndarray) -> int:
    return (key * _GOLDEN >> 36) & (len(table) - 1)


@compiled
def _hashed(keys: np.ndarray, start: int, stop: int) -> np.ndarray:
    """These sites by their keys, each in the first free slot from its own on. Most slots stay free, and hold 0.

    A slot holds 2·(site + 1), plus 1 if another site had to pass it.
    """
    table = np.zeros(2 ** math.ceil(math.log2(4 * (stop - start) + 8)), np.int32)
    for site in range(start, stop):
        slot = _slot(keys[site], table)
        while table[slot]:
            table[slot] |= 1
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = 2 * (site + 1)
    return table


@compiled
def _look_up(
    keys: np.ndarray,
    amplitudes: np.ndarray,
    place: np.ndarray,
    site: int,
    stop: int,
    table: np.ndarray,
    hops: np.ndarray,
    shifts: np.ndarray,
    least: np.ndarray,
    moves: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int]:
    """Whether a partner exists cannot be predicted, so only a slot that was passed takes a branch."""
    count, near, is_near = 0, np.empty(len(hops) + 1, np.uint32), np.empty(len(hops), np.int32)
    for_x, for_y, need = moves[0], moves[1], moves[2]
    while site < stop and count < _PAIRS_AT_ONCE:
        own_key, own, x, y, reach = keys[site], amplitudes[site], place[0, site], place[1, site], place[2, site]
        strong = tries = 0
        while strong < len(hops) and least[uint64(strong)] <= own:
            strong += _HOPS_AT_ONCE
        strong = min(strong, len(hops))
        for i in range(strong):
            is_near[i] = (x + for_x[i]) ** 2 + (y + for_y[i]) ** 2 <= min(reach - need[i], _RIM) ** 2
        for i in range(strong):
            near[uint64(tries)] = i
            tries += is_near[i]
        for i in range(tries):
            hop = near[i]
            key = own_key + shifts[hop]
            slot = _slot(key, table)
            entry = table[uint64(slot)]
            while entry & 1 and keys[(entry >> 1) - 1] != key:
                slot = (slot + 1) & (len(table) - 1)
                entry = table[slot]
            partner, at = uint64(max(entry >> 1, 1) - 1), uint64(count)
            found[0, at], found[1, at], found[2, at] = hops[hop], site, partner
            count += (entry != 0) & (keys[partner] == key) & (own * amplitudes[partner] >= least[hop])
        site += 1
    return site, count
