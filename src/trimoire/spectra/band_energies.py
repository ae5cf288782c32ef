"""The cut-offs of a crystal's central bands, and the error of their energies.

A dozen momenta are solved whole at each value that is tried. The corners of the patches then show what those lose.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.knob import Setting
from trimoire.convergence.search import Search, comparing
from trimoire.crystal.cell import Cell, by_patch, grid_on
from trimoire.crystal.nearby import BandValues
from trimoire.errors import ConfigError
from trimoire.estimate import budget as parts
from trimoire.estimate.budget import Budget
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import dense_problem
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Cutoffs, Problem
from trimoire.matrices.sizes import matrix_rows
from trimoire.probes.bands import BandsAt, Places

ENERGY_SCALE = 0.01  # eV: what `tolerance` is a share of, so that 1% is 0.1 meV
_FEW, _WHOLE_IN_A_TASK, _MOST_PATCHES = 8, 6, 6


@dataclass(frozen=True)
class CentralBandTasks:
    """The `count` central bands at some cut-offs. With no `reach`, each momentum is solved whole."""

    requests: Requests
    problem: Problem
    count: int
    patches: int
    reach: float

    @classmethod
    def of(cls, requests: Requests, goal: Goal, cutoffs: Cutoffs, count: int) -> "CentralBandTasks":
        problem = dense_problem(goal, cutoffs)
        patches = Cell.of(problem.system, cutoffs.patches).anchors_on_a_side
        return cls(requests, problem, count, patches, cutoffs.band_reach if cutoffs.patches else 0.0)

    @property
    def cutoffs(self) -> Cutoffs:
        return self.problem.cutoffs.but(patches=self.patches if self.reach else 0, band_reach=self.reach)

    @property
    def cell(self) -> Cell:
        return Cell.of(self.problem.system, self.patches)

    def at(self, places: np.ndarray) -> BandValues:
        order, groups = self.grouped(self.cell.images(places)[0] if self.reach else places)
        probes = (BandsAt(self.count, self.patches, self.reach, group) for group in groups)
        found = BandValues.joined(self.requests.solved(self.problem, probes, BandValues), order)
        if np.isnan(found.energy).any():
            raise ConfigError(
                f"bands.count is {self.count}, and at W = {self.problem.W:g} 1/Å some momenta have fewer than "
                f"{self.count + 2} states. Lower bands.count, or raise truncation.W."
            )
        return found

    def grouped(self, places: np.ndarray) -> tuple[np.ndarray, list[Places]]:
        """The order that sorts places into tasks, and those of each. They are rounded, since they name it."""
        order = np.arange(len(places))
        spans = [slice(start, start + _WHOLE_IN_A_TASK) for start in range(0, len(places), _WHOLE_IN_A_TASK)]
        if self.reach:
            order, patches = by_patch(self.cell, places)
            spans = list(patches.values())
        named = [(a, b) for a, b in (places[order].round(11) + 0.0).tolist()]
        return order, [tuple(named[span]) for span in spans]


def near_K(goal: Goal) -> Goal:
    """The goal that sizes the patches of central bands.

    By default each momentum is solved whole if W is given, or if a large cell has more anchors than a path has points.
    """
    reach, is_whole = 0.1 * goal.energy_scale, goal.W or Cell.of(goal.system).anchors_on_a_side > _MOST_PATCHES
    return replace(goal, window=(-reach, reach), patches=0 if is_whole and goal.patches is None else goal.patches)


class BandSearch:
    """Chooses the cut-offs for the `count` central bands."""

    def __init__(self, goal: Goal, count: int, requests: Requests, on_patches: bool = True) -> None:
        goal = goal if on_patches else replace(goal, patches=0)
        potentials = goal.system.potentials
        goal = replace(goal, half_width=None, window=(float(potentials.min()), float(potentials.max())))
        self._goal, self._count, self._requests, self._search = goal, count, requests, Search(requests, goal.tolerance)
        self._search.setting["band_reach"] = knobs.first_band_reach(near_K(goal), goal.tolerance * ENERGY_SCALE / 2)
        self._is_all_given = bool(goal.W and (not goal.relaxation or goal.relaxation.harmonics))

    def settle(self) -> tuple[Cutoffs, Budget]:
        """The budget is in shares of ENERGY_SCALE. It is empty if every cut-off is given."""
        goal, search = self._goal, self._search
        if not self._is_all_given:
            whole = comparing(lambda setting: self._whole(setting)[:, 1:-1], ENERGY_SCALE, tuning.BETWEEN_MOMENTA)
            cut = [
                knobs.W_knob(goal, self.first_W, is_dense=True),
                *knobs.dense_drop_knobs(goal, goal.tolerance * ENERGY_SCALE / 10),
            ]
            search.settle(
                [*cut, *knobs.harmonics_knobs(goal)],
                whole,
                "trying cut-offs",
                tuning.CUTOFFS_SHARE,
                knobs.affordable(goal),
            )
            knobs.settle_potentials(search, goal, whole)
            on_patches = comparing(
                lambda setting: self._energies(setting, self._corners())[:, 1:-1], ENERGY_SCALE, tuning.BETWEEN_CORNERS
            )
            search.settle(
                knobs.patch_knobs(near_K(goal), goal.tolerance * ENERGY_SCALE / 2, against_whole=True),
                on_patches,
                "trying patches",
            )
        return knobs.cutoffs_at(goal, search.setting), search.budget

    def gap_errors(self) -> np.ndarray:
        """How far the gap above each band may be off, in eV. It says which gaps are real, so it is always measured."""
        if not self._is_all_given:
            return np.full(self._count + 1, 2 * parts.total(self._search.budget) * ENERGY_SCALE)
        (check,) = knobs.W_knob(self._goal, is_dense=True).rungs[0].checks
        given, other = together(lambda: self._whole({}), lambda: self._whole(check.fine))
        return np.abs(np.diff(given - other)).max(axis=0)

    @property
    def first_W(self) -> float:
        """The basis must hold the bands at every q."""
        goal = self._goal
        roomy = next((W for W in goal.W_steps if matrix_rows(goal.system, W) > 4 * self._count + 12), goal.W_steps[-2])
        # The coupling brings the outermost band to about half of what it is in free layers.
        reach = goal.model.dispersion.energy_at(math.sqrt(self._count / matrix_rows(goal.system, 1))) / 2
        return max(roomy, knobs.first_dense_W(replace(goal, window=(-reach, reach)), goal.tolerance * ENERGY_SCALE / 3))

    def _energies(self, setting: Setting, places: np.ndarray) -> np.ndarray:
        """(places, count + 2)"""
        cutoffs = knobs.cutoffs_at(self._goal, setting)
        return CentralBandTasks.of(self._requests, self._goal, cutoffs, self._count).at(places).energy

    def _whole(self, setting: Setting) -> np.ndarray:
        """The energies at the points of high symmetry and at a few corners, each solved whole."""
        corners = self._corners()
        few = corners[:: math.ceil(len(corners) / _FEW)]
        return self._energies({**setting, "patches": 0}, np.vstack([[0, 0], [1 / 3, 2 / 3], [2 / 3, 1 / 3], few]))

    def _corners(self) -> np.ndarray:
        """The places where three patches meet, and each is at its worst."""
        cell = Cell.of(self._goal.system, self._goal.patches or 0)
        places = grid_on(cell, 3 * cell.anchors_on_a_side).places
        thirds = np.rint(3 * cell.anchors_on_a_side * places).astype(int) % 3
        return places[(thirds.sum(axis=1) == 3)]
