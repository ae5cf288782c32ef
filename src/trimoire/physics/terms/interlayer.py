"""Between layers. A site of outer layer j and a step n have as partner the middle-layer site with m_j + n:

H[(j, α), (2, β)] = exp(i·(B·n)·(τ_α − τ_β)) · t_αβ(k + B_j·n)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trimoire.compiled import compiled
from trimoire.physics.basis import Basis, site_keys
from trimoire.physics.lattice import MIDDLE, OUTER, Stack
from trimoire.physics.models import Model
from trimoire.physics.terms import Blocks
from trimoire.physics.terms.grading import Grading, least_amplitudes
from trimoire.physics.terms.hops import graded_pairs, pairs


class Hops(NamedTuple):
    """From one outer layer to the middle one, with the block factor·t(k + offset)."""

    key_shift: np.ndarray  # (hops,)
    offset: np.ndarray  # (hops, 2)
    factor: np.ndarray  # (hops, 2, 2)
    size: np.ndarray | None = None  # the typical largest entry, for a graded `drop`


@dataclass(frozen=True)
class Interlayer:
    """A block whose entries are all below `drop` is left out."""

    model: Model
    stack: Stack
    hops: tuple[Hops, Hops]
    drop: float
    grading: Grading | None = None

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        for layer, hops in zip(OUTER, self.hops, strict=True):
            found = pairs(basis, layer, MIDDLE, hops.key_shift)
            if self.grading and hops.size is not None:
                least = least_amplitudes(hops.size, self.drop)
                found = graded_pairs(basis, layer, MIDDLE, hops.key_shift, self.grading.amplitudes(basis), least)
            for hop, site, partner in found:
                xi = basis.k.take(site, axis=0) + hops.offset.take(hop, axis=0)
                coupling = self.model.coupling(xi, self.stack.angles[layer], self.stack.angles[MIDDLE])
                values = np.require(coupling, complex, ["C", "W"])
                count = _scale_and_thin(values, hops.factor, hop, site, partner, self.drop)
                yield Blocks(site[:count], partner[:count], values[:count])


def rigid_hops(stack: Stack, steps: np.ndarray, outer: int) -> Hops:
    shifts = site_keys(*stack.index_steps(steps, outer))
    return Hops(shifts, steps @ stack.reciprocal(outer).T, stack.step_phases(steps, outer))


@lru_cache(maxsize=256)
def rigid_interlayer(model: Model, stack: Stack, W: float, drop: float) -> Interlayer:
    steps = model.steps(W, drop)
    return Interlayer(model, stack, (rigid_hops(stack, steps, 0), rigid_hops(stack, steps, 2)), drop)


@compiled
def _scale_and_thin(
    values: np.ndarray, factor: np.ndarray, hop: np.ndarray, site: np.ndarray, partner: np.ndarray, drop: float
) -> int:
    """In place. Returns how many are kept."""
    count = 0
    for i in range(len(hop)):
        largest = 0.0
        for a in range(2):
            for b in range(2):
                values[count, a, b] = value = values[i, a, b] * factor[hop[i], a, b]
                largest = max(largest, value.real**2 + value.imag**2)
        site[count], partner[count] = site[i], partner[i]
        count += largest >= drop * drop and largest > 0
    return count
