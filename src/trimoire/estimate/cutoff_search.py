"""The cheapest cut-offs among those that pilots have tried."""

import itertools
from collections.abc import Callable

from trimoire.estimate.budget import CUTOFF_PARTS, Budget
from trimoire.estimate.drop import likely as likely_drop
from trimoire.estimate.goal import Goal
from trimoire.estimate.pilots import Measured
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import matrix_size


def likely_cutoffs(goal: Goal, L_for: Callable[[float], float]) -> Cutoffs:
    return goal.cutoffs(goal.likely_W, L_for(goal.likely_W), likely_drop(goal))


def cheapest_cutoffs(
    goal: Goal,
    Ws: list[Measured],
    margins_at: Callable[[float], list[Measured]],
    drops: list[Measured],
    base_L: Callable[[float], float],
    sampling_power: float = 0,
    allowed: float = 0.6,
) -> tuple[Cutoffs, Budget]:
    """They may take the share `allowed` of the tolerance. Sampling costs more, by this power, the less is left."""

    def cutoffs(W: Measured, margin: Measured, drop: Measured) -> Cutoffs:
        return goal.cutoffs(W.value, base_L(W.value) + margin.value, drop.value)

    def rank(option: tuple[Measured, ...]) -> tuple[float, float]:
        share = sum(measured.error.relative for measured in option) / goal.tolerance
        blocks = matrix_size(goal.problem(cutoffs(*option))).blocks
        order = goal.model.likely_half_width(option[0].value)
        return max(share, allowed), blocks * order / (1 - min(share, allowed)) ** sampling_power

    # The margins at the likely W serve to choose W. The error of L is then measured at the W that was chosen.
    W = min(itertools.product(Ws, margins_at(goal.likely_W), drops), key=rank)[0]
    best = min(itertools.product([W], margins_at(W.value), drops), key=rank)
    errors = {part: measured.error for part, measured in zip(CUTOFF_PARTS, best, strict=True)}
    return cutoffs(*best), {part: errors[part] for part in goal.cutoff_parts}
