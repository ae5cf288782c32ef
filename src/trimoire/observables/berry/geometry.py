"""Which group of bands is meant, whether it is isolated, and its geometry on a grid."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.knob import Setting
from trimoire.convergence.search import Search, comparing
from trimoire.crystal.cell import grid_on
from trimoire.errors import ConfigError
from trimoire.estimate.budget import Budget
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Cutoffs
from trimoire.physics.lattice import rotation
from trimoire.probes.bands import GeometryAt, Tensors
from trimoire.spectra.band_energies import ENERGY_SCALE, BandSearch, CentralBandTasks, near_K
from trimoire.spectra.band_groups import CellSurvey, survey_grid

_SEARCHED = 8  # bands, among which the central group is sought
_PILOT_GRID = 15  # its momenta lie all over the patches


class OnGrid(NamedTuple):
    """The geometry at every point of a grid on the cell."""

    places: np.ndarray  # (N², 2), in shares of the cell
    metric: np.ndarray
    curvature: np.ndarray
    cell_area: float

    @property
    def fields(self) -> np.ndarray:
        """The curvature, and the metric's trace."""
        return np.array([self.curvature, np.trace(self.metric, axis1=1, axis2=2)])

    @property
    def integrals(self) -> np.ndarray:
        return self.fields.mean(axis=1) * self.cell_area / (2 * math.pi)


class Geometry:
    """It starts from the cut-offs at which the bands' energies are converged."""

    def __init__(self, goal: Goal, requests: Requests, wanted: tuple[int, int] | None, N: int) -> None:
        self._goal, self._requests, self._wanted, self._N = goal, requests, wanted, N
        self._count = round(max(map(abs, wanted)) / goal.system.material.filled) if wanted else _SEARCHED
        self.group = wanted or (-1, -1)

    def settle(self) -> tuple[CentralBandTasks, Budget]:
        energies = BandSearch(replace(self._goal, uncertainty=None), self._count, self._requests)
        first = energies.settle()[0]
        self.group = self._requests.or_guess(partial(self._isolated_group, energies, first), lambda: self.group)
        goal, search = self._goal, Search(self._requests, self._goal.tolerance)
        cut = [
            knobs.W_knob(goal, energies.first_W, is_dense=True),
            *knobs.dense_drop_knobs(goal, goal.tolerance * ENERGY_SCALE / 10),
        ]
        cut += [*knobs.harmonics_knobs(goal), *knobs.patch_knobs(near_K(goal), goal.tolerance * ENERGY_SCALE / 2)]

        def bands_at(setting: Setting) -> CentralBandTasks:
            return CentralBandTasks.of(self._requests, goal, knobs.cutoffs_at(goal, setting), self._count)

        pilots = comparing(
            lambda setting: self._on_grid(bands_at(setting), min(self._N, _PILOT_GRID)).fields,
            factor=tuning.BETWEEN_MOMENTA,
        )
        search.settle(cut, pilots, "band geometry", 0.8, knobs.affordable(goal))
        knobs.settle_potentials(search, goal, pilots)
        return bands_at(search.setting), search.budget

    def on_the_grid(self, bands: CentralBandTasks) -> tuple[OnGrid, float]:
        """The geometry, and the relative error of its integrals."""
        N = self._N
        if N % 2:
            fine, coarse = together(partial(self._on_grid, bands, N), partial(self._on_grid, bands, N // 2))
        else:
            fine, every_second = self._on_grid(bands, N), np.arange(N * N).reshape(N, N)[::2, ::2].ravel()
            coarse = fine._replace(metric=fine.metric[every_second], curvature=fine.curvature[every_second])
        chern, total = fine.integrals
        return fine, float(max(np.abs(fine.integrals - coarse.integrals).max(), abs(chern - round(chern))) / total)

    def _on_grid(self, bands: CentralBandTasks, N: int) -> OnGrid:
        """Where C₃ holds, a point has the values of its image, with the metric turned back."""
        grid, (first, last) = grid_on(bands.cell, N), (number - 1 if number > 0 else number for number in self.group)
        order, groups = bands.grouped(grid.places)
        probes = (GeometryAt(bands.count, bands.patches, bands.reach, places, first, last) for places in groups)
        Q = np.concatenate([each.Q for each in self._requests.solved(bands.problem, probes, Tensors)])[
            np.argsort(order)
        ]
        Q, turn = (
            Q[grid.point_of.ravel()],
            np.array([rotation(2 * math.pi / 3 * turns) for turns in range(3)])[grid.turns.ravel()],
        )
        places, area = np.mgrid[:N, :N].reshape(2, -1).T / N, bands.problem.system.larger.cell_area
        return OnGrid(places, turn.swapaxes(1, 2) @ Q.real @ turn, -2 * Q[:, 0, 1].imag, area)

    def _isolated_group(self, energies: BandSearch, cutoffs: Cutoffs) -> tuple[int, int]:
        bands = CentralBandTasks.of(self._requests, self._goal, cutoffs, self._count)
        _, errors = together(partial(survey_grid, bands), energies.gap_errors)
        spans = CellSurvey(bands, cutoffs.band_reach, errors).isolated_spans()
        central = [span for span in spans if span[0] <= 1 and span[1] >= -1]
        first, last = self._wanted or ((central[0][0], central[-1][1]) if central else (0, 0))
        if first in (span[0] for span in spans) and last in (span[1] for span in spans):
            return first, last
        what = f"berry.bands {[first, last]} are" if self._wanted else "The central bands are"
        remedy = (
            f"Groups that are isolated: {', '.join(str(list(span)) for span in spans)}."
            if spans
            else "Take more bands, or open a gap with stack.mass or relaxation. The section bands lists the groups."
        )
        raise ConfigError(f"{what} not isolated: they touch another band, where their geometry is infinite. {remedy}")
