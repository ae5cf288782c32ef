"""A reading to a tolerance: on a grid, or for the spectra of an aperiodic stack on levels, as the DoS is."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trimoire.estimate.budget import SAMPLING
from trimoire.estimate.goal import Goal
from trimoire.estimate.refinement import refine, refine_through
from trimoire.observables.dos.levels import cutoffs as ladder
from trimoire.observables.dos.levels.allocation import (
    FEWEST,
    FEWEST_ON_LEVEL_0,
    MOST_SAMPLES,
    next_counts,
    wanted_counts,
)
from trimoire.observables.dos.levels.differences import Telescope
from trimoire.observables.stm.readings import Reading
from trimoire.physics import bounds
from trimoire.sampling.grid import GridRule
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import check_dense_size

CUTOFFS = "cut-offs"
_GRID_SIZES = 4, 6, 9, 12, 18, 24, 36, 48, 72, 96, 144, 192, 288
_PILOT_GRID, _MOST_STEPS = GridRule(4), 6
_GRID_MARGINS = 4, 7, 11, 16, 24, 36, 54  # 1/Å
_WIDER_MARGINS = 3, 5, 6, 6, 6, 6, 6  # 1/Å beyond those of the DoS: here the sites far from the seeds are read too


class Found(NamedTuple):
    """A reading's values, with their errors as shares of the largest, and the finest cut-offs."""

    values: np.ndarray
    budget: dict[str, float]
    cutoffs: Cutoffs


def to_tolerance(reading: Reading, seed: int) -> Found:
    found = _on_levels(reading, seed) if _is_sampled(reading) else _on_a_grid(reading)
    if reading.goal.W or reading.goal.L:  # no step shows the error of a cut-off that is given
        return found._replace(budget={SAMPLING: found.budget[SAMPLING]})
    return found


def ask_for_a_likely_run(reading: Reading, seed: int) -> None:
    goal = reading.goal
    if not _is_sampled(reading):
        reading.ask(_grid_cutoffs(goal, 0), GridRule(min(_GRID_SIZES[-1], 2 * goal.resolving_N)), 0, 0)
        return
    samples = min(MOST_SAMPLES, max(FEWEST_ON_LEVEL_0, round(0.001 / goal.sigma / goal.tolerance**2)))
    _Levelled(reading, _levels(goal), seed, [samples, max(FEWEST, samples // 8)])


def _is_sampled(reading: Reading) -> bool:
    return reading.takes_samples and reading.goal.scheme.has_stochastic_rule


def _with_harmonics(goal: Goal, cutoffs: Cutoffs, step: int) -> Cutoffs:
    if not goal.relaxation or goal.relaxation.harmonics:
        return cutoffs
    return cutoffs.but(harmonics=min(goal.scheme.least_harmonics + step, goal.scheme.most_harmonics))


def _grid_cutoffs(goal: Goal, step: int) -> Cutoffs:
    W = goal.likely_W
    for _ in range(0 if goal.W else step):
        W = goal.W_above(W) or W
    if goal.scheme.has_L:
        cutoffs = goal.cutoffs(W, bounds.paper_L(goal.system, W) + _GRID_MARGINS[step], goal.drop)
        if goal.drop is None:
            cutoffs = cutoffs.but(drop=3e-4 / 4**step, graded="W" if goal.relaxation else "")
        return _with_harmonics(goal, cutoffs, step)
    check_dense_size(goal.system, W)
    return _with_harmonics(goal, goal.cutoffs(W, 0, 3e-5 / 4**step if goal.drop is None else goal.drop), 2 * step + 1)


def _on_a_grid(reading: Reading) -> Found:
    goal = reading.goal

    def compared(*settings: tuple[int, GridRule]) -> tuple[np.ndarray, float]:
        asked = [reading.ask(_grid_cutoffs(goal, step), rule, step, settings[-1][0]) for step, rule in settings]
        values = np.array([read().sum(axis=0) for read in asked])
        coarse, fine = reading.observed(values)
        return values[1], float(np.abs(fine - coarse).max() / max(np.abs(fine).max(), 1e-300))

    reading.requests.phase = "trying cut-offs"
    step, cut = refine_through(
        range(_MOST_STEPS),
        lambda step: 1.5 * compared((step, _PILOT_GRID), (step + 1, _PILOT_GRID))[1],
        lambda error: error <= 0.4 * goal.tolerance,
    )
    reading.requests.phase, room = "grid", max(goal.tolerance - cut, goal.tolerance / 2)
    grids = [pair for pair in pairwise(_GRID_SIZES) if pair[1] >= min(goal.resolving_N, _GRID_SIZES[-1])]
    values, sampling = refine_through(
        grids, lambda sizes: compared(*((step, GridRule(N)) for N in sizes)), lambda found: found[1] <= room
    )[1]
    return Found(values, {CUTOFFS: cut, SAMPLING: sampling}, _grid_cutoffs(goal, step))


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
        return _with_harmonics(goal, cutoffs.but(L=round(L, 2), precision=goal.precision), level)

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
            each for level, each in enumerate(matrices) if level < len(counts) or ladder.is_affordable(goal, each)
        ]
        wanted = wanted_counts(found, room, np.array([ladder.sample_seconds(goal, each, 16) for each in matrices]))
        return None if wanted is None else next_counts(counts, wanted)

    counts, found = refine(
        [FEWEST_ON_LEVEL_0, 2 * FEWEST], lambda counts: _Levelled(reading, levels, seed, counts), is_met, more
    )
    budget = {CUTOFFS: found.bias.relative, SAMPLING: found.sampling_error}
    return Found(found.total[0], budget, levels.up_to(len(counts))[-1])
