"""The matrix of each level, and the disc of seeds that they share.

They follow from the stack, the model and the order of magnitude of σ. So runs at other windows, tolerances and nearby
resolutions ask for the very same tasks, only more or fewer of them. Level 0 is the cheapest that keeps the peaks in
place, and each further one has a fifth of the bias, or less.
"""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.estimate.goal import Goal
from trimoire.kpm.interval import Interval
from trimoire.matrices.ceiling import SPREAD, centre_energy
from trimoire.matrices.costs import Cpu
from trimoire.matrices.problem import Cutoffs
from trimoire.matrices.sizes import matrix_size, reachable_sites
from trimoire.physics import bounds
from trimoire.physics.terms.grading import Graded
from trimoire.probes.moments import SeedDisc
from trimoire.sampling.seed_disc import cheapest_disc, radius_within
from trimoire.sampling.stochastic import MIN_MARGIN

_LEAST_RADIUS = 8  # 1/Å: a given L that leaves less for the seeds is too small for levels
Narrowing = Literal["", "ceiling", "fold"]


class Start(NamedTuple):
    """How a ladder suits a window. A wide one starts some steps of W higher, and a narrow one narrows the spectrum."""

    steps_up: int = 0
    narrowing: Narrowing = ""

    def serves(self, other: "Start") -> bool:
        """Whether its levels hold every window that the other's do."""
        reaches = "fold", "ceiling", ""
        return self.steps_up >= other.steps_up and reaches.index(self.narrowing) >= reaches.index(other.narrowing)


class Levels(NamedTuple):
    """The matrices, coarsest first, and their seeds."""

    cutoffs: list[Cutoffs]
    disc: SeedDisc
    on_top: list[Cutoffs] | None = None  # each as it is when no level follows: not folded, and with a given W or L
    start: Start = Start()

    def up_to(self, count: int) -> list[Cutoffs]:
        return [*self.cutoffs[: count - 1], (self.on_top or self.cutoffs)[count - 1]]


def base_W(goal: Goal, steps_up: int = 0) -> float:
    """A little under the W for 1% in the default window."""
    W = goal.W_for(tuning.LEVEL_0_ENERGY * goal.energy_scale + _half_spread(goal))
    return 0.82 * min(W, 0.8 * goal.W_steps[-1]) * tuning.LEVEL_W_STEP**steps_up


def _half_spread(goal: Goal) -> float:
    return float(np.ptp(goal.system.potentials)) / 2


def _ceiling(goal: Goal) -> float:
    least = tuning.LEAST_CEILING * goal.energy_scale + _half_spread(goal)
    return round(max(least, tuning.CEILING_SHARE * goal.model.dispersion.energy_at(base_W(goal))), 2)


def _fold(goal: Goal, level: int) -> float:
    least = tuning.LEAST_FOLDS[level] * goal.energy_scale + _half_spread(goal)
    at_the_rim = goal.model.dispersion.energy_at(tuning.FOLDED_W[level] * base_W(goal))
    return round(max(least, tuning.FOLD_SHARES[level] * at_the_rim), 2)


def start_for(goal: Goal) -> Start:
    needed = min(1.3 * goal.least_W, round(0.706 * goal.W_steps[-1], 2))
    steps = next(steps for steps in itertools.count() if needed < round(base_W(goal, steps), 3))
    reach = np.abs(np.subtract(goal.window, centre_energy(goal.hamiltonian))).max()
    if steps or goal.half_width or reach >= _ceiling(goal) - SPREAD * goal.energy_scale:
        return Start(steps)
    has_room = reach < _fold(goal, 0) - tuning.FOLD_SPREAD * goal.energy_scale
    can_fold = goal.relaxation and has_room and goal.drop is None and goal.precision == "single"
    return Start(0, "fold" if can_fold else "ceiling")


