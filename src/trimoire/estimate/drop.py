"""Every choice of `drop`, the size below which couplings are left out.

Rigid couplings come in a few shells, of about 100, 1 and 0.03 meV. Those of a relaxed stack never end, and their error
falls about as fast as `drop` does. The values here were chosen from measured errors at twists of 1° to 3°. They affect
only the cost, since the error of whichever is used is measured.
"""

import math
from typing import NamedTuple

from trimoire.estimate.goal import DEFAULT_DROP, Goal
from trimoire.physics.terms.grading import Graded

_TWO_SHELLS = 3e-4  # eV: it keeps the two shortest shells of steps
_RIGID = (2e-3, _TWO_SHELLS, 3e-5, DEFAULT_DROP, 1e-6)
_RELAXED = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9)
_RIGID_LEVELS = (5e-3, 3e-4, 1e-4, 1e-5, 1e-6, 0.0, 0.0)
_RELAXED_LEVELS = (4e-4, 4e-5, 5e-6, 7e-7, 1e-7, 2e-8)  # graded
ALL_COUPLINGS = -math.inf  # as a value to compare with


class DropTrials(NamedTuple):
    """The values that pilots try, coarsest first, and how they are compared: see `Pilots.climb`."""

    values: list[float]
    at_once: int
    gap: int = 1
    tail: float = 1


def trials(goal: Goal, given_tail: float) -> DropTrials:
    if not goal.relaxation:
        free = [drop for drop in _RIGID if drop < 0.15 * goal.tolerance][:2] or [0.0]
        drops = free if goal.drop_is_free else [goal.fixed_drop]
        return DropTrials([*drops, ALL_COUPLINGS], len(drops), tail=1 if goal.drop is None else given_tail)
    if not goal.drop_is_free:
        return DropTrials([goal.fixed_drop, goal.fixed_drop / 8 or ALL_COUPLINGS], 1, tail=given_tail)
    # A dense matrix costs the same however many couplings it has, and a graded `drop` must be smaller.
    largest = (0.002 if goal.scheme.has_bands or goal.graded else 0.04) * goal.tolerance
    drops = [drop for drop in _RELAXED if drop < max(largest, 2e-7)]
    return DropTrials(drops, 1 if goal.scheme.has_bands else 2, gap=2, tail=1.25)


def for_pilots(goal: Goal) -> float:
    """While they measure W and L. It is not graded, since the grading would change with them."""
    return max(goal.fixed_drop, _TWO_SHELLS if goal.tolerance >= 3e-3 else 0)


def for_harmonics(goal: Goal) -> tuple[float, Graded]:
    """Shells of couplings cross a coarse `drop` as R changes, and that would pass for an effect of R."""
    graded: Graded = "" if goal.scheme.has_bands or goal.drop else goal.graded or "W"
    drop = goal.drop or _one_digit(goal.tolerance * (3e-3 if graded == "W" else 2e-4))
    return drop if goal.scheme.has_bands or graded else max(drop, 1e-4), graded


def for_bands(goal: Goal) -> tuple[float, float]:
    """That of the result, and the one that it is compared with."""
    drop = goal.fixed_drop if goal.W or goal.drop is not None else _one_digit(goal.tolerance / 1e4)
    return drop, min(drop / 10, 1e-4)


def for_levels(goal: Goal) -> list[tuple[float, Graded]]:
    """That of each level of a DoS. A given one holds on all, but level 0 may be coarser."""
    graded: Graded = "W" if goal.relaxation else ""
    return [
        (goal.drop, "") if goal.drop is not None and (level or goal.drop > own) else (own, graded)
        for level, own in enumerate(_RELAXED_LEVELS if goal.relaxation else _RIGID_LEVELS)
    ]


def grading_for_ldos(goal: Goal) -> Graded:
    return "WL" if goal.relaxation and goal.drop_is_free and goal.scheme.has_L else goal.graded


def likely(goal: Goal) -> float | None:
    """What pilots are likely to choose."""
    return _TWO_SHELLS / (100 if goal.graded else 3) if goal.drop_is_free else None


def finer(goal: Goal, drop: float) -> float:
    """One step, which at least halves the error."""
    return min(_one_digit(drop / (3.3 if goal.relaxation else 6)), _TWO_SHELLS)


def _one_digit(value: float) -> float:
    return float(f"{value:.1g}")
