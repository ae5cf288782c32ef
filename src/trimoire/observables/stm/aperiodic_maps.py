"""The maps of an aperiodic stack, on two levels.

    map = the cheap matrix, with a long L, on a fine grid
        + (the whole matrix − the cheap matrix), with a short L, on a coarse grid

The fine detail needs the long L and the fine grid, and hardly depends on W or on the weak couplings.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import grid_knob
from trimoire.convergence.knob import Knob, Setting, looking_ahead, looking_back
from trimoire.convergence.levels.ladder import base_W, start_for
from trimoire.convergence.search import Search, comparing
from trimoire.estimate import budget as parts
from trimoire.estimate.budget import Error, with_cutoffs_as_one
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Cutoffs
from trimoire.observables.stm.series import Harmonics, Maps, series_of, sum_of
from trimoire.physics import bounds
from trimoire.physics.lattice import harmonic_indices
from trimoire.probes import real_space
from trimoire.probes.moments import layers_on_grid
from trimoire.probes.real_space import GridHarmonics, within_reach
from trimoire.sampling.grid import GridRule


class AperiodicMaps:
    """`margin` and `N` are those of the cheap matrix, and `short_margin` and `coarse_N` those of the correction."""

    def __init__(self, goal: Goal, requests: Requests, layer: int, energies: tuple[float, ...]) -> None:
        self._goal = goal = replace(goal, graded="W") if goal.relaxation and goal.drop is None else goal
        self._requests, self._layer, self._energies = requests, layer, energies
        self._cheap_W = min(round(base_W(goal, start_for(goal).steps_up), 3), goal.W or goal.W_steps[-3])
        cheapest = (tuning.RELAXED_LEVEL_DROPS if goal.relaxation else tuning.RIGID_LEVEL_DROPS)[0]
        self._cheap_drop = max(goal.drop or 0, cheapest if goal.relaxation or goal.drop_is_free else goal.fixed_drop)
        least = max(goal.resolving_N / 5, min(tuning.STM_PILOT_GRID, goal.resolving_N))
        self._pilot_N = next((N for N in tuning.GRID_SIZES[1:] if least <= N), tuning.GRID_SIZES[-1])

    def estimate(self) -> Maps:
        goal, search = self._goal, Search(self._requests, self._goal.tolerance)
        fits, margins = knobs.affordable(goal, self._extent), tuning.STM_MARGINS
        search.setting |= {"margin": margins[0], "short_margin": margins[0]}
        cut = [self._W_knob(), *knobs.drop_knobs(goal), *knobs.harmonics_knobs(goal)]
        search.settle(cut, self._of_pilots, "trying cut-offs", tuning.STM_CUTOFFS_SHARE, fits)
        knobs.settle_potentials(search, goal, self._of_pilots)
        for knob in self._margin_knobs():  # one at a time, since the second is far dearer
            search.settle([knob], self._of_margins, "trying cut-offs", tuning.STM_MARGIN_SHARE, fits)
        grid = grid_knob(goal.resolving_N, sizes=tuning.GRID_SIZES, two_back=tuning.TWO_GRIDS_BACK)
        search.settle([grid], comparing(self._of_the_cheap_matrix), "grid", share=0.5)
        search.settle([self._coarse_grid_knob(search.setting)], comparing(self._on_places), "grid of the correction")
        setting = search.setting
        widest = self._whole(setting | {"short_margin": max(setting["margin"], setting["short_margin"])})
        return Maps(self._energies, partial(self._harmonics, setting), with_cutoffs_as_one(search.budget), widest)

    def _W_knob(self) -> Knob:
        """A map is linear in the amplitudes at the rim, and one step of W may let in no shell. So two steps count."""
        values = knobs.W_ladder(self._goal, self._cheap_W)
        if self._goal.W or len(values) < 3:
            return knobs.W_knob(self._goal)
        return looking_back(parts.W, "W", values, factor=0, two_back=tuning.TWO_W_STEPS_BACK, first=2, likely=2)

    def _margin_knobs(self) -> list[Knob]:
        if self._goal.L:
            return knobs.margin_knobs(self._goal)
        of_margins = partial(looking_ahead, parts.L, values=tuning.STM_MARGINS, factor=tuning.LONG_STEP_TAIL)
        return [of_margins("margin", likely=2), of_margins("short_margin")]

    def _coarse_grid_knob(self, setting: Setting) -> Knob:
        """It starts where the cheap matrix has a rough map. Coarser grids could agree by missing the same states."""
        sizes = tuning.GRID_SIZES

        def first_that_serves() -> int:
            for place in range(1, sizes.index(setting["N"])):
                error = comparing(self._of_the_cheap_matrix)(parts.SAMPLING, {**setting, "N": sizes[place]}, setting)
                if error.relative < tuning.STM_ROUGH_MAP:
                    return place
            return sizes.index(setting["N"])

        first = self._requests.or_guess(first_that_serves, lambda: max(1, sizes.index(setting["N"]) - 3))
        return looking_back(parts.SAMPLING, "coarse_N", sizes[first - 1 :])

    def _of_the_cheap_matrix(self, setting: Setting) -> np.ndarray:
        return self._places(self._cheap(setting), setting["N"])

    def _of_pilots(self, part: str, coarse: Setting, fine: Setting) -> Error:
        """Each cut-off is tried with the others at their cheapest."""

        def pilot(setting: Setting) -> np.ndarray:
            cheap, whole = self._cheap({**setting, "margin": setting["short_margin"]}), self._whole(setting)
            if part == parts.W:
                return self._places(cheap.but(W=whole.W), self._pilot_N)
            return self._places(cheap if part in parts.OF_THE_GATES else whole.but(W=cheap.W), self._pilot_N)

        return comparing(pilot)(part, coarse, fine)

    def _of_margins(self, part: str, coarse: Setting, fine: Setting) -> Error:
        """The correction does not move with a margin of the cheap matrix, so it is then left out."""
        grids = {"N": self._pilot_N, "coarse_N": self._pilot_N}
        values = self._of_the_cheap_matrix if coarse["short_margin"] == fine["short_margin"] else self._on_places
        return comparing(values)(part, {**coarse, **grids}, {**fine, **grids})

    def _terms(self, setting: Setting) -> list[tuple[int, Cutoffs, int]]:
        """The sign, the cut-offs and the grid of each term of the sum."""
        whole, short = self._whole(setting), self._cheap({**setting, "margin": setting["short_margin"]})
        base, N = (1, self._cheap(setting), setting["N"]), setting["coarse_N"]
        return [base] if whole == short else [base, (1, whole, N), (-1, short, N)]

    def _on_places(self, setting: Setting) -> np.ndarray:
        terms = self._terms(setting)
        found = together(*(partial(self._places, cutoffs, N) for _, cutoffs, N in terms))
        return np.tensordot([sign for sign, _, _ in terms], found, 1)

    def _harmonics(self, setting: Setting) -> Harmonics:
        terms = self._terms(setting)
        found = together(*(partial(self._on_a_grid, cutoffs, N) for _, cutoffs, N in terms))
        return sum_of(found, [sign for sign, _, _ in terms])

    def _extent(self, W: float) -> float:
        """It is the same at every W, or a change of W would be one of L too."""
        return bounds.paper_L(self._goal.system, self._cheap_W)

    def _whole(self, setting: Setting) -> Cutoffs:
        return knobs.cutoffs_at(self._goal, {**setting, "margin": setting["short_margin"]}, self._extent)

    def _cheap(self, setting: Setting) -> Cutoffs:
        own = knobs.cutoffs_at(self._goal, setting, self._extent)
        return own.but(W=self._cheap_W, drop=self._cheap_drop, precision=self._goal.precision)

    def _places(self, cutoffs: Cutoffs, N: int) -> np.ndarray:
        key = "maps", self._goal, self._layer, self._energies, cutoffs, N
        return self._requests.remembered(key, lambda: self._on_a_grid(cutoffs, N).at_many_places())

    def _on_a_grid(self, cutoffs: Cutoffs, N: int) -> Harmonics:
        """Momenta are gathered by their denominators, so that nested grids share their tasks."""
        problem, rule, layer = self._requests.problem(self._goal, cutoffs), GridRule(N), self._layer
        system, by_denominator = problem.system, defaultdict(list)
        moire = next(moire for moire in system.generating_moires if layer in layers_on_grid(system, moire.lattice))
        order = round(float(np.interp(cutoffs.L - self._extent(cutoffs.W), *tuning.STM_HARMONICS_BY_MARGIN)))
        for point, multiplicity in sorted(rule.points(system).items()):
            by_denominator[point[-1]].append((*point, multiplicity))
        probes = []
        for denominator, own in by_denominator.items():
            size = min(max(1, denominator // 3), tuning.STM_POINTS_IN_A_TASK)
            for at in range(0, len(own), size):
                points = tuple(own[at : at + size])
                probes.append(
                    GridHarmonics(layer, order, self._goal.kernel.fields, self._energies, moire.lattice, points)
                )
        values = np.zeros((len(self._energies), len(harmonic_indices(4, order))), complex)
        for each in self._requests.solved(problem, probes, real_space.Harmonics):
            values[:, within_reach(system, order, cutoffs.W)] += each.values
        return series_of(system, order, rule.weight(system, moire) * values, system.symmetries.c3)
