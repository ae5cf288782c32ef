"""From sums of tasks to the moments of a DoS and of its sampling error."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from trimoire.estimate.budget import Budget
from trimoire.estimate.comparison import error_scale
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.estimate.studies import StudyPlan
from trimoire.estimate.sums import Sum, summed
from trimoire.kpm.interval import Interval
from trimoire.matrices.problem import Cutoffs
from trimoire.sampling.grid import GridRule
from trimoire.sampling.rule import Rule
from trimoire.sampling.stochastic import StochasticRule
from trimoire.spectra.dos_curve import DosCurve


class DosEstimate(ABC):
    """The sums of a DoS. They need not be computed until its curve is wanted."""

    title: str
    settings: dict[str, Any]  # the keys under `dos` that were chosen
    samples = 0
    remarks: tuple[str, ...] = ()  # what a user must be told that the result alone does not show

    def __init__(self, goal: Goal, finest: Sum) -> None:
        self.goal, self.finest = goal, finest
        self.settled: Budget = {}  # the errors of the cut-offs, as far as pilots have measured them

    @property
    def cut_errors(self) -> Budget:
        return self.settled

    @property
    def curve(self) -> DosCurve:
        count_error = sum(error.states for error in self.cut_errors.values())
        return DosCurve(self.goal.system, self.goal.kernel, self.interval, self.moments, self.deviations, count_error)

    @property
    def interval(self) -> Interval:
        return self.finest.problem.interval

    @property
    def moments(self) -> np.ndarray:
        return self.finest.moments.sum(axis=0)

    @property
    @abstractmethod
    def deviations(self) -> np.ndarray:
        """Moments whose curves give the sampling error."""

    def pilot(self) -> tuple[Cutoffs, Rule]:
        """A sum that is like it, for seeing what a change of the potentials does."""
        return self.finest.cutoffs, self.finest.rule

    @abstractmethod
    def free_studies(self) -> dict[str, StudyPlan]:
        """The studies that need no further task."""

    def repeated(self, added: tuple[float, ...], requests: Requests) -> "DosEstimate":
        """The same matrix, momenta and seeds, with more potential on each layer."""
        raise NotImplementedError

    def bar(self) -> float:
        """The sampling error over the largest value."""
        curve, bar = self.curve.at(self.goal.energies())
        return float(bar.max() / error_scale(np.abs(curve).max(), self.goal.empty_below))


class GridEstimate(DosEstimate):
    """The grid rule on one matrix. Its sampling error is its change from a `coarser` grid."""

    def __init__(self, goal: Goal, finest: Sum, coarser: Sum | None = None) -> None:
        super().__init__(goal, finest)
        assert isinstance(finest.rule, GridRule)
        self._rule, self._coarser = finest.rule, coarser
        self.settings, self.title = {"method": "grid", "N": finest.rule.N}, f"DoS by the grid rule, N = {finest.rule.N}"

    @property
    def deviations(self) -> np.ndarray:
        if not self._coarser:
            return np.empty((0, self.finest.order))
        return (self.moments.sum(axis=0) - self._coarser.moments.sum(axis=(0, 1)))[None]

    def free_studies(self) -> dict[str, StudyPlan]:
        N = self._rule.N
        grids: list[Any] = [self._coarser.rule] if self._coarser else []
        grids += [replace(self._rule, N=size, within=N) for size in range(1, N + 1) if N % size == 0]
        return {"N": StudyPlan({grid.N: (self.finest.cutoffs, grid) for grid in grids})}

    def repeated(self, added: tuple[float, ...], requests: Requests) -> DosEstimate:
        own = (each for each in (self.finest, self._coarser) if each)
        found = GridEstimate(
            self.goal, *(summed(requests, self.goal, each.cutoffs.but(added=added), each.rule) for each in own)
        )
        found.settled = self.settled
        return found


class SampledEstimate(DosEstimate):
    """The stochastic rule on one matrix."""

    def __init__(self, goal: Goal, finest: Sum) -> None:
        super().__init__(goal, finest)
        assert isinstance(finest.rule, StochasticRule)
        self._rule, radius = finest.rule, finest.rule.disc.radius
        self.samples, self.settings = finest.rule.samples, {"method": "stochastic", "radius": radius}
        self.title = f"DoS by the stochastic rule, {self.samples} samples, r = {radius:g} 1/Å"

    @property
    def deviations(self) -> np.ndarray:
        return self._rule.deviations(self.finest.moments)

    def free_studies(self) -> dict[str, StudyPlan]:
        counts = {max(1, self.samples >> halvings) for halvings in range(6)}
        rungs: Any = {n: (self.finest.cutoffs, replace(self._rule, samples=n)) for n in counts}
        return {"samples": StudyPlan(rungs, moment_share=self.goal.moment_share)}

    def repeated(self, added: tuple[float, ...], requests: Requests) -> DosEstimate:
        found = SampledEstimate(
            self.goal, summed(requests, self.goal, self.finest.cutoffs.but(added=added), self._rule)
        )
        found.settled = self.settled
        return found
