"""The rule, the cut-offs and the amount of sampling for a DoS on one matrix."""

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from trimoire.errors import ConfigError
from trimoire.estimate.budget import Budget, allowance, total
from trimoire.estimate.cutoff_search import cheapest_cutoffs, likely_cutoffs
from trimoire.estimate.goal import Goal
from trimoire.estimate.harmonics import comparing_curves, settle_harmonics
from trimoire.estimate.pilots import Measured, Pilots
from trimoire.estimate.refinement import refine, refine_through
from trimoire.estimate.task_sums import TaskRequests, TaskSum, together
from trimoire.observables.dos.estimate import DosEstimate, GridEstimate, SampledEstimate
from trimoire.observables.dos.section import DosSection
from trimoire.physics import bounds
from trimoire.sampling.grid import GridRule
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.rule import Rule
from trimoire.sampling.seed_disc import LIKELY_MARGIN, best_disc, pilot_radius, radius_within
from trimoire.sampling.stochastic import MIN_MARGIN, SeedDisc, StochasticRule
from trimoire.tasks.times import Cpu, task_seconds

_SAMPLES = sorted({12 * round(2 ** (quarter / 4)) for quarter in range(4, 53)})  # 24, 36, 48, 60, …
_GRID_SIZES = sorted(base * 2**power for base in (3, 4) for power in range(8))  # 3, 4, 6, 8, 12, …


class OneMatrixEstimator:
    """Chooses among the rules. `N` is the given size of the grid, or the root of the number of samples."""

    def __init__(self, goal: Goal, dos: DosSection, N: int | None, requests: TaskRequests) -> None:
        self.goal, self.dos, self.N, self.requests = goal, dos, N, requests
        self.pilots, self.system, self.L = Pilots(goal, requests), goal.system, goal.L

    def settle_harmonics(self, is_repeated: bool) -> tuple[Goal, Budget]:
        goal, (radius, small) = self.goal, self._pilot()
        W = min(goal.likely_W, goal.W or round(goal.likely_W / 1.15, 3))
        compare = comparing_curves(goal, self.requests, small, W, bounds.seed_extent(self.system, W, radius) + 4)
        return settle_harmonics(goal, compare, is_repeated or (goal.basis_is_given and bool(self.N)))

    def _pilot(self) -> tuple[float, Rule]:
        """Small runs measure W and the arithmetic, whichever rule is used in the end. This is their seed radius too."""
        radius = pilot_radius(self.system, self.goal.sigma)
        return radius, GridRule(5) if self.goal.scheme.has_bands else StochasticRule(8, SeedDisc(radius), self.dos.seed)

    def choose(self) -> DosEstimate:
        goal = self.goal
        if goal.W and goal.basis_is_given and self.N:
            cutoffs = goal.cutoffs(goal.W, self.L or 0)
            return self._gridded(cutoffs, {}) if self._needs_grid(goal.W) else self._samples(cutoffs, self.N**2, {})
        (radius, small), likely = self._pilot(), goal.likely_W
        Ws, drops, _ = together(
            lambda: self.pilots.try_W(small, lambda W: bounds.seed_extent(self.system, W, radius) + 4),
            lambda: self.pilots.try_drops(small, bounds.seed_extent(self.system, likely, radius) + 4),
            lambda: self._grid_margins(likely) if self._needs_grid(likely) else self._stochastic_margins(likely),
        )
        if not self._needs_grid(Ws[-1].value):
            power = 0 if self.N else 2
            chosen = cheapest_cutoffs(goal, Ws, self._stochastic_margins, drops, self._seed_extent, power)
            if estimate := self._sampled(*chosen):
                return estimate
        return self._gridded(*cheapest_cutoffs(goal, Ws, self._grid_margins, drops, self._grid_extent, 0.5))

    def guess(self) -> DosEstimate:
        if self._needs_grid(self.goal.likely_W):
            cutoffs = likely_cutoffs(self.goal, lambda W: self._grid_extent(W) + LIKELY_MARGIN)
            return GridEstimate(self._grid(cutoffs, self.N or self._likely_N()), {})
        cutoffs = likely_cutoffs(self.goal, lambda W: self._seed_extent(W) + LIKELY_MARGIN)
        samples = round(1000 / self._disc(cutoffs.W).vectors * (0.01 / self.goal.tolerance) ** 1.8)
        return self._samples(cutoffs, self.N**2 if self.N else min(100_000, max(24, samples)), {})

    def _needs_grid(self, W: float) -> bool:
        if self.dos.method == "stochastic":
            check_margin(self.goal, self.dos.radius, W)
            return False
        no_room = self.L and bounds.seed_extent(self.system, W, self.dos.radius or 1) + MIN_MARGIN > self.L
        return bool(self.dos.method == "grid" or self.N or no_room or not self.goal.scheme.has_stochastic_rule)

    def _disc(self, W: float) -> SeedDisc:
        radius = self.dos.radius or (self.L and radius_within(self.system, W, self.L))
        # With L given, the matrix is the same at every tolerance, and so are the samples.
        tolerance = 0 if self.L else self.goal.tolerance
        return best_disc(self.system, self.goal.likely_W, self.goal.sigma, tolerance, radius)

    def _seed_extent(self, W: float) -> float:
        return bounds.seed_extent(self.system, W, self._disc(W).radius)

    def _grid_extent(self, W: float) -> float:
        return bounds.paper_L(self.system, W)

    def _stochastic_margins(self, W: float) -> list[Measured]:
        return self.pilots.try_seed_margins(self._disc(W), self.dos.seed, W)

    def _grid_margins(self, W: float) -> list[Measured]:
        base = self._grid_extent(W)
        return self.pilots.try_margins(GridRule(2), W, base, self.L and self.L - base)

    def _sampled(self, cutoffs: Cutoffs, budget: Budget) -> DosEstimate | None:
        """Adds samples until the bar is short enough. Gives up if the method is ours and a grid would be cheaper."""
        self.requests.phase = "sampling"
        if self.N:
            return self._samples(cutoffs, self.N**2, budget)
        room = allowance(self.goal.tolerance, budget)

        def measure(samples: int) -> tuple[DosEstimate, float]:
            bar = (estimate := self._samples(cutoffs, samples, budget)).bar(self.goal)
            self.requests.error = bar + total(budget)
            return estimate, bar / room

        def more(samples: int, found: tuple[DosEstimate, float]) -> int | None:
            # Sobol points gain on the 1/√n of random ones, so aim a little short and look again.
            growth = 1.05 * found[1] ** 1.8
            seconds = (growth - 1) * samples * task_seconds(found[0].finest.tasks[0], Cpu())
            if samples == _SAMPLES[-1] or (self.dos.method == "auto" and self.grid_seconds(cutoffs) < seconds):
                return None
            return next(n for n in _SAMPLES if n >= min(samples * min(growth, 8), _SAMPLES[-1]))

        samples, last = refine(_SAMPLES[0], measure, lambda found: found[1] <= 1, more)
        return last[0] if last[1] <= 1 or samples == _SAMPLES[-1] else None

    def grid_seconds(self, cutoffs: Cutoffs) -> float:
        """What the grid rule is likely to cost at this W."""
        cutoffs = cutoffs.but(L=self.L or self._grid_extent(cutoffs.W) + 2 * LIKELY_MARGIN)
        try:
            one_q = TaskRequests(self.requests.store).sum(self.goal, cutoffs, GridRule(1))
        except ConfigError:
            return math.inf
        copies = 3 if self.system.symmetries.c3 else 1  # and the coarser grids on the way cost as much again
        return sum(task_seconds(task, Cpu()) for task in one_q.tasks) * self._likely_N() ** 2 * 2 / copies

    def _likely_N(self) -> int:
        """Neighbouring momenta must differ by about σ in energy, on bands that the coupling slows to about half."""
        step = math.sqrt(2 / math.sqrt(3) * self.system.larger.cell_area) / (3 if self.goal.scheme.has_bands else 1)
        N = step * self.goal.slope / (2 * self.goal.sigma)
        return int(np.clip(N * math.sqrt(math.log(self.goal.tolerance) / math.log(0.01)), 6, _GRID_SIZES[-1]))

    def _gridded(self, cutoffs: Cutoffs, budget: Budget) -> DosEstimate:
        first_N = self._likely_N() // 2 if self.goal.scheme.has_bands else 0  # these tasks cost less than a round does
        return refined_grid(self.goal, self.requests, lambda N: self._grid(cutoffs, N), self.N, budget, first_N)

    def _samples(self, cutoffs: Cutoffs, samples: int, budget: Budget) -> DosEstimate:
        rule = StochasticRule(samples, self._disc(cutoffs.W), self.dos.seed)
        return SampledEstimate(self.requests.sum(self.goal, cutoffs, rule), budget)

    def _grid(self, cutoffs: Cutoffs, N: int) -> TaskSum:
        return self.requests.sum(self.goal, cutoffs, GridRule(N, self.dos.symmetry))


