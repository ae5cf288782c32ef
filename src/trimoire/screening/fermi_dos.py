"""The DoS at the Fermi energy at a node, for each density.

Values are (nodes, densities, 2): that DoS, and that energy.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from trimoire.config.dos import DosSection
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import crystal_knobs, first_grid, given_grid, grid_knob, level_error, pilot_grid
from trimoire.convergence.knob import Setting, by_a_power, with_its_own_bar
from trimoire.convergence.search import Measure, Search, at_setting, comparing
from trimoire.estimate.budget import SAMPLING, Error, total
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import dense_problem, kernel_interval
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Problem
from trimoire.sampling.grid import GridRule
from trimoire.screening.charges import all_states
from trimoire.screening.node_levels import LevelsAtNodes, NodeLevels
from trimoire.screening.table import Points, further_nodes, nearest, rounded
from trimoire.spectra.dos_estimates import DosEstimate
from trimoire.spectra.fermi import TAIL, Count
from trimoire.spectra.total_dos import estimate_dos

DOS, FERMI_ENERGY = 0, 1
_DOS_SHARE = 0.45  # of what the cut-offs leave. The potentials and the interpolation have the rest.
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
        nodes = np.vstack([central, further_nodes(u, central, 5e-4, count - 1)])
        return cls(nodes, nearest(u, nodes)[0], points.density)

    def read(self, values: np.ndarray) -> np.ndarray:
        """From (nodes, densities, …) to (points, …)."""
        return values[self.node, self.density]


class FermiDos(ABC):
    """Asks for the tasks. The window of its goal is likely to hold every Fermi energy."""

    pilots = 8
    has_correction = False  # whether `at` leaves out a small part, which needs fewer nodes

    def __init__(self, goal: Goal, dos: DosSection, densities: np.ndarray, requests: Requests) -> None:
        self._goal, self._dos, self._densities, self._requests = goal, dos, densities, requests

    @abstractmethod
    def settle_cutoffs(self, search: Search, points: Points) -> None: ...

    @abstractmethod
    def settle_sampling(self, search: Search, points: Points) -> np.ndarray:
        """Returns the nodes that it has used."""

    @abstractmethod
    def at(self, nodes: np.ndarray, setting: Setting) -> np.ndarray: ...

    def correction(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        raise NotImplementedError

    @abstractmethod
    def finest(self, setting: Setting) -> Problem: ...

    def measure(self, pilots: Pilots) -> Measure:
        return comparing(
            lambda setting: pilots.read(self.at(rounded(pilots.nodes + setting.get("added", 0)), setting))[:, DOS]
        )


class CrystalFermiDos(FermiDos):
    """From the levels of patches."""

    def settle_cutoffs(self, search: Search, points: Points) -> None:
        goal = self._goal
        search.setting |= {
            "N": self._dos.N or first_grid(goal),
            "band_reach": knobs.first_band_reach(goal, level_error(goal)),
        }
        if not (self._dos.N and goal.basis_is_given):
            N = pilot_grid(goal, most=self._dos.N or 108)
            pilots = at_setting(self.measure(Pilots.among(points, 2)), N=N, bases="farthest")
            search.settle(crystal_knobs(goal), pilots, "trying cut-offs", 0.35, knobs.affordable(goal))

    def settle_sampling(self, search: Search, points: Points) -> np.ndarray:
        pilots, N = Pilots.among(points, self.pilots), self._dos.N
        if not (N and self._goal.basis_is_given):
            knob = given_grid(N) if N else grid_knob(first_grid(self._goal), likely=self._goal.resolving_N / 3)
            search.settle([knob], self.measure(pilots), "grid", _DOS_SHARE)
        return pilots.nodes

    def at(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        goal, rule = self._goal, GridRule(setting["N"], self._dos.symmetry)
        cutoffs = knobs.cutoffs_at(goal, setting).but(added=())
        interval = kernel_interval(goal, self._requests)
        sigma = goal.kernel.width(interval)
        extent = sigma * goal.kernel.extent(goal.tolerance / 30)
        levels = LevelsAtNodes(
            goal,
            self._requests,
            self._densities,
            goal.window,
            max(extent, TAIL * sigma),
            with_weights=False,
            bases=setting.get("bases", "nearest"),
        )

        def read(own: NodeLevels) -> np.ndarray:
            count = Count(own.count_table(sigma, all_states(goal.system, cutoffs.W)), sigma)
            fermi = count.fermi_energies(self._densities).energy
            return np.column_stack([own.dos_per_area(goal.kernel, interval, fermi, extent), fermi])

        key = "at the Fermi energy", goal, cutoffs, rule, levels.bases, nodes.tobytes(), self._densities.tobytes()
        return self._requests.remembered(key, lambda: np.array(levels.each(nodes, cutoffs, rule, read)))

    def finest(self, setting: Setting) -> Problem:
        return dense_problem(self._goal, knobs.cutoffs_at(self._goal, setting))


class MomentFermiDos(FermiDos):
    """A DoS at the central node chooses the cut-offs and the samples for all. Its upper levels are the correction."""

    pilots, has_correction = 4, True

    def settle_cutoffs(self, search: Search, points: Points) -> None:
        self._centre = Pilots.among(points, 1).nodes[0]
        search.setting["tightening"] = _TIGHTENINGS[0]

    def settle_sampling(self, search: Search, points: Points) -> np.ndarray:
        pilots = Pilots.among(points, self.pilots)

        def measure(part: str, coarse: Setting, fine: Setting) -> Error:
            found = np.array(
                together(*(partial(self._with_errors, node, fine) for node in self._relative(pilots.nodes)))
            )
            values, errors = pilots.read(found)[:, [DOS, -1]].T
            return Error(float(errors.max() / max(values.max(), 1e-300)))

        if not (self._dos.N and self._goal.basis_is_given):
            ladder = _TIGHTENINGS[:1] if self._dos.N else _TIGHTENINGS
            knob = with_its_own_bar(SAMPLING, "tightening", ladder, leap=by_a_power(ladder, 1, most=3))
            search.settle([knob], measure, "samples", _DOS_SHARE)
        return pilots.nodes

    def at(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        return self._at(nodes, setting, is_whole=False)

    def correction(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        whole, cheap = together(*(partial(self._at, nodes, setting, is_whole) for is_whole in (True, False)))
        return whole - cheap

    def finest(self, setting: Setting) -> Problem:
        return self._estimate(setting).finest.problem

    def _relative(self, nodes: np.ndarray) -> list[tuple[float, ...]]:
        return [tuple(node) if any(node) else () for node in rounded(nodes - self._centre).tolist()]

    def _estimate(self, setting: Setting) -> DosEstimate:
        tolerance = 0.45 * self._goal.tolerance / setting["tightening"]
        goal = replace(self._goal.with_added(self._centre), tolerance=tolerance)
        return self._requests.remembered(
            ("DoS", goal, self._dos), lambda: estimate_dos(goal, self._dos, self._requests)
        )

    def _at(self, nodes: np.ndarray, setting: Setting, is_whole: bool) -> np.ndarray:
        estimate = self._estimate(setting)

        def read(node: tuple[float, ...]) -> np.ndarray:
            curve = (estimate.repeated if is_whole else estimate.cheaply)(node, self._requests).curve
            fermi = (
                replace(curve, deviations=curve.deviations[:0], count_error=0).fermi_energies(self._densities).energy
            )
            return np.column_stack([curve.per_area * curve.values(fermi), fermi])

        key = "at the Fermi energy", estimate.goal, self._dos, is_whole, self._densities.tobytes()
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
