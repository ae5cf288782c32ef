"""From sums of tasks to the moments of a DoS and of its sampling error."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from trimoire.config.schema import Config
from trimoire.estimate.budget import Budget
from trimoire.estimate.comparison import error_scale
from trimoire.estimate.goal import Goal
from trimoire.estimate.studies import StudyPlan
from trimoire.estimate.task_sums import TaskSum
from trimoire.kpm.interval import Interval
from trimoire.observables.dos.result import DosResult, sampling_bar
from trimoire.observables.protocol import Estimate
from trimoire.observables.result import with_cutoffs


class DosEstimate(Estimate[DosResult]):
    """The moments of a DoS, and those of its sampling error."""

    finest: TaskSum
    samples = 0
    settings: dict[str, Any]  # the keys under `dos` that were chosen

    def __init__(self, finest: TaskSum, budget: Budget) -> None:
        self.finest, self._budget = finest, budget
        self.rule: Any = finest.rule

    @property
    def interval(self) -> Interval:
        return self.finest.problem.interval

    def cut_errors(self) -> Budget:
        return self._budget

    def moments(self) -> np.ndarray:
        return self.finest.moments.sum(axis=0)

    @abstractmethod
    def deviations(self) -> np.ndarray:
        """Moments whose curves give the sampling error."""

    @abstractmethod
    def free_studies(self) -> dict[str, StudyPlan]:
        """The studies that need no further task."""

    def bar(self, goal: Goal) -> float:
        """The sampling error over the largest value."""
        moments = np.vstack([self.moments().sum(axis=0), self.deviations()])
        curves = goal.kernel.density(moments, self.interval, goal.energies())
        return float(sampling_bar(curves[1:]).max() / error_scale(np.abs(curves[0]).max(), goal.empty_below))

    def result(self, config: Config) -> DosResult:
        used = with_cutoffs(config, self.finest.problem.cutoffs, dos={"levels": None} | self.settings)
        budget = {**self.cut_errors(), **self.of_harmonics}
        return DosResult(used, self.interval, self.moments(), budget, self.samples, self.deviations())


class GridEstimate(DosEstimate):
    """The grid rule on one matrix."""

    def __init__(self, finest: TaskSum, budget: Budget, coarser: TaskSum | None = None) -> None:
        """The sampling error is measured against `coarser`."""
        super().__init__(finest, budget)
        self.coarser, self.settings = coarser, {"method": "grid", "N": self.rule.N}
        self.title = f"DoS by the grid rule, N = {self.rule.N}"

    def deviations(self) -> np.ndarray:
        if not self.coarser:
            return np.empty((0, self.finest.order))
        return (self.moments().sum(axis=0) - self.coarser.moments.sum(axis=(0, 1)))[None]

    def free_studies(self) -> dict[str, StudyPlan]:
        grids = [replace(self.rule, N=N) for N in range(1, self.rule.N + 1) if self.rule.N % N == 0]
        grids += [self.coarser.rule] if self.coarser else []
        return {"N": StudyPlan({grid.N: (self.finest.problem.cutoffs, grid) for grid in grids})}


class SampledEstimate(DosEstimate):
    """The stochastic rule on one matrix."""

    def __init__(self, finest: TaskSum, budget: Budget) -> None:
        super().__init__(finest, budget)
        radius = self.rule.disc.radius
        self.samples, self.settings = self.rule.samples, {"method": "stochastic", "radius": radius}
        self.title = f"DoS by the stochastic rule, {self.samples} samples, r = {radius:g} 1/Å"

    def deviations(self) -> np.ndarray:
        return self.rule.deviations(self.finest.moments)

    def free_studies(self) -> dict[str, StudyPlan]:
        counts = {max(1, self.samples >> halvings) for halvings in range(6)}
        return {"samples": StudyPlan({n: (self.finest.problem.cutoffs, replace(self.rule, samples=n)) for n in counts})}
