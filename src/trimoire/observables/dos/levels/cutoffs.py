"""The matrix of each level, and the disc of seeds that they share. They follow from the stack and the model alone.

Level 0 is the cheapest that keeps the peaks in place. Each further one has a fifth of the bias, or less. The numbers
were tuned for the least time to 1% on the stacks of `benchmarks/cases.py`, with energies for graphene. They affect only
the cost, because the bias is measured. Stored tasks are found by the cut-offs, so a change of them loses those tasks.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from trimoire.estimate import drop
from trimoire.estimate.goal import Goal
from trimoire.kpm.interval import Interval
from trimoire.physics import bounds
from trimoire.sampling.ceiling import SPREAD, centre_energy
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.seed_disc import cheapest_disc
from trimoire.sampling.sizes import MAX_SITES, matrix_size, reachable_sites
from trimoire.sampling.stochastic import SeedDisc
from trimoire.tasks.times import Cpu

_W_STEP = 1.22  # it cuts the error of W by five to ten times
_RIGID_W = tuple(_W_STEP**n for n in range(7))  # as multiples of `base_W`
_RELAXED_W = 1.05, 1.22, 1.42, 1.7, 2.05, 2.5  # shorter steps, since the bias is mostly that of `drop`
_MARGINS = 2, 4, 8, 14, 24, 40, 64  # 1/Å of L beyond the seeds; each at least halves the error of L
_BASE_ENERGY = 0.75  # eV: the default window of ±0.2 eV, and the 0.55 eV that the coupling reaches beyond it
_LEAST_REACH = 0.835  # eV: at small twists, a lower v·W on level 0 moves the peaks at the ends of the window
_COARSE_LEVELS = 3  # may be computed in 16 bits, whose bias would show on higher ones
_LEAST_CEILING, _CEILING_SHARE = 0.8, 0.62  # in eV, and of v·W: lower ones add more noise than they save time
_UPPER_LEVELS = 3e-4  # the variance whose samples cost as much as the fewest on the upper levels
_MOST_BYTES = 2.5e9  # of one relaxed sample, so that two fit a laptop
LOWERED = -1  # as `steps_up`: the levels of 0 steps, with a ceiling on level 0, which is never the top


class Levels(NamedTuple):
    """The matrices, coarsest first, and their seeds."""

    cutoffs: list[Cutoffs]
    disc: SeedDisc


def base_W(goal: Goal, steps_up: int = 0) -> float:
    """A little under the W for 1% in the default window."""
    W = goal.W_for(_BASE_ENERGY * goal.energy_scale + _half_spread(goal))
    return 0.82 * min(W, 0.8 * goal.W_steps[-1]) * _W_STEP**steps_up


def _half_spread(goal: Goal) -> float:
    return float(np.ptp(goal.system.potentials)) / 2


def _ceiling(goal: Goal) -> float:
    least = _LEAST_CEILING * goal.energy_scale + _half_spread(goal)
    return round(max(least, _CEILING_SHARE * goal.model.dispersion.energy_at(base_W(goal))), 2)


def steps_for_the_window(goal: Goal) -> int:
    """How many steps of W a wide window needs below level 0, or LOWERED."""
    needed = min(1.3 * goal.least_W, round(0.706 * goal.W_steps[-1], 2))
    steps = next(steps for steps in itertools.count() if needed < round(base_W(goal, steps), 3))
    reach = np.abs(np.subtract(goal.window, centre_energy(goal.model, goal.system))).max()
    has_room = reach < _ceiling(goal) - SPREAD * goal.energy_scale
    return LOWERED if not steps and has_room and not goal.half_width else steps


def seed_disc(goal: Goal, radius: float | None) -> SeedDisc:
    """The same for every tolerance, and for σ within a factor of four. Relaxation makes the upper levels dearer."""
    typical = 0.004 * 4.0 ** round(math.log(goal.sigma / 0.004, 4) + 1e-9)
    fixed = _UPPER_LEVELS * (8 if goal.relaxation else 1)
    return cheapest_disc(goal.system, round(base_W(goal, 1), 3), typical, radius, 0.0, fixed)


def levels_for(goal: Goal, disc: SeedDisc, steps_up: int) -> Levels:
    found, factors = [], _RELAXED_W if goal.relaxation else _RIGID_W
    for level, (factor, margin, (value, graded)) in enumerate(
        zip(factors, _MARGINS, drop.for_levels(goal), strict=False)
    ):
        least = goal.model.dispersion.distance_at(_LEAST_REACH * goal.energy_scale) * 1.12**level
        W = min(round(max(base_W(goal, max(steps_up, 0)) * factor, least), 3), goal.W_steps[-1])
        L = round(bounds.seed_extent(goal.system, W, disc.radius) + margin, 2)
        precision = "coarse" if level < _COARSE_LEVELS and goal.precision == "single" else goal.precision
        ceiling = _ceiling(goal) if steps_up == LOWERED and not level else 0
        found.append(Cutoffs(W=W, L=L, drop=value, precision=precision, graded=graded, ceiling=ceiling))
    return Levels(found, disc)


def sample_seconds(goal: Goal, cutoffs: Cutoffs, vectors: int) -> float:
    W = min(cutoffs.W, goal.model.dispersion.distance_at(cutoffs.ceiling or math.inf))
    order = goal.at_sigma.kernel.moments_needed(Interval(0, goal.model.likely_half_width(W)))
    return Cpu().seconds(matrix_size(goal.problem(cutoffs)), vectors, order)


def is_affordable(goal: Goal, cutoffs: Cutoffs) -> bool:
    if reachable_sites(goal.system, cutoffs.W, cutoffs.L) > MAX_SITES:
        return False
    return not goal.relaxation or matrix_size(goal.problem(cutoffs)).host_bytes <= _MOST_BYTES
