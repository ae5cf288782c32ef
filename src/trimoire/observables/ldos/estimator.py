"""The cut-offs of an LDoS, and an error that holds at every momentum.

Pilots at a few momenta choose the first cut-offs. Every momentum is then computed on those and on the next,
which are finer in all cut-offs. The finer one is the result, and their difference bounds its error. Only the momenta
where that bound is too large climb further.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from trimoire.config.schema import Config
from trimoire.estimate import budget as parts
from trimoire.estimate import drop
from trimoire.estimate.budget import Budget, Error
from trimoire.estimate.comparison import error_scale
from trimoire.estimate.cutoff_search import cheapest_cutoffs, likely_cutoffs
from trimoire.estimate.goal import Goal
from trimoire.estimate.harmonics import comparing_curves, settle_harmonics
from trimoire.estimate.pilots import Measured, Pilots, W_ladder
from trimoire.estimate.refinement import refine
from trimoire.estimate.single_steps import stepped_cutoffs
from trimoire.estimate.studies import ROUNDING_FLOOR
from trimoire.estimate.task_sums import TaskRequests, TaskSum, common_interval, together
from trimoire.observables.ldos.result import LdosResult
from trimoire.observables.protocol import Estimate
from trimoire.observables.result import with_cutoffs
from trimoire.physics import bounds
from trimoire.sampling.path import PathRule
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import MAX_SITES, reachable_sites

_PILOT_MOMENTA, _STEPPED_MOMENTA = 8, 5
_PILOT_MARGIN, _FIRST_MARGIN = 14.0, 8.0
_L_STEP = 1.6  # of the margin
_MOST_STEPS = 6
_BETWEEN_ENERGIES = 1.03  # for maxima between the energies at which matrices are compared


class LdosEstimate(Estimate[LdosResult]):
    """The moments at each momentum, from the finest matrix that it needed."""

    finest: TaskSum

    def __init__(self, goal: Goal, pieces: list[tuple[np.ndarray, TaskSum]], budget: Budget) -> None:
        """A piece is some momenta, by their places, with their sum. Later pieces are finer, and they win."""
        self._kernel, self._pieces, self._budget = goal.kernel, pieces, budget
        self.finest, self.title = pieces[-1][1], f"LDoS at {len(pieces[0][0])} momenta"

    def result(self, config: Config) -> LdosResult:
        interval = common_interval(summed for _, summed in self._pieces)
        moments = np.empty((len(self._pieces[0][0]), len(config.system.layers), self._kernel.moments_needed(interval)))
        for places, summed in self._pieces:
            moments[places] = summed.on(interval, moments.shape[-1])
        used = with_cutoffs(config, self.finest.problem.cutoffs)
        return LdosResult(used, interval, moments.transpose(1, 0, 2), {**self._budget, **self.of_harmonics})


class LdosEstimator:
    """Chooses the cut-offs for these momenta."""

    def __init__(self, goal: Goal, momenta: np.ndarray, requests: TaskRequests) -> None:
        self.goal, self.momenta, self.requests = replace(goal, graded=drop.grading_for_ldos(goal)), momenta, requests

    def choose(self) -> LdosEstimate:
        goal, W = self.goal, self.goal.W or round(self.goal.likely_W / 1.15, 3)
        compare = comparing_curves(goal, self.requests, PathRule.through(self.momenta), W, self._base_L(W) + 7)
        self.goal, of_harmonics = settle_harmonics(goal, compare, goal.basis_is_given)
        self.requests.settled_error = parts.total(of_harmonics)
        estimate = self._with_fixed_harmonics()
        estimate.of_harmonics = of_harmonics
        return estimate

    @property
    def _farthest(self) -> float:
        """From a layer's Dirac point."""
        corners = map(self.goal.system.K, range(len(self.goal.system.layers)))
        return max(float(np.linalg.norm(self.momenta - K, axis=1).max()) for K in corners)

    def _with_fixed_harmonics(self) -> LdosEstimate:
        goal = self.goal
        if goal.W and goal.basis_is_given:
            return self._on_one_matrix(goal.cutoffs(goal.W, goal.L or 0), {})
        # Release 0.2 had pilots for graded matrices too, and its stored tasks are found by them.
        is_stepped = goal.graded == "WL" and not self.requests.store.has_early_tasks
        pieces, budget = self._climb(*(self._stepped_cutoffs() if is_stepped else self._piloted_cutoffs()))
        if goal.at_sigma != goal:  # an order or an interval is given, and it belongs to one matrix
            return self._on_one_matrix(pieces[-1][1].problem.cutoffs, budget)
        sums = self.requests.comparable(goal, [(summed.problem.cutoffs, summed.rule) for _, summed in pieces])
        return LdosEstimate(goal, [(places, summed) for (places, _), summed in zip(pieces, sums, strict=True)], budget)

    def guess(self) -> LdosEstimate:
        first = likely_cutoffs(self.goal, lambda W: self._base_L(W) + _PILOT_MARGIN)
        self._on_one_matrix(first, {})
        return self._on_one_matrix(self._as_given(self._finer(first)), {})

    def _on_one_matrix(self, cutoffs: Cutoffs, budget: Budget) -> LdosEstimate:
        summed = self.requests.sum(self.goal, cutoffs, PathRule.through(self.momenta))
        return LdosEstimate(self.goal, [(np.arange(len(self.momenta)), summed)], budget)

    def _base_L(self, W: float) -> float:
        return bounds.seed_extent(self.goal.system, W, 0)

    def _some_momenta(self, count: int) -> PathRule:
        return PathRule.through(
            self.momenta[np.unique(np.linspace(0, len(self.momenta) - 1, count).round().astype(int))]
        )

    def _stepped_cutoffs(self) -> tuple[Cutoffs, Budget]:
        goal = self.goal
        W = goal.W or W_ladder(goal, 1.05 * self._farthest)[0]
        first = goal.cutoffs(W, self._base_L(W) + _FIRST_MARGIN, drop.trials(goal, 1).values[0])
        return stepped_cutoffs(goal, self.requests, self._some_momenta(_STEPPED_MOMENTA), first, self._finer)

    def _piloted_cutoffs(self) -> tuple[Cutoffs, Budget]:
        goal, few = self.goal, self._some_momenta(_PILOT_MOMENTA)
        pilots = Pilots(goal, self.requests, good_enough=0.4)

        def margins_at(W: float) -> list[Measured]:
            return pilots.try_margins(few, W, self._base_L(W), goal.L and goal.L - self._base_L(W))

        Ws, drops, _ = together(
            partial(
                pilots.try_W, few, lambda W: self._base_L(W) + _PILOT_MARGIN, 1.05 * self._farthest, lower=1 / 1.15
            ),
            partial(pilots.try_drops, few, self._base_L(goal.likely_W) + _PILOT_MARGIN),
            partial(margins_at, goal.likely_W),
        )
        return cheapest_cutoffs(goal, Ws, margins_at, drops, self._base_L, allowed=0.9)

    def _finer(self, cutoffs: Cutoffs) -> Cutoffs:
        """One step in each cut-off, long enough to halve its error at the least."""
        W = self.goal.W_above(cutoffs.W) or max(cutoffs.W, self.goal.W_steps[-1])
        margin = cutoffs.L - self._base_L(cutoffs.W)
        L = round(self._base_L(W) + max(margin + 7, _L_STEP * margin), 2)
        return cutoffs.but(W=W, L=L, drop=drop.finer(self.goal, cutoffs.drop))

    def _as_given(self, cutoffs: Cutoffs) -> Cutoffs:
        goal = self.goal
        return goal.cutoffs(goal.W or cutoffs.W, cutoffs.L, cutoffs.drop if goal.drop is None else goal.drop)

    def _climb(self, first: Cutoffs, piloted: Budget) -> tuple[list[tuple[np.ndarray, TaskSum]], Budget]:
        """Where a cut-off is given, the result keeps it, and its distance from the finer matrix adds to the error."""
        goal, energy = self.goal.at_sigma, self.goal.energies()
        pieces: list[tuple[np.ndarray, TaskSum]] = []
        peaks, of_step, of_given = np.zeros((3, len(self.momenta)))

        def measure(setting: tuple[Cutoffs, np.ndarray]) -> np.ndarray:
            """The places of the momenta that must go finer still."""
            (coarse, places), self.requests.phase = setting, "refining the worst momenta" if pieces else "all momenta"
            fine, rule = self._finer(coarse), PathRule.through(self.momenta[places])
            if at_limit := fine.W < bounds.LEAST_W_STEP * coarse.W:  # a step down then measures the error of W
                coarse = coarse.but(W=round(fine.W / 1.15, 3))
            sums = self.requests.comparable(goal, [(cutoffs, rule) for cutoffs in (coarse, fine, self._as_given(fine))])
            interval = common_interval(sums)
            before, after, kept = (s.on(interval, goal.kernel.moments_needed(interval)).mean(axis=1) for s in sums)
            curves = goal.kernel.density(np.array([kept, after - before, kept - after]), interval, energy)
            peaks[places], of_step[places], of_given[places] = np.abs(curves).max(axis=2)
            pieces.append((places, sums[2]))
            scale = error_scale(peaks.max(), goal.empty_below) / _BETWEEN_ENERGIES
            self.requests.error = float((of_step + of_given).max()) / scale
            # A miss that is due to a given cut-off need only be measured well, since no step can mend it.
            room = np.maximum(goal.tolerance * scale - of_given, 0.25 * of_given.max())
            return places[(of_step[places] > room[places]) & (not at_limit)]

        def following(setting: tuple[Cutoffs, np.ndarray], places: np.ndarray) -> tuple[Cutoffs, np.ndarray] | None:
            beyond = self._finer(fine := self._finer(setting[0]))
            is_last = len(pieces) == _MOST_STEPS or reachable_sites(goal.system, beyond.W, beyond.L) > MAX_SITES
            return None if is_last else (fine, places)

        refine((first, np.arange(len(self.momenta))), measure, lambda places: not places.size, following)
        scale = error_scale(peaks.max(), goal.empty_below) / _BETWEEN_ENERGIES
        return pieces, self._budget(piloted, self.requests.error or 0, of_given.max() / scale)

    def _budget(self, piloted: Budget, error: float, of_given: float) -> Budget:
        """The error is measured whole, and split among the cut-offs as it was in the pilots."""
        goal = self.goal
        given = {parts.W: goal.W, parts.L: goal.L, parts.ARITHMETIC: goal.drop}
        weights = np.array([piloted[part].relative + 1e-12 for part in piloted])
        is_given = np.array([given.get(part) is not None for part in piloted])
        shares = np.zeros(len(weights))
        for chosen, amount in ((is_given, of_given), (~is_given, error - of_given)):
            shares += amount * chosen * weights / max((chosen * weights).sum(), 1e-300)
        if (goal.W or 0) > goal.W_steps[-3]:  # the step down is then in the difference of two steps
            shares[0] = max(shares[0], piloted[parts.W].relative)
        least = {parts.ARITHMETIC: ROUNDING_FLOOR[goal.precision]}  # no step shows the error of the precision
        return {part: Error(max(float(share), least.get(part, 0))) for part, share in zip(piloted, shares, strict=True)}
