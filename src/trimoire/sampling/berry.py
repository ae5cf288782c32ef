"""The Berry flux of groups of bands through a patch of the cell, by the method of Fukui, Hatsugai and Suzuki.

    flux = −Σ_plaquettes arg Π_edges det⟨u(q)|u(q′)⟩,        anticlockwise

Overlaps match sites by their integers. A plaquette is cut in four while its flux is large, its states differ much, or
a gap varies much across it. Where C₃ holds, the patches cover a third of the cell.
"""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from trimoire.physics.system import System
from trimoire.sampling.bloch import States
from trimoire.sampling.cell import CellProbe, cell_momentum
from trimoire.sampling.nearby import NearbyStates
from trimoire.sampling.outcomes import Fluxes
from trimoire.sampling.problem import Problem

_PLAQUETTES, _DEPTH = 4, 7  # along a patch's side, and how often one may be cut
_MOST_SOLUTIONS = 1500
_GAP_RANGE = 3.0
# For each fineness: the largest flux and the least overlap of a plaquette. Where a coarse plaquette meets finer ones,
# the sliver between their edges is not counted, and these bound its flux.
LIMITS = (1.0, 0.5), (0.3, 0.9), (0.1, 0.97)
Place = tuple[int, int]


@dataclass(frozen=True)
class BerryPatch(CellProbe):
    """The Berry flux through patch (a, b)."""

    a: int
    b: int
    count: int
    groups: tuple[tuple[int, int], ...]  # the first and the last band, among `count` with one more on either side
    fineness: int = 0

    outcome: ClassVar = Fluxes
    cost: ClassVar[float] = 60

    @property
    def label(self) -> str:
        kind = f"fine-berry {self.fineness}" if self.fineness else "berry"
        return f"{kind} {self.a} {self.b} {self.count} " + " ".join(f"{first} {last}" for first, last in self.groups)

    @property
    def order(self) -> int:
        return len(self.groups)

    def momentum(self, system: System, within: Place = (0, 0)) -> np.ndarray:
        span, patches, _ = covering(system)
        return cell_momentum(system, ([self.a, self.b] + np.array(within) / (_PLAQUETTES << _DEPTH)) / patches @ span)

    def solve(self, problem: Problem, order: int) -> Fluxes:
        nearby, (largest_flux, least_overlap) = NearbyStates(problem, self.count + 2), LIMITS[self.fineness]

        @cache
        def at(place: Place) -> States:
            return nearby(self.momentum(problem.system, place))

        @cache
        def overlap(start: Place, end: Place) -> np.ndarray:
            return _overlap(at(start), at(end))

        def through(x: int, y: int, size: int, first: int, last: int) -> np.ndarray:
            corners = (x, y), (x + size, y), (x + size, y + size), (x, y + size)
            if any(len(at(corner).energy) < self.count + 2 for corner in corners):
                return np.array([[0, 1, 0]])
            links = np.array(
                [overlap(corners[i - 1], corners[i])[first : last + 1, first : last + 1] for i in range(4)]
            )
            flux = -np.angle(np.prod(np.linalg.slogdet(links)[0]))
            gaps = np.diff([at(corner).energy for corner in corners])[:, [first - 1, last]]
            is_smooth = abs(flux) < largest_flux and np.linalg.svdvals(links).min() > least_overlap
            is_resolved = is_smooth and (gaps.max(axis=0) < _GAP_RANGE * gaps.min(axis=0)).all()
            if is_resolved or size == 1 or at.cache_info().currsize > _MOST_SOLUTIONS << self.fineness:
                return np.array([[flux, not is_smooth, gaps.min()]])
            half = size // 2
            return np.vstack([through(x + i, y + j, half, first, last) for i in (0, half) for j in (0, half)])

        sense = np.sign(np.linalg.det(problem.system.generators))  # of the plaquettes, in momentum space
        starts, outcome = range(0, _PLAQUETTES << _DEPTH, 1 << _DEPTH), []
        for group in self.groups:
            flux, unresolved, gap = np.vstack([through(x, y, 1 << _DEPTH, *group) for x in starts for y in starts]).T
            outcome.append((sense * flux.sum(), unresolved.sum(), gap.min()))
        return Fluxes(*np.array(outcome).T)


def covering(system: System) -> tuple[np.ndarray, int, int]:
    """The rhombus that the patches cover (its sides as rows), the patches along a side, and its copies in a cell."""
    return (np.array([[2, 1], [-1, 1]]) / 3, 2, 3) if system.symmetries.c3 else (np.eye(2), 3, 1)


def _overlap(bra: States, ket: States) -> np.ndarray:
    ours, theirs = (4 * found.basis.keys + found.basis.layer for found in (bra, ket))
    _, *shared = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    left, right = ((bra.orbitals * sites[:, None].astype(int) + np.arange(bra.orbitals)).ravel() for sites in shared)
    return bra.vectors.take(left, axis=0).conj().T @ ket.vectors.take(right, axis=0)
