"""Short runs that measure the errors of W, of L and of the arithmetic."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trimoire.estimate import drop
from trimoire.estimate.budget import Error
from trimoire.estimate.comparison import pilot_errors
from trimoire.estimate.goal import Goal
from trimoire.estimate.refinement import refine_through
from trimoire.estimate.task_sums import TaskRequests
from trimoire.physics import bounds
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.rule import Rule
from trimoire.sampling.stochastic import SeedDisc, StochasticRule

_MARGINS = (4.0, 8.0, 14.0, 24.0, 40.0, 64.0, 100.0, 160.0, 250.0)  # 1/Å; each step at least halves the error of L
_GIVEN_TAIL = 1.5  # a given value may be far from converged, and then so is the one it is compared with


class Measured(NamedTuple):
    """The value of a setting, with its error."""

    value: float
    error: Error


def W_ladder(goal: Goal, at_least: float, lower: float = 1) -> Sequence[float]:
    """The values worth trying. `lower` starts them below the likely W."""
    first = goal.likely_W * min(1, (0.01 / goal.tolerance) ** 0.1) * 0.97 * lower
    ladder = [W for W in goal.W_steps if max(first, at_least, 1.15 * goal.least_W) <= W]
    return ladder if len(ladder) > 2 else goal.W_steps[-3:]


@dataclass
class Pilots:
    """Each `try_` method returns values to choose from, coarsest first. A value that the goal gives stands alone."""

    goal: Goal
    requests: TaskRequests
    good_enough: float = 0.25  # of the tolerance: a ladder is climbed until its error is this small

    def try_W(
        self, rule: Rule, L_for: Callable[[float], float], at_least: float = 0, lower: float = 1
    ) -> list[Measured]:
        goal = self.goal

        def pilot(W: float, finest: float) -> Cutoffs:
            return self._cutoffs(W, L_for(max(finest, goal.W or 0)))

        if goal.W:
            # Near the other valley there is no room above W. A step down then changes more than a step up would.
            limit = math.floor(1e4 * goal.system.material.W_limit) / 1e4
            other = min(1.32 * goal.W, limit) if limit > 1.15 * goal.W else goal.W / 1.15
            return self.climb([goal.W, round(other, 3)], pilot, rule, at_once=1, scale=_GIVEN_TAIL)
        return self.climb(W_ladder(goal, at_least, lower), pilot, rule, at_once=2, gap=2)

    def try_margins(self, rule: Rule, W: float, base: float, given: float | None, scale: float = 1) -> list[Measured]:
        """Margins of L beyond `base`. Their errors are multiplied by `scale`."""

        def pilot(margin: float, finest: float) -> Cutoffs:
            return self._cutoffs(W, base + margin)

        if not self.goal.scheme.has_L:
            return [Measured(0, Error(0))]
        if given is None:
            return self.climb(_MARGINS, pilot, rule, at_once=3, scale=scale)
        return self.climb((given, given + max(12, 0.7 * given)), pilot, rule, at_once=1, scale=scale * _GIVEN_TAIL)

    def try_seed_margins(self, disc: SeedDisc, seed: int, W: float) -> list[Measured]:
        """Only seeds near the rim feel the L cut, so its error falls as 1/r, and a smaller r can measure it."""
        system, L = self.goal.system, self.goal.L
        small = SeedDisc(min(disc.radius, max(8.0, round(disc.radius / 4))), taper=disc.taper)
        given = L and round(L - bounds.seed_extent(system, W, disc.radius), 2)
        base = bounds.seed_extent(system, W, small.radius)
        return self.try_margins(StochasticRule(12, small, seed), W, base, given, small.radius / disc.radius)

    def try_drops(self, rule: Rule, L: float) -> list[Measured]:
        """The error of `drop` and of the precision together, against far more couplings in double precision."""
        goal = self.goal

        def pilot(value: float, finest: float) -> Cutoffs:
            precision = "double" if value == finest else goal.precision
            return Cutoffs(W=goal.likely_W, L=round(L, 2), drop=max(value, 0), precision=precision, graded=goal.graded)

        values, at_once, gap, tail = drop.trials(goal, _GIVEN_TAIL)
        return self.climb(values, pilot, rule, at_once, gap, tail)

    def _cutoffs(self, W: float, L: float) -> Cutoffs:
        return Cutoffs(W=W, L=round(L, 2), drop=drop.for_pilots(self.goal), precision=self.goal.precision)

    def climb(
        self,
        ladder: Sequence[float],
        pilot: Callable[[float, float], Cutoffs],
        rule: Rule,
        at_once: int,
        gap: int = 1,
        scale: float = 1,
    ) -> list[Measured]:
        """Judges a few values at a time against the one `gap` rungs above them, until the last is good enough."""
        goal, self.requests.phase = self.goal.at_sigma, "trying cut-offs"

        def measure(end: int) -> list[Measured]:
            values, finest = ladder[max(0, end - at_once) : end], ladder[end - 1 + gap]
            sums = self.requests.comparable(goal, [(pilot(value, finest), rule) for value in (*values, finest)])
            # A coarse value that agrees by chance is not believed over a finer one that does not.
            worst = np.maximum.accumulate(scale * np.array(pilot_errors(sums, goal)[:-1])[::-1])[::-1]
            return [Measured(value, Error(*pair)) for value, pair in zip(values, worst.tolist(), strict=True)]

        ends = [*range(at_once, len(ladder) - gap, at_once if gap > 1 else 1), len(ladder) - gap]
        return refine_through(
            ends, measure, lambda found: found[-1].error.relative <= self.good_enough * goal.tolerance
        )[1]
