"""Which group of bands is meant, whether it is isolated, and its geometry to a tolerance."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trimoire.errors import ConfigError
from trimoire.estimate.band_energies import BandEstimator
from trimoire.estimate.band_groups import CellSurvey
from trimoire.estimate.budget import CUTOFFS, SAMPLING
from trimoire.estimate.goal import Goal
from trimoire.estimate.refinement import refine
from trimoire.estimate.task_sums import TaskList, TaskRequests
from trimoire.physics.lattice import THIRD_TURN, rotation
from trimoire.physics.system import MIDDLE
from trimoire.sampling.band_geometry import GeometryPoint
from trimoire.sampling.grid import grid_images
from trimoire.sampling.outcomes import Geometries
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import check_dense_size

_SEARCHED = 8  # bands, among which the central group is sought
_PILOT_GRID = 12


class OnGrid(NamedTuple):
    """The geometry at every point of a grid on the cell."""

    solved: TaskList[Geometries]
    places: np.ndarray  # (N², 2), in shares of the cell
    metric: np.ndarray
    curvature: np.ndarray

    @property
    def fields(self) -> np.ndarray:
        """The curvature, and the metric's trace."""
        return np.array([self.curvature, np.trace(self.metric, axis1=1, axis2=2)])

    @property
    def integrals(self) -> np.ndarray:
        return self.fields.mean(axis=1) * self.solved.problem.system.larger.cell_area / (2 * math.pi)


class BerryEstimator:
    """Starts from the cut-offs at which the bands' energies are converged."""

    def __init__(self, goal: Goal, requests: TaskRequests, wanted: tuple[int, int] | None) -> None:
        self._goal, self._requests, self._wanted = goal, requests, wanted
        count = round(max(map(abs, wanted)) / goal.system.material.filled) if wanted else _SEARCHED
        self.bands = BandEstimator(goal, goal.system.K(MIDDLE)[None], count, requests)

    def choose(self, N: int) -> tuple[OnGrid, tuple[int, int], dict[str, float]]:
        energies = self.bands.choose()
        survey = CellSurvey(
            self._requests, energies.path, energies.cell, self.bands.count, self.bands.gap_errors(energies)
        )
        group, goal, self._requests.phase = self._group(survey), self._goal, "band geometry"
        pilot_N = min(N, _PILOT_GRID)

        def measure(cutoffs: Cutoffs) -> float:
            other = self._finer(cutoffs) or cutoffs.but(W=round(cutoffs.W / 1.15, 3))
            other = replace(goal, W=None).beyond_the_given(other)
            self.ask(other, group, pilot_N)
            own, finer = (self.on_grid(each, group, pilot_N).fields for each in (cutoffs, other))
            return 1.5 * float(np.abs(own - finer).max() / own[1].max())

        cutoffs, cut = refine(
            energies.cell.problem.cutoffs,
            measure,
            lambda error: error <= goal.tolerance / 2,
            lambda cutoffs, _: None if goal.W else self._finer(cutoffs),
        )
        self.ask(cutoffs, group, N // 2)
        fine, coarse = (self.on_grid(cutoffs, group, each) for each in (N, N // 2))
        chern, total = fine.integrals
        sampling = max(np.abs(fine.integrals - coarse.integrals).max(), abs(chern - round(chern))) / total
        return fine, group, {CUTOFFS: cut, SAMPLING: float(sampling)}

    def ask(self, cutoffs: Cutoffs, group: tuple[int, int], N: int) -> TaskList[Geometries]:
        check_dense_size(self._goal.system, cutoffs.W)
        problem = self._goal.problem(cutoffs)
        points = sorted(set(grid_images(N, problem.system.symmetries.c3)))
        return self._requests.solved(problem, [GeometryPoint(*point, *group) for point in points], Geometries)

    def on_grid(self, cutoffs: Cutoffs, group: tuple[int, int], N: int) -> OnGrid:
        """Where C₃ holds, a point has the values of its image, with the metric turned back."""
        solved = self.ask(cutoffs, group, N)
        points, image = np.unique(grid_images(N, solved.problem.system.symmetries.c3), axis=0, return_inverse=True)
        own, computed = np.mgrid[:N, :N].reshape(2, -1).T, (points[:, :2] * (N // points[:, 2:]))[image]
        turned = np.array([own @ np.linalg.matrix_power(THIRD_TURN, turns).T for turns in range(3)])
        turn = np.array([rotation(2 * math.pi / 3 * turns) for turns in range(3)])[
            ((turned - computed) % N).any(axis=2).argmin(axis=0)
        ]
        metric, curvature = (values[image] for values in solved.outcomes)
        return OnGrid(solved, own / N, turn.swapaxes(1, 2) @ metric @ turn, curvature)

    def _finer(self, cutoffs: Cutoffs) -> Cutoffs | None:
        W, goal = self._goal.W_above(cutoffs.W), self._goal
        more = bool(
            goal.relaxation and not goal.relaxation.harmonics and cutoffs.harmonics < goal.scheme.most_harmonics
        )
        return cutoffs.but(W=W, drop=goal.drop or cutoffs.drop / 4, harmonics=cutoffs.harmonics + more) if W else None

    def _group(self, survey: CellSurvey) -> tuple[int, int]:
        spans = [(group.first, group.last) for group in survey.groups]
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
