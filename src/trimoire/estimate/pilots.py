"""Short runs that measure the errors of W, of L and of the arithmetic."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trimoire.estimate.budget import Error
from trimoire.estimate.goal import DEFAULT_DROP, W_LADDER, Goal
from trimoire.estimate.ladder import errors_against_finest
from trimoire.estimate.task_sums import TaskRequests, TaskSum
from trimoire.sampling.problem import Cutoffs, Rule

PILOT_DROP = 3e-4  # keeps the two shortest shells of steps
_MARGINS = (4.0, 8.0, 14.0, 24.0, 40.0, 64.0, 100.0, 160.0, 250.0)
_DROPS = (2e-3, PILOT_DROP, 3e-5, DEFAULT_DROP, 1e-6)
_GOOD_ENOUGH = 0.25  # of the tolerance: a ladder is climbed until its error is this small


class Measured(NamedTuple):
    value: float
    error: Error


@dataclass
class Pilots:
    """Each `try_` method returns values to choose from, coarsest first. A value that the goal gives stands alone."""

    goal: Goal
    requests: TaskRequests

    @cached_property
    def _at_sigma(self) -> Goal:
        """Each W needs an interval of its own, so pilots fix the broadening by σ and not by an order."""
        kernel = replace(self.goal.kernel, resolution=self.goal.sigma, order=None)
        return replace(self.goal, kernel=kernel, half_width=None)

    def try_W(self, rule: Rule, L_for: Callable[[float], float], at_least: float = 0) -> list[Measured]:
        def pilot(W: float, finest: float) -> TaskSum:
            return self._pilot(W, L_for(finest), rule)

        goal = self.goal
        if goal.W:
            return self._climb([goal.W, min(round(1.32 * goal.W, 3), 0.8515)], pilot, at_once=1)
        first = goal.likely_W * min(1, (0.01 / goal.tolerance) ** 0.1) * 0.97
        ladder = [W for W in W_LADDER if max(first, at_least, 1.15 * goal.least_W) <= W]
        return self._climb(ladder if len(ladder) > 2 else W_LADDER[-3:], pilot, at_once=2, gap=2)

    def try_margins(self, rule: Rule, W: float, base: float, given: float | None, scale: float = 1) -> list[Measured]:
        """Margins of L beyond `base`. Their errors are multiplied by `scale`."""

        def pilot(margin: float, finest: float) -> TaskSum:
            return self._pilot(W, base + margin, rule)

        ladder = _MARGINS if given is None else (given, given + max(12, 0.7 * given))
        return self._climb(ladder, pilot, at_once=min(3, len(ladder) - 1), scale=scale)

    def try_drops(self, rule: Rule, L: float) -> list[Measured]:
        """The error of `drop` and of the precision together, against all couplings in double precision."""
        goal = self.goal
        drops = [drop for drop in _DROPS if drop < 0.15 * goal.tolerance][:2] or [0.0]
        drops = drops if goal.drop_is_free else [goal.fixed_drop]

        def pilot(drop: float, finest: float) -> TaskSum:
            cutoffs = Cutoffs(goal.likely_W, round(L, 2), drop, goal.precision)
            exact = cutoffs._replace(drop=0.0, precision="double")
            return self.requests.sum(self._at_sigma, exact if drop == finest else cutoffs, rule)

        return self._climb([*drops, -math.inf], pilot, at_once=len(drops))

    def _pilot(self, W: float, L: float, rule: Rule) -> TaskSum:
        drop = max(self.goal.fixed_drop, PILOT_DROP if self.goal.tolerance >= 3e-3 else 0)
        return self.requests.sum(self._at_sigma, Cutoffs(W, round(L, 2), drop, self.goal.precision), rule)

    def _climb(
        self,
        ladder: Sequence[float],
        pilot: Callable[[float, float], TaskSum],
        at_once: int,
        gap: int = 1,
        scale: float = 1,
    ) -> list[Measured]:
        """Judges a few values at a time against the one `gap` rungs above them, until the last is good enough."""
        measured: list[Measured] = []
        phase, self.requests.phase = self.requests.phase, "pilots"
        for end in [*range(at_once, len(ladder) - gap, at_once if gap > 1 else 1), len(ladder) - gap]:
            values, finest = ladder[max(0, end - at_once) : end], ladder[end - 1 + gap]
            rungs = [pilot(value, finest) for value in (*values, finest)]
            errors = errors_against_finest(rungs, self._at_sigma.kernel, self.goal.energies(), less_noise=True)
            # A coarse value that agrees by chance is not believed over a finer one that does not.
            worst = np.maximum.accumulate(scale * np.array(errors[:-1])[::-1])[::-1]
            measured = [Measured(value, Error(*pair)) for value, pair in zip(values, worst.tolist(), strict=True)]
            if measured[-1].error.relative <= _GOOD_ENOUGH * self.goal.tolerance:
                break
        self.requests.phase = phase
        return measured
