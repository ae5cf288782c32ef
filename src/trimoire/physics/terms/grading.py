"""A `drop` that rises away from the Dirac points.

A small block changes a state by ψ*·H·ψ, and states of low energy have little amplitude near the rim of the W disc.
Most sites are there. So a block is kept if it is large, or if its size times the amplitudes w·w′ reaches `drop`:

    w = exp(−fall·max(0, |k − K_j|/W − core))

What is seen from the origin alone depends as little on sites near the rim of the L disc. There w gains a second such
factor, in the longest index over L.
"""

from typing import Literal, NamedTuple

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.system import System

Graded = Literal["", "W", "WL"]  # the discs over which it rises
ALWAYS_KEPT = 0.01  # eV: the largest `drop` that a config may give, so no rigid coupling of the first shell is lost
# Tuned on relaxed stacks near 1.5°, for the fewest blocks at a given error. They enter every stored task that is
# graded, so they must not change. Only the cost depends on them: the error of `drop` is always measured.
_CORE, _FALL, _L_FALL = 0.3, 6.0, 4.0


def amplitude(radius: np.ndarray, fall: float = _FALL) -> np.ndarray:
    """For a radius as a share of its cut-off."""
    return np.exp(-fall * np.maximum(0, radius - _CORE))


def least_amplitudes(size: np.ndarray, drop: float) -> np.ndarray:
    """The w·w′ that blocks of these sizes need."""
    return np.where(size >= ALWAYS_KEPT, 0, drop / size)


class Grading(NamedTuple):
    """The amplitude w of each site."""

    system: System
    W: float
    L: float = 0  # 0 for none in the indices

    def amplitudes(self, basis: Basis) -> np.ndarray:
        corners = np.array([self.system.K(layer) for layer in range(len(self.system.layers))])
        in_W = amplitude(np.linalg.norm(basis.k - corners[basis.layer], axis=1) / self.W)
        if not self.L:
            return in_W
        m1, m3 = map(basis.m, self.system.interfaces)
        longest = np.sqrt(self.system.material.squared_length(np.array([m1, m1 + m3, m3])).max(axis=0))
        return in_W * amplitude(longest / self.L, _L_FALL)
