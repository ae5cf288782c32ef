"""Between neighbouring layers a and b. A step n joins the site (a, g) to the site (b, g + (Λ_a − Λ_b)·n):

H[(a, α), (b, β)] = exp(i·(B·n)·(τ_α − τ_β) + 2πi·n·(s_a − s_b)) · t_αβ(k + B_a·n)
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import uint64

from trimoire.compiled import compiled
from trimoire.physics.basis import Basis
from trimoire.physics.chain import Coupling
from trimoire.physics.model import Model
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks
from trimoire.physics.terms.grading import GradedSites, Grading, least_amplitudes
from trimoire.physics.terms.hops import graded_pairs, pairs

_LEAST_SQUARE = 1e-300  # eV²: even a `drop` of zero leaves out blocks of zeros


class Hops(NamedTuple):
    """The hops from a coupling's layer a to its layer b, each with the block factor·t(k + offset)."""

    step: np.ndarray  # (hops, r): what each adds to g
    offset: np.ndarray  # (hops, 2)
    factor: np.ndarray  # (hops, orbitals, orbitals)
    size: np.ndarray | None = None  # the typical largest entry, for a graded `drop`


@dataclass(frozen=True)
class Interlayer:
    """The coupling of neighbouring layers. A block whose entries are all below `drop` is left out."""

    model: Model
    system: System
    hops: tuple[Hops, ...]  # of each coupling
    drop: float
    grading: Grading | None = None

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        sites = self.grading and GradedSites(self.grading, basis)
        latest = np.zeros(len(basis), np.int32)
        entries = (0,) * self.system.material.orbitals**2
        for coupling, hops in zip(self.system.couplings, self.hops, strict=True):
            found = pairs(basis, coupling.a, coupling.b, hops.step)
            if sites and hops.size is not None:
                least = least_amplitudes(hops.size, self.drop)
                found = graded_pairs(basis, coupling.a, coupling.b, hops.step, sites, least)
            for hop, site, partner in found:
                xi = basis.k.take(site, axis=0)
                xi += hops.offset.take(hop, axis=0)
                values = np.require(hopping(self.model, self.system, coupling, xi), complex, ["C", "W"])
                count = _thin(values.ravel(), hops.factor.ravel(), hop, site, partner, self.drop, latest, entries)
                yield Blocks(site[:count], partner[:count], values[:count])


def hopping(model: Model, system: System, coupling: Coupling, xi: np.ndarray) -> np.ndarray:
    """t_αβ(ξ) across one coupling."""
    angles = system.lattice_of(coupling.a).angle, system.lattice_of(coupling.b).angle
    blocks = model.hopping_across(coupling).coupling(xi, *angles)
    return blocks * system.coupling_factor if system.pressure else blocks


def step_phases(system: System, coupling: Coupling, steps: np.ndarray) -> np.ndarray:
    """exp(i·(B·n)·(τ_α − τ_β)) of each step, times exp(2πi·n·s) for the shift."""
    at_orbital = steps @ system.material.B.T @ system.material.positions.T
    turns = 2 * math.pi * steps @ coupling.shift
    return np.exp(1j * (at_orbital[:, :, None] - at_orbital[:, None, :] + turns[:, None, None]))


@lru_cache(maxsize=256)
def rigid_interlayer(model: Model, system: System, W: float, drop: float) -> Interlayer:
    hops = []
    for each in system.couplings:
        steps = model.hopping_across(each).steps(W, drop / system.coupling_factor)
        hops.append(Hops(steps @ each.moire.lift.T, steps @ system.B(each.a).T, step_phases(system, each, steps)))
    return Interlayer(model, system, tuple(hops), drop)


@compiled
def _thin(
    values: np.ndarray,
    factor: np.ndarray,
    hop: np.ndarray,
    site: np.ndarray,
    partner: np.ndarray,
    drop: float,
    latest: np.ndarray,
    entries: tuple[int, ...],
) -> int:
    """Multiplies the blocks by their hops' factors, in place, and returns how many are kept.

    A third of the satellites end where another does. `latest` remembers each partner's block, so that they join it.
    The length of `entries` makes the size of a block a constant.
    """
    count, size = 0, len(entries)
    for i in range(len(hop)):
        a, b, own, of_hop, is_kept = site[i], partner[i], size * i, size * hop[i], False
        for entry in range(size):
            value = values[uint64(own + entry)] * factor[uint64(of_hop + entry)]
            is_kept |= value.real**2 + value.imag**2 >= max(drop * drop, _LEAST_SQUARE)
        before = min(latest[uint64(b)], count)
        joins = is_kept & (before < count) & (site[uint64(before)] == a) & (partner[uint64(before)] == b)
        to, share = before if joins else count, 1.0 * joins
        for entry in range(size):
            value, old = values[uint64(own + entry)] * factor[uint64(of_hop + entry)], values[uint64(size * to + entry)]
            values[uint64(size * to + entry)] = complex(value.real + share * old.real, value.imag + share * old.imag)
        site[uint64(count)], partner[uint64(count)] = a, b
        latest[uint64(b)] = to if is_kept else before
        count += is_kept & ~joins
    return count
