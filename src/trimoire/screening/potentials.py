"""The potentials that the layers' own charges reproduce, at each of some densities and fields.

Up to nine of the points, the scaffold, are solved on rough charges, and the cut-offs and the sampling are settled
there. If there are no more points, they are then solved on those sums. A map is solved on a table of the charges, which
gains nodes where its solution lies until that hardly changes.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence.cutoffs import FewHarmonics
from trimoire.convergence.fixed_point import MOST_STEPS, FixedPoints, fixed_point
from trimoire.convergence.knob import Setting, looking_back
from trimoire.convergence.search import Search
from trimoire.errors import UnsolvedError
from trimoire.estimate.budget import INTERPOLATION, Error, total
from trimoire.estimate.goal import Goal, Uncertainty
from trimoire.estimate.requests import Pending, Requests, together
from trimoire.physics.electrostatics import Capacitor
from trimoire.screening.charges import Charges, ChargeSums, defining_goal
from trimoire.screening.crystal_charges import CrystalCharges
from trimoire.screening.feedback import Feedback
from trimoire.screening.grid_charges import GridCharges
from trimoire.screening.moment_charges import MomentCharges
from trimoire.screening.scaffold import GatePoints, Scaffold
from trimoire.screening.table import Points, Table, further_nodes, nearest, rounded

SOLVED = 5e-5  # eV: how far the potentials that go in and come out may differ
_LEAST_AIM = 1e-6  # eV
_REFINEMENTS = 12
_FEW_ELECTRONS = 2e10  # cm⁻²: they move the potentials by about 0.1 meV
Potentials = Callable[[np.ndarray, np.ndarray], np.ndarray]  # those that come out, from those of some points


class Screened(NamedTuple):
    """What the gates add to the potentials, in eV, for each point."""

    points: Points
    fermi_range: tuple[float, float]  # roughly, at any of the densities
    nodes: tuple[np.ndarray, ...]  # at which charges were found: the scaffold's, and those that each refinement added
    uncertainty: Uncertainty | None = None  # None where every setting is given
    unsolved: tuple[int, ...] = ()  # the points of a map that do not converge. Each has a neighbour's potentials.


class _Refined(NamedTuple):
    nodes: tuple[np.ndarray, ...]
    charges: np.ndarray
    solution: FixedPoints


def _kind_of_sums(goal: Goal) -> type[ChargeSums]:
    if defining_goal(goal).is_diagonalised:
        return CrystalCharges
    return GridCharges if goal.hartree else MomentCharges


class Screening:
    """The points are the pairs of two arrays that are broadcast together.

    In a symmetric stack, only the size of the field matters.
    """

    def __init__(
        self,
        goal: Goal,
        dos: DosSection,
        capacitor: Capacitor,
        densities: np.ndarray,
        fields: np.ndarray,
        requests: Requests,
        may_turn_over: bool = True,
    ) -> None:
        self._goal, self._requests = goal, requests
        densities, fields = np.broadcast_arrays(densities, fields)
        # Turning a stack over can turn V too, and only a map has no need of V itself.
        may_mirror = (
            may_turn_over and goal.hamiltonian.is_even_in_the_field and (densities.size > 1 or not goal.hartree)
        )
        self._is_mirrored = (fields < 0) & may_mirror
        self._points = GatePoints(densities, np.where(self._is_mirrored, -fields, fields).round(12))
        self._feedback, self.densities = Feedback(goal, capacitor), self._points.densities
        self._is_tabulated = len(self._points.of_the_scaffold) < len(self._points.all)
        self._sums = _kind_of_sums(goal)(goal, dos, self.densities, requests, self._is_tabulated)
        self._scaffold = Scaffold(goal, self._points, self._sums, self._feedback, requests)
        self._weights, self._setting = np.ones(len(self.densities)), dict[str, Any]()  # that of the sums
        self._key = goal.hamiltonian, self._sums.goal, dos, capacitor, densities.tobytes(), fields.tobytes()

    @property
    def tail(self) -> tuple[float, ...]:
        return self._scaffold.tail

    @property
    def is_given(self) -> bool:
        """Whether the config fixes the matrix and the grid, so that no error is measured."""
        return self._sums.is_given

    def on_the_map(self, values: np.ndarray, are_layers: bool = False) -> np.ndarray:
        """From (points, …) to the shape of the map. With `are_layers`, the last axis is that of the layers."""
        found = values[self._points.number]
        if are_layers:
            found[self._is_mirrored] = found[self._is_mirrored][..., ::-1]
        return found

    @cached_property
    def rough(self) -> Screened:
        self._check_the_harmonics()
        solution, charges, nodes = self._scaffold.solution, self._scaffold.charges, self._scaffold.nodes
        if not charges:
            likely = self._points.likely_potentials(self._feedback, self._points.all)
            likely[:, self._feedback.layers :] = solution.x[0, self._feedback.layers :]
            return Screened(Points(likely, self._points.density), self._goal.window, (nodes,))
        fermi_range = float(charges.fermi_energy.min()), float(charges.fermi_energy.max())
        if self._is_tabulated:
            solution = self._requests.remembered(
                ("rough", self._key), lambda: self._on_a_table(nodes, charges.fields, None)
            )
        return Screened(Points(solution.x, self._points.density), fermi_range, (nodes,))

    def solve(self, aim: float, weights: np.ndarray | float = 1.0) -> Screened:
        """`aim`, in eV, is for the error of the potentials times a weight for each density. So is the error found."""
        self._weights = np.broadcast_to(weights, len(self.densities))
        aim, rough = SOLVED if self.is_given else max(aim, _LEAST_AIM), self.rough
        search = Search(self._requests, aim, is_relative=False)
        if not self.is_given:
            farthest = self._scaffold.nodes[:1]
            search.settle(
                self._sums.cutoff_knobs(aim),
                partial(self._of_cutoffs, farthest),
                "cut-offs of the charges",
                tuning.CUTOFFS_SHARE_WITH_V if self._goal.hartree and self._is_tabulated else tuning.CUTOFFS_SHARE,
            )
            search.settle(self._sums.sampling_knobs(), self._of_sampling, "sampling the charges", share=0.7)
        self._requests.phase, self._setting = "screening", dict(search.setting)
        if self._is_tabulated:
            (solution, nodes), enough, left = self._tabulated(search), SOLVED, 0.0
        else:
            enough = SOLVED / 2 if self.is_given else 0.4 * aim
            (solution, left), nodes = self._directly(search, enough), rough.nodes
        unsolved = self._unsolved(solution, enough)
        error = total(search.budget) + left + min(SOLVED, aim / 20)
        of_hartree = (error, self.tail) if self._goal.hartree else ()
        uncertainty = None if self.is_given else Uncertainty(error, _LEAST_AIM < error <= aim, *of_hartree)
        points = Points(rounded(_with_neighbours_for(unsolved, solution.x)), self._points.density)
        return Screened(points, rough.fermi_range, nodes, uncertainty, tuple(unsolved.tolist()))

    def rise_of_the_fermi_energy(self, screened: Screened) -> tuple[np.ndarray, np.ndarray]:
        """What the potentials add to ∂μ/∂n at each point, in eV·nm², and its error.

        Further electrons go to the fields in the shares w, and potentials move the Fermi energy by the same shares. So
        it is w·du/dn, where du is what those electrons leave after screening. A table with fewer nodes shows its error.
        """
        found = Charges.joined(together(*(partial(self._sums.at, nodes, self._setting) for nodes in screened.nodes)))
        nodes, x = np.vstack(screened.nodes), screened.points.potentials
        rises = []
        for count in len(nodes), (len(nodes) + 1) // 2:
            shares = Table(nodes[:count], found.shares[:count])(screened.points)
            bare, before = self._feedback.potentials(shares, 0.0), self._table_of(nodes[:count], found.fields[:count])
            response = partial(_screened_change, before, x, before(x, self._points.all), _FEW_ELECTRONS * bare)
            change = fixed_point(response, FixedPoints.starting_at(0 * x), _LEAST_AIM / 10).x
            rises.append(1e14 * (shares * change).sum(axis=1) / _FEW_ELECTRONS)
        size = 1e14 * np.abs(shares * bare).sum(axis=1)
        return rises[0], np.abs(rises[0] - rises[1]) + tuning.RISE_SHARE * size

    def _check_the_harmonics(self) -> None:
        """It saves trying an order of V that is sure to fail. Each observable measures what the order leaves out."""
        goal, bearable = self._goal, tuning.BEARABLE_TAIL * self._goal.tolerance * self._goal.sigma
        if goal.hartree and goal.hartree.can_rise and np.linalg.norm(self.tail) > bearable:
            raise FewHarmonics

    def _of_cutoffs(self, nodes: np.ndarray, part: str, coarse: Setting, fine: Setting) -> Error:
        before, after = together(*(partial(self._sums.pilot, nodes, each) for each in (coarse, fine)))
        errors = self._feedback.error(self._scaffold.screened(after.fields - before.fields))
        return Error(float((self._weights * errors).max()))

    def _of_sampling(self, part: str, coarse: Setting, fine: Setting) -> Error:
        """Each point takes the error of the scaffold's nearest node, at its own density."""
        node = nearest(self.rough.points.potentials, self._scaffold.nodes)[0]
        if coarse == fine:
            errors = np.linalg.norm(self._scaffold.screened(self._sums.noise(part, self._scaffold.nodes, fine)), axis=1)
        else:
            before, after = together(*(partial(self._sums.at, self._scaffold.nodes, each) for each in (coarse, fine)))
            errors = self._scaffold.screened(after.fields - before.fields)
        return Error(float((self._weights * self._feedback.error(errors))[node, self._points.density].max()))

    def _directly(self, search: Search, enough: float) -> tuple[FixedPoints, float]:
        """The solution, and the error that it adds. The last step is taken unchecked, so half of it counts."""
        start = self._scaffold.solution
        found = self._scaffold.iterated(lambda nodes: self._sums.at(nodes, search.setting), start, enough)
        solution = found._replace(x=found.x + found.next_step)
        errors = self._feedback.error(found.next_step) / 2
        return solution, float(np.delete(errors, found.unsolved(enough)).max(initial=0))

    def _tabulated(self, search: Search) -> tuple[FixedPoints, tuple[np.ndarray, ...]]:
        """The solution, and the nodes of each refinement."""
        sums = dict(search.setting)

        def change(part: str, coarse: Setting, fine: Setting) -> Error:
            before, after = (self._refined(sums, each["refinements"]).solution for each in (coarse, fine))
            unsolved = after.unsolved(SOLVED)
            moved, miss = (
                np.delete(self._weights[self._points.density] * self._feedback.error(each), unsolved)
                for each in (after.x - before.x, after.miss)
            )
            return Error(float(moved.max(initial=0) + miss.max(initial=0)))

        knob = looking_back(INTERPOLATION, "refinements", range(_REFINEMENTS), tuning.HALVED_SPACING / 2)
        search.settle([knob], change, "screening")

        def solved() -> tuple[FixedPoints, tuple[np.ndarray, ...]]:
            refined = self._refined(sums, search.setting["refinements"])
            return refined.solution, refined.nodes

        def guess() -> tuple[FixedPoints, tuple[np.ndarray, ...]]:
            likely = self.rough.points.potentials
            spacing = nearest(likely, self._scaffold.nodes)[1].max() / 2**self._sums.likely_refinements
            further = further_nodes(likely, self._scaffold.nodes, spacing)
            with suppress(Pending):
                self._sums.at(further, sums)
            return FixedPoints.starting_at(likely), (self._scaffold.nodes, further)

        return self._requests.or_guess(solved, guess)

    def _refined(self, sums: Setting, refinements: int) -> _Refined:
        """Each refinement adds nodes until the farthest point is half as far from one."""

        def make() -> _Refined:
            if not refinements:
                charges = self._sums.at(self._scaffold.nodes, sums).fields
                return _Refined((self._scaffold.nodes,), charges, self._on_a_table(self._scaffold.nodes, charges, None))
            before = self._refined(sums, refinements - 1)
            x, known = before.solution.x, np.vstack(before.nodes)
            if not len(further := further_nodes(x, known, max(nearest(x, known)[1].max() / 2, SOLVED / 10))):
                return before
            nodes, charges = (*before.nodes, further), np.vstack([before.charges, self._sums.at(further, sums).fields])
            return _Refined(nodes, charges, self._on_a_table(np.vstack(nodes), charges, before.solution))

        return self._requests.remembered(("screened", self._key, tuple(sums.items()), refinements), make)

    def _on_a_table(self, nodes: np.ndarray, charges: np.ndarray, start: FixedPoints | None) -> FixedPoints:
        points, scaffold = self._points, self._scaffold
        likely = points.likely_potentials(self._feedback, points.all)
        start = start or scaffold.starting_at(likely, points.all, lambda: scaffold.slopes)
        return fixed_point(self._table_of(nodes, charges), start, _LEAST_AIM)

    def _table_of(self, nodes: np.ndarray, charges: np.ndarray) -> Potentials:
        """With V, the nodes are too few to show the slopes in all directions. The table then holds what those leave."""
        points, feedback, scaffold = self._points, self._feedback, self._scaffold
        slopes = (
            scaffold.slopes.mean(axis=0) if self._goal.hartree else np.zeros((len(self.densities), 1, feedback.size))
        )
        table = Table(nodes, feedback.potentials(charges, 0.0) - np.einsum("dij,nj->ndi", slopes, nodes))
        of_the_field = feedback.potentials(np.zeros((len(points.all), feedback.size)), points.field)

        def potentials(x: np.ndarray, which: np.ndarray) -> np.ndarray:
            density = points.density[which]
            return table(Points(x, density)) + np.einsum("pij,pj->pi", slopes[density], x) + of_the_field[which]

        return potentials

    def _unsolved(self, solution: FixedPoints, enough: float) -> np.ndarray:
        """The points that a map leaves out. If no other is left, that is an error."""
        unsolved = solution.unsolved(np.inf if self._requests.is_guess else enough)
        if len(unsolved) == len(solution.x):
            point = f"a density of {self.densities[0]:.3g} cm⁻² and a field of {self._points.field[0]:g} V/nm"
            raise UnsolvedError(
                f"The {'layer ' * (not self._goal.hartree)}potentials at {point} do not converge: after {MOST_STEPS} "
                f"steps they still change by {1000 * np.abs(solution.miss[0]).max():.2g} meV. Use a coarser "
                "spectrum.resolution, or a larger dos.N."
            )
        return unsolved


def _screened_change(
    potentials: Potentials, x: np.ndarray, at_x: np.ndarray, bare: np.ndarray, change: np.ndarray, which: np.ndarray
) -> np.ndarray:
    return potentials(x[which] + change, which) - at_x[which] + bare[which]


def _with_neighbours_for(unsolved: np.ndarray, x: np.ndarray) -> np.ndarray:
    solved, found = np.delete(np.arange(len(x)), unsolved), x.copy()
    found[unsolved] = x[solved.take(np.searchsorted(solved, unsolved), mode="clip")]
    return found
