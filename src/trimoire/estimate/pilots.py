"""Short runs that measure the errors of W, of L and of the arithmetic."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trimoire.estimate.budget import Error
from trimoire.estimate.goal import DEFAULT_DROP, W_LADDER, Goal
from trimoire.estimate.ladder import pilot_errors
from trimoire.estimate.task_sums import TaskRequests
from trimoire.sampling.problem import Cutoffs, Rule

PILOT_DROP = 3e-4  # keeps the two shortest shells of steps
_MARGINS = (4.0, 8.0, 14.0, 24.0, 40.0, 64.0, 100.0, 160.0, 250.0)
_DROPS = (2e-3, PILOT_DROP, 3e-5, DEFAULT_DROP, 1e-6)
_RELAXED_DROPS = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9)
_GIVEN_TAIL = 1.5  # a given value may be far from converged, and then so is the one it is compared with


class Measured(NamedTuple):
    value: float
    error: Error


@dataclass
class Pilots:
    """Each `try_` method returns values to choose from, coarsest first. A value that the goal gives stands alone."""

    goal: Goal
    requests: TaskRequests
    good_enough: float = 0.25  # of the tolerance: a ladder is climbed until its error is this small

    def try_W(
        self, rule: Rule, L_for: Callable[[float], float], at_least: float = 0, lower: float = 1
    ) -> list[Measured]:
        """`lower` starts the ladder below the likely W."""

        def pilot(W: float, finest: float) -> Cutoffs:
            return self._cutoffs(W, L_for(max(finest, goal.W or 0)))

        goal = self.goal
        if goal.W:
            # Near the other valley there is no room above W. A step down then changes more than a step up would.
            other = min(1.32 * goal.W, 0.8515) if 1.15 * goal.W < 0.8515 else goal.W / 1.15
            return self._climb([goal.W, round(other, 3)], pilot, rule, at_once=1, scale=_GIVEN_TAIL)
        first = goal.likely_W * min(1, (0.01 / goal.tolerance) ** 0.1) * 0.97 * lower
        ladder = [W for W in W_LADDER if max(first, at_least, 1.15 * goal.least_W) <= W]
        return self._climb(ladder if len(ladder) > 2 else W_LADDER[-3:], pilot, rule, at_once=2, gap=2)

    def try_margins(self, rule: Rule, W: float, base: float, given: float | None, scale: float = 1) -> list[Measured]:
        """Margins of L beyond `base`. Their errors are multiplied by `scale`."""

        def pilot(margin: float, finest: float) -> Cutoffs:
            return self._cutoffs(W, base + margin)

        if self.goal.is_periodic:
            return [Measured(0, Error(0))]
        if given is None:
            return self._climb(_MARGINS, pilot, rule, at_once=3, scale=scale)
        return self._climb((given, given + max(12, 0.7 * given)), pilot, rule, at_once=1, scale=scale * _GIVEN_TAIL)

    def try_drops(self, rule: Rule, L: float) -> list[Measured]:
        """The error of `drop` and of the precision together, against far more couplings in double precision."""
        goal = self.goal

        def pilot(drop: float, finest: float) -> Cutoffs:
            cutoffs = Cutoffs(goal.likely_W, round(L, 2), max(drop, 0.0), goal.precision, graded=goal.graded)
            return cutoffs._replace(precision="double") if drop == finest else cutoffs

        if not goal.relaxation:
            drops = [drop for drop in _DROPS if drop < 0.15 * goal.tolerance][:2] or [0.0]
            drops = drops if goal.drop_is_free else [goal.fixed_drop]
            return self._climb([*drops, -math.inf], pilot, rule, at_once=len(drops))
        if not goal.drop_is_free:
            return self._climb([goal.fixed_drop, goal.fixed_drop / 8 or -math.inf], pilot, rule, 1, scale=_GIVEN_TAIL)
        # Satellites never end, so there is no exact matrix. A dense one costs the same however many it has.
        largest = (0.002 if goal.is_periodic or goal.graded else 0.04) * goal.tolerance
        drops = [drop for drop in _RELAXED_DROPS if drop < max(largest, 2e-7)]
        return self._climb(drops, pilot, rule, at_once=1 if goal.is_periodic else 2, gap=2, scale=1.25)

    def _cutoffs(self, W: float, L: float) -> Cutoffs:
        drop = max(self.goal.fixed_drop, PILOT_DROP if self.goal.tolerance >= 3e-3 else 0)
        return Cutoffs(W, round(L, 2), drop, self.goal.precision)

    def _climb(
        self,
        ladder: Sequence[float],
        pilot: Callable[[float, float], Cutoffs],
        rule: Rule,
        at_once: int,
        gap: int = 1,
        scale: float = 1,
    ) -> list[Measured]:
        """Judges a few values at a time against the one `gap` rungs above them, until the last is good enough."""
        measured: list[Measured] = []
        goal, self.requests.phase = self.goal.at_sigma, "pilots"
        for end in [*range(at_once, len(ladder) - gap, at_once if gap > 1 else 1), len(ladder) - gap]:
            values, finest = ladder[max(0, end - at_once) : end], ladder[end - 1 + gap]
            rungs = self.requests.comparable(goal, [(pilot(value, finest), rule) for value in (*values, finest)])
            errors = pilot_errors(rungs, goal)
            # A coarse value that agrees by chance is not believed over a finer one that does not.
            worst = np.maximum.accumulate(scale * np.array(errors[:-1])[::-1])[::-1]
            measured = [Measured(value, Error(*pair)) for value, pair in zip(values, worst.tolist(), strict=True)]
            if measured[-1].error.relative <= self.good_enough * goal.tolerance:
                break
        return measured
