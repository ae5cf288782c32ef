"""The cut-offs of each level. They follow from the stack and the model alone.

Level 0 is the cheapest that keeps the peaks in place. Each further one has a fifth of the bias, or less.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from trimoire.estimate.goal import W_LADDER, Goal
from trimoire.kpm.interval import Interval
from trimoire.physics import rules
from trimoire.physics.lattice import K_LENGTH
from trimoire.physics.terms.grading import Graded
from trimoire.sampling.ceiling import SPREAD, centre_energy
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import MAX_SITES, matrix_size, reachable_sites
from trimoire.tasks.times import Cpu


class _Rungs(NamedTuple):
    W: tuple[float, ...]  # as multiples of the base
    margin: tuple[float, ...]
    drop: tuple[float, ...]


_W_STEP = 1.22
_RIGID = _Rungs(
    tuple(_W_STEP**n for n in range(7)), (2, 4, 8, 14, 24, 40, 64), (5e-3, 3e-4, 1e-4, 1e-5, 1e-6, 0.0, 0.0)
)
# With satellites the bias is mostly that of `drop`, which is graded here. A row's length grows with W too.
_RELAXED = _Rungs((1.05, 1.22, 1.42, 1.7, 2.05, 2.5), (2, 4, 8, 14, 24, 40), (4e-4, 4e-5, 5e-6, 7e-7, 1e-7, 2e-8))
_LEAST_REACH = 0.835  # eV: at small twists, a lower v·W on level 0 moves the peaks at the ends of the window
_COARSE_LEVELS = 3  # may be computed in 16 bits
_LEAST_CEILING, _CEILING_SHARE = 0.8, 0.62  # in eV, and of v·W
LOWERED = -1  # as `steps_up`: the ladder of 0 steps, with a ceiling on level 0, which is never the top
_MOST_BYTES = 2.5e9  # of one relaxed sample


def base_W(goal: Goal, steps_up: int = 0) -> float:
    """A little under the W for 1% in a window of ±0.2 eV: that window, the coupling's reach, and a moiré step."""
    energy = 0.75 + float(np.ptp(goal.stack.potential)) / 2
    W = energy / goal.model.dirac_velocity() + 1.3 * K_LENGTH * abs(goal.stack.twist(goal.stack.larger))
    return 0.82 * min(W, 0.68) * _W_STEP**steps_up


def _ceiling(goal: Goal) -> float:
    least = _LEAST_CEILING + float(np.ptp(goal.stack.potential)) / 2
    return round(max(least, _CEILING_SHARE * goal.model.dirac_velocity() * base_W(goal)), 2)


def steps_for_the_window(goal: Goal) -> int:
    steps = next(steps for steps in itertools.count() if min(1.3 * goal.least_W, 0.6) < round(base_W(goal, steps), 3))
    reach = np.abs(np.subtract(goal.window, centre_energy(goal.model, goal.stack))).max()
    return LOWERED if not steps and reach < _ceiling(goal) - SPREAD and not goal.half_width else steps


def level_cutoffs(goal: Goal, radius: float, steps_up: int) -> list[Cutoffs]:
    """For seeds within `radius`."""
    ladder = []
    for level, (factor, margin, drop) in enumerate(zip(*(_RELAXED if goal.relaxation else _RIGID), strict=True)):
        least = _LEAST_REACH / goal.model.dirac_velocity() * 1.12**level
        W = min(round(max(base_W(goal, max(steps_up, 0)) * factor, least), 3), W_LADDER[-1])
        L = round(rules.seed_extent(goal.stack, W, radius) + margin, 2)
        given = goal.drop if level or (goal.drop or 0) > drop else None
        precision = "coarse" if level < _COARSE_LEVELS and goal.precision == "single" else goal.precision
        graded: Graded = "W" if goal.relaxation and given is None else ""
        ceiling = _ceiling(goal) if steps_up == LOWERED and not level else 0
        ladder.append(Cutoffs(W, L, drop if given is None else given, precision, graded=graded, ceiling=ceiling))
    return ladder


def sample_seconds(goal: Goal, cutoffs: Cutoffs, vectors: int) -> float:
    W = min(cutoffs.W, (cutoffs.ceiling or math.inf) / goal.model.dirac_velocity())
    order = goal.at_sigma.kernel.moments_needed(Interval(0, goal.model.likely_half_width(W)))
    return Cpu().seconds(matrix_size(goal.problem(cutoffs)), vectors, order)


def is_affordable(goal: Goal, cutoffs: Cutoffs) -> bool:
    if reachable_sites(goal.stack, cutoffs.W, cutoffs.L) > MAX_SITES:
        return False
    return not goal.relaxation or matrix_size(goal.problem(cutoffs)).host_bytes <= _MOST_BYTES
