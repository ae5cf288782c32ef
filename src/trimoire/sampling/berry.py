"""The Berry flux of groups of bands through a patch of the cell, by the method of Fukui, Hatsugai and Suzuki.

    flux = −Σ_loops arg Π_edges det⟨u(q)|u(q′)⟩,        anticlockwise

Overlaps match sites by their integers. A plaquette is cut in four while its flux is large, its states differ much, or
a gap varies much across it. Its neighbour may stay whole, so each edge that is cut adds the thin loop between itself
and its two halves. Every edge is then walked once each way, and the flux through the cell is a whole number of turns.
Where C₃ holds, the patches cover a third of the cell.
"""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np

from trimoire.physics.system import System
from trimoire.sampling.bloch import States
from trimoire.sampling.cell import CellProbe, cell_momentum
from trimoire.sampling.nearby import NearbyStates
from trimoire.sampling.outcomes import Fluxes
from trimoire.sampling.problem import Problem

_PLAQUETTES = 4  # along a patch's side
_SIDE = 2**14  # of one of them, in the shortest steps
_MOST_SOLUTIONS = 8000
_LARGEST_FLUX, _LEAST_OVERLAP, _GAP_RANGE = 1.0, 0.5, 3.0  # of a plaquette that is not cut
Place = tuple[int, int]


@dataclass(frozen=True)
class BerryPatch(CellProbe):
    """The Berry flux through patch (a, b)."""

    a: int
    b: int
    count: int
    groups: tuple[tuple[int, int], ...]  # the first and the last band, among `count` with one more on either side

    outcome: ClassVar = Fluxes
    cost: ClassVar[float] = 60

    @property
    def label(self) -> str:
        return f"flux {self.a} {self.b} {self.count} " + " ".join(f"{first} {last}" for first, last in self.groups)

    @property
    def order(self) -> int:
        return len(self.groups)

    def momentum(self, system: System, within: Place = (0, 0)) -> np.ndarray:
        span, patches, _ = covering(system)
        return cell_momentum(system, ([self.a, self.b] + np.array(within) / (_PLAQUETTES * _SIDE)) / patches @ span)

    def solve(self, problem: Problem, order: int) -> Fluxes:
        mesh, starts = _Mesh(self, problem), range(0, _PLAQUETTES * _SIDE, _SIDE)
        corners = list(product(starts, starts))
        found = [_joined([mesh.through(corner, _SIDE, group) for corner in corners]) for group in self.groups]
        flux, unresolved, least_gap = np.array(found).T
        sense = np.sign(np.linalg.det(problem.system.generators))  # of the loops, in momentum space
        return Fluxes(sense * flux, unresolved, least_gap)


class _Flux(NamedTuple):
    """What a part of a patch holds."""

    flux: float
    unresolved: int
    least_gap: float


def _joined(parts: list[_Flux]) -> _Flux:
    flux, unresolved, gaps = zip(*parts, strict=True)
    return _Flux(sum(flux), sum(unresolved), min(gaps))


class _Mesh:
    """The states at the places of one patch, each solved when a plaquette first needs it."""

    def __init__(self, patch: BerryPatch, problem: Problem) -> None:
        self._patch, self._system, self._solve = patch, problem.system, NearbyStates(problem, patch.count + 2)
        self._states: dict[Place, States] = {}
        self._overlaps: dict[tuple[Place, Place], np.ndarray] = {}

    def through(self, corner: Place, size: int, group: tuple[int, int]) -> _Flux:
        (x, y), (first, last), half = corner, group, size // 2
        corners = [(x, y), (x + size, y), (x + size, y + size), (x, y + size)]
        if any(len(self._at(place).energy) < self._patch.count + 2 for place in corners):
            return _Flux(0, 1, 0)
        links = self._links(corners, group)
        gaps = np.diff([self._at(place).energy for place in corners])[:, [first - 1, last]]
        is_smooth = abs(_flux(links)) < _LARGEST_FLUX and np.linalg.svdvals(links).min() > _LEAST_OVERLAP
        is_even = (gaps.max(axis=0) < _GAP_RANGE * gaps.min(axis=0)).all()
        if (is_smooth and is_even) or size == 1 or len(self._states) > _MOST_SOLUTIONS:
            return _Flux(_flux(links), not is_smooth, gaps.min())
        quarters = _joined([self.through((x + i, y + j), half, group) for i in (0, half) for j in (0, half)])
        if not quarters.least_gap:
            return quarters
        middles = (x + half, y), (x + size, y + half), (x + half, y + size), (x, y + half)
        thin_loops = zip(corners, [*corners[1:], corners[0]], middles, strict=True)
        return quarters._replace(flux=quarters.flux + sum(_flux(self._links(list(loop), group)) for loop in thin_loops))

    def _at(self, place: Place) -> States:
        if place not in self._states:
            self._states[place] = self._solve(self._patch.momentum(self._system, place))
        return self._states[place]

    def _links(self, loop: list[Place], group: tuple[int, int]) -> np.ndarray:
        edges, bands = list(zip(loop, [*loop[1:], loop[0]], strict=True)), slice(group[0], group[1] + 1)
        for start, end in edges:
            if (start, end) not in self._overlaps:
                self._overlaps[start, end] = _overlap(self._at(start), self._at(end))
                self._overlaps[end, start] = self._overlaps[start, end].conj().T
        return np.array([self._overlaps[edge][bands, bands] for edge in edges])


def _flux(links: np.ndarray) -> float:
    return -float(np.angle(np.prod(np.linalg.slogdet(links).sign)))


def covering(system: System) -> tuple[np.ndarray, int, int]:
    """The rhombus that the patches cover (its sides as rows), the patches along a side, and its copies in a cell."""
    return (np.array([[2, 1], [-1, 1]]) / 3, 2, 3) if system.symmetries.c3 else (np.eye(2), 3, 1)


def _overlap(bra: States, ket: States) -> np.ndarray:
    ours, theirs = (4 * found.basis.keys + found.basis.layer for found in (bra, ket))
    _, *shared = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    left, right = ((bra.orbitals * sites[:, None].astype(int) + np.arange(bra.orbitals)).ravel() for sites in shared)
    return bra.vectors.take(left, axis=0).conj().T @ ket.vectors.take(right, axis=0)
