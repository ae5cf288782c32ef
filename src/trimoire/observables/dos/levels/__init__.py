"""The default DoS: many samples of a cheap matrix, and a few differences between each level and the one below.

    ρ = mean(ρ₀) + Σ_l mean(ρ_l − ρ_{l−1})

A difference uses the same momenta and signs on both levels, so it has little noise. The top difference bounds what
further levels would add. The way to a result, by file:

    cutoffs.py        the matrix of each level, and their seeds
    differences.py    the sum above for given numbers of samples, with its sampling error and its bias
    allocation.py     from those, how many samples each level needs, and whether to add a level
    this file         repeats the last two until the tolerance is met
    estimate.py       hands the sum on as a result

The levels follow from the stack, the model and the order of magnitude of σ. So runs at other windows, tolerances and
nearby resolutions ask for the very same tasks, only more or fewer of them.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from trimoire.estimate import budget as parts
from trimoire.estimate.budget import Budget, allowance, total
from trimoire.estimate.goal import Goal
from trimoire.estimate.pilots import Pilots
from trimoire.estimate.task_sums import Pending, TaskRequests, together
from trimoire.observables.dos.levels.allocation import (
    FEWEST,
    FEWEST_ON_LEVEL_0,
    MOST_SAMPLES,
    next_counts,
    wanted_counts,
)
from trimoire.observables.dos.levels.cutoffs import (
    FOLDED,
    LOWERED,
    WIDENED,
    Levels,
    levels_for,
    sample_seconds,
    seed_disc,
    steps_for_the_window,
)
from trimoire.observables.dos.levels.differences import LevelSum
from trimoire.observables.dos.levels.estimate import LevelEstimate
from trimoire.observables.dos.section import DosSection
from trimoire.physics import bounds
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.seed_disc import pilot_radius
from trimoire.sampling.sizes import is_affordable
from trimoire.sampling.stochastic import SeedDisc, StochasticRule
from trimoire.tasks.names import digest, problem_key

_NEEDS_THREE_FOLDED = 0.02  # under this tolerance two levels never do, and the second would be computed twice
_FIRST_FOLDED = FEWEST_ON_LEVEL_0, 4, 2  # samples: those on top are dear, and have little variance
_LEAST_L_STEP = 1.9  # 1/Å of margin: two levels that differ by less do not show the error of L
REUSED = (
    "This DoS is made from the samples that an earlier run left in the folder, since they meet the tolerance. A run in "
    "an empty folder would take other samples, and differ from it within the error."
)


class LevelEstimator:
    """Adds samples and levels until the tolerance is met."""

    def __init__(self, goal: Goal, dos: DosSection, requests: TaskRequests) -> None:
        self.goal, self.dos, self.requests = goal, dos, requests
        self._first = steps_for_the_window(goal)
        if self._first == WIDENED and requests.store.has_early_tasks:  # so that their samples are added to
            self._first = LOWERED
        if dos.levels and dos.radius:  # a finished run's own record
            disc = SeedDisc(dos.radius, dos.levels[0].vectors, dos.levels[0].taper)
            self._levels = Levels([level.cutoffs() for level in dos.levels], disc)
        else:
            self._levels = levels_for(goal, seed_disc(goal, dos.radius), self._first)
        physics = problem_key(goal.problem(Cutoffs(W=0, drop=goal.drop or -1, precision=goal.precision)))
        given = [goal.W, goal.L] if goal.W or goal.L else []
        self._family = digest([physics, dos.seed, dos.radius, *given])  # of the runs that can use each other's samples

    def choose(self, grid_seconds: Callable[[Cutoffs], float]) -> LevelEstimate | None:
        """None if the grid rule would be cheaper."""
        self.goal.cutoffs(self.goal.W_steps[-1], 1)  # refuses a window that no W can hold
        trial = TaskRequests(self.requests.store)
        # Earlier releases shared out the samples otherwise, and their folders must give the same result again.
        found = reused = self._from_earlier_runs() if self.requests.store.has_early_tasks else None
        try:
            found = found or self._grow(trial, grid_seconds)
        except Pending:
            if not (found := (reused := self._from_earlier_runs())):
                self.requests.include(trial)
                raise
        else:
            self.requests.include(trial)
        if not found:
            return None
        self._leave_a_note(found)
        estimate = LevelEstimate(found, self._unseen_errors(self.requests, found))
        estimate.remarks = [REUSED] if reused else []
        return estimate

    def guess(self) -> LevelEstimate:
        """From the counts of measured runs."""
        samples = (
            700 / self._levels.disc.vectors * (0.01 / self.goal.tolerance) ** 1.8 * min(2, 0.005 / self.goal.sigma)
        )
        samples *= 5 if self.goal.relaxation else 1  # the harmonics and their couplings leave less of the tolerance
        counts = [max(FEWEST_ON_LEVEL_0, round(samples)), max(FEWEST, round(samples / 8))]
        counts += [max(FEWEST, round(samples / 40))] * (self.goal.tolerance < 0.04)
        counts = [min(count, MOST_SAMPLES) for count in counts[: len(self._levels.cutoffs)]]
        return LevelEstimate(LevelSum(self.goal, self.requests, self._levels, self.dos.seed, counts), {})

    def _grow(self, requests: TaskRequests, grid_seconds: Callable[[Cutoffs], float]) -> LevelSum | None:
        levels, disc = self._levels, self._levels.disc
        counts = [level.samples for level in self.dos.levels or ()] or [FEWEST_ON_LEVEL_0, FEWEST]
        if levels.steps_up == FOLDED and self.goal.tolerance < _NEEDS_THREE_FOLDED:
            counts = list(_FIRST_FOLDED)
        requests.phase = "first samples"
        while True:
            found = LevelSum(self.goal, requests, self._levels, self.dos.seed, counts)
            phase, unseen = requests.phase, self._unseen_errors(requests, found)
            requests.phase = phase  # the pilots are done
            room, error = allowance(self.goal.tolerance, unseen), found.bias.relative + found.sampling_error
            requests.phase, requests.error = "more samples", error + total(unseen)
            if counts[0] >= MOST_SAMPLES or (error <= room and not found.may_miss_states):
                return found
            if found.may_miss_states:
                counts = [4 * counts[0], *counts[1:]]
                continue
            matrices = levels.up_to(len(counts))
            above = levels.up_to(len(counts) + 1)[-1:] if len(counts) < len(levels.cutoffs) else []
            matrices += [each for each in above if is_affordable(self.goal.problem(each))]
            costs = np.array([sample_seconds(self.goal, each, disc.vectors) for each in matrices])
            if (wanted := wanted_counts(found, room, costs)) is None:
                return found
            if grid_seconds(levels.up_to(2)[1]) < wanted @ costs[: len(wanted)] - counts @ costs[: len(counts)]:
                return None
            counts = next_counts(counts, wanted)

    def _unseen_errors(self, requests: TaskRequests, found: LevelSum) -> Budget:
        """Those of a cut-off that the top two levels share, or nearly: a W at its limit, or one that is given."""
        below, top = (summed.problem for summed in found.sums[-2:])
        radius, steps = pilot_radius(self.goal.system, self.goal.sigma), {}
        rule = StochasticRule(8, SeedDisc(radius), self.dos.seed)

        def L_for(W: float) -> float:
            return bounds.seed_extent(self.goal.system, W, radius) + 4

        if top.W < bounds.LEAST_W_STEP * below.W:
            steps[parts.W] = partial(Pilots(replace(self.goal, W=top.W), requests).try_W, rule, L_for)
        if _LEAST_L_STEP + L_for(top.W) - L_for(below.W) > top.L - below.L:
            pilots = Pilots(replace(self.goal, L=top.L), requests)
            steps[parts.L] = partial(pilots.try_seed_margins, found.disc, self.dos.seed, top.W)
        if self.goal.drop and (not self.dos.levels or below.drop < 2 * top.drop):
            steps[parts.ARITHMETIC] = partial(Pilots(self.goal, requests).try_drops, rule, L_for(self.goal.likely_W))
        return {part: measured[0].error for part, measured in zip(steps, together(*steps.values()), strict=True)}

    def _leave_a_note(self, found: LevelSum) -> None:
        if not self.dos.levels:
            self.requests.note(self._family, [list(found.disc), found.steps_up, found.counts])

    def _from_earlier_runs(self) -> LevelSum | None:
        """What a finished run in this folder has stored, if it meets this goal too."""
        for disc, first, counts in [] if self.dos.levels else self.requests.store.notes.get(self._family, []):
            trial, levels = TaskRequests(self.requests.store), levels_for(self.goal, SeedDisc(*disc), first)
            with suppress(Pending):
                found = LevelSum(self.goal, trial, levels, self.dos.seed, counts)
                room = allowance(self.goal.tolerance, self._unseen_errors(trial, found))
                is_met = found.bias.relative + found.sampling_error <= room and not found.may_miss_states
                if first >= self._first and is_met:
                    self.requests.include(trial)
                    return found
        return None
