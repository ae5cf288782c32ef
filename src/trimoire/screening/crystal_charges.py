"""The layers' charges in a crystal, from its levels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trimoire.config.dos import DosSection
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import grid_knob
from trimoire.convergence.knob import Knob, Setting
from trimoire.crystal.cell import Cell
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.kpm.thermal import THERMAL_TAIL
from trimoire.matrices.problem import Cutoffs
from trimoire.sampling.grid import GridRule, resolving_N
from trimoire.screening.charges import Charges, ChargeSums, all_states, free_fermi_range
from trimoire.screening.node_levels import Bases, LevelsAtNodes, NodeLevels
from trimoire.spectra.fermi import TAIL

_ROUGH_LEVELS = 1e-3  # eV
_LEAST_ROUGH_N, _MOST_ROUGH_N = 12, 48


class CrystalCharges(ChargeSums):
    """One task is a patch at many nodes."""

    likely_refinements = 2

    def __init__(
        self, goal: Goal, dos: DosSection, densities: np.ndarray, requests: Requests, is_for_a_map: bool
    ) -> None:
        super().__init__(goal, dos, densities, requests, is_for_a_map)
        system, self._fermi_range = goal.system, np.array(free_fermi_range(goal, densities))
        self._first_reach = knobs.first_band_reach(replace(self.goal, window=tuple(self._fermi_range)), _ROUGH_LEVELS)
        self._slope = goal.model.dispersion.slope_at(float(np.ptp(self._fermi_range)) / 2)
        self._rough_N = int(np.clip(resolving_N(system, self._slope, self._rough_sigma), _LEAST_ROUGH_N, _MOST_ROUGH_N))
        patches = Cell.of(system).anchors_on_a_side
        self._rough_cutoffs = self.goal.given_cutoffs().but(patches=patches, band_reach=self._first_reach)

    def rough(self, nodes: np.ndarray) -> Charges:
        return self._charges(nodes, self._rough_cutoffs, GridRule(self._rough_N), self._rough_sigma, "few")

    def for_slopes(self, nodes: np.ndarray) -> tuple[Callable[[np.ndarray], Charges], np.ndarray]:
        """At a broad σ, a gap would screen as a metal does."""
        return self._at_the_true_sigma, nodes

    def closer(self) -> Callable[[np.ndarray], Charges] | None:
        """Unlike the layers' charges, those within a layer depend much on σ."""
        return self._at_the_true_sigma if self.goal.hartree else None

    def _at_the_true_sigma(self, nodes: np.ndarray) -> Charges:
        return self._charges(nodes, self._rough_cutoffs, GridRule(2 * self._rough_N), self.goal.sigma, "few")

    def prepare_for(self, nodes: np.ndarray, fermi_energies: np.ndarray) -> None:
        spare = 0.015 * self.goal.energy_scale
        self._fermi_range = np.array([fermi_energies.min() - spare, fermi_energies.max() + spare])
        self.goal = replace(self.goal, window=(self._fermi_range[0], min(self._fermi_range[1], 0.2)))

    def cutoff_knobs(self, aim: float) -> list[Knob]:
        goal = self.goal
        converging = (
            [knobs.W_knob(goal, knobs.first_dense_W(goal, 3 * aim), is_dense=True)]
            if goal.system.material.counts_holes
            else []
        )
        return [
            *converging,
            *knobs.dense_drop_knobs(goal, aim),
            *knobs.harmonics_knobs(goal),
            *knobs.patch_knobs(goal, 3 * aim),
        ]

    def pilot(self, nodes: np.ndarray, setting: Setting) -> Charges:
        return self._charges(
            nodes, knobs.cutoffs_at(self.goal, setting), GridRule(self._rough_N), self._rough_sigma, "farthest"
        )

    def sampling_knobs(self) -> list[Knob]:
        first = max(self._rough_N + 1, resolving_N(self.goal.system, self._slope, self.goal.sigma) / 8)
        return [grid_knob(first, likely=1.5 * first)]

    def at(self, nodes: np.ndarray, setting: Setting) -> Charges:
        cutoffs = knobs.cutoffs_at(self.goal, {"band_reach": self._first_reach, **setting})
        rule = GridRule(setting.get("N", self._dos.N), self._dos.symmetry or not self.is_given)
        return self._charges(nodes, cutoffs, rule, self.goal.sigma)

    def _charges(
        self, nodes: np.ndarray, cutoffs: Cutoffs, rule: GridRule, sigma: float, bases: Bases = "nearest"
    ) -> Charges:
        goal, (low, high) = (
            replace(self.goal, kernel=self.goal.kernel.counting(sigma), tolerance=0.01),
            self._fermi_range.tolist(),
        )
        margin = (TAIL - 2) * sigma + (THERMAL_TAIL - 7) * goal.kernel.thermal
        levels = LevelsAtNodes(
            goal, self._requests, self._densities, (low, high), margin, with_weights=True, bases=bases
        )

        def read(own: NodeLevels) -> Charges:
            return Charges.of_counts(
                own.energy,
                own.counts(sigma, goal.kernel.thermal)[None],
                self._densities,
                sigma,
                all_states(goal.system, cutoffs.W),
                own.layers,
            )

        key = (
            "charges",
            goal.hamiltonian,
            cutoffs,
            rule,
            goal.kernel,
            bases,
            low,
            high,
            nodes.tobytes(),
            self._densities.tobytes(),
        )
        return self._requests.remembered(key, lambda: Charges.joined(levels.each(nodes, cutoffs, rule, read)))
