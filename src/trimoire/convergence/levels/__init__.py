"""Many samples of a cheap matrix, and a few differences between each level and the one below.

    ρ = mean(ρ₀) + Σ_l mean(ρ_l − ρ_{l−1})

A difference uses the same momenta and signs on both levels, so it has little noise. The top difference bounds what
further levels would add.

    ladder.py         the matrix of each level, and their seeds
    telescope.py      the sum above for given numbers of samples, with its sampling error and its bias
    allocation.py     from those, how many samples each level needs, and whether to add a level
    this file         repeats the last two until the tolerance is met
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from trimoire.convergence.levels.allocation import MOST_SAMPLES, next_counts, wanted_counts
from trimoire.convergence.levels.ladder import Levels, sample_seconds
from trimoire.convergence.levels.telescope import Telescope
from trimoire.estimate.budget import allowance
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Pending, Requests
from trimoire.matrices.sizes import is_affordable

T = TypeVar("T", bound=Telescope)


def grown(
    goal: Goal,
    requests: Requests,
    levels: Levels,
    summed: Callable[[list[int]], T],
    first: list[int],
    likely: list[int],
    unseen: Callable[[T], float] = lambda _: 0.0,
    most_seconds: float = np.inf,
) -> T | None:
    """The sum that meets the tolerance, from `first` samples on each level. A guess takes the `likely` ones.

    `unseen` gives the errors that no level shows. The result is None if a step would take more than `most_seconds`.
    """
    counts, phase = first, "first samples"
    while True:
        found = summed(counts)
        try:
            spent = unseen(found)
            requests.phase, phase = phase, "more samples"
            error = found.bias.relative + found.sampling_error
        except Pending:
            if not requests.is_guess:
                raise
            return summed(likely[: len(levels.cutoffs)] if counts == first else counts)
        room, requests.error = allowance(goal.tolerance, spent), error + spent
        if counts[0] >= MOST_SAMPLES or (error <= room and not found.may_miss_states):
            return found
        if found.may_miss_states:
            counts = [4 * counts[0], *counts[1:]]
            continue
        matrices = levels.up_to(len(counts))
        above = levels.up_to(len(counts) + 1)[-1:] if len(counts) < len(levels.cutoffs) else []
        matrices += [each for each in above if is_affordable(goal.problem(each))]
        costs = np.array([sample_seconds(goal, each, levels.disc.vectors) for each in matrices])
        costs[0] *= found.level_0_times
        if (wanted := wanted_counts(found, room, costs)) is None:
            return found
        if wanted @ costs[: len(wanted)] - counts @ costs[: len(counts)] > most_seconds:
            return None
        counts = next_counts(counts, wanted)
