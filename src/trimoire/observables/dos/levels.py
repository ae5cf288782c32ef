"""The DoS with W and L left to `auto`: a multilevel estimate on a fixed ladder.

The ladder follows from the stack and the model alone, and the seeds from those and the order of magnitude of σ. So
runs at other windows, tolerances and nearby resolutions ask for the very same tasks, only more or fewer of them.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from trimoire.estimate import budget as parts
from trimoire.estimate.budget import Budget, Error, total
from trimoire.estimate.goal import W_LADDER, Goal
from trimoire.estimate.level_ladder import (
    LOWERED,
    base_W,
    is_affordable,
    level_cutoffs,
    sample_seconds,
    steps_for_the_window,
)
from trimoire.estimate.multilevel import Forecast, Levels
from trimoire.estimate.pilots import Pilots
from trimoire.estimate.studies import Ladder
from trimoire.estimate.task_sums import Pending, TaskRequests
from trimoire.kpm.interval import Interval
from trimoire.observables.dos.estimates import DosEstimate, SampledEstimate
from trimoire.observables.dos.estimator import allowance
from trimoire.observables.dos.section import DosSection
from trimoire.physics import rules
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.seed_disc import disc_for_levels, pilot_radius
from trimoire.sampling.stochastic import SeedDisc, StochasticRule
from trimoire.tasks.names import digest, problem_key

_FEWEST_ON_LEVEL_0, _FEWEST = 12, 3
_MOST_SAMPLES = 100_000


class LevelEstimate(DosEstimate):
    def __init__(self, levels: Levels, of_drop: Budget) -> None:
        super().__init__(levels.sums[-1], {})
        self.levels, self._of_drop, self.samples = levels, of_drop, levels.counts[0]
        self.settings = {"method": "stochastic", "radius": self.rule.disc.radius}
        counts = ", ".join(map(str, levels.counts))
        self.title = f"DoS on {len(levels.counts)} levels, with {counts} samples, r = {self.rule.disc.radius:g} 1/Å"

    @property
    def interval(self) -> Interval:
        return self.levels.interval

    def cut_errors(self) -> Budget:
        """The cut-offs are raised together, so their bias is known as a whole. Each is given an equal share."""
        names = self.levels.goal.cutoff_parts
        share = Error(*(value / len(names) for value in self.levels.bias))
        return {part: Error(*np.add(share, self._of_drop.get(part, 0)).tolist()) for part in names}

    def moments(self) -> np.ndarray:
        return self.levels.moments

    def deviations(self) -> np.ndarray:
        return self.levels.deviations()

    def free_ladders(self) -> dict[str, Ladder]:
        """Level 0 has the moments for its own interval only if the resolution is given."""
        return SampledEstimate(self.levels.sums[0], {}).free_ladders() if self.levels.goal.kernel.resolution else {}


class LevelEstimator:
    def __init__(self, goal: Goal, dos: DosSection, requests: TaskRequests) -> None:
        self.goal, self.dos, self.requests = goal, dos, requests
        self._disc = disc_for_levels(
            goal.stack, round(base_W(goal, 1), 3), goal.sigma, dos.radius, bool(goal.relaxation)
        )
        self._first = steps_for_the_window(goal)
        physics = problem_key(goal.problem(Cutoffs(0, 0, goal.drop or -1, goal.precision)))
        self._family = digest([physics, dos.seed, dos.radius])

    def choose(self, grid_seconds: Callable[[Cutoffs], float]) -> LevelEstimate | None:
        """None if the grid rule would be cheaper."""
        self.goal.cutoffs(W_LADDER[-1], 1)  # refuses a window that no W can hold
        of_drop = self._error_of_a_given_drop()
        trial = TaskRequests(self.requests.store)
        try:
            levels = self._grow(trial, of_drop, grid_seconds)
        except Pending:
            if not (levels := self._from_earlier_runs(of_drop)):
                self.requests.include(trial)
                raise
        else:
            self.requests.include(trial)
        if levels:
            lowest = levels.sums[0].problem
            steps = (steps for steps in itertools.count() if self._ladder(levels.disc, steps)[0].W >= lowest.W)
            first = LOWERED if lowest.ceiling else next(steps)
            self.requests.note(self._family, [list(levels.disc), first, levels.counts])
        return LevelEstimate(levels, of_drop) if levels else None

    def guess(self) -> LevelEstimate:
        samples = 700 / self._disc.vectors * (0.01 / self.goal.tolerance) ** 1.8 * min(2, 0.005 / self.goal.sigma)
        samples *= 5 if self.goal.relaxation else 1  # harmonics and satellites leave less of the tolerance
        counts = [max(_FEWEST_ON_LEVEL_0, round(samples)), max(_FEWEST, round(samples / 8))]
        counts += [max(_FEWEST, round(samples / 40))] * (self.goal.tolerance < 0.04)
        return LevelEstimate(self._levels(self.requests, [min(n, _MOST_SAMPLES) for n in counts]), {})

    def _ladder(self, disc: SeedDisc, first: int) -> list[Cutoffs]:
        return level_cutoffs(self.goal, disc.radius, first)

    def _levels(self, requests: TaskRequests, counts: list[int]) -> Levels:
        ladder = self._ladder(self._disc, self._first)
        return Levels(self.goal, requests, ladder, self._disc, self.dos.seed, counts[: len(ladder)])

    def _error_of_a_given_drop(self) -> Budget:
        """No level shows it."""
        if not self.goal.drop:
            return {}
        radius = pilot_radius(self.goal.stack, self.goal.sigma)
        L = rules.seed_extent(self.goal.stack, self.goal.likely_W, radius) + 4
        rule = StochasticRule(8, SeedDisc(radius), self.dos.seed)
        return {parts.ARITHMETIC: Pilots(self.goal, self.requests).try_drops(rule, L)[0].error}

    def _room(self, of_drop: Budget) -> float:
        return allowance(self.goal.tolerance, of_drop)

    def _from_earlier_runs(self, of_drop: Budget) -> Levels | None:
        """What a finished run in this folder has stored, if it meets this goal too."""
        for disc, first, counts in self.requests.store.notes.get(self._family, []):
            trial, disc = TaskRequests(self.requests.store), SeedDisc(*disc)
            with suppress(Pending):
                levels = Levels(self.goal, trial, self._ladder(disc, first), disc, self.dos.seed, counts)
                if first >= self._first and levels.bias.relative + levels.sampling_error <= self._room(of_drop):
                    self.requests.include(trial)
                    return levels
        return None

    def _grow(self, requests: TaskRequests, of_drop: Budget, grid_seconds: Callable[[Cutoffs], float]) -> Levels | None:
        ladder, room, counts = self._ladder(self._disc, self._first), self._room(of_drop), [_FEWEST_ON_LEVEL_0, _FEWEST]
        requests.phase = "first samples"
        while True:
            levels = self._levels(requests, counts)
            bias, noise = levels.bias.relative, levels.sampling_error
            requests.phase, requests.error = "more samples", bias + noise + total(of_drop)
            if bias + noise <= room or counts[0] >= _MOST_SAMPLES:
                return levels
            variances, factor = levels.variances * counts, noise / max(math.sqrt(levels.variances.sum()), 1e-300)
            options, can_climb = [], len(counts) < len(ladder) and is_affordable(self.goal, ladder[len(counts)])
            costs = np.array(
                [sample_seconds(self.goal, c, self._disc.vectors) for c in ladder[: len(counts) + can_climb]]
            )
            if bias < 0.8 * room or not can_climb:
                left = room - bias if bias < 0.8 * room else room / 2  # sampling cannot win back a bias
                if noise <= left:
                    return levels
                options.append(Forecast(variances, costs[: len(counts)], factor).counts_for(left, counts))
            if can_climb:
                # A further level is likely to have a sixth of the top's variance, and to leave a tenth of its bias.
                higher = Forecast(np.append(variances, variances[-1] / 6), costs[: len(counts) + 1], factor)
                options.append(higher.counts_for(max(room - bias / 10, room / 2), [*counts, _FEWEST]))
            wanted = min(options, key=lambda option: option @ costs[: len(option)])
            if grid_seconds(ladder[1]) < wanted @ costs[: len(wanted)] - counts @ costs[: len(counts)]:
                return None
            counts = _next_counts(counts, wanted)


def _next_counts(counts: list[int], wanted: np.ndarray) -> list[int]:
    """A long step is aimed short, because few samples overstate the noise and Sobol points gain on 1/√n."""
    have = np.array([*counts, _FEWEST][: len(wanted)])
    aimed = np.where(wanted > 2 * have, np.clip(0.6 * wanted, 2 * have, 8 * have), 1.02 * wanted)
    aimed = np.where(wanted > have, np.maximum(aimed, have + 0.6), have).round().astype(int)
    aimed[0] += aimed[0] % 2
    aimed[len(counts) :] = _FEWEST + 1  # a new level's variance is only a guess so far
    return np.minimum(np.maximum.accumulate(aimed[::-1])[::-1], _MOST_SAMPLES).tolist()
