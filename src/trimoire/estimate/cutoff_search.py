"""The cheapest cut-offs among those that pilots have tried."""

import itertools
from collections.abc import Callable

from trimoire.estimate.budget import CUTOFF_PARTS, Budget
from trimoire.estimate.goal import Goal
from trimoire.estimate.pilots import PILOT_DROP, Measured
from trimoire.kpm.interval import Interval
from trimoire.sampling.problem import Cutoffs, Problem
from trimoire.sampling.sizes import matrix_size

_SHARE = 0.6  # what W, L and the arithmetic may take of the tolerance


def likely_cutoffs(goal: Goal, L_for: Callable[[float], float]) -> Cutoffs:
    return goal.cutoffs(goal.likely_W, L_for(goal.likely_W), PILOT_DROP / 3 if goal.drop_is_free else None)


def cheapest_cutoffs(
    goal: Goal, tried: list[list[Measured]], base_L: Callable[[float], float], sampling_power: float = 0
) -> tuple[Cutoffs, Budget]:
    """Of the tried W, margins and drops. Sampling costs more, by this power, the less of the tolerance is left."""

    def cutoffs(W: Measured, margin: Measured, drop: Measured) -> Cutoffs:
        return goal.cutoffs(W.value, base_L(W.value) + margin.value, drop.value)

    def rank(option: tuple[Measured, ...]) -> tuple[float, float]:
        share = sum(measured.error.relative for measured in option) / goal.tolerance
        blocks = matrix_size(Problem(goal.model, goal.stack, *cutoffs(*option), Interval(0, 1))).blocks
        order = goal.model.likely_half_width(option[0].value)
        return max(share, _SHARE), blocks * order / (1 - min(share, _SHARE)) ** sampling_power

    best = min(itertools.product(*tried), key=rank)
    return cutoffs(*best), {part: measured.error for part, measured in zip(CUTOFF_PARTS, best, strict=True)}
