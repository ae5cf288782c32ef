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
from trimoire.screening.charges import Charges, ChargeSums, defining_goal
from trimoire.screening.crystal_charges import CrystalCharges
from trimoire.screening.moment_charges import MomentCharges
from trimoire.screening.table import Points, Table, further_nodes, nearest, rounded

SOLVED = 5e-5  # eV: how far the potentials that go in and come out may differ
_ROUGHLY = 5e-4  # eV: the same on rough charges
_LEAST_AIM = 1e-6  # eV
_SCAFFOLD = 3  # points along each axis
_REFINEMENTS = 12
_LIKELY_STEPS, _LIKELY_SCREENING = 4, 0.6


class Screened(NamedTuple):
    """What the gates add to the layers' potentials, in eV, for each point."""

    points: Points
    fermi_range: tuple[float, float]  # roughly, at any of the densities
    nodes: tuple[np.ndarray, ...]  # at which charges were found: the scaffold's, and those that each refinement added
    uncertainty: Uncertainty | None = None  # None where every setting is given


class _Refined(NamedTuple):
    nodes: tuple[np.ndarray, ...]
    charges: np.ndarray
    solution: FixedPoints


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
        self._is_mirrored = (fields < 0) & goal.hamiltonian.is_even_in_the_field
        own, self._row = np.unique(np.where(self._is_mirrored, -fields, fields).round(12), return_inverse=True)
        self._field, self._density = np.repeat(own, len(densities)), np.tile(np.arange(len(densities)), len(own))
        rows, columns = (
            np.unique(np.linspace(0, size - 1, _SCAFFOLD).astype(int)) for size in (len(own), len(densities))
        )
        self._scaffold = (len(densities) * rows[:, None] + columns).ravel()
        self._is_tabulated = len(self._scaffold) < len(self._field)
        kind = CrystalCharges if defining_goal(goal).is_diagonalised else MomentCharges
        self._sums: ChargeSums = kind(goal, dos, densities, requests, self._is_tabulated)
        self._key = goal.hamiltonian, self._sums.goal, dos, capacitor, densities.tobytes(), fields.tobytes()

    @property
    def is_given(self) -> bool:
        """Whether the config fixes the matrix and the grid, so that no error is measured."""
        return self._sums.is_given

    def on_the_map(self, values: np.ndarray, are_layers: bool = False) -> np.ndarray:
        """From (points, …) to (fields, densities, …)."""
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
                ("rough", self._key), lambda: self._on_a_table(self._nodes, charges.layers, None)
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
        nodes, left = rough.nodes, 0.0
        if self._is_tabulated:
            potentials, nodes = self._tabulated(search)
        else:
            potentials, left = self._directly(search)
        error = total(search.budget) + left + min(SOLVED, aim / 20)
        uncertainty = None if self.is_given else Uncertainty(error, can_be_lowered=_LEAST_AIM < error <= aim)
        return Screened(Points(rounded(potentials), self._density), rough.fermi_range, nodes, uncertainty)

    @cached_property
    def _on_the_scaffold(self) -> tuple[FixedPoints, Charges | None]:
        """The rough solution, with the charges at its nodes. A guess has none."""
        self._requests.phase = "screening"
        start = FixedPoints.starting_at(np.zeros((len(self._scaffold), len(self._goal.system.layers))))
        solution = self._iterated(self._sums.rough, start, _ROUGHLY)
        nodes = further_nodes(solution.x, solution.x[:0], _ROUGHLY)
        charges: Charges | None = self._requests.or_guess(lambda: self._sums.rough(nodes), lambda: None)
        self._sums.prepare_for(nodes, charges.fermi_energy if charges else np.array(self._goal.window) / 2)
        return solution, charges

    @cached_property
    def _nodes(self) -> np.ndarray:
        """Those of the scaffold that differ, the most extreme first."""
        x = self._on_the_scaffold[0].x
        return further_nodes(x, x[:0], _ROUGHLY)

    def _unscreened(self, points: np.ndarray) -> np.ndarray:
        layers = len(self._goal.system.layers)
        shares = np.sin(math.pi * (np.arange(layers) + 0.5) / layers) ** 0.5
        charges = np.outer(self.densities[self._density[points]], shares / shares.sum())
        return self._capacitor.potentials(charges, self._field[points])

    def _iterated(self, charges_at: Callable[[np.ndarray], Charges], start: FixedPoints, enough: float) -> FixedPoints:
        """The fixed points of the scaffold. A guess asks for the likely number of steps."""

        def potentials(x: np.ndarray, which: np.ndarray) -> np.ndarray:
            points = self._scaffold[which]
            charges = charges_at(rounded(x)).layers[np.arange(len(x)), self._density[points]]
            return self._capacitor.potentials(charges, self._field[points])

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
        return kept * self._capacitor.potentials(charges, 0.0)

    def _of_cutoffs(self, nodes: np.ndarray, part: str, coarse: Setting, fine: Setting) -> Error:
        before, after = together(*(partial(self._sums.pilot, nodes, each) for each in (coarse, fine)))
        return Error(float(np.abs(self._as_potentials(after.layers - before.layers)).max()))

    def _of_sampling(self, part: str, coarse: Setting, fine: Setting) -> Error:
        """Each point takes the error of the scaffold's nearest node, at its own density."""
        node = nearest(self.rough.points.potentials, self._nodes)[0]
        if coarse == fine:
            errors = np.linalg.norm(self._as_potentials(self._sums.noise(part, self._nodes, fine)), axis=1)
        else:
            before, after = together(*(partial(self._sums.at, self._nodes, each) for each in (coarse, fine)))
            errors = np.abs(self._as_potentials(after.layers - before.layers))
        return Error(float(errors[node, self._density].max()))

    def _directly(self, search: Search) -> tuple[np.ndarray, float]:
        """The last step is taken unchecked, so half of it counts as an error."""
        start, enough = self._on_the_scaffold[0], SOLVED / 2 if self.is_given else 0.4 * search.aim
        solution = self._iterated(lambda nodes: self._sums.at(nodes, search.setting), start, enough)
        self._refuse_unsolved(solution, enough)
        return solution.x + solution.next_step, float(np.abs(solution.next_step).max()) / 2

    def _tabulated(self, search: Search) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """The potentials, and the nodes of each refinement."""
        sums = dict(search.setting)

        def change(part: str, coarse: Setting, fine: Setting) -> Error:
            before, after = (self._refined(sums, each["refinements"]).solution for each in (coarse, fine))
            return Error(float(np.abs(after.x - before.x).max() + np.abs(after.miss).max()))

        knob = looking_back(INTERPOLATION, "refinements", range(_REFINEMENTS), tuning.HALVED_SPACING / 2)
        search.settle([knob], change, "screening")

        def solved() -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
            refined = self._refined(sums, search.setting["refinements"])
            self._refuse_unsolved(refined.solution, SOLVED)
            return refined.solution.x, refined.nodes

        def guess() -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
            likely = self.rough.points.potentials
            spacing = nearest(likely, self._nodes)[1].max() / 2**self._sums.likely_refinements
            further = further_nodes(likely, self._nodes, spacing)
            with suppress(Pending):
                self._sums.at(further, sums)
            return likely, (self._nodes, further)

        return self._requests.or_guess(solved, guess)

    def _refined(self, sums: Setting, refinements: int) -> _Refined:
        """Each refinement adds nodes until the farthest point is half as far from one."""

        def make() -> _Refined:
            if not refinements:
                charges = self._sums.at(self._nodes, sums).layers
                return _Refined((self._nodes,), charges, self._on_a_table(self._nodes, charges, None))
            before = self._refined(sums, refinements - 1)
            x, known = before.solution.x, np.vstack(before.nodes)
            if not len(further := further_nodes(x, known, max(nearest(x, known)[1].max() / 2, SOLVED / 10))):
                return before
            nodes, charges = (*before.nodes, further), np.vstack([before.charges, self._sums.at(further, sums).layers])
            return _Refined(nodes, charges, self._on_a_table(np.vstack(nodes), charges, before.solution))

        return self._requests.remembered(("screened", self._key, tuple(sums.items()), refinements), make)

    def _on_a_table(self, nodes: np.ndarray, charges: np.ndarray, start: FixedPoints | None) -> FixedPoints:
        table = Table(nodes, charges)

        def potentials(x: np.ndarray, which: np.ndarray) -> np.ndarray:
            return self._capacitor.potentials(table(Points(x, self._density[which])), self._field[which])

        likely = FixedPoints.starting_at(_LIKELY_SCREENING * self._unscreened(np.arange(len(self._field))))
        return fixed_point(potentials, start or likely, _LEAST_AIM)

    def _refuse_unsolved(self, solution: FixedPoints, enough: float) -> None:
        if len(unsolved := solution.unsolved(enough)) and not self._requests.is_guess:
            point = unsolved[0]
            raise UnsolvedError(
                f"The layer potentials at a density of {self.densities[self._density[point]]:.3g} cm⁻² and a field of "
                f"{self._field[point]:g} V/nm do not converge: after {MOST_STEPS} steps they still change by "
                f"{1000 * np.abs(solution.miss[point]).max():.2g} meV. Use a coarser spectrum.resolution, or a "
                "larger dos.N."
            )
