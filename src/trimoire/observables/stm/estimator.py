"""A reading to a tolerance: on a grid, or for the spectra of an aperiodic stack on levels, as the DoS is."""

import numpy as np

from trimoire.estimate.budget import CUTOFFS, SAMPLING
from trimoire.estimate.goal import Goal
from trimoire.estimate.refinement import refine
from trimoire.observables.dos.levels import cutoffs as ladder
from trimoire.observables.dos.levels.allocation import (
    FEWEST,
    FEWEST_ON_LEVEL_0,
    MOST_SAMPLES,
    next_counts,
    wanted_counts,
)
from trimoire.observables.dos.levels.differences import Telescope
from trimoire.observables.stm.grid import ask_for_a_likely_grid, on_a_grid
from trimoire.observables.stm.readings import Found, Reading
from trimoire.physics import bounds
from trimoire.sampling.grid import GridRule
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import is_affordable
from trimoire.sampling.stochastic import StochasticRule

_WIDER_MARGINS = 3, 5, 6, 6, 6, 6, 6  # 1/Å beyond those of the DoS: here the sites far from the seeds are read too


def to_tolerance(reading: Reading, seed: int) -> Found:
    found = _on_levels(reading, seed) if _is_sampled(reading) else on_a_grid(reading)
    goal, finest = reading.goal, reading.finest
    if (beyond := goal.beyond_the_given(found.cutoffs)) == found.cutoffs:
        return found
    # No step has shown the error of the cut-offs that are given.
    rule = StochasticRule(8, _levels(goal).disc, seed) if _is_sampled(reading) else GridRule(goal.resolving_N // 2 + 3)
    asked = [reading.ask(cutoffs, rule, found.level, found.level) for cutoffs in (found.cutoffs, beyond)]
    given, finer = reading.observed(np.array([read().sum(axis=0) for read in asked]))
    change = float(np.abs(finer - given).max() / max(np.abs(reading.observed(found.values)).max(), 1e-300))
    reading.finest = finest
    return found._replace(budget=found.budget | {CUTOFFS: found.budget[CUTOFFS] + 1.5 * change})


def ask_for_a_likely_run(reading: Reading, seed: int) -> None:
    goal = reading.goal
    if not _is_sampled(reading):
        ask_for_a_likely_grid(reading)
        return
    samples = min(MOST_SAMPLES, max(FEWEST_ON_LEVEL_0, round(0.001 / goal.sigma / goal.tolerance**2)))
    _Levelled(reading, _levels(goal), seed, [samples, max(FEWEST, samples // 8)])


def _is_sampled(reading: Reading) -> bool:
    return reading.takes_samples and reading.goal.scheme.has_stochastic_rule


class _Levelled(Telescope):
    def __init__(self, reading: Reading, levels: ladder.Levels, seed: int, counts: list[int]) -> None:
        super().__init__(levels, seed, counts)
        top, self._reading = len(counts) - 1, reading
        self._asked = [reading.ask(*rung, place % len(counts), top) for place, rung in enumerate(self._rungs)]

    def _replicates(self) -> list[np.ndarray]:
        return [read()[:, None] for read in self._asked]

    def _observed(self, values: np.ndarray) -> np.ndarray:
        return self._reading.observed(values)


def _levels(goal: Goal) -> ladder.Levels:
    disc = ladder.seed_disc(goal, None)._replace(vectors=16)
    levels = ladder.levels_for(goal, disc, max(0, ladder.steps_for_the_window(goal)))

    def suited(cutoffs: Cutoffs, level: int) -> Cutoffs:
        L = min(cutoffs.L + _WIDER_MARGINS[level], goal.L or np.inf)
        return goal.harmonics_at_step(cutoffs.but(L=round(L, 2), precision=goal.precision), level)

    below, on_top = (
        [suited(each, level) for level, each in enumerate(way or ())] for way in (levels.cutoffs, levels.on_top)
    )
    return levels._replace(cutoffs=below, on_top=on_top)


def has_room(goal: Goal) -> bool:
    return not goal.L or (
        len(_levels(goal).cutoffs) > 1 and bounds.seed_extent(goal.system, goal.likely_W, 1) + 4 < goal.L
    )


def _on_levels(reading: Reading, seed: int) -> Found:
    goal, levels = reading.goal, _levels(reading.goal)
    room, reading.requests.phase = 0.97 * goal.tolerance, "samples"

    def is_met(found: _Levelled) -> bool:
        reading.requests.error = found.bias.relative + found.sampling_error
        return reading.requests.error <= room or found.counts[0] >= MOST_SAMPLES

    def more(counts: list[int], found: _Levelled) -> list[int] | None:
        matrices = levels.up_to(min(len(counts) + 1, len(levels.cutoffs)))
        matrices = [
            each for level, each in enumerate(matrices) if level < len(counts) or is_affordable(goal.problem(each))
        ]
        wanted = wanted_counts(found, room, np.array([ladder.sample_seconds(goal, each, 16) for each in matrices]))
        return None if wanted is None else next_counts(counts, wanted)

    counts, found = refine(
        [FEWEST_ON_LEVEL_0, 2 * FEWEST], lambda counts: _Levelled(reading, levels, seed, counts), is_met, more
    )
    budget = {CUTOFFS: found.bias.relative, SAMPLING: found.sampling_error}
    return Found(found.total[0], budget, levels.up_to(len(counts))[-1], len(counts) - 1)
