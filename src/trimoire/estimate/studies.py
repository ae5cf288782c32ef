"""Convergence studies: each curve of a series against the finest one, at one or more orders."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trimoire.estimate.comparison import ALL_LAYERS, errors_against_finest
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.estimate.sums import summed
from trimoire.matrices.problem import Cutoffs
from trimoire.sampling.rule import Rule

ROUNDING_FLOOR = {"coarse": 3e-4, "single": 3e-6, "double": 1e-12}


@dataclass(frozen=True)
class Table:
    """The errors of one study."""

    parameter: str
    values: list[float]
    orders: list[int]
    errors: np.ndarray  # (orders, values); the last value is the reference
    floor: float

    def rates(self) -> list[float | None]:
        """γ of the best fit error ≈ C·exp(−γ·value) at each order, over the errors that are above rounding."""
        rates: list[float | None] = []
        for errors in self.errors:
            fitted = errors > self.floor
            usable = fitted.sum() >= 2 and self.parameter != "samples"
            rates.append(
                -float(np.polyfit(np.array(self.values)[fitted], np.log(errors[fitted]), 1)[0]) if usable else None
            )
        return rates


class StudyPlan(NamedTuple):
    """The cut-offs and the rule at each value of a parameter."""

    rungs: dict[float, tuple[Cutoffs, Rule]]
    layers: slice = ALL_LAYERS  # whose curves are compared
    moment_share: float = 1  # that of the tasks which are there already


class Study:
    """The sums of tasks that a plan asks for."""

    def __init__(
        self, goal: Goal, requests: Requests, parameter: str, plan: StudyPlan, orders: tuple[int, ...]
    ) -> None:
        self.parameter, self._layers, own = parameter, plan.layers, goal.kernel
        self._kernels = tuple(replace(own, resolution=None, order=order) for order in sorted(set(orders))) or (own,)
        goal = goal if orders else replace(goal, moment_share=plan.moment_share)
        # One interval for the whole study, or it would measure a change of broadening.
        widest = max(cutoffs.W for cutoffs, _ in plan.rungs.values())
        self._sums = {v: summed(requests, goal, *plan.rungs[v], self._kernels, widest) for v in sorted(plan.rungs)}

    def table(self, energy: np.ndarray) -> Table:
        sums = list(self._sums.values())
        problem = sums[-1].problem
        errors = np.array([errors_against_finest(sums, kernel, energy, self._layers) for kernel in self._kernels])
        orders = [kernel.moments_needed(problem.interval) for kernel in self._kernels]
        return Table(self.parameter, list(self._sums), orders, errors[..., 0], ROUNDING_FLOOR[problem.precision])
