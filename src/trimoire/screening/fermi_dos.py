"""The DoS at the Fermi energy at a node, for each density.

Values are (nodes, densities, columns). Every kind has the first three columns: that DoS, that energy, and the slope of
the count there. The further columns depend on the kind.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import crystal_knobs, first_grid, given_grid, grid_knob, level_error, pilot_grid
from trimoire.convergence.knob import Setting, by_a_power, with_its_own_bar
from trimoire.convergence.search import Measure, Search, at_setting
from trimoire.estimate.budget import SAMPLING, Error, total
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import dense_problem, kernel_interval
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Problem
from trimoire.physics.hartree import padded_sum
from trimoire.sampling.grid import GridRule
from trimoire.screening.charges import all_states
from trimoire.screening.node_levels import LevelsAtNodes, NodeLevels, margin_of
from trimoire.screening.potentials import Screened
from trimoire.screening.table import Points, further_nodes, nearest, rounded
from trimoire.spectra.dos_estimates import DosEstimate
from trimoire.spectra.fermi import Count
from trimoire.spectra.total_dos import estimate_dos

DOS, FERMI_ENERGY, SLOPE = range(3)
COMMON, FURTHER = slice(3), slice(3, None)
NOISE = FURTHER  # from samples: replicates, whose quadrature is the noise of the DoS
DRUDE, HALL_WEIGHT = slice(3, 6), 6  # of a crystal with `hall` in its setting: S_xx, S_xy and S_yy, and then C
_TIGHTENINGS = 1, 1.3, 1.7, 2.2, 3, 4, 5.5, 7.5, 10


class Pilots(NamedTuple):
    """A few nodes, each of which stands for the points that are nearest to it."""

    nodes: np.ndarray
    node: np.ndarray
    density: np.ndarray

    @classmethod
    def among(cls, points: Points, count: int) -> "Pilots":
        """The first is the most central point, and the others are as far from each other as they can be."""
        u = points.potentials
        central = rounded(u[[np.linalg.norm(u - u.mean(axis=0), axis=1).argmin()]])
        return cls.at(np.vstack([central, further_nodes(u, central, 5e-4, count - 1)]), points)

    @classmethod
    def at(cls, nodes: np.ndarray, points: Points) -> "Pilots":
        return cls(nodes, nearest(points.potentials, nodes)[0], points.density)

    def read(self, values: np.ndarray) -> np.ndarray:
        """From (nodes, densities, …) to (points, …)."""
        return values[self.node, self.density]


class FermiDos(ABC):
    """Asks for the tasks. The window of its goal is likely to hold every Fermi energy."""

    table: tuning.MapTable
    nudge = knobs.NUDGE  # of the potentials, to see what their error does
    for_sensitivity: ClassVar[Setting] = {}  # what is cheaper in the runs that are nudged
    has_correction = False  # whether `at` leaves out a small part, which needs fewer nodes

    def __init__(self, goal: Goal, dos: DosSection, densities: np.ndarray, requests: Requests) -> None:
        self._goal, self._dos, self._densities, self._requests = goal, dos, densities, requests

    @abstractmethod
    def settle_cutoffs(self, search: Search, rough: Screened) -> None: ...

    @abstractmethod
    def settle_sampling(self, search: Search, rough: Screened) -> Pilots:
        """Returns the pilots that it has used."""

    def first_nodes(self, pilots: Pilots, screened: Screened) -> list[np.ndarray]:
        """The nodes of the table's first steps."""
        return [pilots.nodes]

    def sensitivity(self, pilots: Pilots) -> Measure:
        """The measure for the error of the potentials."""
        return at_setting(self.measure(pilots), **self.for_sensitivity)

    def changes_by_density(self, pilots: Pilots, setting: Setting, added: tuple[float, ...]) -> np.ndarray:
        """The most that the DoS changes at each density, when this is added to the potentials."""
        setting = {**setting, **self.for_sensitivity}
        before, after = together(*(partial(self._at_pilots, pilots, setting | {"added": each}) for each in ((), added)))
        found = np.zeros(len(self._densities))
        np.maximum.at(found, pilots.density, np.abs(after - before)[:, DOS])
        return found

    @abstractmethod
    def at(self, nodes: np.ndarray, setting: Setting) -> np.ndarray: ...

    def correction(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        raise NotImplementedError

    @abstractmethod
    def finest(self, setting: Setting) -> Problem: ...

    def change(self, before: np.ndarray, after: np.ndarray) -> Error:
        """That of the DoS between two sets of values (points, columns). Up to half of it may be put down to noise."""
        change, noise = np.abs(after - before)[:, DOS], np.linalg.norm((after - before)[:, NOISE], axis=1)
        return Error(float(max(change.max() / 2, (change - 2 * noise).max()) / max(after[:, DOS].max(), 1e-300)))

    def measure(self, pilots: Pilots) -> Measure:
        values = partial(self._at_pilots, pilots)
        return lambda part, coarse, fine: self.change(*together(partial(values, coarse), partial(values, fine)))

    def _at_pilots(self, pilots: Pilots, setting: Setting) -> np.ndarray:
        return pilots.read(self.at(rounded(padded_sum(pilots.nodes, np.array(setting.get("added", ())))), setting))


class CrystalFermiDos(FermiDos):
    """From the levels of patches."""

    def __init__(self, goal: Goal, dos: DosSection, densities: np.ndarray, requests: Requests) -> None:
        super().__init__(goal, dos, densities, requests)
        self.table = tuning.HARTREE_TABLE if goal.hartree else tuning.CRYSTAL_TABLE

    def settle_cutoffs(self, search: Search, rough: Screened) -> None:
        goal = self._goal
        search.setting |= {
            "N": self._dos.N or first_grid(goal),
            "band_reach": knobs.first_band_reach(goal, level_error(goal)),
        }
        if not (self._dos.N and goal.basis_is_given):
            N = pilot_grid(goal, most=self._dos.N or 108)
            pilots = at_setting(self.measure(Pilots.among(rough.points, 2)), N=N, bases="farthest")
            search.settle(
                crystal_knobs(goal), pilots, "trying cut-offs", self.table.cutoffs_share, knobs.affordable(goal)
            )

    def settle_sampling(self, search: Search, rough: Screened) -> Pilots:
        pilots, N = Pilots.among(rough.points, self.table.pilots), self._dos.N
        if not (N and self._goal.basis_is_given):
            knob = given_grid(N) if N else grid_knob(first_grid(self._goal), likely=self._goal.resolving_N / 3)
            search.settle([knob], self.measure(pilots), "grid", self.table.sampling_share)
        return pilots

    def at(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        goal, rule = self._goal, GridRule(setting["N"], self._dos.symmetry)
        cutoffs = knobs.cutoffs_at(goal, setting).but(added=())
        interval = kernel_interval(goal, self._requests)
        sigma = goal.kernel.width(interval)
        (extent, margin), bases = margin_of(goal, sigma), setting.get("bases", "nearest")
        with_bands = setting.get("hall", False)
        levels = LevelsAtNodes(goal, self._requests, self._densities, goal.window, margin, False, bases, with_bands)

        def read(own: NodeLevels) -> np.ndarray:
            count = Count(own.count_table(sigma, goal.kernel.thermal, all_states(goal.system, cutoffs.W)), sigma)
            fermi = count.fermi_energies(self._densities)
            columns = [own.dos_per_area(goal.kernel, interval, fermi.energy, extent), fermi.energy, fermi.slope]
            if with_bands:
                found = own.transport(goal.kernel, interval, fermi.energy, extent, self._densities)
                columns += [found.drude, found.hall_weight]
            return np.column_stack(columns)

        key = "at the Fermi energy", goal, cutoffs, rule, bases, with_bands, nodes.tobytes(), self._densities.tobytes()
        return self._requests.remembered(key, lambda: np.array(levels.each(nodes, cutoffs, rule, read)))

    def finest(self, setting: Setting) -> Problem:
        return dense_problem(self._goal, knobs.cutoffs_at(self._goal, setting))


class MomentFermiDos(FermiDos):
    """From the moments of one matrix. A DoS at the central node chooses the cut-offs and the momenta for all."""

    table = tuning.MOMENTS_TABLE

    def settle_cutoffs(self, search: Search, rough: Screened) -> None:
        self._centre = Pilots.among(rough.points, 1).nodes[0]
        search.setting["tightening"] = _TIGHTENINGS[0]

    def settle_sampling(self, search: Search, rough: Screened) -> Pilots:
        pilots = Pilots.among(rough.points, self.table.pilots)

        def measure(part: str, coarse: Setting, fine: Setting) -> Error:
            found = np.array(
                together(*(partial(self._with_errors, node, fine) for node in self._relative(pilots.nodes)))
            )
            values, errors = pilots.read(found)[:, [DOS, -1]].T
            return Error(float(errors.max() / max(values.max(), 1e-300)))

        if not (self._dos.N and self._goal.basis_is_given):
            ladder = _TIGHTENINGS[:1] if self._dos.N else _TIGHTENINGS
            knob = with_its_own_bar(SAMPLING, "tightening", ladder, leap=by_a_power(ladder, 1, most=3))
            search.settle([knob], measure, "samples", self.table.sampling_share)
        return pilots

    def finest(self, setting: Setting) -> Problem:
        return self._estimate(setting).finest.problem

    def _relative(self, nodes: np.ndarray) -> list[tuple[float, ...]]:
        return [tuple(node) if any(node) else () for node in rounded(padded_sum(nodes, -self._centre)).tolist()]

    def _estimate(self, setting: Setting) -> DosEstimate:
        tolerance = 0.45 * self._goal.tolerance / setting["tightening"]
        goal = replace(self._goal.with_added(self._centre), tolerance=tolerance)
        return self._requests.remembered(
            ("DoS", goal, self._dos), lambda: estimate_dos(goal, self._dos, self._requests, on_levels=False)
        )

    def at(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        estimate = self._estimate(setting)

        def read(node: tuple[float, ...]) -> np.ndarray:
            curve = estimate.repeated(node, self._requests).curve
            fermi = replace(curve, deviations=curve.deviations[:0], count_error=0).fermi_energies(self._densities)
            return np.column_stack([curve.per_area * curve.values(fermi.energy), fermi.energy, fermi.slope])

        key = "at the Fermi energy", estimate.goal, self._dos, self._densities.tobytes()
        return np.array(
            together(
                *(
                    partial(self._requests.remembered, (key, node), partial(read, node))
                    for node in self._relative(nodes)
                )
            )
        )

    def _with_errors(self, node: tuple[float, ...], setting: Setting) -> np.ndarray:
        """The values, and then the error of the DoS: that of the curve, and of where it is read."""
        found = self._estimate(setting).repeated(node, self._requests)
        curve = found.curve
        fermi = curve.fermi_energies(self._densities)
        nearby = curve.values((fermi.energy + fermi.error * np.linspace(-1, 1, 9)[:, None]).ravel()).reshape(9, -1)
        values, bar = curve.at(found.goal.energies())
        error = bar.max() + total(found.cut_errors) * np.abs(values).max() + np.abs(nearby - nearby[4]).max(axis=0)
        return np.column_stack([curve.per_area * nearby[4], fermi.energy, curve.per_area * error])
