"""The layers' charges from moments: in an aperiodic stack, or in a crystal that is too large to diagonalise.

Most of the charge that moves lies in a small, cheap matrix. What the whole one adds is a few per cent, and smooth in
the potentials. So that is found at a few nodes, from a few samples at a broad σ, and interpolated.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import grid_knob
from trimoire.convergence.knob import (
    Check,
    Knob,
    Rung,
    Setting,
    by_a_power,
    looking_ahead,
    looking_back,
    with_its_own_bar,
)
from trimoire.convergence.levels.allocation import FEWEST_ON_LEVEL_0, MOST_SAMPLES
from trimoire.convergence.levels.ladder import base_W, levels_for, seed_disc, start_for
from trimoire.estimate import budget as parts
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import together
from trimoire.estimate.sums import comparable
from trimoire.kpm.kernels import Kernel
from trimoire.matrices.problem import Cutoffs
from trimoire.physics import bounds
from trimoire.probes.moments import SeedDisc
from trimoire.sampling.grid import GridRule
from trimoire.sampling.rule import Rule
from trimoire.sampling.seed_disc import radius_within
from trimoire.sampling.stochastic import MIN_MARGIN, StochasticRule
from trimoire.screening.charges import Charges, ChargeSums, window_for
from trimoire.screening.table import at_other_nodes, further_nodes
from trimoire.spectra.dos_curve import gaussian_count
from trimoire.spectra.dos_on_levels import with_fewer_moments
from trimoire.spectra.fermi import table_about
from trimoire.spectra.total_dos import may_use_levels

SEA = "sea"  # the part of the budget for what the whole matrix adds
_ROUGH_SAMPLES, _ROUGH_N = 3, 6
_SEA_SPACING = 0.002  # eV: nearer nodes would show only noise


def likely_map_samples(goal: Goal, disc: SeedDisc) -> int:
    """How many samples each node of a map is likely to take on level 0."""
    sharpness = min(2, 0.008 * goal.model.energy_scale**2 / goal.sigma)
    samples = tuning.MAP_SAMPLES * sharpness * (0.03 / goal.tolerance) ** 1.8 * 16 / disc.vectors
    return int(np.clip(samples, FEWEST_ON_LEVEL_0, MOST_SAMPLES))


def sparse_knobs(goal: Goal) -> list[Knob]:
    """The cut-offs of the charges of a sparse matrix, all but W."""
    drops = tuning.RELAXED_DROPS[1:] if goal.relaxation else tuning.RIGID_DROPS
    of_drop = [looking_ahead(parts.ARITHMETIC, "drop", drops)] if goal.drop is None else knobs.drop_knobs(goal)
    return [*of_drop, *knobs.margin_knobs(goal, tuning.MARGINS, likely=0), *knobs.harmonics_knobs(goal)]


def sea_node_knobs(most: int) -> list[Knob]:
    """The knob for the number of nodes at which the whole matrix is computed, if there is a choice."""
    counts = sorted({min(count, most) for count in tuning.SEA_NODES})
    return [looking_back(parts.INTERPOLATION, "sea_nodes", counts, tuning.HALVED_SPACING)] if len(counts) > 1 else []


class MomentCharges(ChargeSums):
    """Each node has tasks of its own, all with the same momenta and seeds.

    For a map, the cheap matrix is level 0 of its DoS, so that one set of tasks serves both.
    """

    _level_0: Cutoffs | None = None

    def rough(self, nodes: np.ndarray) -> Charges:
        return self._charges(nodes, self._cheapest({}), self._rule(_ROUGH_SAMPLES, _ROUGH_N), self._rough_sigma)

    def prepare_for(self, nodes: np.ndarray, fermi_energies: np.ndarray) -> None:
        with_no_field = np.vstack([nodes, np.zeros(nodes.shape[1])])
        self._sea_nodes = further_nodes(with_no_field, nodes[:0], _SEA_SPACING)
        goal = replace(self._curves_goal, window=window_for(self.goal, fermi_energies.min(), fermi_energies.max()))
        if self._is_for_a_map and self._disc and may_use_levels(goal, self._dos):
            levels = levels_for(goal, self._disc, start_for(goal))
            self._level_0 = None if levels.cutoffs[0].fold else levels.cutoffs[0]  # a fold leaves out the sea

    def cutoff_knobs(self, aim: float) -> list[Knob]:
        goal = self.goal
        found = [knobs.W_knob(goal)] if goal.system.material.counts_holes else []
        return found + sparse_knobs(goal)

    def pilot(self, nodes: np.ndarray, setting: Setting) -> Charges:
        return self._charges(nodes, self._whole(setting), self._rule(_ROUGH_SAMPLES, _ROUGH_N), self._rough_sigma)

    def sampling_knobs(self) -> list[Knob]:
        goal, samples = self.goal, tuning.CHARGE_SAMPLES[1:] if self._level_0 else tuning.CHARGE_SAMPLES
        sigmas = [sigma * goal.model.energy_scale**2 for sigma in tuning.CHARGE_SIGMAS if not self._level_0]
        # The same moments give the charges at twice the width, and the change falls at least as fast as the width does.
        widths = [
            Rung({"sigma": s}, (Check({"wider": True}, {}, 1 - goal.sigma / s),)) for s in sigmas if s > goal.sigma
        ]
        of_width = Knob("width", [*widths, Rung({"sigma": goal.sigma}, ())])
        if not self._disc:
            return [of_width, grid_knob(2 * _ROUGH_N, sizes=tuning.GRID_SIZES)]
        leap = by_a_power(samples, 1.6, most=2.5)
        likely = bisect_left(samples, 2 * likely_map_samples(goal, self._disc)) if self._is_for_a_map else 1
        found = [of_width, with_its_own_bar(parts.SAMPLING, "samples", samples, leap=leap, likely=likely)]
        found.append(with_its_own_bar(SEA, "sea_samples", tuning.SEA_SAMPLES, likely=int(self._is_for_a_map)))
        return found + sea_node_knobs(len(self._sea_nodes))

    def at(self, nodes: np.ndarray, setting: Setting) -> Charges:
        sigma, N = setting.get("sigma", self.goal.sigma), setting.get("N", self._dos.N)
        width = 2 * sigma if setting.get("wider") else sigma
        if not self._disc:
            return self._charges(nodes, self._whole(setting), self._rule(0, N), sigma, width)
        cheap = partial(self._charges, nodes, self._cheap(setting), self._rule(setting["samples"], 0), sigma, width)
        own, sea = together(cheap, partial(self._of_the_sea, nodes, setting))
        return own._replace(fields=own.fields + sea.fields)

    def _of_the_sea(self, nodes: np.ndarray, setting: Setting) -> Charges:
        """What the whole matrix adds to the cheap one."""
        own, rule = self._sea_nodes[: setting.get("sea_nodes")], self._rule(setting["sea_samples"], 0)
        both = self._whole(setting), self._cheap(setting)
        whole, cheap = together(*(partial(self._charges, own, cutoffs, rule, self._rough_sigma) for cutoffs in both))
        rows = np.concatenate([(whole.fields - cheap.fields)[:, None], whole.deviations - cheap.deviations], axis=1)
        found = at_other_nodes(own, rows, nodes)
        return Charges(found[:, 0], found[:, 1:], np.zeros((len(nodes), len(self._densities))), 0 * found[:, 0])

    def noise(self, part: str, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        return (self._of_the_sea if part == SEA else self.at)(nodes, setting).deviations

    def _charges(self, nodes: np.ndarray, cutoffs: Cutoffs, rule: Rule, sigma: float, width: float = 0) -> Charges:
        """From the moments for `sigma`, counted at `width`, which is by default the same."""
        kernel = Kernel("gaussian" if self.is_given else "jackson", sigma)  # the further moments hardly count
        goal, system, width = replace(self.goal, kernel=kernel), self.goal.system, width or sigma
        counting = self.goal.kernel.counting(width)
        if cutoffs == self._level_0 and sigma == self.goal.sigma:
            goal = with_fewer_moments(replace(goal, kernel=self._curves_goal.kernel))

        def at(node: tuple[float, ...]) -> Charges:
            (found,) = comparable(self._requests, goal, [(cutoffs.but(added=node), rule)])
            bins, interval = found.moments, found.problem.interval
            rows = bins.sum(axis=0)[None]
            if isinstance(rule, StochasticRule):
                rows = np.vstack(
                    [rows, np.stack([rule.deviations(bins[:, [j]]) for j in range(bins.shape[1])], axis=1)]
                )

            def count_at(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                return gaussian_count(system, rows[0].sum(axis=0), interval, counting, energy), np.zeros(len(energy))

            table = table_about(count_at, self._densities, interval, 4 * width, counting.thermal)
            counts = gaussian_count(system, rows, interval, counting, table.energy)
            return Charges.of_counts(table.energy, counts, self._densities, width, table.everything, len(system.layers))

        key = "charges", goal.hamiltonian, cutoffs, rule, sigma, counting, self._densities.tobytes()
        each = (
            partial(self._requests.remembered, (key, node), partial(at, node)) for node in map(tuple, nodes.tolist())
        )
        return Charges.joined(together(*each))

    @cached_property
    def _disc(self) -> SeedDisc | None:
        """None where only the grid rule can be used."""
        goal, W = self.goal, self.goal.W or 1.5 * self.goal.likely_W
        if self.is_given or not goal.has_L:
            return None
        disc = seed_disc(replace(goal, L=None), None)
        if goal.L and bounds.seed_extent(goal.system, W, disc.radius) + MIN_MARGIN > goal.L:
            radius = radius_within(goal.system, W, goal.L)
            return SeedDisc(radius) if radius >= 4 else None
        return disc

    def _rule(self, samples: int, N: int) -> Rule:
        if self._disc:
            return StochasticRule(samples, self._disc, self._dos.seed)
        return GridRule(N, self._dos.symmetry or not self.is_given)

    def _extent(self, W: float) -> float:
        return bounds.seed_extent(self.goal.system, W, self._disc.radius if self._disc else 0)

    def _whole(self, setting: Setting) -> Cutoffs:
        goal, cutoffs = self.goal, knobs.cutoffs_at(self.goal, {"margin": tuning.MARGINS[0], **setting}, self._extent)
        if self.is_given:
            return cutoffs
        is_coarse = cutoffs.precision == "single" and cutoffs.drop >= tuning.TWO_SHELLS
        graded = "W" if goal.relaxation and goal.drop is None else goal.graded
        return cutoffs.but(graded=graded, precision="coarse" if is_coarse else cutoffs.precision)

    def _cheap(self, setting: Setting) -> Cutoffs:
        return self._level_0 or self._cheapest(setting)

    def _cheapest(self, setting: Setting) -> Cutoffs:
        goal = self.goal
        if not self._disc:
            return self._whole(setting)
        W = min(round(base_W(goal), 3), goal.likely_W)
        drop = max(goal.drop or 0, (tuning.RELAXED_LEVEL_DROPS if goal.relaxation else tuning.RIGID_DROPS)[0])
        L = min(round(self._extent(W) + tuning.MARGINS[0], 2), goal.L or np.inf)
        precision = "coarse" if goal.precision == "single" else goal.precision
        return Cutoffs(W=W, L=L, drop=drop, precision=precision, graded="W" if goal.relaxation else "")
