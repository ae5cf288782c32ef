"""The potentials that the layers' own charges reproduce, at each of some densities and fields.

Up to nine of the points, the scaffold, are solved on rough charges, and the cut-offs and the sampling are settled
there. If there are no more points, they are then solved on those sums. A map is solved on a table of the charges, which
gains nodes where its solution lies until that hardly changes.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence.fixed_point import MOST_STEPS, FixedPoints, fixed_point
from trimoire.convergence.knob import Setting, looking_back
from trimoire.convergence.search import Search
from trimoire.errors import UnsolvedError
from trimoire.estimate.budget import INTERPOLATION, Error, total
from trimoire.estimate.goal import Goal, Uncertainty
from trimoire.estimate.requests import Pending, Requests, together
from trimoire.physics.electrostatics import Capacitor
from trimoire.physics.hartree import padded
from trimoire.screening.charges import Charges, ChargeSums, defining_goal
from trimoire.screening.crystal_charges import CrystalCharges
from trimoire.screening.feedback import Feedback
from trimoire.screening.grid_charges import GridCharges
from trimoire.screening.moment_charges import MomentCharges
from trimoire.screening.table import Points, Table, further_nodes, nearest, rounded

SOLVED = 5e-5  # eV: how far the potentials that go in and come out may differ
_ROUGHLY = 5e-4  # eV: the same on rough charges
_LEAST_AIM = 1e-6  # eV
_SCAFFOLD = 3  # points along each axis
_REFINEMENTS = 12
_LIKELY_STEPS, _LIKELY_SCREENING = 4, 0.6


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
    """The points are each density at each field. In a symmetric stack, only the size of the field matters."""

    def __init__(
        self,
        goal: Goal,
        dos: DosSection,
        capacitor: Capacitor,
        densities: np.ndarray,
        fields: np.ndarray,
        requests: Requests,
    ) -> None:
        self._goal, self._capacitor, self.densities, self._requests = goal, capacitor, densities, requests
        self._feedback, self._is_a_map = Feedback(goal, capacitor), len(densities) > 1
        # Turning a stack over can turn V too, and only a map has no need of it.
        self._is_mirrored = (fields < 0) & (
            goal.hamiltonian.is_even_in_the_field and (self._is_a_map or not goal.hartree)
        )
        own, self._row = np.unique(np.where(self._is_mirrored, -fields, fields).round(12), return_inverse=True)
        self._field, self._density = np.repeat(own, len(densities)), np.tile(np.arange(len(densities)), len(own))
        rows, columns = (
            np.unique(np.linspace(0, size - 1, _SCAFFOLD).astype(int)) for size in (len(own), len(densities))
        )
        self._scaffold = (len(densities) * rows[:, None] + columns).ravel()
        self._is_tabulated = len(self._scaffold) < len(self._field)
        self._sums = _kind_of_sums(goal)(goal, dos, densities, requests, self._is_tabulated)
        self._key = goal.hamiltonian, self._sums.goal, dos, capacitor, densities.tobytes(), fields.tobytes()

    @property
    def is_given(self) -> bool:
        """Whether the config fixes the matrix and the grid, so that no error is measured."""
        return self._sums.is_given

    def on_the_map(self, values: np.ndarray, are_layers: bool = False) -> np.ndarray:
        """From (points, …) to (fields, densities, …). With `are_layers`, the last axis is that of the layers."""
        found = values.reshape(-1, len(self.densities), *values.shape[1:])[self._row]
        if are_layers:
            found[self._is_mirrored] = found[self._is_mirrored][..., ::-1]
        return found

    @cached_property
    def rough(self) -> Screened:
        solution, charges = self._on_the_scaffold
        if not charges:
            likely = _LIKELY_SCREENING * self._unscreened(np.arange(len(self._field)))
            return Screened(Points(likely, self._density), self._goal.window, (self._nodes,))
        fermi_range = float(charges.fermi_energy.min()), float(charges.fermi_energy.max())
        if self._is_tabulated:
            solution = self._requests.remembered(
                ("rough", self._key), lambda: self._on_a_table(self._nodes, charges.fields, None)
            )
        return Screened(Points(solution.x, self._density), fermi_range, (self._nodes,))

    def solve(self, aim: float) -> Screened:
        """`aim` is in eV."""
        aim, rough = SOLVED if self.is_given else max(aim, _LEAST_AIM), self.rough
        search = Search(self._requests, aim, is_relative=False)
        if not self.is_given:
            farthest = self._nodes[:1]
            search.settle(
                self._sums.cutoff_knobs(aim),
                partial(self._of_cutoffs, farthest),
                "cut-offs of the charges",
                tuning.CUTOFFS_SHARE,
            )
            search.settle(self._sums.sampling_knobs(), self._of_sampling, "sampling the charges", share=0.7)
        self._requests.phase = "screening"
        if self._is_tabulated:
            (solution, nodes), enough, left = self._tabulated(search), SOLVED, 0.0
        else:
            enough = SOLVED / 2 if self.is_given else 0.4 * aim
            (solution, left), nodes = self._directly(search, enough), rough.nodes
        unsolved = self._unsolved(solution, enough)
        error = total(search.budget) + left + min(SOLVED, aim / 20)
        of_hartree = (error, self.tail) if self._goal.hartree else ()
        uncertainty = None if self.is_given else Uncertainty(error, _LEAST_AIM < error <= aim, *of_hartree)
        points = Points(rounded(_with_neighbours_for(unsolved, solution.x)), self._density)
        return Screened(points, rough.fermi_range, nodes, uncertainty, tuple(unsolved.tolist()))

    @cached_property
    def tail(self) -> tuple[float, ...]:
        """What V's next order of harmonics would add, by the rough charges, where on the scaffold that is most."""
        if not self._goal.hartree:
            return ()
        further = Feedback(self._goal, self._capacitor, further_orders=1)

        def found() -> tuple[float, ...]:
            charges = self._sums.rough(padded(rounded(self._rough_solution.x), further.size)).fields
            tails = further.potentials(charges[np.arange(len(charges)), self._density[self._scaffold]], 0.0)
            tails[:, : self._feedback.size] = 0
            return tuple(rounded(tails[further.error(tails).argmax()]).tolist())

        return self._requests.or_guess(found, tuple)

    @cached_property
    def _rough_solution(self) -> FixedPoints:
        self._requests.phase = "screening"
        start = FixedPoints.starting_at(np.zeros((len(self._scaffold), self._feedback.size)))
        return self._iterated(self._sums.rough, start, _ROUGHLY)

    @cached_property
    def _on_the_scaffold(self) -> tuple[FixedPoints, Charges | None]:
        """The solution from which the sums are settled, with the charges at its nodes. A guess has none."""
        solution = self._rough_solution
        charges = self._prepare_for(solution, self._sums.rough)
        if closer := self._sums.closer():
            solution = self._iterated(closer, solution, _ROUGHLY / 2)
            charges = self._prepare_for(solution, closer)
        return solution, charges

    def _prepare_for(self, solution: FixedPoints, charges_at: Callable[[np.ndarray], Charges]) -> Charges | None:
        nodes = further_nodes(solution.x, solution.x[:0], _ROUGHLY)
        charges: Charges | None = self._requests.or_guess(lambda: charges_at(nodes), lambda: None)
        self._sums.prepare_for(nodes, charges.fermi_energy if charges else np.array(self._goal.window) / 2)
        return charges

    @cached_property
    def _nodes(self) -> np.ndarray:
        """Those of the scaffold that differ, the most extreme first."""
        x = self._on_the_scaffold[0].x
        return further_nodes(x, x[:0], _ROUGHLY)

    def _unscreened(self, points: np.ndarray) -> np.ndarray:
        layers = len(self._goal.system.layers)
        shares = np.sin(math.pi * (np.arange(layers) + 0.5) / layers) ** 0.5
        charges = np.outer(self.densities[self._density[points]], shares / shares.sum())
        return self._feedback.potentials(padded(charges, self._feedback.size), self._field[points])

    def _iterated(self, charges_at: Callable[[np.ndarray], Charges], start: FixedPoints, enough: float) -> FixedPoints:
        """The fixed points of the scaffold. A guess asks for the likely number of steps."""

        def potentials(x: np.ndarray, which: np.ndarray) -> np.ndarray:
            points = self._scaffold[which]
            charges = charges_at(rounded(x)).fields[np.arange(len(x)), self._density[points]]
            return self._feedback.potentials(charges, self._field[points])

        def guess() -> FixedPoints:
            likely = start.x if start.x.any() else _LIKELY_SCREENING * self._unscreened(self._scaffold)
            for step in range(1, 2 if start.x.any() else _LIKELY_STEPS):
                with suppress(Pending):
                    charges_at(rounded(likely + 1e-5 * step))
            return start._replace(x=likely)

        return self._requests.or_guess(lambda: fixed_point(potentials, start, enough), guess)

    def _as_potentials(self, charges: np.ndarray) -> np.ndarray:
        """What an error of the charges does. Screening takes back a part of it."""
        kept = np.clip(
            np.linalg.norm(self._on_the_scaffold[0].step_of_miss, 2, axis=(1, 2)).max(), tuning.FIRST_MIXING, 1
        )
        return kept * self._feedback.potentials(charges, 0.0)

    def _of_cutoffs(self, nodes: np.ndarray, part: str, coarse: Setting, fine: Setting) -> Error:
        before, after = together(*(partial(self._sums.pilot, nodes, each) for each in (coarse, fine)))
        return Error(float(self._feedback.error(self._as_potentials(after.fields - before.fields)).max()))

    def _of_sampling(self, part: str, coarse: Setting, fine: Setting) -> Error:
        """Each point takes the error of the scaffold's nearest node, at its own density."""
        node = nearest(self.rough.points.potentials, self._nodes)[0]
        if coarse == fine:
            errors = np.linalg.norm(self._as_potentials(self._sums.noise(part, self._nodes, fine)), axis=1)
        else:
            before, after = together(*(partial(self._sums.at, self._nodes, each) for each in (coarse, fine)))
            errors = self._as_potentials(after.fields - before.fields)
        return Error(float(self._feedback.error(errors)[node, self._density].max()))

    def _directly(self, search: Search, enough: float) -> tuple[FixedPoints, float]:
        """The solution, and the error that it adds. The last step is taken unchecked, so half of it counts."""
        start = self._on_the_scaffold[0]
        found = self._iterated(lambda nodes: self._sums.at(nodes, search.setting), start, enough)
        solution = found._replace(x=found.x + found.next_step)
        errors = self._feedback.error(found.next_step) / 2 + self._sums.lag * self._feedback.error(solution.x - start.x)
        return solution, float(np.delete(errors, found.unsolved(enough)).max(initial=0))

    def _tabulated(self, search: Search) -> tuple[FixedPoints, tuple[np.ndarray, ...]]:
        """The solution, and the nodes of each refinement."""
        sums = dict(search.setting)

        def change(part: str, coarse: Setting, fine: Setting) -> Error:
            before, after = (self._refined(sums, each["refinements"]).solution for each in (coarse, fine))
            unsolved = after.unsolved(SOLVED)
            moved, miss = (np.delete(self._feedback.error(each), unsolved) for each in (after.x - before.x, after.miss))
            return Error(float(moved.max(initial=0) + miss.max(initial=0)))

        knob = looking_back(INTERPOLATION, "refinements", range(_REFINEMENTS), tuning.HALVED_SPACING / 2)
        search.settle([knob], change, "screening")

        def solved() -> tuple[FixedPoints, tuple[np.ndarray, ...]]:
            refined = self._refined(sums, search.setting["refinements"])
            return refined.solution, refined.nodes

        def guess() -> tuple[FixedPoints, tuple[np.ndarray, ...]]:
            likely = self.rough.points.potentials
            spacing = nearest(likely, self._nodes)[1].max() / 2**self._sums.likely_refinements
            further = further_nodes(likely, self._nodes, spacing)
            with suppress(Pending):
                self._sums.at(further, sums)
            return FixedPoints.starting_at(likely), (self._nodes, further)

        return self._requests.or_guess(solved, guess)

    def _refined(self, sums: Setting, refinements: int) -> _Refined:
        """Each refinement adds nodes until the farthest point is half as far from one."""

        def make() -> _Refined:
            if not refinements:
                charges = self._sums.at(self._nodes, sums).fields
                return _Refined((self._nodes,), charges, self._on_a_table(self._nodes, charges, None))
            before = self._refined(sums, refinements - 1)
            x, known = before.solution.x, np.vstack(before.nodes)
            if not len(further := further_nodes(x, known, max(nearest(x, known)[1].max() / 2, SOLVED / 10))):
                return before
            nodes, charges = (*before.nodes, further), np.vstack([before.charges, self._sums.at(further, sums).fields])
            return _Refined(nodes, charges, self._on_a_table(np.vstack(nodes), charges, before.solution))

        return self._requests.remembered(("screened", self._key, tuple(sums.items()), refinements), make)

    def _on_a_table(self, nodes: np.ndarray, charges: np.ndarray, start: FixedPoints | None) -> FixedPoints:
        table = Table(nodes, charges)

        def potentials(x: np.ndarray, which: np.ndarray) -> np.ndarray:
            return self._feedback.potentials(table(Points(x, self._density[which])), self._field[which])

        likely = FixedPoints.starting_at(_LIKELY_SCREENING * self._unscreened(np.arange(len(self._field))))
        return fixed_point(potentials, start or likely, _LEAST_AIM)

    def _unsolved(self, solution: FixedPoints, enough: float) -> np.ndarray:
        """The points that a map leaves out. If no other is left, that is an error."""
        unsolved = solution.unsolved(np.inf if self._requests.is_guess else enough)
        if len(unsolved) == len(solution.x):
            raise UnsolvedError(
                f"The {'layer ' * (not self._goal.hartree)}potentials at a density of {self.densities[0]:.3g} cm⁻² and "
                f"a field of {self._field[0]:g} V/nm do not converge: after {MOST_STEPS} steps they still change by "
                f"{1000 * np.abs(solution.miss[0]).max():.2g} meV. Use a coarser spectrum.resolution, or a larger "
                "dos.N."
            )
        return unsolved


def _with_neighbours_for(unsolved: np.ndarray, x: np.ndarray) -> np.ndarray:
    solved, found = np.delete(np.arange(len(x)), unsolved), x.copy()
    found[unsolved] = x[solved.take(np.searchsorted(solved, unsolved), mode="clip")]
    return found
