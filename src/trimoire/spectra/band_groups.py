"""Isolated groups of bands, with their widths, gaps and Chern numbers, over the whole cell.

A grid shows where a direct gap may close, and searches from there decide whether it does. Further searches find the
tops and bottoms of the groups. Bands are columns, those of `BandValues`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from trimoire.crystal.cell import grid_on
from trimoire.crystal.extremes import CLOSED_GAP, objective
from trimoire.crystal.flux import parts_on_a_side
from trimoire.crystal.nearby import NO_BAND, BandValues
from trimoire.estimate.requests import Pending
from trimoire.physics.lattice import NEIGHBOURS
from trimoire.probes.bands import Extreme, Fluxes, PartFlux
from trimoire.spectra.band_energies import CentralBandTasks

_N = 12  # it holds every point of high symmetry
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


def survey_grid(bands: CentralBandTasks) -> BandValues:
    """The bands on the grid that a survey starts from."""
    return bands.at(grid_on(bands.cell, _N).places)


class CellSurvey:
    """The bands over the whole cell: their isolated groups, and their central pair.

    Searches and fluxes always move on patches, of this `reach`. `errors` are those of the gap above each band.
    """

    def __init__(
        self, bands: CentralBandTasks, reach: float, errors: np.ndarray, known: BandValues | None = None
    ) -> None:
        system, count, on_grid = bands.problem.system, bands.count, survey_grid(bands)
        self._bands, self._requests, self._count, self._reach = bands, bands.requests, count, reach
        self._grid, self._on_grid = grid_on(bands.cell, _N), on_grid.columns
        self._known = np.vstack([on_grid.columns, (known or on_grid).columns])
        self._radius = float(f"{0.5 * math.sqrt(system.larger.cell_area) / _N:.2g}")
        self._closed = np.maximum(CLOSED_GAP, errors)  # of the gap above each column
        self._has_mirror = not np.isnan(on_grid.even_energy).any()
        self._numbers = system.material.band_numbers(count).tolist()
        self._pair = 1 + self._numbers.index(-1), 1 + self._numbers.index(min(1, self._numbers[-1]))  # or the top band
        if self._has_mirror:  # even and odd states cross freely, so a gap is closed if some pass from side to side
            self._closed[np.ptp(on_grid.even_below[:, :-1], axis=0) > 0] = math.inf

    def isolated_spans(self) -> list[tuple[int, int]]:
        """The numbers of the first and the last band of each isolated group. It needs no widths and no fluxes."""
        self._requests.phase = "gaps"
        self._search([("gap", column) for column in self._open_gaps()])
        self._search_narrow_gaps()
        return [(self._numbers[below], self._numbers[above - 1]) for below, above in pairwise(self._open_gaps())]

    def groups(self) -> tuple[list[BandGroup], CentralPair]:
        """The isolated groups, and the central pair. In a mirror stack, that is the flat pair of the even states."""
        pair = (self._count + 3, self._count + 4) if self._has_mirror else self._pair
        self._requests.phase = "gaps"
        self._search([("gap", column) for column in self._open_gaps()] + self._edges([pair]))
        self._search_narrow_gaps()  # the flux about a gap that closes costs far more than this search
        spans, chern = self._isolated()
        groups = [self._group(*span, number) for span, number in zip(spans, chern, strict=True)]
        within = [group for group in groups if group.first >= -1 and group.last <= 1]
        is_whole = within and (within[0].first, within[-1].last) == (-1, min(1, self._numbers[-1]))
        of_pair = sum(group.chern for group in within) if is_whole and not self._has_mirror else math.nan
        return groups, central_pair(self._group(pair[0], pair[1], of_pair), self._has_mirror)

    def central_of_all(self, chern: float) -> CentralPair:
        """The central pair of all states, also in a mirror stack."""
        self._search(self._edges([self._pair]))
        return central_pair(self._group(*self._pair, chern), False)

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
            if (
                reach := self._least("gap", column) / self._bands.problem.hamiltonian.model.dispersion.slope_at(0.1)
            ) < self._radius / 12:
                self._search([("gap", column)], float(f"{reach:.1g}"))

    def _search(self, wanted: list[tuple[str, int]], radius: float = 0) -> None:
        bands, ends_whole = self._bands, not self._bands.reach
        searches = [
            Extreme(self._count, bands.patches, self._reach, (a, b), kind, column, radius or self._radius, ends_whole)
            for kind, column in wanted
            for a, b in self._grid.places[self._starts(kind, column)].round(11).tolist()
        ]
        found = self._requests.solved(bands.problem, searches, BandValues)
        self._known = np.vstack([self._known, *(each.columns for each in found)])

    def _starts(self, kind: str, column: int) -> np.ndarray:
        """The grid's local minima from which the objective may fall to its least, or a gap to zero."""
        values = objective(kind, self._on_grid, column)[self._grid.point_of]
        if values.min() > NO_BAND / 2:
            return np.empty(0, int)
        rises = np.array([np.roll(values, step, axis=(0, 1)) for step in NEIGHBOURS]) - values
        floor = self._closed[column] if kind == "gap" else values.min()
        promising = (rises.min(axis=0) >= -1e-9) & (values - 1.5 * rises.max(axis=0) <= floor)
        starts = self._grid.point_of[promising][np.argsort(values[promising].round(9), kind="stable")]
        return np.array(list(dict.fromkeys(starts.tolist()))[: _MOST_STARTS[kind]], int)

    def _chern_numbers(self, spans: list[tuple[int, int]]) -> list[float]:
        if not spans:
            return []
        bands, sides = self._bands, range(parts_on_a_side(self._bands.cell))
        parts = [
            PartFlux(self._count, bands.patches, self._reach, (a, b), tuple(spans)) for a, b in product(sides, sides)
        ]
        flux, unresolved, gap = np.swapaxes(self._requests.solved(bands.problem, parts, Fluxes), 0, 1)
        turns = (3 if bands.cell.has_c3 else 1) * flux.sum(axis=0) / (2 * math.pi)
        is_defined = (gap.min(axis=0) > CLOSED_GAP) & ~unresolved.any(axis=0)
        is_whole = np.abs(turns - np.rint(turns)) < _NEARLY_WHOLE
        return np.where(is_defined & is_whole, np.rint(turns) + 0.0, np.nan).tolist()

    def _group(self, first: int, last: int, chern: float) -> BandGroup:
        bottom, top = self._least("bottom", first), -self._least("top", last)
        gaps = bottom + self._least("top", first - 1), self._least("bottom", last + 1) - top
        numbers = np.take(self._numbers, [first - 1, last - 1], mode="clip").tolist()
        above = gaps[1] if gaps[1] < NO_BAND / 2 else math.inf
        return BandGroup(numbers[0], numbers[1], bottom, top - bottom, gaps[0], above, chern)
