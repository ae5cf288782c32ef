"""The Berry flux of groups of bands through a part of the domain, by the method of Fukui, Hatsugai and Suzuki.

    flux = −Σ_loops arg Π_edges det⟨u(q)|u(q′)⟩,        anticlockwise

Overlaps match sites by their integers. A plaquette is cut in four while its flux is large, its states differ much, or
a gap varies much across it. Its neighbour may stay whole, so each edge that is cut adds the thin loop between itself
and its two halves. Every edge is then walked once each way, and the flux through the cell is a whole number of turns.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from trimoire.crystal.cell import Anchor, Cell, by_patch, momentum_at
from trimoire.crystal.extremes import CLOSED_GAP
from trimoire.crystal.nearby import NO_BAND, CentralBands
from trimoire.crystal.patch import Amplitudes

_PLAQUETTES = 4  # along the side of a part
_SIDE = 2**14  # of one of them, in the shortest steps
_MOST_SOLUTIONS = 8000
_LARGEST_FLUX, _LEAST_OVERLAP, _GAP_RANGE = 1.0, 0.5, 3.0  # of a plaquette that is not cut
Node = tuple[int, int]
Group = tuple[int, int]  # its first and its last band, as columns


class Flux(NamedTuple):
    """What some plaquettes hold."""

    flux: float
    unresolved: int  # those that could not be made smooth
    least_gap: float  # the least direct gap to the other bands


class _Solved(NamedTuple):
    anchor: Anchor
    energy: np.ndarray
    vectors: np.ndarray


def parts_on_a_side(cell: Cell) -> int:
    return 2 if cell.has_c3 else 3


def flux_through(bands: CentralBands, part: tuple[int, int], groups: tuple[Group, ...]) -> list[Flux]:
    """The flux of each group through one part of the domain."""
    mesh, starts = _Mesh(bands, part), range(0, _PLAQUETTES * _SIDE, _SIDE)
    ends = range(0, (_PLAQUETTES + 1) * _SIDE, _SIDE)
    mesh.solve(list(product(ends, ends)))
    sense = np.sign(np.linalg.det(bands.problem.system.generators))  # of the loops, in momentum space
    found = [_joined([mesh.through(corner, _SIDE, group) for corner in product(starts, starts)]) for group in groups]
    return [each._replace(flux=sense * each.flux) for each in found]


def _joined(parts: list[Flux]) -> Flux:
    flux, unresolved, gaps = zip(*parts, strict=True)
    return Flux(sum(flux), sum(unresolved), min(gaps))


class _Mesh:
    """The states at the nodes of one part, each solved when a plaquette first needs it."""

    def __init__(self, bands: CentralBands, part: tuple[int, int]) -> None:
        self._bands, self._part = bands, np.array(part)
        self._solved: dict[Node, _Solved] = {}
        self._not_isolated: set[Group] = set()
        self._amplitudes: dict[Anchor, Amplitudes] = {}
        self._shared_rows: dict[tuple[Anchor, Anchor], list[np.ndarray]] = {}
        self._overlaps: dict[tuple[Node, Node], np.ndarray] = {}

    def through(self, corner: Node, size: int, group: Group) -> Flux:
        (x, y), (first, last), half = corner, group, size // 2
        corners = [(x, y), (x + size, y), (x + size, y + size), (x, y + size)]
        gaps = np.diff([self._solved[node].energy for node in corners])[:, [first - 1, last]]
        if group in self._not_isolated or not gaps.min() > CLOSED_GAP:
            self._not_isolated.add(group)
            return Flux(0, 1, 0)
        links = self._links(corners, group)
        flux = _flux(links)
        is_smooth = abs(flux) < _LARGEST_FLUX and np.linalg.svdvals(links).min() > _LEAST_OVERLAP
        is_even = (gaps.max(axis=0) < _GAP_RANGE * gaps.min(axis=0)).all()
        if (is_smooth and is_even) or size == 1 or len(self._solved) > _MOST_SOLUTIONS:
            return Flux(flux, not is_smooth, gaps.min())
        middles = [(x + half, y), (x + size, y + half), (x + half, y + size), (x, y + half)]
        self.solve([*middles, (x + half, y + half)])
        quarters = _joined([self.through((x + i, y + j), half, group) for i in (0, half) for j in (0, half)])
        thin_loops = zip(corners, [*corners[1:], corners[0]], middles, strict=True)
        return quarters._replace(flux=quarters.flux + sum(_flux(self._links(list(loop), group)) for loop in thin_loops))

    def solve(self, nodes: list[Node]) -> None:
        if not (nodes := [node for node in nodes if node not in self._solved]):
            return
        bands, cell = self._bands, self._bands.cell
        places = (self._part + np.array(nodes) / (_PLAQUETTES * _SIDE)) / parts_on_a_side(cell) @ cell.sides
        order, patches = by_patch(cell, places)
        for anchor, span in patches.items():
            patch, q = bands.patch(anchor), momentum_at(bands.problem.system, places[order[span]])
            if anchor not in self._amplitudes:
                self._amplitudes[anchor] = patch.amplitudes(slice(None))
            energy, within, _ = patch.solve(q)
            wanted = np.array(bands.ranks) - patch.first_rank
            vectors = self._amplitudes[anchor](q, within.take(wanted, axis=2, mode="clip"))
            energy = np.where(wanted < energy.shape[1], energy.take(wanted, axis=1, mode="clip"), NO_BAND)
            energy[:, wanted < 0] = np.nan
            for place, values in zip(order[span], zip(energy, vectors, strict=True), strict=True):
                self._solved[nodes[place]] = _Solved(anchor, *values)

    def _links(self, loop: list[Node], group: Group) -> np.ndarray:
        edges, (first, last) = list(zip(loop, [*loop[1:], loop[0]], strict=True)), group
        for start, end in edges:
            if (start, end) not in self._overlaps:
                self._overlaps[start, end] = self._overlap(self._solved[start], self._solved[end])
                self._overlaps[end, start] = self._overlaps[start, end].conj().T
        return np.array([self._overlaps[edge][first : last + 1, first : last + 1] for edge in edges])

    def _overlap(self, bra: _Solved, ket: _Solved) -> np.ndarray:
        if bra.anchor == ket.anchor:
            return bra.vectors.conj().T @ ket.vectors
        if (pair := (bra.anchor, ket.anchor)) not in self._shared_rows:
            bases = (self._amplitudes[anchor].patch.at_anchor.basis for anchor in pair)
            _, *sites = np.intersect1d(*(basis.keys + basis.layer for basis in bases), return_indices=True)
            orbitals = self._bands.problem.system.material.orbitals
            self._shared_rows[pair] = [(orbitals * each[:, None] + np.arange(orbitals)).ravel() for each in sites]
        left, right = self._shared_rows[pair]
        return bra.vectors[left].conj().T @ ket.vectors[right]


def _flux(links: np.ndarray) -> float:
    return -float(np.angle(np.prod(np.linalg.slogdet(links).sign)))
