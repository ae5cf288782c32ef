"""A `drop` that rises away from the Dirac points.

A small block changes a state by ψ*·H·ψ, and states of low energy have little amplitude near the rim of the W disc.
Most sites are there. So a block is kept if it is large, or if its size times the amplitudes w·w′ reaches `drop`:

    w = exp(−fall·max(0, |k − K_j|/W − core))
"""

from typing import NamedTuple

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.lattice import Stack

ALWAYS_KEPT = 0.01  # eV
_CORE, _FALL = 0.3, 6.0


def amplitude(radius: np.ndarray) -> np.ndarray:
    """For |k − K_j|/W."""
    return np.exp(-_FALL * np.maximum(0, radius - _CORE))


def least_amplitudes(size: np.ndarray, drop: float) -> np.ndarray:
    """The w·w′ that blocks of these sizes need."""
    return np.where(size >= ALWAYS_KEPT, 0, drop / size)


class Grading(NamedTuple):
    stack: Stack
    W: float

    def amplitudes(self, basis: Basis) -> np.ndarray:
        dirac_points = np.array([self.stack.dirac_point(layer) for layer in range(3)])
        return amplitude(np.linalg.norm(basis.k - dirac_points[basis.layer], axis=1) / self.W)
