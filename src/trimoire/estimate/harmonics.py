"""How many harmonics the relaxation needs, and the error that they leave.

More harmonics change the entries of a matrix, and hardly their number. So they are settled first, on a small matrix,
and all later work takes the most that were tried. The error does not fall steadily in R, so it is never extrapolated.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trimoire.estimate.budget import RELAXATION, Budget, Error
from trimoire.estimate.goal import Goal
from trimoire.estimate.ladder import pilot_errors
from trimoire.estimate.task_sums import TaskRequests
from trimoire.physics import rules
from trimoire.physics.periodic import ratios_by_distance
from trimoire.physics.terms.grading import Graded
from trimoire.sampling.problem import Cutoffs, Rule

SHARE = 0.25  # of the tolerance
_NEAR_EQUAL = 0.1  # of the smaller twist
Compare = Callable[[Sequence[int]], list[Error]]  # the error of each R against the last


def settle_harmonics(goal: Goal, compare: Compare, just_as_given: bool) -> tuple[Goal, Budget]:
    """The goal with its harmonics fixed, and with what they leave of its tolerance."""
    if not goal.relaxation:
        return goal, {}
    if goal.relaxation.harmonics and just_as_given:
        return goal.with_harmonics(goal.relaxation.harmonics), {}
    least, most = rules.least_harmonics(goal.stack), rules.most_harmonics(goal.stack)
    if 0 < (R := goal.relaxation.harmonics) < most - 1:
        higher = max(R + 2, least)
        error = 1.25 * np.array(compare([R, higher])[0]) + _left_at(goal, higher, compare)
    else:
        for R in range(goal.relaxation.harmonics or least, (goal.relaxation.harmonics or most) + 1):
            if (error := _left_at(goal, R, compare))[0] <= SHARE * goal.tolerance:
                break
    left = max(goal.tolerance - float(error[0]), goal.tolerance / 2)
    return replace(goal.with_harmonics(R), tolerance=left), {RELAXATION: Error(*error.tolist())}


def _left_at(goal: Goal, R: int, compare: Compare) -> np.ndarray:
    """The last change, unless it is so far below the one before that it may be small by chance."""
    two_back, one_back, _ = np.array(compare([R - 2, R - 1, R]))
    distance, ratio = ratios_by_distance(goal.stack)[0]
    if not goal.is_periodic and ratio[0] == abs(ratio[1]) and distance < _NEAR_EQUAL * abs(goal.stack.twist(0)):
        return 2 * np.maximum(one_back, two_back)  # domain walls sharpen for a long time
    return np.maximum(one_back, two_back / 5)


def comparing_curves(goal: Goal, requests: TaskRequests, rule: Rule, W: float, L: float) -> Compare:
    def compare(harmonics: Sequence[int]) -> list[Error]:
        requests.phase, same = "relaxation", goal.at_sigma
        # Shells of satellites cross a coarse `drop` as R changes, and that would pass for an effect of R.
        graded: Graded = "" if goal.is_periodic or goal.drop else goal.graded or "W"
        drop = goal.drop or float(f"{goal.tolerance * (3e-3 if graded == 'W' else 2e-4):.1g}")
        cutoffs = Cutoffs(
            W, round(L, 2), drop if goal.is_periodic or graded else max(drop, 1e-4), goal.precision, 0, graded
        )
        rungs = requests.comparable(same, [(cutoffs._replace(harmonics=R), rule) for R in harmonics])
        return pilot_errors(rungs, same)

    return compare
