"""The cut-offs of a band structure, and the error of its energies.

A few momenta find two values of W that agree. The whole path and a grid on the cell are then solved on both. The finer
value is the result, and the largest difference bounds its error.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trimoire.errors import ConfigError
from trimoire.estimate import budget as parts
from trimoire.estimate import drop
from trimoire.estimate.band_groups import cell_grid
from trimoire.estimate.budget import Budget, Error, total
from trimoire.estimate.goal import Goal
from trimoire.estimate.harmonics import settle_harmonics
from trimoire.estimate.refinement import refine
from trimoire.estimate.task_sums import TaskList, TaskRequests
from trimoire.sampling.band_points import BandPoint
from trimoire.sampling.outcomes import Eigenvalues
from trimoire.sampling.path import rounded
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import MAX_DENSE_ROWS, check_dense_size, matrix_rows

ENERGY_SCALE = 0.01  # eV: what `tolerance` is a share of, so that 1% is 0.1 meV
_FEW = 6


class Energies(NamedTuple):
    """The bands at the cut-offs that were chosen."""

    path: TaskList[Eigenvalues]
    cell: TaskList[Eigenvalues]  # at the momenta of `cell_grid`
    budget: Budget  # in shares of ENERGY_SCALE; empty if it was not measured


class BandEstimator:
    """Chooses the cut-offs for `count` bands at these momenta."""

    def __init__(self, goal: Goal, momenta: np.ndarray, count: int, requests: TaskRequests) -> None:
        low, high = float(goal.system.potentials.min()), float(goal.system.potentials.max())
        self.goal = replace(goal, half_width=None, window=(low, high))
        self.momenta, self.count, self.requests = momenta, count, requests

    @property
    def _cell(self) -> np.ndarray:
        return cell_grid(self.goal.system)[0]

    @property
    def _all(self) -> np.ndarray:
        return np.vstack([self.momenta, self._cell])

    @property
    def _few(self) -> np.ndarray:
        return np.vstack([q[:: -(-len(q) // _FEW)] for q in (self.momenta, self._cell)])

    def choose(self) -> Energies:
        first = self._first()
        self.goal, budget = settle_harmonics(self.goal, self._comparing_harmonics, just_as_given=bool(self.goal.W))
        if self.goal.W and not budget:
            return self._result(first, {})
        self.requests.phase = "trying cut-offs"
        finer = first.but(drop=drop.for_bands(self.goal)[1], precision="double")
        budget = {parts.ARITHMETIC: self._changes([first, finer], self._few)[0]} | budget
        if self.goal.W:
            error = 1.5 * self._changes([first, self._beside(first)], self._all)[0].relative
            return self._result(first, {parts.W: Error(error)} | budget)
        room = max(self.goal.tolerance - budget[parts.ARITHMETIC].relative, self.goal.tolerance / 2)
        coarse, _, _ = self._climb(first.W, self._few, 0.8 * room)
        self.requests.phase = "all momenta"
        _, fine, change = self._climb(coarse, self._all, room)
        self.requests.error = total(budget := {parts.W: change} | budget)
        return self._result(first.but(W=fine), budget)

    def gap_errors(self, found: Energies) -> np.ndarray:
        """How far the gap above each band may be off, in eV. It says which gaps are real, so it is always measured."""
        if found.budget:
            return np.full(self.count + 1, 2 * total(found.budget) * ENERGY_SCALE)
        cutoffs, few = found.cell.problem.cutoffs, self._cell[:: -(-len(self._cell) // (2 * _FEW))]
        given, other = (self._solved(rung, few) for rung in (cutoffs, self._beside(cutoffs)))
        return np.abs(np.diff(band_energies(given, self.count) - band_energies(other, self.count))).max(axis=0)

    def guess(self) -> Energies:
        first = self._first()
        if not self.goal.W:
            self._result(first := first.but(W=self._above(first.W) or first.W), {})
        return self._result(first.but(W=self.goal.W or self._above(first.W) or first.W), {})

    def _first(self) -> Cutoffs:
        """The basis must hold the bands at every q. A dense matrix costs the same however many couplings it has."""
        goal = self.goal
        roomy = next((W for W in goal.W_steps if matrix_rows(goal.system, W) > 4 * self.count + 12), goal.W_steps[-2])
        W = goal.W or max(roomy, next(W for W in goal.W_steps if goal.likely_W < W))
        return Cutoffs(W=W, drop=drop.for_bands(goal)[0], precision=goal.precision)

    def _above(self, W: float) -> float | None:
        above = self.goal.W_above(W)
        return above if above and matrix_rows(self.goal.system, above) <= MAX_DENSE_ROWS else None

    def _beside(self, given: Cutoffs) -> Cutoffs:
        """What a given W is compared with: the value above, or one below if there is no room."""
        return given.but(W=self._above(given.W) or given.W / 1.15)

    def _climb(self, W: float, momenta: np.ndarray, room: float) -> tuple[float, float, Error]:
        """The first two values from W on that agree, or else the last two, with their difference."""
        first = (W, fine) if (fine := self._above(W)) else (round(W / 1.2, 3), W)
        pair, change = refine(
            first,
            lambda pair: self._changes([self._first().but(W=each) for each in pair], momenta)[0],
            lambda change: change.relative <= room,
            lambda pair, _: (pair[1], above) if (above := self._above(pair[1])) else None,
        )
        return *pair, change

    def _comparing_harmonics(self, harmonics: Sequence[int]) -> list[Error]:
        self.requests.phase = "relaxation"
        changes = self._changes([self._first().but(harmonics=R) for R in harmonics], self._few)
        return [Error(1.5 * change.relative) for change in changes]  # for the momenta between these few

    def _changes(self, trials: list[Cutoffs], momenta: np.ndarray) -> list[Error]:
        """The largest difference of each setting from the last."""
        sums = [self._solved(cutoffs, momenta) for cutoffs in trials]
        energies = [band_energies(solved, self.count)[:, 1:-1] for solved in sums]
        return [Error(float(np.abs(energy - energies[-1]).max()) / ENERGY_SCALE) for energy in energies]

    def _solved(self, cutoffs: Cutoffs, momenta: np.ndarray) -> TaskList[Eigenvalues]:
        check_dense_size(self.goal.system, cutoffs.W)
        points = [BandPoint(*q, self.count) for q in rounded(momenta)]
        return self.requests.solved(self.goal.problem(cutoffs), points, Eigenvalues)

    def _result(self, cutoffs: Cutoffs, budget: Budget) -> Energies:
        return Energies(self._solved(cutoffs, self.momenta), self._solved(cutoffs, self._cell), budget)


def band_energies(solved: TaskList[Eigenvalues], count: int) -> np.ndarray:
    """(momenta, count + 2)"""
    energy = solved.outcomes.energy
    if np.isnan(energy).any():
        raise ConfigError(
            f"bands.count is {count}, and at W = {solved.problem.W:g} 1/Å some momenta have fewer than {count + 2} "
            "states. Lower bands.count, or raise truncation.W."
        )
    return energy
