"""The Chebyshev moments that a rule adds up. In a crystal they follow from its levels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import PatchedGrid, rounded_outwards
from trimoire.estimate.requests import Requests
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.reexpansion import enclosing, moments_of_levels, order_needed, padded_order, reexpanded
from trimoire.matrices.ceiling import centre_energy
from trimoire.matrices.intervals import too_narrow_error
from trimoire.matrices.problem import Cutoffs, Problem
from trimoire.probes.cell_sums import Levels, PatchLevels
from trimoire.sampling.grid import GridRule
from trimoire.sampling.rule import Rule
from trimoire.tasks.task import Task

MAX_ORDER = 1_000_000
_MAX_SUMMED_VALUES = 200_000_000
_USUAL_WINDOW = 0.2  # eV: patches always hold this much on each side, so that a result can be read in a wider window


class Sum(ABC):
    """The tasks of a rule. They are asked for at once, and read when their moments are wanted."""

    tasks: list[Task]

    def __init__(self, requests: Requests, problem: Problem, cutoffs: Cutoffs, rule: Rule, order: int) -> None:
        bins, layers = len(rule.weights(problem.system)), len(problem.system.layers)
        if order > MAX_ORDER or layers * order * bins > _MAX_SUMMED_VALUES:
            raise ConfigError(
                f"spectrum.resolution or spectrum.order asks for {order:,} moments a task. The limits are "
                f"{MAX_ORDER:,}, and {_MAX_SUMMED_VALUES // layers:,} over a whole path. "
                "Use a coarser resolution, or fewer ldos.points."
            )
        self._requests, self.problem, self.rule, self.order = requests, problem, rule, order
        self.cutoffs = cutoffs.but(L=problem.L, harmonics=problem.cutoffs.harmonics)

    @property
    def moments(self) -> np.ndarray:
        """The rule's bins, (bins, layers, order)."""
        return self.on(self.problem.interval, self.order)

    @abstractmethod
    def on(self, interval: Interval, order: int) -> np.ndarray:
        """The moments on an interval that holds this one's."""


class MomentSum(Sum):
    """Each task gives moments."""

    def __init__(
        self, requests: Requests, problem: Problem, cutoffs: Cutoffs, rule: Rule, order: int, may_widen: bool
    ) -> None:
        super().__init__(requests, problem, cutoffs.but(patches=0, band_reach=0.0), rule, order)
        self._summands = rule.summands(problem.system)
        self.tasks = [Task(problem, each.probe, order, may_widen) for each in self._summands]
        requests.ask(self.tasks)

    def on(self, interval: Interval, order: int) -> np.ndarray:
        key: Any = self.problem, self.rule, self.order
        own = self._requests.store.derived.get(key, self._added_up)
        lacking = max(0, order_needed(self.problem.interval, interval, order) - self.order)  # see `Goal.moment_share`
        return reexpanded(np.pad(own, [(0, 0), (0, 0), (0, lacking)]), self.problem.interval, interval, order)

    def _added_up(self) -> np.ndarray:
        """The sum is in fixed point, with 46 bits after the point. Neither the batches nor their order change a bit."""
        weights, stored = self.rule.weights(self.problem.system), self._requests.read(self.tasks)
        parts = self._summands[0].probe.parts(self.problem.system)
        coarse, fine = np.zeros((2, len(weights), parts, self.order), np.int64)
        for position, (moments,) in stored:
            _, bin_, multiplicity = self._summands[position]
            scaled = moments[:parts, : self.order] * 2**8
            whole = np.rint(scaled)
            coarse[bin_] += multiplicity * whole.astype(np.int64)
            fine[bin_] += multiplicity * np.rint((scaled - whole) * 2**38).astype(np.int64)
        return (coarse / 2**8 + fine / 2**46) * weights[:, None, None]


