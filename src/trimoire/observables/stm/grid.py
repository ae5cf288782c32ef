"""A reading on a grid of momenta. A small grid settles each cut-off by itself, and then the grid is refined."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trimoire.estimate.budget import CUTOFFS, SAMPLING
from trimoire.estimate.goal import Goal
from trimoire.estimate.refinement import refine, refine_through
from trimoire.estimate.task_sums import together
from trimoire.observables.stm.readings import Found, Reading
from trimoire.physics import bounds
from trimoire.sampling.grid import GridRule
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.sizes import check_dense_size

_SIZES = 8, 12, 18, 24, 36, 48, 72, 96, 144, 192, 288
_MARGINS = 4, 7, 11, 16, 24, 36, 54  # 1/Å
_MOST_STEPS = len(_MARGINS) - 1
_TAIL = 2  # the error of a cut-off over its next change, if each step halves what is left
_CUTOFF_SHARE = 0.8  # of the tolerance. A grid that resolves σ converges fast, and needs little of it.


class _Steps(NamedTuple):
    """How often each cut-off is raised. Which of them matters depends on the twists, and each is dear."""

    W: int = 0
    L: int = 0  # and the reach of a map's harmonics
    couplings: int = 0  # `drop`, and the harmonics of relaxation

    def raised(self, name: str) -> "_Steps":
        return self._replace(**{name: getattr(self, name) + 1})


class _Comparison(NamedTuple):
    """The values of a setting, the largest that is observed of them, and how that changes from another setting."""

    values: np.ndarray
    peak: float
    change: np.ndarray


def on_a_grid(reading: Reading) -> Found:
    goal = reading.goal
    reading.requests.phase = "trying cut-offs"
    # A few momenta say little about the largest value, so that is taken from a grid that resolves σ.
    peak = _compared(reading, *((_Steps(), N) for N in _grid_pairs(goal)[0])).peak
    steps, cut = _settled_cutoffs(reading, peak)
    reading.requests.phase, room = "grid", max(goal.tolerance - cut / peak, (1 - _CUTOFF_SHARE) * goal.tolerance)
    found = refine_through(
        _grid_pairs(goal),
        lambda sizes: _compared(reading, *((steps, N) for N in sizes)),
        lambda found: found.change.max() <= room * found.peak,
    )[1]
    budget = {CUTOFFS: cut / found.peak, SAMPLING: float(found.change.max()) / found.peak}
    return Found(found.values, budget, _cutoffs(goal, steps), steps.L)


def ask_for_a_likely_grid(reading: Reading) -> None:
    goal, step = reading.goal, _likely_step(reading.goal)
    steps = _Steps(W=min(step if goal.scheme.has_L else 0, len(_W_ladder(goal)) - 2), L=step)
    for N in _grid_pairs(goal)[0]:
        reading.ask(_cutoffs(goal, steps), GridRule(N), steps.L, steps.L)


def _likely_step(goal: Goal) -> int:
    """A finer σ spreads a state over more sites. The rate is fitted to the magic set."""
    return min(goal.resolving_N // 13, _MOST_STEPS - 1)


def _grid_pairs(goal: Goal) -> list[tuple[int, int]]:
    """The second of a pair resolves σ. The first pair is nested, so its comparison costs nothing."""
    N = int(np.clip(goal.resolving_N + goal.resolving_N % 2, _SIZES[0], _SIZES[-1]))
    larger = (size for size in _SIZES if size >= 1.25 * N)
    return [(N // 2, N), (3 * N // 4, N), *pairwise([N, *larger])]


def _settled_cutoffs(reading: Reading, peak: float) -> tuple[_Steps, float]:
    goal = reading.goal
    names = [name for name in _Steps._fields if name != "L" or goal.scheme.has_L]
    last = {name: len(_W_ladder(goal)) - 2 if name == "W" else _MOST_STEPS - 1 for name in names}
    half, whole = _grid_pairs(goal)[0]
    N = whole if goal.scheme.has_bands else half + 1  # fewer momenta could miss the states at a map's energy

    def measure(steps: _Steps) -> tuple[float, np.ndarray]:
        """The error of all cut-offs, and the largest change from each."""
        found = together(*(partial(_compared, reading, (steps, N), (steps.raised(name), N)) for name in names))
        changes = np.array([each.change for each in found])
        return _TAIL * float(changes.sum(axis=0).max()), changes.max(axis=1)

    def finer(steps: _Steps, found: tuple[float, np.ndarray]) -> _Steps | None:
        worst = names[found[1].argmax()]
        return steps.raised(worst) if getattr(steps, worst) < last[worst] else None

    steps, found = refine(_Steps(), measure, lambda found: found[0] <= _CUTOFF_SHARE * goal.tolerance * peak, finer)
    return steps, found[0]


def _compared(reading: Reading, *settings: tuple[_Steps, int]) -> _Comparison:
    """The second of two settings against the first."""
    top = settings[-1][0].L
    asked = [reading.ask(_cutoffs(reading.goal, steps), GridRule(N), steps.L, top) for steps, N in settings]
    values = np.array([read().sum(axis=0) for read in asked])
    first, second = reading.observed(values)
    return _Comparison(values[1], max(float(np.abs(second).max()), 1e-300), np.abs(second - first))


def _W_ladder(goal: Goal) -> list[float]:
    """The last W is only compared with. Where the ladder reaches the other valley, it is a smaller one."""
    if goal.W:
        return [goal.W] * 2
    ladder = [goal.likely_W]
    while len(ladder) <= _MOST_STEPS:
        if (above := goal.W_above(ladder[-1])) is None:
            return [*ladder, round(ladder[-1] / bounds.LEAST_W_STEP, 3)]
        ladder.append(above)
    return ladder


def _cutoffs(goal: Goal, steps: _Steps) -> Cutoffs:
    W, finer = _W_ladder(goal)[steps.W], 4**steps.couplings
    if goal.scheme.has_L:
        cutoffs = goal.cutoffs(W, bounds.paper_L(goal.system, W) + _MARGINS[steps.L], goal.drop)
        if goal.drop is None:
            cutoffs = cutoffs.but(drop=3e-4 / finer, graded="W" if goal.relaxation else "")
        return goal.harmonics_at_step(cutoffs, steps.couplings)
    check_dense_size(goal.system, W)
    cutoffs = goal.cutoffs(W, 0, 3e-5 / finer if goal.drop is None else goal.drop)
    return goal.harmonics_at_step(cutoffs, 2 * steps.couplings + 1)
