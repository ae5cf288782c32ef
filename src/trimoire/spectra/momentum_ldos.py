"""The momentum LDoS, with an error that holds at every momentum.

Single steps at a few momenta choose the first cut-offs. Every momentum is then computed on those and on the next,
which are finer in all cut-offs. The finer one is the result, and their difference bounds its error. Only the momenta
where that bound is too large climb further.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.knob import Setting
from trimoire.convergence.pilots import difference, settle_harmonics
from trimoire.convergence.search import Search
from trimoire.estimate.budget import ARITHMETIC, Budget, Error, allowance, total
from trimoire.estimate.comparison import error_scale
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.estimate.studies import ROUNDING_FLOOR
from trimoire.estimate.sums import Sum, common_interval, comparable, summed
from trimoire.kpm.interval import Interval
from trimoire.matrices.problem import Cutoffs
from trimoire.physics import bounds
from trimoire.physics.system import System
from trimoire.sampling.path import PathRule

_PILOT_MOMENTA = 5


def empty_below(system: System, sigma: float) -> float:
    """What a state with a thousandth of its weight on one origin would give. An LDoS under it holds no states."""
    return 1e-3 / system.orbitals / (2.5 * sigma)


class Piece(NamedTuple):
    """Some momenta, by their places, with their sum."""

    places: np.ndarray
    tasks: Sum


class LdosEstimate(NamedTuple):
    """Each momentum on the finest matrix that it needed. The first piece has them all, and later ones are finer."""

    goal: Goal
    pieces: list[Piece]
    budget: Budget

    @property
    def finest(self) -> Sum:
        return self.pieces[-1].tasks

    @property
    def interval(self) -> Interval:
        return common_interval(piece.tasks for piece in self.pieces)

    def moments(self) -> np.ndarray:
        """(layers, momenta, order)"""
        order = self.goal.kernel.moments_needed(self.interval)
        moments = np.empty((len(self.pieces[0].places), len(self.goal.system.layers), order))
        for places, tasks in self.pieces:
            moments[places] = tasks.on(self.interval, order)
        return moments.transpose(1, 0, 2)


def estimate_ldos(goal: Goal, momenta: np.ndarray, requests: Requests) -> LdosEstimate:
    graded = "WL" if goal.relaxation and goal.drop_is_free and goal.has_L else goal.graded
    goal = replace(goal, graded=graded, empty_below=empty_below(goal.system, goal.sigma))
    search, everywhere, extent = Search(requests, goal.tolerance), PathRule.through(momenta), partial(_extent, goal)
    if goal.relaxation and goal.relaxation.harmonics and goal.basis_is_given:
        goal = goal.with_harmonics(goal.relaxation.harmonics)
    else:
        W = goal.W or round(goal.likely_W / 1.15, 3)
        goal = settle_harmonics(search, goal, everywhere, W, extent(W) + 7)
    steps = _Steps(goal, momenta, search)
    if not goal.basis_is_given:
        few = PathRule.through(momenta[np.unique(np.linspace(0, len(momenta) - 1, _PILOT_MOMENTA).round().astype(int))])

        def pilots(part: str, coarse: Setting, fine: Setting) -> Error:
            return difference(goal, requests, few, *(knobs.cutoffs_at(goal, each, extent) for each in (coarse, fine)))

        farthest = max(float(np.linalg.norm(momenta - K, axis=1).max()) for K in goal.system.corners)
        first_W = knobs.first_W(goal, at_least=1.05 * farthest, lower=1 if goal.graded else 1 / 1.15)
        cut = [
            knobs.W_knob(goal, first_W),
            *knobs.margin_knobs(goal, tuning.LDOS_MARGINS, likely=0, tail=tuning.LONG_STEP_TAIL),
            *knobs.drop_knobs(goal),
        ]
        share = tuning.GRADED_STEPS_SHARE if goal.graded else tuning.SINGLE_STEPS_SHARE
        search.settle(cut, pilots, "trying cut-offs", share, knobs.affordable(goal, extent))
        knobs.settle_potentials(search, goal, pilots)
        search.confirm(cut, steps.everywhere, steps.where_needed, "all momenta", knobs.affordable(goal, extent))
    budget, finest = search.budget, knobs.cutoffs_at(goal, search.setting, extent)
    goal.check_window(finest.W)
    if ARITHMETIC in budget:  # no step shows the error of the precision
        budget[ARITHMETIC] = max(budget[ARITHMETIC], Error(ROUNDING_FLOOR[goal.precision]))
    if not steps.taken or goal.at_sigma != goal:  # an order or an interval that is given belongs to one matrix
        return LdosEstimate(goal, [Piece(np.arange(len(momenta)), summed(requests, goal, finest, everywhere))], budget)
    sums = comparable(requests, goal, [(cutoffs, PathRule.through(momenta[places])) for places, cutoffs in steps.taken])
    return LdosEstimate(
        goal, [Piece(places, tasks) for (places, _), tasks in zip(steps.taken, sums, strict=True)], budget
    )


def _extent(goal: Goal, W: float) -> float:
    return bounds.seed_extent(goal.system, W, 0)


class _Steps:
    """The measures on all momenta. Each step is taken only where the one before has left too large an error."""

    def __init__(self, goal: Goal, momenta: np.ndarray, search: Search) -> None:
        self._goal, self._momenta, self._search = goal.at_sigma, momenta, search
        self._open, (self._peaks, self._changes) = np.arange(len(momenta)), np.zeros((2, len(momenta)))
        self.taken: list[tuple[np.ndarray, Cutoffs]] = []

    def everywhere(self, part: str, coarse: Setting, fine: Setting) -> Error:
        peaks, changes = self._compared(np.arange(len(self._momenta)), coarse, fine)
        return Error(float(changes.max()) / self._scale(peaks))

    def where_needed(self, part: str, coarse: Setting, fine: Setting) -> Error:
        self._peaks[self._open], self._changes[self._open] = self._compared(self._open, coarse, fine)
        self.taken.append((self._open, self._cutoffs(fine)))
        errors, room = self._changes / self._scale(self._peaks), allowance(self._search.aim, total(self._search.budget))
        self._open = np.flatnonzero(errors > room)
        return Error(float(errors.max()))

    def _compared(self, places: np.ndarray, coarse: Setting, fine: Setting) -> np.ndarray:
        """The largest value at each momentum, and the largest change."""
        goal, rule = self._goal, PathRule.through(self._momenta[places])
        sums = comparable(self._search.requests, goal, [(self._cutoffs(each), rule) for each in (coarse, fine)])
        interval = common_interval(sums)
        before, after = (each.on(interval, goal.kernel.moments_needed(interval)).mean(axis=1) for each in sums)
        return np.abs(goal.kernel.density(np.array([after, after - before]), interval, goal.energies())).max(axis=2)

    def _cutoffs(self, setting: Setting) -> Cutoffs:
        return knobs.cutoffs_at(self._goal, setting, partial(_extent, self._goal))

    def _scale(self, peaks: np.ndarray) -> float:
        return error_scale(float(peaks.max()), self._goal.empty_below) / tuning.BETWEEN_ENERGIES