def refined_grid(
    goal: Goal,
    requests: TaskRequests,
    grid: Callable[[int], TaskSum],
    given_N: int | None,
    budget: Budget,
    first_N: int,
) -> DosEstimate:
    """The given grid with the largest one nested in it, or else the first that differs little from the one before."""
    requests.phase = "grid"
    if given_N:
        nested = max((n for n in range(1, given_N) if given_N % n == 0), default=None)
        return GridEstimate(grid(given_N), budget, grid(nested) if nested else None)
    # Two coarser grids could agree by missing the same states.
    least = min(
        max(bisect_left(_GRID_SIZES, first_N), bisect_left(_GRID_SIZES, goal.resolving_N) - 1), len(_GRID_SIZES) - 2
    )

    def measure(sizes: tuple[int, int]) -> tuple[DosEstimate, float]:
        coarser, finer = map(grid, sizes)
        bar = (estimate := GridEstimate(finer, budget, coarser)).bar(goal)
        requests.error = bar + total(budget)
        return estimate, bar

    room = allowance(goal.tolerance, budget)
    return refine_through(list(pairwise(_GRID_SIZES[least:])), measure, lambda found: found[1] <= room)[1][0]


def check_margin(goal: Goal, radius: float | None, W: float) -> None:
    if goal.L and (needed := bounds.seed_extent(goal.system, W, radius or 1) + MIN_MARGIN) > goal.L:
        raise ConfigError(
            f"truncation.L is {goal.L:g} 1/Å, which is too small for the stochastic rule: some of the states that it "
            f"samples would be lost. Use at least {math.ceil(needed)}, or auto"
            f"{', or a smaller dos.radius' if radius else ''}."
        )