class PatchSum(Sum):
    """Each task gives the levels of a patch. Those far from the window are known only at its anchor."""

    def __init__(
        self, requests: Requests, goal: Goal, cutoffs: Cutoffs, rule: GridRule, interval: Interval, order: int
    ) -> None:
        self._grid = grid = PatchedGrid.of(goal, cutoffs, rule.within or rule.N, rule.symmetry)
        cutoffs = cutoffs if grid.reach else cutoffs.but(patches=0, band_reach=0.0)
        super().__init__(requests, replace(grid.problem, interval=interval), cutoffs, rule, order)
        self._probes = grid.probes(PatchLevels, levels_window(goal) if grid.reach else (0.0, 0.0))
        self._every, self._weight = grid.N // rule.N, rule.weight(grid.problem.system, grid.problem.system.larger)
        self._interval_is_given = bool(goal.half_width)
        self.tasks = [Task(grid.problem, probe) for probe in self._probes]
        requests.ask(self.tasks)

    def on(self, interval: Interval, order: int) -> np.ndarray:
        key = self._grid.problem, self._probes[0], self._every, interval, order
        return self._requests.store.derived.get(key, lambda: self._added_up(interval, order))

    def _added_up(self, interval: Interval, order: int) -> np.ndarray:
        grid, found = self._grid.grid, dict(self._requests.read(self.tasks))
        multiplicity, energies, weights = grid.multiplicity(self._every), [], []
        for position, span in enumerate(grid.patches.values()):
            levels, times = Levels(*found.pop(position)), multiplicity[span]
            energies += [levels.energy[times > 0].ravel(), levels.far_energy]
            near = levels.weight[:, times > 0] * times[times > 0, None]
            weights += [near.reshape(len(near), -1), times.sum() * levels.far_weight]
        energy = np.concatenate(energies)
        if self._interval_is_given and not interval.holds(energy.min(), energy.max()):
            raise too_narrow_error(self.problem)
        return self._weight * moments_of_levels(energy, np.hstack(weights), interval, order)[None]


def levels_window(goal: Goal) -> tuple[float, float]:
    """The energies at which patches give every level of the grid."""
    usual, centre = _USUAL_WINDOW * goal.model.energy_scale, centre_energy(goal.hamiltonian)
    spare = 3 * goal.sigma + 8 * goal.kernel.thermal
    low, high = goal.window[0] - spare, goal.window[1] + spare
    return rounded_outwards(min(low, centre - usual), max(high, centre + usual), usual / 8)


def summed(
    requests: Requests, goal: Goal, cutoffs: Cutoffs, rule: Rule, kernels: Sequence[Kernel] = (), interval_W: float = 0
) -> Sum:
    """A sum with enough moments for `kernels`, by default the goal's.

    `interval_W` borrows the interval of a larger W.
    """
    problem = requests.problem(goal, cutoffs, interval_W)
    order = max(kernel.moments_needed(problem.interval) for kernel in kernels or [goal.kernel])
    if isinstance(rule, GridRule) and goal.is_diagonalised:
        return PatchSum(requests, goal, cutoffs, rule, problem.interval, order)
    order = math.ceil(goal.moment_share * order)
    return MomentSum(requests, problem, cutoffs, rule, order, may_widen=goal.half_width is None)


def comparable(requests: Requests, goal: Goal, rungs: Sequence[tuple[Cutoffs, Rule]]) -> list[Sum]:
    """Sums that each pay for their own interval only, and have the moments for an interval that holds them all.

    On that one they share a kernel, so a difference between them holds no change of broadening.
    """
    grids = [(cutoffs, rule) for cutoffs, rule in rungs if isinstance(rule, GridRule)]
    if grids and goal.is_diagonalised:  # levels cost nothing to put on any interval, so a guess at one will do
        likely = goal.model.dispersion.energy_at(goal.likely_W) + np.abs(goal.system.potentials).max() + 0.5
        interval = Interval(0.0, goal.half_width or round(likely, 2))
        return [PatchSum(requests, goal, *rung, interval, goal.kernel.moments_needed(interval)) for rung in grids]
    problems = [requests.problem(goal, cutoffs) for cutoffs, _ in rungs]
    common, sums = enclosing(problem.interval for problem in problems), list[Sum]()
    for problem, (cutoffs, rule) in zip(problems, rungs, strict=True):
        order = order_needed(problem.interval, common, goal.kernel.moments_needed(common))
        if goal.kernel.resolution:  # enough for any wider interval, so that a further rung redoes nothing
            order = max(order, padded_order(1.01 * goal.kernel.moments_needed(problem.interval)))
        if goal.moment_share < 1:
            order = math.ceil(goal.moment_share * goal.kernel.moments_needed(problem.interval))
        sums.append(MomentSum(requests, problem, cutoffs, rule, order, may_widen=goal.half_width is None))
    return sums


def common_interval(sums: Iterable[Sum]) -> Interval:
    return enclosing(each.problem.interval for each in sums)
