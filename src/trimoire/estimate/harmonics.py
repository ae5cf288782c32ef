"""How many harmonics the relaxation needs, and the error that they leave.

More harmonics change the entries of a matrix, and hardly their number. So they are settled first, on a small matrix,
and all later work takes the most that were tried. The error does not fall steadily in R, so it is never extrapolated.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trimoire.estimate import drop
from trimoire.estimate.budget import RELAXATION, Budget, Error
from trimoire.estimate.comparison import pilot_errors
from trimoire.estimate.goal import Goal
from trimoire.estimate.refinement import refine_through
from trimoire.estimate.task_sums import TaskRequests
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.rule import Rule

SHARE = 0.25  # of the tolerance
_NEAR_EQUAL = 0.1  # of a twist: this near 1 : ±1, the measured errors fell more slowly than their steps did
Compare = Callable[[Sequence[int]], list[Error]]  # the error of each R against the last


def settle_harmonics(goal: Goal, compare: Compare, just_as_given: bool) -> tuple[Goal, Budget]:
    """The goal with its harmonics fixed, and with what they leave of its tolerance."""
    if not goal.relaxation:
        return goal, {}
    if goal.relaxation.harmonics and just_as_given:
        return goal.with_harmonics(goal.relaxation.harmonics), {}
    least, most = goal.scheme.least_harmonics, goal.scheme.most_harmonics
    if 0 < (R := goal.relaxation.harmonics) < most - 1:
        higher = max(R + 2, least)
        error = 1.25 * np.array(compare([R, higher])[0]) + _left_at(goal, higher, compare)
    else:
        orders = [R] if R else range(least, most + 1)
        R, error = refine_through(
            orders, lambda R: _left_at(goal, R, compare), lambda e: e[0] <= SHARE * goal.tolerance
        )
    left = max(goal.tolerance - float(error[0]), goal.tolerance / 2)
    return replace(goal.with_harmonics(R), tolerance=left), {RELAXATION: Error(*error.tolist())}


def _left_at(goal: Goal, R: int, compare: Compare) -> np.ndarray:
    """The last change, unless it is so far below the one before that it may be small by chance."""
    two_back, one_back, _ = np.array(compare([R - 2, R - 1, R]))
    twists = [abs(interface.twist) for interface in goal.system.interfaces]
    if goal.scheme.near_ratio in ((1, 1), (1, -1)) and np.ptp(twists) < _NEAR_EQUAL * twists[0]:
        return 2 * np.maximum(one_back, two_back)  # domain walls sharpen for a long time
    return np.maximum(one_back, two_back / 5)


def comparing_curves(goal: Goal, requests: TaskRequests, rule: Rule, W: float, L: float) -> Compare:
    def compare(harmonics: Sequence[int]) -> list[Error]:
        requests.phase, same = "relaxation", goal.at_sigma
        value, graded = drop.for_harmonics(goal)
        cutoffs = Cutoffs(W=W, L=round(L, 2), drop=value, precision=goal.precision, graded=graded)
        rungs = requests.comparable(same, [(cutoffs.but(harmonics=R), rule) for R in harmonics])
        return pilot_errors(rungs, same)

    return compare
