"""Isolated groups of bands, with their widths, gaps and Chern numbers, over the whole cell.

A grid shows where a direct gap may close, and searches from there decide whether it does. Further searches find the
tops and bottoms of the groups. Bands are columns, as in `sampling.band_points`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from trimoire.estimate.task_sums import Pending, TaskList, TaskRequests
from trimoire.physics.system import System
from trimoire.sampling.band_points import CLOSED_GAP, BandSearch, objective
from trimoire.sampling.berry import BerryPatch, covering
from trimoire.sampling.bloch import NO_BAND
from trimoire.sampling.cell import cell_momentum
from trimoire.sampling.grid import grid_images
from trimoire.sampling.outcomes import Eigenvalues, Fluxes
from trimoire.sampling.path import rounded

_N = 12  # it holds every point of high symmetry
_NEIGHBOURS = (1, 0), (0, 1), (1, 1), (-1, 0), (0, -1), (-1, -1)
_MOST_STARTS = {"gap": 4, "top": 2, "bottom": 2}
_NEARLY_WHOLE = 0.1


class BandGroup(NamedTuple):
    """Neighbouring bands, numbered from neutrality: …, −2, −1, 1, 2, … Energies are in eV."""

    first: int
    last: int
    bottom: float
    width: float
    gap_below: float  # indirect, and negative where the bands overlap in energy
    gap_above: float
    chern: float  # NaN if it is not known


class CentralPair(BandGroup):
    """The two central bands of `sector`: of "all" states, or of the "mirror-even" ones in a mirror stack."""

    sector = "all"

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, sector={self.sector!r})"


def central_pair(group: BandGroup, is_mirror_even: bool) -> CentralPair:
    pair = CentralPair(*group._replace(first=-1, last=1) if is_mirror_even else group)
    pair.sector = "mirror-even" if is_mirror_even else "all"
    return pair


def cell_grid(system: System) -> tuple[np.ndarray, np.ndarray]:
    """The momenta to solve, and for each point of the N × N grid the one that stands for it."""
    points, image = np.unique(grid_images(_N, system.symmetries.c3), axis=0, return_inverse=True)
    return cell_momentum(system, points[:, :2] / points[:, 2:]), image.reshape(_N, _N)


class CellSurvey:
    """The bands over the whole cell: their isolated `groups`, and the `central` pair or a mirror stack's flat one."""

    def __init__(
        self,
        requests: TaskRequests,
        path: TaskList[Eigenvalues],
        cell: TaskList[Eigenvalues],
        count: int,
        errors: np.ndarray,
    ) -> None:
        self._requests, self._problem, self._count = requests, cell.problem, count
        self._momenta, self._image = cell_grid(cell.problem.system)
        self._on_grid = cell.outcomes.columns
        self._known = np.vstack([self._on_grid, path.outcomes.columns])
        self._radius = float(f"{0.5 * math.sqrt(self._problem.system.larger.cell_area) / _N:.2g}")
        self._closed = np.maximum(CLOSED_GAP, errors)  # of the gap above each column
        has_mirror = not np.isnan(self._on_grid[:, -1]).any()
        self._numbers = cell.problem.system.material.band_numbers(count).tolist()
        self._pair = 1 + self._numbers.index(-1), 1 + self._numbers.index(min(1, self._numbers[-1]))  # or the top band
        pair = (count + 3, count + 4) if has_mirror else self._pair
        if has_mirror:  # even and odd states cross freely, so a gap is closed if some pass from one side to the other
            self._closed[np.ptp(_even_states_below(cell.outcomes), axis=0) > 0] = math.inf

        requests.phase = "gaps"
        self._search([("gap", column) for column in self._open_gaps()] + self._edges([pair]))
        spans, chern = self._isolated()
        if np.isnan(chern).any():  # the flux has met something that the searches did not
            self._search_narrow_gaps()
            spans, chern = self._isolated()
        self.groups = [self._group(*span, number) for span, number in zip(spans, chern, strict=True)]
        within = [group for group in self.groups if group.first >= -1 and group.last <= 1]
        is_whole = within and (within[0].first, within[-1].last) == (-1, min(1, self._numbers[-1])) and not has_mirror
        of_pair = sum(group.chern for group in within) if is_whole else math.nan
        self.central = central_pair(self._group(pair[0], pair[1], of_pair), has_mirror)

    def central_of_all(self) -> CentralPair:
        """The central pair of all states, also in a mirror stack."""
        self._search(self._edges([self._pair]))
        return central_pair(self._group(*self._pair, self.central.chern), False)

    def _isolated(self) -> tuple[list[tuple[int, int]], list[float]]:
        """The first and last column of each group between open gaps, and its Chern number."""
        spans = [(below + 1, above) for below, above in pairwise(self._open_gaps())]
        self._requests.phase = "Chern numbers"
        with suppress(Pending):  # so that both place their tasks in one round
            self._chern_numbers(spans)
        self._search(self._edges(spans))
        return spans, self._chern_numbers(spans)

    def _open_gaps(self) -> list[int]:
        """The columns with an open direct gap above them, as far as is known."""
        return [column for column in range(self._count + 1) if self._least("gap", column) > self._closed[column]]

    def _least(self, kind: str, column: int) -> float:
        return float(np.nanmin(objective(kind, self._known, column)))

    @staticmethod
    def _edges(spans: Sequence[tuple[int, int]]) -> list[tuple[str, int]]:
        below = sorted({column for first, last in spans for column in (first - 1, last)})
        return [("top", column) for column in below] + [("bottom", column + 1) for column in below]

    def _search_narrow_gaps(self) -> None:
        """A cone closes a gap Δ within Δ/v of its tip. Where no step has been that short, look closer."""
        for column in self._open_gaps():
            if (reach := self._least("gap", column) / self._problem.model.dispersion.slope_at(0.1)) < self._radius / 12:
                self._search([("gap", column)], float(f"{reach:.1g}"))

    def _search(self, wanted: list[tuple[str, int]], radius: float = 0) -> None:
        searches = tuple(
            BandSearch(*q, self._count, kind, column, radius or self._radius)
            for kind, column in wanted
            for q in rounded(self._momenta[self._starts(kind, column)])
        )
        if searches:
            found = self._requests.solved(self._problem, searches, Eigenvalues).outcomes
            self._known = np.vstack([self._known, found.columns])

    def _starts(self, kind: str, column: int) -> np.ndarray:
        """The grid's local minima from which the objective may fall to its least, or a gap to zero."""
        values = objective(kind, self._on_grid, column)[self._image]
        if values.min() > NO_BAND / 2:
            return np.empty(0, int)
        rises = np.array([np.roll(values, step, axis=(0, 1)) for step in _NEIGHBOURS]) - values
        floor = self._closed[column] if kind == "gap" else values.min()
        promising = (rises.min(axis=0) >= -1e-9) & (values - 1.5 * rises.max(axis=0) <= floor)
        starts = self._image[promising][np.argsort(values[promising].round(9), kind="stable")]
        return np.array(list(dict.fromkeys(starts.tolist()))[: _MOST_STARTS[kind]], int)

    def _chern_numbers(self, spans: list[tuple[int, int]]) -> list[float]:
        if not spans:
            return []
        _, side, copies = covering(self._problem.system)
        patches = [BerryPatch(a, b, self._count, tuple(spans)) for a, b in product(range(side), range(side))]
        flux, unresolved, gap = self._requests.solved(self._problem, patches, Fluxes).outcomes
        turns = copies * flux.sum(axis=0) / (2 * math.pi)
        is_defined = (gap.min(axis=0) > CLOSED_GAP) & ~unresolved.any(axis=0)
        is_whole = np.abs(turns - np.rint(turns)) < _NEARLY_WHOLE
        return np.where(is_defined & is_whole, np.rint(turns) + 0.0, np.nan).tolist()

    def _group(self, first: int, last: int, chern: float) -> BandGroup:
        bottom, top = self._least("bottom", first), -self._least("top", last)
        gaps = bottom + self._least("top", first - 1), self._least("bottom", last + 1) - top
        numbers = np.take(self._numbers, [first - 1, last - 1], mode="clip").tolist()
        above = gaps[1] if gaps[1] < NO_BAND / 2 else math.inf
        return BandGroup(numbers[0], numbers[1], bottom, top - bottom, gaps[0], above, chern)


def _even_states_below(bands: Eigenvalues) -> np.ndarray:
    """For each momentum and gap of a mirror stack, up to a constant."""
    energy, even = bands.energy[:, None], bands.even_energy[:, None]
    is_even = (bands.on_first + bands.on_last)[:, None] < 1 - 1e-9  # an odd state has no weight on layer 2
    middle = ((energy[..., 1:] + energy[..., :-1]) / 2).swapaxes(1, 2)
    higher = is_even & (energy > even[..., -1:] + 1e-9) & (energy < middle)
    lower = is_even & (energy < even[..., :1] - 1e-9) & (energy > middle)
    return (even < middle).sum(axis=2) + higher.sum(axis=2) - lower.sum(axis=2)
