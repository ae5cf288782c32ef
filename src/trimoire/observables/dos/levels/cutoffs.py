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
from trimoire.sampling.seed_disc import cheapest_disc, radius_within
from trimoire.sampling.sizes import matrix_size, reachable_sites
from trimoire.sampling.stochastic import MIN_MARGIN, SeedDisc
from trimoire.tasks.times import Cpu

_W_STEP = 1.22  # it cuts the error of W by five to ten times
_RIGID_W = tuple(_W_STEP**n for n in range(7))  # as multiples of `base_W`
_RELAXED_W = 1.05, 1.22, 1.42, 1.7, 2.05, 2.5  # shorter steps, since the bias is mostly that of `drop`
_MARGINS = 2.0, 4, 8, 14, 24, 40, 64, 100  # 1/Å of L beyond the seeds; each at least halves the error of L
_BASE_ENERGY = 0.75  # eV: the default window of ±0.2 eV, and the 0.55 eV that the coupling reaches beyond it
_LEAST_REACH = 0.835  # eV: at small twists, a lower v·W on level 0 moves the peaks at the ends of the window
_COARSE_LEVELS = 3  # may be computed in 16 bits, whose bias would show on higher ones
_LEAST_CEILING, _CEILING_SHARE = 0.8, 0.62  # in eV, and of v·W: lower ones add more noise than they save time
_FOLD_SPREAD = 0.43  # eV: nearer to the fold than this, the states are not those of the whole matrix
_UPPER_LEVELS = 3e-4  # the variance whose samples cost as much as the fewest on the upper levels
# Values of `steps_up` for a narrow window. The levels are those of 0 steps, but the lowest have a narrower spectrum.
LOWERED, FOLDED = -1, -2
WIDENED = -3  # LOWERED, with each margin one step on: in a rigid stack, L makes most of the noise between levels
# The first levels of FOLDED: W over `base_W`, the margin and `drop`. Then, for those that are folded: the fold over
# v·W, its least value in eV, and its own `drop`.
_FOLDED_LEVELS = (1.155, 4.0, 1e-4), (1.275, 6.5, 2.4e-5), (1.41, 10.0, 8e-6)
_FOLDS = (0.58, 0.7, 4e-4), (0.64, 0.88, 8e-5)
_SITES_WORTH_LEVELS = 20_000  # a given matrix with fewer takes only seconds by itself
_LEAST_RADIUS = 8  # 1/Å: a given L that leaves less for the seeds is too small for levels


class Levels(NamedTuple):
    """The matrices, coarsest first, and their seeds."""

    cutoffs: list[Cutoffs]
    disc: SeedDisc
    on_top: list[Cutoffs] | None = None  # each as it is when no level follows: not folded, and with a given W or L
    steps_up: int = 0

    def up_to(self, count: int) -> list[Cutoffs]:
        return [*self.cutoffs[: count - 1], (self.on_top or self.cutoffs)[count - 1]]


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
    """How many steps of W a wide window needs below level 0, or else one of the values for a narrow one."""
    needed = min(1.3 * goal.least_W, round(0.706 * goal.W_steps[-1], 2))
    steps = next(steps for steps in itertools.count() if needed < round(base_W(goal, steps), 3))
    reach = np.abs(np.subtract(goal.window, centre_energy(goal.model, goal.system))).max()
    has_room = reach < _ceiling(goal) - SPREAD * goal.energy_scale
    if steps or not has_room or goal.half_width:
        return steps
    if not goal.relaxation:
        return WIDENED
    can_fold = goal.drop is None and reach < _fold(goal, 0) - _FOLD_SPREAD * goal.energy_scale
    return FOLDED if can_fold and goal.precision == "single" else LOWERED


def _fold(goal: Goal, level: int) -> float:
    factor, (share, least, _) = _FOLDED_LEVELS[level][0], _FOLDS[level]
    return round(
        max(
            least * goal.energy_scale + _half_spread(goal),
            share * goal.model.dispersion.energy_at(factor * base_W(goal)),
        ),
        2,
    )


def seed_disc(goal: Goal, radius: float | None) -> SeedDisc:
    """The same for every tolerance, and for σ within a factor of four. Relaxation makes the upper levels dearer."""
    # Weaker couplings go with slower bands, which change less from one momentum to the next.
    typical = 0.004 * 4.0 ** round(math.log(goal.sigma / goal.model.energy_scale**2 / 0.004, 4) + 1e-9)
    fixed = _UPPER_LEVELS * (8 if goal.relaxation else 1)
    disc = cheapest_disc(goal.system, round(base_W(goal, 1), 3), typical, radius, 0.0, fixed)
    if goal.L and not radius and (most := radius_within(goal.system, base_W(goal, 3), goal.L)) < disc.radius:
        return cheapest_disc(goal.system, round(base_W(goal, 1), 3), typical, most, 0.0, fixed)
    return disc


def suits_levels(goal: Goal, radius: float | None) -> bool:
    """Whether a given L holds the seeds on the first four levels, and a matrix that is given whole is a dear one."""
    W = base_W(goal, max(steps_for_the_window(goal), 0) + 3)
    if goal.L and radius_within(goal.system, W, goal.L) < (radius or _LEAST_RADIUS):
        return False
    return not (goal.W and goal.L) or reachable_sites(goal.system, goal.W, goal.L) > _SITES_WORTH_LEVELS


def levels_for(goal: Goal, disc: SeedDisc, steps_up: int) -> Levels:
    below, on_top, factors = [], [], _RELAXED_W if goal.relaxation else _RIGID_W
    for level, (factor, margin, (value, graded)) in enumerate(
        zip(factors, _MARGINS[steps_up == WIDENED :], drop.for_levels(goal), strict=False)
    ):
        narrowing = {"ceiling": _ceiling(goal)} if steps_up in (LOWERED, WIDENED) and not level else {}
        if steps_up == FOLDED and level < len(_FOLDED_LEVELS):
            factor, margin, value = _FOLDED_LEVELS[level]
        if steps_up == FOLDED and level < len(_FOLDS):
            narrowing = {"fold": _fold(goal, level), "fold_drop": _FOLDS[level][2]}
        least = goal.model.dispersion.distance_at(_LEAST_REACH * goal.energy_scale) * 1.12**level
        own_W = min(round(max(base_W(goal, max(steps_up, 0)) * factor, least), 3), goal.W_steps[-1])
        W, top_W = min(own_W, goal.W or math.inf), goal.W or own_W
        if goal.L and bounds.seed_extent(goal.system, W, disc.radius) + MIN_MARGIN > goal.L:
            break
        L, top_L = (round(bounds.seed_extent(goal.system, each, disc.radius) + margin, 2) for each in (W, top_W))
        precision = "coarse" if level < _COARSE_LEVELS and goal.precision == "single" else goal.precision
        cutoffs = Cutoffs(W=W, L=min(L, goal.L or math.inf), drop=value, precision=precision, graded=graded)
        below.append(cutoffs.but(**narrowing))
        on_top.append(cutoffs.but(W=top_W, L=goal.L or top_L))
    return Levels(below, disc, on_top, steps_up)


def sample_seconds(goal: Goal, cutoffs: Cutoffs, vectors: int) -> float:
    W = min(cutoffs.W, goal.model.dispersion.distance_at(cutoffs.ceiling or cutoffs.fold or math.inf))
    order = goal.at_sigma.kernel.moments_needed(Interval(0, goal.model.likely_half_width(W)))
    return Cpu().seconds(matrix_size(goal.problem(cutoffs)), vectors, order)
