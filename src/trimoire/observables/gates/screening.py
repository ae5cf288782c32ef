"""The potentials that the layers' own charges reproduce.

Broyden's method finds them on cheap sums. Dearer sums then correct them, until their error is small enough.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from trimoire.errors import RunError
from trimoire.estimate.refinement import refine
from trimoire.observables.gates.charges import MOST_EFFORT, ChargeSums, LayerCounts
from trimoire.physics.electrostatics import Capacitor

POTENTIAL_TOLERANCE = 1e-3  # eV
SOLVED = 5e-5  # eV: how far the potentials that go in and come out may differ
MOST_STEPS = 40
_ROUGHLY = 5e-4  # eV: the same on the cheapest sums
_NEARLY = 0.6  # of the aim: the same before the last step on dearer ones
_AFFORDABLE = 20  # seconds of a nominal core: dearer sums are computed only for POTENTIAL_TOLERANCE
_FIRST_STEP, _LONGEST_STEP = 0.6, 0.1  # of the miss, and in eV


class Screened(NamedTuple):
    """What the gates add to the layers' potentials, in eV."""

    added: np.ndarray
    error: np.ndarray | None
    rough_fermi_energy: float

    @property
    def largest_error(self) -> float:
        return 0.0 if self.error is None else float(self.error.max())


class Screening:
    """The iteration at one density and field."""

    def __init__(self, sums: ChargeSums, capacitor: Capacitor, density: float, field: float) -> None:
        self._sums, self._capacitor, self._density, self._field = sums, capacitor, density, field
        self._added = np.zeros(layers := len(sums.goal.system.layers))
        self._step_of_miss = _FIRST_STEP * np.eye(layers)

    def solve(self, aim: float) -> Screened:
        """`aim` is the error that other observables could bear, in eV."""
        counts = self._iterate(0, SOLVED if self._sums.is_given else _ROUGHLY)[1]
        if self._sums.is_given:
            return Screened(self._added, None, self._fermi_energy(counts))
        aim = min(aim, POTENTIAL_TOLERANCE)

        def following(effort: int, found: Screened) -> int | None:
            if effort == MOST_EFFORT:
                return None
            is_needed = found.largest_error > POTENTIAL_TOLERANCE
            return effort + 1 if is_needed or self._sums.seconds(effort + 1) < _AFFORDABLE else None

        return refine(1, partial(self._corrected, aim), lambda found: found.largest_error <= aim, following)[1]

    def _fermi_energy(self, counts: LayerCounts) -> float:
        return float(counts.fermi_energies(np.array([self._density])).energy[0])

    def _corrected(self, aim: float, effort: int) -> Screened:
        density, sums = np.array([self._density]), self._sums
        of_cutoffs = sums.cut_error(self._added, effort, density, self._capacitor)
        miss, counts = self._iterate(effort, _NEARLY * aim)
        of_sums = counts.potential_error(density, self._capacitor, sums.goal.sigma)
        # Screening takes back a part of any error. The last step is taken unchecked, so half of it counts as one.
        left, step = np.clip(np.linalg.norm(self._step_of_miss, 2), _FIRST_STEP, 1), self._step_of_miss @ miss
        error = left * (of_sums + of_cutoffs) + np.abs(step).max() / 2 + min(SOLVED, aim / 20)
        return Screened(self._added + step, np.resize(error, len(step)), self._fermi_energy(counts))

    def _iterate(self, effort: int, enough: float) -> tuple[np.ndarray, LayerCounts]:
        """Returns the last miss, with its counts."""
        miss, counts = self._miss(effort)
        for _ in range(MOST_STEPS):
            if np.abs(miss).max() <= enough:
                return miss, counts
            step = self._step_of_miss @ miss
            step *= min(1, _LONGEST_STEP / np.abs(step).max())
            self._added, before = self._added + step, miss
            miss, counts = self._miss(effort)
            expected = self._step_of_miss @ (before - miss)
            if step @ expected > 0.05 * step @ step:  # else noise has hidden the slope
                self._step_of_miss += np.outer(step - expected, step @ self._step_of_miss) / (step @ expected)
        raise RunError(
            f"The layer potentials at gates.density {self._density:.3g} cm⁻² and gates.field {self._field:g} V/nm do "
            f"not converge: after {MOST_STEPS} steps they still change by {1000 * np.abs(miss).max():.2g} meV. Use a "
            "coarser spectrum.resolution, or a larger dos.N."
        )

    def _miss(self, effort: int) -> tuple[np.ndarray, LayerCounts]:
        """The potentials that come out less those that went in."""
        counts, density = self._sums.counts(self._added, effort), np.array([self._density])
        charges = counts.charges(density)[0][0]
        return self._capacitor.potentials(charges, self._field) - self._added, counts
