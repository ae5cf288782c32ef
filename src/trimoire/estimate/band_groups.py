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

from trimoire.estimate.task_sums import Pending, TaskRequests, TaskSum
from trimoire.physics.lattice import Stack
from trimoire.physics.periodic import PeriodicStack
from trimoire.sampling.band_points import CLOSED_GAP, BandSearch, objective
from trimoire.sampling.berry import LIMITS, BerryPatch, covering
from trimoire.sampling.cell import cell_momentum
from trimoire.sampling.grid import grid_images
from trimoire.sampling.path import PathRule, rounded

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
    pair = CentralPair(*group._replace(first=-1, last=1))
    pair.sector = "mirror-even" if is_mirror_even else "all"
    return pair


def cell_grid(stack: Stack) -> tuple[np.ndarray, np.ndarray]:
    """The momenta to solve, and for each point of the N × N grid the one that stands for it."""
    assert isinstance(stack, PeriodicStack)
    points, image = np.unique(grid_images(_N, stack.has_c3), axis=0, return_inverse=True)
    return cell_momentum(stack, points[:, :2] / points[:, 2:]), image.reshape(_N, _N)


class CellSurvey:
    """`groups` are the isolated ones. `central` is the central pair, or the flat pair of a mirror stack."""

    def __init__(self, requests: TaskRequests, path: TaskSum, cell: TaskSum, count: int, errors: np.ndarray) -> None:
        self._requests, self._problem, self._count = requests, cell.problem, count
        self._momenta, self._image = cell_grid(cell.problem.stack)
        self._on_grid = cell.outcomes[:, 0]
        self._known = np.vstack([self._on_grid, path.outcomes[:, 0]])
        self._radius = float(f"{0.5 * math.sqrt(self._problem.stack.cell_area(0)) / _N:.2g}")
        self._closed = np.maximum(CLOSED_GAP, errors)  # of the gap above each column
        has_mirror = not np.isnan(self._on_grid[:, -1]).any()
        pair = (count + 3, count + 4) if has_mirror else (count // 2, count // 2 + 1)
        if has_mirror:  # even and odd states cross freely, so a gap is closed if some pass from one side to the other
            self._closed[np.ptp(_even_states_below(cell.outcomes, count), axis=0) > 0] = math.inf

        requests.phase = "gaps"
        self._search([("gap", column) for column in self._open_gaps()] + self._edges([pair]))
        self._search_narrow_gaps()
        spans = [(below + 1, above) for below, above in pairwise(self._open_gaps())]
        requests.phase = "Chern numbers"
        with suppress(Pending):  # so that both place their tasks in one round
            self._chern_numbers(spans)
        self._search(self._edges(spans))
        chern = self._chern_numbers(spans)
        self.groups = [self._group(*span, number) for span, number in zip(spans, chern, strict=True)]
        within = [group for group in self.groups if group.first >= -1 and group.last <= 1]
        is_whole = within and (within[0].first, within[-1].last) == (-1, 1) and not has_mirror
        of_pair = sum(group.chern for group in within) if is_whole else math.nan
        self.central = central_pair(self._group(*pair, of_pair), has_mirror)

    def central_of_all(self) -> CentralPair:
        """The central pair of all states, also in a mirror stack."""
        self._search(self._edges([pair := (self._count // 2, self._count // 2 + 1)]))
        return central_pair(self._group(*pair, self.central.chern), False)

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
            if (reach := self._least("gap", column) / self._problem.model.dirac_velocity()) < self._radius / 12:
                self._search([("gap", column)], float(f"{reach:.1g}"))

    def _search(self, wanted: list[tuple[str, int]], radius: float = 0) -> None:
        searches = tuple(
            BandSearch(*q, self._count, kind, column, radius or self._radius)
            for kind, column in wanted
            for q in rounded(self._momenta[self._starts(kind, column)])
        )
        if searches:
            found = self._requests.sum_of(self._problem, PathRule(searches), searches[0].order)
            self._known = np.vstack([self._known, found.outcomes[:, 0]])

    def _starts(self, kind: str, column: int) -> np.ndarray:
        """The grid's local minima from which the objective may fall to its least, or a gap to zero."""
        values = objective(kind, self._on_grid, column)[self._image]
        rises = np.array([np.roll(values, step, axis=(0, 1)) for step in _NEIGHBOURS]) - values
        floor = self._closed[column] if kind == "gap" else values.min()
        promising = (rises.min(axis=0) >= -1e-9) & (values - 1.5 * rises.max(axis=0) <= floor)
        starts = self._image[promising][np.argsort(values[promising].round(9), kind="stable")]
        return np.array(list(dict.fromkeys(starts.tolist()))[: _MOST_STARTS[kind]], int)

    def _chern_numbers(self, spans: list[tuple[int, int]]) -> list[float]:
        if not spans:
            return []
        (_, side, copies), chern = covering(self._problem.stack), np.full(len(spans), np.nan)
        for fineness in range(len(LIMITS)):
            places = product(range(side), repeat=2)
            patches = PathRule(tuple(BerryPatch(a, b, self._count, tuple(spans), fineness) for a, b in places))
            flux, unresolved, gap = self._requests.sum_of(self._problem, patches, len(spans)).outcomes.swapaxes(0, 1)
            turns, is_open = copies * flux.sum(axis=0) / (2 * math.pi), gap.min(axis=0) > CLOSED_GAP
            is_sure = (np.abs(turns - np.rint(turns)) < _NEARLY_WHOLE) & ~unresolved.any(axis=0) & is_open
            chern = np.where(is_sure, np.rint(turns) + 0.0, chern)
            if not (np.isnan(chern) & is_open & ~unresolved.any(axis=0)).any():
                break
        return chern.tolist()

    def _group(self, first: int, last: int, chern: float) -> BandGroup:
        bottom, top = self._least("bottom", first), -self._least("top", last)
        gaps = bottom + self._least("top", first - 1), self._least("bottom", last + 1) - top
        numbers = band_numbers(self._count + 2).take([first, last], mode="clip").tolist()
        return BandGroup(numbers[0], numbers[1], bottom, top - bottom, *gaps, chern)


def _even_states_below(outcomes: np.ndarray, count: int) -> np.ndarray:
    """For each momentum and gap of a mirror stack, up to a constant."""
    energy, even = outcomes[:, 0, None, : count + 2], outcomes[:, 0, None, count + 2 :]
    is_even = outcomes[:, 1:, None, : count + 2].sum(axis=1) < 1 - 1e-9  # an odd state has no weight on layer 2
    middle = ((energy[..., 1:] + energy[..., :-1]) / 2).swapaxes(1, 2)
    higher = is_even & (energy > even[..., -1:] + 1e-9) & (energy < middle)
    lower = is_even & (energy < even[..., :1] - 1e-9) & (energy > middle)
    return (even < middle).sum(axis=2) + higher.sum(axis=2) - lower.sum(axis=2)


def band_numbers(count: int) -> np.ndarray:
    return np.delete(np.arange(-count // 2, count // 2 + 1), count // 2)
