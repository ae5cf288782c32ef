"""What a hop does to the centre j of an orbit, of which there are P. With the Bloch phases φ ∈ [0, 2π/P)²:

centre[(j + m₂) mod P, j] = exp(i·m·φ − i·s·ℓ²·det M₀·m₁·(j + m₂/2)) · exp(−(i/2)·s·ℓ²·(K_a + K_b − 2K₂) × M₀m)
"""

import math
from fractions import Fraction

import numpy as np
from scipy import linalg

from trimoire.crystal.cell import place_of
from trimoire.physics.lattice import turned
from trimoire.physics.system import System


class Centres:
    """Those of one valley, which is the sign s of the flux, at one place in the zone of phases.

    A move from the place 0 to the place d is the same as adding M₀·d/Q to every momentum. At 0 the phases have C₃ if
    the stack does, and there the centres are combined into its eigenstates.
    """

    def __init__(self, system: System, flux: Fraction, place: np.ndarray) -> None:
        self._system, self.count, Q = system, abs(flux.numerator), flux.denominator
        self._area = 2 * math.pi / flux * np.sign(np.linalg.det(system.generators))  # s·ℓ²·det M₀
        self._symmetric_phases = np.full(2, math.pi * Q)
        self._phases = self._symmetric_phases + self._area / Q * np.array([-place[1], place[0]])
        self.has_c3 = system.symmetries.c3 and not place.any()
        if system.symmetries.c3:
            self._phases += 2 * math.pi * np.array(system.centre_of_turns)
        self._bases = [self._eigenstates_of_c3(layer) for layer in range(len(system.layers))] if self.has_c3 else []

    def matrices(self, a: int, b: int, m: np.ndarray) -> np.ndarray:
        """Those of the hops m from layer b to layer a, (hops, P, P)."""
        plain = self._plain(a, b, m, self._phases)
        return self._bases[a].conj().T @ plain @ self._bases[b] if self.has_c3 else plain

    def _plain(self, a: int, b: int, m: np.ndarray, phases: np.ndarray) -> np.ndarray:
        x, y = place_of(self._system, (self._system.K(a) + self._system.K(b)) / 2)
        (m1, m2), j = m.T[:, :, None], np.arange(self.count)
        angle = m1 * phases[0] + m2 * phases[1] - self._area * (m1 * (j + m2 / 2) + x * m2 - y * m1)
        found = np.zeros((len(m), self.count, self.count), complex)
        found[np.arange(len(m))[:, None], (j + m2) % self.count, j] = np.exp(1j * angle)
        return found

    def _eigenstates_of_c3(self, layer: int) -> np.ndarray:
        """The turn takes each hop within a layer to the turned hop. A mean over all hops finds the matrix that does."""
        m = np.indices((self.count, self.count)).reshape(2, -1).T
        before, after = (self._plain(layer, layer, each, self._symmetric_phases) for each in (m, turned(m)))
        anything = np.random.default_rng(0).normal(size=(self.count, self.count))
        turn = (after @ anything @ before.conj().swapaxes(1, 2)).sum(axis=0)
        return linalg.schur(turn, output="complex")[1]
