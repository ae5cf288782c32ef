"""The points of a map, or a single one, and up to nine of them that are solved first, on cheap charges."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import product

import numpy as np

from trimoire import tuning
from trimoire.convergence.fixed_point import FixedPoints, fixed_point
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Pending, Requests, together
from trimoire.physics.hartree import padded
from trimoire.screening.charges import Charges, ChargeSums
from trimoire.screening.feedback import Feedback
from trimoire.screening.table import further_nodes, nearest, rounded

_ROUGHLY = 5e-4  # eV: how far the potentials that go in and come out may differ
_ROUGH_NUDGE = 2e-3  # eV
_ALONG_AN_AXIS = 3
_LIKELY_STEPS, _LIKELY_SCREENING = 4, 0.6
ChargesAt = Callable[[np.ndarray], Charges]


class GatePoints:
    """Distinct pairs of a density and a field, by field and then by density. A point is known by its number."""

    def __init__(self, density: np.ndarray, field: np.ndarray) -> None:
        """The two arrays are of one shape, and `number` has that of each of their pairs."""
        (self.densities, column), (fields, row) = (np.unique(each, return_inverse=True) for each in (density, field))
        places, self.number = np.unique(row * len(self.densities) + column, return_inverse=True)
        row, self.density = np.divmod(places, len(self.densities))  # the place of each point's among `densities`
        self.field, self.all = fields[row], np.arange(len(places))
        # The scaffold is the points that are nearest to the corners, the sides and the middle of their range.
        axes = fields, self.densities
        sought = product(*(axis[np.linspace(0, len(axis) - 1, _ALONG_AN_AXIS).astype(int)] for axis in axes))
        scale = [np.ptp(axis) or 1 for axis in axes]
        own = np.column_stack([self.field, self.densities[self.density]]) / scale
        self.of_the_scaffold = np.unique(nearest(np.array(list(sought)) / scale, own)[0])

    def likely_potentials(self, feedback: Feedback, numbers: np.ndarray) -> np.ndarray:
        shares = np.sin(math.pi * (np.arange(feedback.layers) + 0.5) / feedback.layers) ** 0.5
        charges = np.outer(self.densities[self.density[numbers]], shares / shares.sum())
        return _LIKELY_SCREENING * feedback.potentials(padded(charges, feedback.size), self.field[numbers])


class Scaffold:
    """The solution from which the sums are settled, and how the potentials respond there."""

    def __init__(
        self, goal: Goal, points: GatePoints, sums: ChargeSums, feedback: Feedback, requests: Requests
    ) -> None:
        self._goal, self._points, self._sums, self._feedback, self._requests = goal, points, sums, feedback, requests
        self._numbers = points.of_the_scaffold

    @property
    def solution(self) -> FixedPoints:
        return self._solved[0]

    @property
    def charges(self) -> Charges | None:
        """Those at `nodes`. A guess has none."""
        return self._solved[1]

    @cached_property
    def nodes(self) -> np.ndarray:
        """The potentials of its points, as far as they differ, and the most extreme first."""
        return _distinct(self.solution.x)

    @cached_property
    def slopes(self) -> np.ndarray:
        """`Feedback.slopes` near each distinct point of the rough solution."""
        return self._feedback.slopes(*self._sums.for_slopes(_distinct(self._rough.x)), self._goal.sigma / 2)

    @cached_property
    def tail(self) -> tuple[float, ...]:
        """What V's next order of harmonics would add, by the rough charges, at the point where that is most."""
        further = self._feedback.with_a_further_order

        def found() -> tuple[float, ...]:
            rough, density = self._sums.rough, self._points.density[self._numbers]
            charges, slopes = together(
                lambda: rough(padded(rounded(self._rough.x), further.size)).fields[np.arange(len(density)), density],
                lambda: further.slopes(rough, np.zeros((1, further.size)), _ROUGH_NUDGE)[0, density],
            )
            misses = further.potentials(charges, 0.0)
            misses[:, : self._feedback.size] = 0
            tails = np.einsum("pij,pj->pi", _steps_of_misses(slopes), misses)
            return tuple(rounded(tails[further.error(tails).argmax()]).tolist())

        return self._requests.or_guess(found, tuple) if self._goal.hartree else ()

    def screened(self, charges: np.ndarray) -> np.ndarray:
        """What an error of the charges at the first nodes does to the potentials. Screening takes back a part of it."""
        bare = self._feedback.potentials(charges, 0.0)
        if not self._goal.hartree:
            kept = np.linalg.norm(self.solution.step_of_miss, 2, axis=(1, 2)).max()
            return np.clip(kept, tuning.FIRST_MIXING, 1) * bare
        slopes = self.slopes[nearest(self.nodes[: len(charges)], _distinct(self._rough.x))[0]]
        return np.einsum("ndij,ndj->ndi", _steps_of_misses(slopes), bare)

    def starting_at(self, x: np.ndarray, numbers: np.ndarray, slopes: Callable[[], np.ndarray]) -> FixedPoints:
        """V's long waves can be screened to a twentieth, so with V the first steps are Newton's, from these slopes."""
        start = FixedPoints.starting_at(x)

        def newtons() -> FixedPoints:
            steps = _steps_of_misses(slopes().mean(axis=0))[self._points.density[numbers]]
            return start._replace(step_of_miss=steps, knows_the_slopes=True)

        return self._requests.or_guess(newtons, lambda: start) if self._goal.hartree else start

    def iterated(self, charges_at: ChargesAt, start: FixedPoints, enough: float) -> FixedPoints:
        """Its fixed points. A guess asks for the likely number of steps."""

        def potentials(x: np.ndarray, which: np.ndarray) -> np.ndarray:
            numbers = self._numbers[which]
            charges = charges_at(rounded(x)).fields[np.arange(len(x)), self._points.density[numbers]]
            return self._feedback.potentials(charges, self._points.field[numbers])

        def guess() -> FixedPoints:
            likely = start.x if start.x.any() else self._likely()
            for step in range(1, 2 if start.x.any() and not self._goal.hartree else _LIKELY_STEPS):
                with suppress(Pending):
                    charges_at(rounded(likely + 1e-5 * step))
            return start._replace(x=likely)

        return self._requests.or_guess(lambda: fixed_point(potentials, start, enough), guess)

    def _likely(self) -> np.ndarray:
        likely = self._points.likely_potentials(self._feedback, self._numbers)
        likely[:, self._feedback.layers :] = tuning.LIKELY_AMPLITUDE
        return likely

    @cached_property
    def _rough(self) -> FixedPoints:
        self._requests.phase = "screening"
        rough, zero = self._sums.rough, np.zeros((len(self._numbers), self._feedback.size))
        start = self.starting_at(zero, self._numbers, lambda: self._feedback.slopes(rough, zero[:1], _ROUGH_NUDGE))
        return self.iterated(rough, start, _ROUGHLY)

    @cached_property
    def _solved(self) -> tuple[FixedPoints, Charges | None]:
        solution = self._rough
        charges = self._prepare_for(solution, self._sums.rough)
        if closer := self._sums.closer():
            start = self.starting_at(solution.x, self._numbers, lambda: self.slopes)
            solution = self.iterated(closer, start, _ROUGHLY)
            solution = solution._replace(x=solution.x + solution.next_step)
            charges = self._prepare_for(solution, closer)
        return solution, charges

    def _prepare_for(self, solution: FixedPoints, charges_at: ChargesAt) -> Charges | None:
        nodes = _distinct(solution.x)
        charges: Charges | None = self._requests.or_guess(lambda: charges_at(nodes), lambda: None)
        self._sums.prepare_for(nodes, charges.fermi_energy if charges else np.array(self._goal.window) / 2)
        return charges


def _distinct(x: np.ndarray) -> np.ndarray:
    return further_nodes(x, x[:0], _ROUGHLY)


def _steps_of_misses(slopes: np.ndarray) -> np.ndarray:
    """(1 − J)⁻¹, which is both Newton's step for a miss and what screening leaves of an error."""
    return np.linalg.inv(np.eye(slopes.shape[-1]) - slopes)
