"""The knob of a grid of momenta, and the search for any sum over a crystal's cell."""

from bisect import bisect_left
from collections.abc import Sequence

from trimoire import tuning
from trimoire.convergence.cutoffs import (
    W_knob,
    affordable,
    dense_drop_knobs,
    first_dense_W,
    harmonics_knobs,
    patch_knobs,
    settle_potentials,
)
from trimoire.convergence.knob import Check, Knob, Rung, looking_back
from trimoire.convergence.search import Measure, Search, at_setting
from trimoire.estimate.budget import SAMPLING
from trimoire.estimate.goal import Goal


def grid_knob(
    first: float, likely: float = 0, sizes: Sequence[int] = tuning.CRYSTAL_GRID_SIZES, two_back: float = 0
) -> Knob:
    """Grids from the first that is at least `first`, each compared with the one before."""
    start = max(1, min(bisect_left(sizes, first), len(sizes) - 1))

    def leap(place: int, excess: float) -> int:
        """A rung needs the grid below it too, so only a long leap saves anything."""
        return min(place + (3 if excess > 8 else 1), len(sizes) - start - 1)

    likely_rung = max(0, bisect_left(sizes, likely) - start)
    return looking_back(SAMPLING, "N", sizes, two_back=two_back, first=start, likely=likely_rung, leap=leap)


def given_grid(N: int) -> Knob:
    """A given grid is compared with the largest one that is nested in it, if there is any."""
    nested = [size for size in range(1, N) if N % size == 0]
    return Knob(SAMPLING, [Rung({"N": N}, tuple(Check({"N": size, "within": N}, {}) for size in nested[-1:]))])


def level_error(goal: Goal) -> float:
    """About how far a few levels may be off in a curve, in eV."""
    return tuning.LEVEL_ERROR * goal.tolerance * goal.sigma


def crystal_knobs(goal: Goal) -> list[Knob]:
    """The cut-offs of a curve from a crystal's patches."""
    dense = [
        W_knob(goal, first_dense_W(goal, level_error(goal)), is_dense=True),
        *dense_drop_knobs(goal, level_error(goal) / 10),
    ]
    return [*dense, *harmonics_knobs(goal), *patch_knobs(goal, level_error(goal))]


def first_grid(goal: Goal) -> int:
    """Flat bands need far fewer momenta than the free ones do."""
    sizes = tuning.CRYSTAL_GRID_SIZES
    return next((N for N in sizes[1:] if goal.resolving_N / 5 <= N), sizes[-1])


def pilot_grid(goal: Goal, most: int) -> int:
    """On few momenta every level is a peak, and errors would seem larger than they are."""
    return next((N for N in tuning.CRYSTAL_GRID_SIZES[2:] if min(goal.resolving_N / 2, most) <= N), most)


def settle_crystal(search: Search, goal: Goal, pilots: Measure) -> None:
    """Settles the cut-offs for a curve of a crystal, and measures the error of any gates' potentials."""
    search.settle(crystal_knobs(goal), pilots, "trying cut-offs", tuning.CUTOFFS_SHARE, affordable(goal))
    settle_potentials(search, goal, pilots)


def settle_resolved_crystal(
    search: Search, goal: Goal, measure: Measure, two_back: float = 0, least_N: int = 0
) -> None:
    """Settles the cut-offs and the grid of what has few states to show, and so needs a grid that resolves σ at once."""
    grid = grid_knob(max(least_N, goal.resolving_N), likely=goal.resolving_N, two_back=two_back)
    settle_crystal(
        search, goal, at_setting(measure, N=max(tuning.LEAST_PILOT_GRID, grid.rungs[0].checks[0].coarse["N"]))
    )
    search.settle([grid], measure, "grid")
