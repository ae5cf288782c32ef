"""The cut-offs of a band structure, and the error of its energies.

A few momenta find two rungs of W that agree. The whole path and a grid on the cell are then solved on both. The finer
rung is the result, and the largest difference bounds its error.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trimoire.errors import ConfigError
from trimoire.estimate import budget as parts
from trimoire.estimate.band_groups import cell_grid
from trimoire.estimate.budget import Budget, Error, total
from trimoire.estimate.goal import W_LADDER, Goal
from trimoire.estimate.harmonics import settle_harmonics
from trimoire.estimate.task_sums import TaskRequests, TaskSum
from trimoire.sampling.band_points import BandPoint
from trimoire.sampling.path import PathRule, rounded
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import MAX_DENSE_ROWS, check_dense_size, reachable_sites

ENERGY_SCALE = 0.01  # eV: what `tolerance` is a share of, so that 1% is 0.1 meV
_FEW = 6


class Energies(NamedTuple):
    path: TaskSum
    cell: TaskSum  # at the momenta of `cell_grid`
    budget: Budget  # in shares of ENERGY_SCALE; empty if it was not measured


class BandEstimator:
    def __init__(self, goal: Goal, momenta: np.ndarray, count: int, requests: TaskRequests) -> None:
        self.goal = replace(goal, half_width=None, window=(min(goal.stack.potential), max(goal.stack.potential)))
        self.momenta, self.count, self.requests = momenta, count, requests

    @property
    def _cell(self) -> np.ndarray:
        return cell_grid(self.goal.stack)[0]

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
        self.requests.phase = "pilots"
        finer = first._replace(drop=min(first.drop / 10, 1e-4), precision="double")
        budget = {parts.ARITHMETIC: self._changes([first, finer], self._few)[0]} | budget
        if self.goal.W:
            error = 1.5 * self._changes([first, self._beside(first)], self._all)[0].relative
            return self._result(first, {parts.W: Error(error)} | budget)
        room = max(self.goal.tolerance - budget[parts.ARITHMETIC].relative, self.goal.tolerance / 2)
        coarse, _, _ = self._climb(first.W, self._few, 0.8 * room)
        self.requests.phase = "all momenta"
        _, fine, change = self._climb(coarse, self._all, room)
        self.requests.error = total(budget := {parts.W: change} | budget)
        return self._result(first._replace(W=fine), budget)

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
            self._result(first := first._replace(W=self._above(first.W) or first.W), {})
        return self._result(first._replace(W=self.goal.W or self._above(first.W) or first.W), {})

    def _first(self) -> Cutoffs:
        """The basis must hold the bands at every q. A dense matrix costs the same however many couplings it has."""
        goal = self.goal
        roomy = next((W for W in W_LADDER if reachable_sites(goal.stack, W, 0) > 2 * self.count + 6), W_LADDER[-2])
        W = goal.W or max(roomy, next(W for W in W_LADDER if goal.likely_W < W))
        drop = goal.fixed_drop if goal.W or goal.drop is not None else float(f"{goal.tolerance / 1e4:.1g}")
        return Cutoffs(W, 0, drop, goal.precision)

    def _above(self, W: float) -> float | None:
        above = self.goal.W_above(W)
        return above if above and 2 * reachable_sites(self.goal.stack, above, 0) <= MAX_DENSE_ROWS else None

    def _beside(self, given: Cutoffs) -> Cutoffs:
        """What a given W is compared with: the rung above, or one below if there is no room."""
        return given._replace(W=self._above(given.W) or given.W / 1.15)

    def _climb(self, W: float, momenta: np.ndarray, room: float) -> tuple[float, float, Error]:
        """The first two rungs from W on that agree, or else the last two, with their difference."""
        cutoffs = self._first()
        if not (fine := self._above(W)):
            W, fine = round(W / 1.2, 3), W
        while True:
            change = self._changes([cutoffs._replace(W=W), cutoffs._replace(W=fine)], momenta)[0]
            if change.relative <= room or not (above := self._above(fine)):
                return W, fine, change
            W, fine = fine, above

    def _comparing_harmonics(self, harmonics: Sequence[int]) -> list[Error]:
        self.requests.phase = "relaxation"
        changes = self._changes([self._first()._replace(harmonics=R) for R in harmonics], self._few)
        return [Error(1.5 * change.relative) for change in changes]  # for the momenta between these few

    def _changes(self, ladder: list[Cutoffs], momenta: np.ndarray) -> list[Error]:
        """The largest difference of each rung from the last."""
        sums = [self._solved(cutoffs, momenta) for cutoffs in ladder]
        energies = [band_energies(summed, self.count)[:, 1:-1] for summed in sums]
        return [Error(float(np.abs(energy - energies[-1]).max()) / ENERGY_SCALE) for energy in energies]

    def _solved(self, cutoffs: Cutoffs, momenta: np.ndarray) -> TaskSum:
        check_dense_size(self.goal.stack, cutoffs.W)
        points = tuple(BandPoint(*q, self.count) for q in rounded(momenta))
        return self.requests.sum_of(self.goal.problem(cutoffs), PathRule(points), points[0].order)

    def _result(self, cutoffs: Cutoffs, budget: Budget) -> Energies:
        return Energies(self._solved(cutoffs, self.momenta), self._solved(cutoffs, self._cell), budget)


def band_energies(summed: TaskSum, count: int) -> np.ndarray:
    """(momenta, count + 2)"""
    energy = summed.outcomes[:, 0, : count + 2]
    if np.isnan(energy).any():
        raise ConfigError(
            f"bands.count is {count}, and at W = {summed.problem.W:g} 1/Å some momenta have fewer than {count + 2} "
            "states. Lower bands.count, or raise truncation.W."
        )
    return energy
