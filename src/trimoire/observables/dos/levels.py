"""The DoS with W and L left to `auto`: a multilevel estimate on a fixed ladder.

The ladder follows from the stack and the model alone, and the seeds from those and the order of magnitude of σ. So
runs at other windows, tolerances and nearby resolutions ask for the very same tasks, only more or fewer of them.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from trimoire.estimate import budget as parts
from trimoire.estimate.budget import Budget, Error, total
from trimoire.estimate.goal import LEAST_W_STEP, W_LADDER, Goal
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
from trimoire.estimate.task_sums import Pending, TaskRequests, together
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
    def __init__(self, levels: Levels, unseen: Budget) -> None:
        super().__init__(levels.sums[-1], {})
        self.levels, self._unseen, self.samples = levels, unseen, levels.counts[0]
        radius, vectors, taper = levels.disc
        used = [
            summed.problem.cutoffs._asdict() | {"samples": count, "vectors": vectors, "taper": taper}
            for summed, count in zip(levels.sums, levels.counts, strict=True)
        ]
        recorded = [{key: value for key, value in level.items() if key != "harmonics"} for level in used]
        self.settings = {"method": "stochastic", "radius": radius, "levels": recorded}
        counts = ", ".join(map(str, levels.counts))
        self.title = f"DoS on {len(levels.counts)} levels, with {counts} samples, r = {self.rule.disc.radius:g} 1/Å"

    @property
    def interval(self) -> Interval:
        return self.levels.interval

    def cut_errors(self) -> Budget:
        """The cut-offs are raised together, so their bias is known as a whole. Each is given an equal share."""
        names = self.levels.goal.cutoff_parts
        share = Error(*(value / len(names) for value in self.levels.bias))
        return {part: Error(*np.add(share, self._unseen.get(part, 0)).tolist()) for part in names}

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
        if dos.levels and dos.radius:
            self._disc = SeedDisc(dos.radius, dos.levels[0].vectors, dos.levels[0].taper)
        physics = problem_key(goal.problem(Cutoffs(0, 0, goal.drop or -1, goal.precision)))
        self._family = digest([physics, dos.seed, dos.radius])

    def choose(self, grid_seconds: Callable[[Cutoffs], float]) -> LevelEstimate | None:
        """None if the grid rule would be cheaper."""
        self.goal.cutoffs(W_LADDER[-1], 1)  # refuses a window that no W can hold
        trial, remarks = TaskRequests(self.requests.store), []
        try:
            levels = self._grow(trial, grid_seconds)
        except Pending:
            if not (levels := self._from_earlier_runs()):
                self.requests.include(trial)
                raise
            remarks.append(
                "This DoS is made from the samples that an earlier run left in the folder, since they meet the "
                "tolerance. A run in an empty folder would take other samples, and differ from it within the error."
            )
        else:
            self.requests.include(trial)
        if not levels:
            return None
        if not self.dos.levels:
            lowest = levels.sums[0].problem
            steps = (steps for steps in itertools.count() if self._ladder(levels.disc, steps)[0].W >= lowest.W)
            first = LOWERED if lowest.ceiling else next(steps)
            self.requests.note(self._family, [list(levels.disc), first, levels.counts])
        estimate = LevelEstimate(levels, self._unseen_errors(self.requests, levels))
        estimate.remarks = remarks
        return estimate

    def guess(self) -> LevelEstimate:
        samples = 700 / self._disc.vectors * (0.01 / self.goal.tolerance) ** 1.8 * min(2, 0.005 / self.goal.sigma)
        samples *= 5 if self.goal.relaxation else 1  # harmonics and satellites leave less of the tolerance
        counts = [max(_FEWEST_ON_LEVEL_0, round(samples)), max(_FEWEST, round(samples / 8))]
        counts += [max(_FEWEST, round(samples / 40))] * (self.goal.tolerance < 0.04)
        return LevelEstimate(self._levels(self.requests, [min(n, _MOST_SAMPLES) for n in counts]), {})

    def _ladder(self, disc: SeedDisc, first: int) -> list[Cutoffs]:
        return [level.cutoffs() for level in self.dos.levels or ()] or level_cutoffs(self.goal, disc.radius, first)

    def _levels(self, requests: TaskRequests, counts: list[int]) -> Levels:
        ladder = self._ladder(self._disc, self._first)
        return Levels(self.goal, requests, ladder, self._disc, self.dos.seed, counts[: len(ladder)])

    def _unseen_errors(self, requests: TaskRequests, levels: Levels) -> Budget:
        """Those of a cut-off that the top two levels share, or nearly: a W at its limit, or a given `drop`."""
        below, top = (summed.problem for summed in levels.sums[-2:])
        radius, steps = pilot_radius(self.goal.stack, self.goal.sigma), {}
        rule = StochasticRule(8, SeedDisc(radius), self.dos.seed)

        def L_for(W: float) -> float:
            return rules.seed_extent(self.goal.stack, W, radius) + 4

        if top.W < LEAST_W_STEP * below.W:
            steps[parts.W] = partial(Pilots(replace(self.goal, W=top.W), requests).try_W, rule, L_for)
        if self.goal.drop and (not self.dos.levels or below.drop < 2 * top.drop):
            steps[parts.ARITHMETIC] = partial(Pilots(self.goal, requests).try_drops, rule, L_for(self.goal.likely_W))
        return {part: measured[0].error for part, measured in zip(steps, together(*steps.values()), strict=True)}

    def _from_earlier_runs(self) -> Levels | None:
        """What a finished run in this folder has stored, if it meets this goal too."""
        for disc, first, counts in [] if self.dos.levels else self.requests.store.notes.get(self._family, []):
            trial, disc = TaskRequests(self.requests.store), SeedDisc(*disc)
            with suppress(Pending):
                levels = Levels(self.goal, trial, self._ladder(disc, first), disc, self.dos.seed, counts)
                room = allowance(self.goal.tolerance, self._unseen_errors(trial, levels))
                is_met = levels.bias.relative + levels.sampling_error <= room and not levels.may_miss_states
                if first >= self._first and is_met:
                    self.requests.include(trial)
                    return levels
        return None

    def _grow(self, requests: TaskRequests, grid_seconds: Callable[[Cutoffs], float]) -> Levels | None:
        ladder = self._ladder(self._disc, self._first)
        counts = [level.samples for level in self.dos.levels or ()] or [_FEWEST_ON_LEVEL_0, _FEWEST]
        requests.phase = "first samples"
        while True:
            levels = self._levels(requests, counts)
            unseen = self._unseen_errors(requests, levels)
            room, bias, noise = allowance(self.goal.tolerance, unseen), levels.bias.relative, levels.sampling_error
            requests.phase, requests.error = "more samples", bias + noise + total(unseen)
            if levels.may_miss_states and counts[0] < _MOST_SAMPLES:
                counts = [4 * counts[0], *counts[1:]]
                continue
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