def seed_disc(goal: Goal, radius: float | None) -> SeedDisc:
    """The same for every tolerance, and for σ within a factor of four. Relaxation makes the upper levels dearer."""
    # Weaker couplings go with slower bands, which change less from one momentum to the next.
    typical = 0.004 * 4.0 ** round(math.log(goal.sigma / goal.model.energy_scale**2 / 0.004, 4) + 1e-9)
    fixed, W = tuning.UPPER_LEVELS_VARIANCE * (8 if goal.relaxation else 1), round(base_W(goal, 1), 3)
    disc = cheapest_disc(goal.system, W, typical, radius, 0.0, fixed)
    if goal.L and not radius and (most := radius_within(goal.system, base_W(goal, 3), goal.L)) < disc.radius:
        return cheapest_disc(goal.system, W, typical, most, 0.0, fixed)
    return disc


def suits_levels(goal: Goal, radius: float | None) -> bool:
    """Whether a given L holds the seeds on the first four levels, and a matrix that is given whole is a dear one."""
    W = base_W(goal, start_for(goal).steps_up + 3)
    if goal.L and radius_within(goal.system, W, goal.L) < (radius or _LEAST_RADIUS):
        return False
    return not (goal.W and goal.L) or reachable_sites(goal.system, goal.W, goal.L) > tuning.SITES_WORTH_LEVELS


def levels_for(goal: Goal, disc: SeedDisc, start: Start) -> Levels:
    below, on_top = [], []
    for level in range(len(tuning.RELAXED_LEVEL_W if goal.relaxation else tuning.RIGID_LEVEL_W)):
        own_W, margin, drop, graded = _own_cutoffs(goal, start, level)
        W, top_W = min(own_W, goal.W or math.inf), goal.W or own_W
        if goal.L and bounds.seed_extent(goal.system, W, disc.radius) + MIN_MARGIN > goal.L:
            break
        L, top_L = (round(bounds.seed_extent(goal.system, each, disc.radius) + margin, 2) for each in (W, top_W))
        precision = "coarse" if level < tuning.COARSE_LEVELS and goal.precision == "single" else goal.precision
        cutoffs = Cutoffs(W=W, L=min(L, goal.L or math.inf), drop=drop, precision=precision, graded=graded)
        on_top.append(cutoffs.but(W=top_W, L=goal.L or top_L))
        if start.narrowing == "ceiling" and level == 0:
            cutoffs = cutoffs.but(ceiling=_ceiling(goal))
        if start.narrowing == "fold" and level < len(tuning.FOLD_DROPS):
            cutoffs = cutoffs.but(fold=_fold(goal, level), fold_drop=tuning.FOLD_DROPS[level])
        below.append(cutoffs)
    return Levels(below, disc, on_top, start)


def _own_cutoffs(goal: Goal, start: Start, level: int) -> tuple[float, float, float, Graded]:
    """W, the margin, `drop` and its grading. A given `drop` holds on all levels, but level 0 may be coarser."""
    graded: Graded = "W" if goal.relaxation or goal.hartree else ""
    if start.narrowing == "fold" and level < len(tuning.FOLDED_W):
        factor, margin, drop = tuning.FOLDED_W[level], tuning.FOLDED_MARGINS[level], tuning.FOLDED_DROPS[level]
    elif goal.relaxation:
        factor, margin, drop = tuning.RELAXED_LEVEL_W[level], tuning.MARGINS[level], tuning.RELAXED_LEVEL_DROPS[level]
    else:
        # Under a ceiling, L makes most of the noise between rigid levels, so each takes the next margin.
        margin = tuning.MARGINS[level + 1 if start.narrowing else level]
        factor, drop = tuning.RIGID_LEVEL_W[level], tuning.RIGID_LEVEL_DROPS[level]
    if goal.drop is not None and (level or goal.drop > drop):
        drop, graded = goal.drop, ""
    least = goal.model.dispersion.distance_at(tuning.LEVEL_0_LEAST_REACH * goal.energy_scale) * 1.12**level
    return min(round(max(base_W(goal, start.steps_up) * factor, least), 3), goal.W_steps[-1]), margin, drop, graded


def sample_seconds(goal: Goal, cutoffs: Cutoffs, vectors: int) -> float:
    W = min(cutoffs.W, goal.model.dispersion.distance_at(cutoffs.ceiling or cutoffs.fold or math.inf))
    order = goal.at_sigma.kernel.moments_needed(Interval(0, goal.model.likely_half_width(W)))
    return Cpu().seconds(matrix_size(goal.problem(cutoffs)), vectors, order)
