"""The charges of the layers and of V's modes from step functions on grids, where no matrix can be diagonalised.

A cheap matrix has a small W, and V's weak harmonics only near K. It holds most of the charge that moves. What the whole
one adds is smooth, so it is found at a broad σ, and for a map only at the nodes of its scaffold.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.knob import Knob, Setting, looking_back
from trimoire.convergence.levels.ladder import base_W
from trimoire.errors import RunError
from trimoire.estimate import budget as parts
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Cutoffs
from trimoire.physics import bounds
from trimoire.physics.hartree import padded
from trimoire.probes.densities import Densities, PointDensities
from trimoire.sampling.grid import GridRule, resolving_N
from trimoire.screening.charges import Charges, ChargeSums, all_states, free_fermi_range
from trimoire.screening.moment_charges import SEA, sea_node_knobs, sparse_knobs
from trimoire.screening.table import at_other_nodes

_ROUGH_N, _LEAST_PILOT_N = 3, 4
_USUAL_ORDER = 4  # of the modes that every task gives, so that a search for the order shares them
_STEP = 0.7  # σ between the energies of the steps, through which a quintic spline is laid
_WIDENINGS = 0, 2, 6, 16, 50  # σ


class GridCharges(ChargeSums):
    """Each momentum at each node is a task, which serves every density."""

    def __init__(
        self, goal: Goal, dos: DosSection, densities: np.ndarray, requests: Requests, is_for_a_map: bool
    ) -> None:
        super().__init__(goal, dos, densities, requests, is_for_a_map)
        self._fermi_range = self._free_range = free_fermi_range(goal, densities)
        slope = goal.model.dispersion.slope_at(float(np.ptp(self._fermi_range)) / 2)
        least = max(_LEAST_PILOT_N, resolving_N(goal.system, slope, goal.sigma) / 3)
        self._pilot_N = next((N for N in tuning.GRID_SIZES[:-1] if least <= N), tuning.GRID_SIZES[-2])

    def rough(self, nodes: np.ndarray) -> Charges:
        return self._charges(nodes, self._small({}), _ROUGH_N, self._rough_sigma, self._free_range)

    def for_slopes(self, nodes: np.ndarray) -> tuple[Callable[[np.ndarray], Charges], np.ndarray]:
        """The slopes hardly depend on V, and without it the matrices are sparse."""
        charges_at = partial(
            self._charges,
            cutoffs=self._small({}),
            N=_LEAST_PILOT_N,
            sigma=self.goal.sigma,
            fermi_range=self._fermi_range,
        )
        return charges_at, padded(nodes[:, : len(self.goal.system.layers)], nodes.shape[1])

    def closer(self) -> Callable[[np.ndarray], Charges] | None:
        if self.is_given:
            return None
        return partial(self.at, setting={"N": self._pilot_N, "sea_N": tuning.SEA_GRIDS[1], "known": self._sea_nodes})

    def prepare_for(self, nodes: np.ndarray, fermi_energies: np.ndarray) -> None:
        self._sea_nodes, self._fermi_range = nodes, (float(fermi_energies.min()), float(fermi_energies.max()))

    def cutoff_knobs(self, aim: float) -> list[Knob]:
        goal = self.goal
        found = [] if goal.W else [knobs.W_knob(goal)]
        return found + sparse_knobs(goal)

    def pilot(self, nodes: np.ndarray, setting: Setting) -> Charges:
        """Where W is to be converged, the pilot must have it."""
        cutoffs = self._small(setting) if self.goal.W else self._whole(setting)
        return self._charges(nodes, cutoffs, _LEAST_PILOT_N, self.goal.sigma, self._fermi_range)

    def sampling_knobs(self) -> list[Knob]:
        # A grid that resolves σ gains a digit with each step, so a leap would overshoot.
        sizes = tuning.GRID_SIZES[tuning.GRID_SIZES.index(self._pilot_N) :]
        found = [looking_back(parts.SAMPLING, "N", sizes, likely=3 if self._is_for_a_map else 2)]
        found.append(looking_back(SEA, "sea_N", tuning.SEA_GRIDS, likely=1))
        return found + (sea_node_knobs(len(self._sea_nodes)) if self._is_for_a_map else [])

    def at(self, nodes: np.ndarray, setting: Setting) -> Charges:
        on_the_grid = partial(
            self._charges, nodes, N=setting.get("N", self._dos.N), sigma=self.goal.sigma, fermi_range=self._fermi_range
        )
        if self.is_given:
            return on_the_grid(self._whole(setting))
        own, sea = together(partial(on_the_grid, self._cheap(setting)), partial(self._of_the_sea, nodes, setting))
        return own._replace(fields=own.fields + sea)

    def _of_the_sea(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        """The cheap matrix has so few sites that their number varies much over the cell. So it keeps its fine grid."""
        known = setting.get("known", self._sea_nodes[: setting.get("sea_nodes")] if self._is_for_a_map else nodes)
        short = {**setting, "margin": tuning.MARGINS[0]}
        at = partial(self._charges, known, sigma=4 * self._rough_sigma, fermi_range=self._fermi_range)
        whole, cheap = together(
            partial(at, self._whole(short), setting["sea_N"]), partial(at, self._cheap(short), setting["N"])
        )
        return at_other_nodes(known, (whole.fields - cheap.fields)[:, None], nodes)[:, 0]

    def _charges(
        self, nodes: np.ndarray, cutoffs: Cutoffs, N: int, sigma: float, fermi_range: tuple[float, float]
    ) -> Charges:
        def at(node: tuple[float, ...]) -> Charges:
            key = "on a grid", self.goal.hamiltonian, self.goal.hartree, cutoffs, N, sigma, fermi_range, node
            found = partial(self._at_a_node, cutoffs.but(added=node), N, sigma, fermi_range)
            return self._requests.remembered((key, self.goal.kernel, self.is_given, self._densities.tobytes()), found)

        return Charges.joined(together(*(partial(at, node) for node in map(tuple, nodes.tolist()))))

    def _at_a_node(self, cutoffs: Cutoffs, N: int, sigma: float, fermi_range: tuple[float, float]) -> Charges:
        """The range of energies is widened until it holds every density."""
        from scipy.interpolate import make_interp_spline  # it is slow to import

        system, step, layers = self.goal.system, round(_STEP * sigma, 7), len(self.goal.system.layers)
        for widening in _WIDENINGS:
            spare = (
                2 * step + tuning.FERMI_SPARE * self.goal.energy_scale + widening * (sigma + self.goal.kernel.thermal)
            )
            first, last = math.floor((fermi_range[0] - spare) / step), math.ceil((fermi_range[1] + spare) / step)
            counts = self._counts(cutoffs, N, sigma, round(first * step, 9), step, last - first + 1)
            total, stray = counts[:layers].sum(axis=0), 1e-6 * all_states(system, cutoffs.W)
            is_at_the_top = system.material.counts_holes and total[-2] > -stray
            if total[1] < self._densities.min() and (is_at_the_top or total[-2] > self._densities.max()):
                fine = step * np.linspace(first, last, 32 * (last - first) + 1)
                spline = make_interp_spline(step * np.arange(first, last + 1), counts[: len(cutoffs.added)], 5, axis=1)
                everything = all_states(system, cutoffs.W)
                return Charges.of_counts(fine, spline(fine)[None], self._densities, sigma, everything, layers)
        raise RunError(f"The states within W = {cutoffs.W:g} 1/Å do not hold these densities. Raise truncation.W.")

    def _counts(self, cutoffs: Cutoffs, N: int, sigma: float, start: float, step: float, size: int) -> np.ndarray:
        """Electrons per cm², (fields, energies). They include further orders of modes, which cost nothing."""
        assert self.goal.hartree
        problem, rule = self._requests.problem(self.goal, cutoffs), GridRule(N, self._dos.symmetry or not self.is_given)
        own = replace(self.goal.kernel.counting(sigma), name="gaussian" if self.is_given else "jackson")
        kernel = own.fields if own.thermal else (own.name, sigma)  # Jackson's order: the further moments hardly count
        summands, order = rule.summands(problem.system), max(self.goal.hartree.harmonics + 1, _USUAL_ORDER)
        probes = (
            PointDensities(tuple(each.probe.label.split()), order, kernel, start, step, size) for each in summands
        )
        counts = [each.counts for each in self._requests.solved(problem, probes, Densities)]
        weights = [each.multiplicity * rule.weights(problem.system)[each.bin] for each in summands]
        return 1e16 * problem.system.states_per_area * np.tensordot(weights, counts, 1)

    def _whole(self, setting: Setting) -> Cutoffs:
        goal = self.goal
        first: dict[str, Any] = {"margin": tuning.MARGINS[0]}
        if goal.drop is None and not self.is_given:
            first["drop"] = tuning.RELAXED_DROPS[1] if goal.relaxation else tuning.RIGID_DROPS[0]
        first["graded"] = "W" if goal.relaxation and goal.drop is None and not self.is_given else ""
        return knobs.cutoffs_at(goal, {**first, **setting}, partial(bounds.paper_L, goal.system))

    def _small(self, setting: Setting) -> Cutoffs:
        return self._whole({**setting, "W": min(round(base_W(self.goal), 3), self.goal.likely_W)})

    def _cheap(self, setting: Setting) -> Cutoffs:
        return self._small(setting).but(graded="W")
