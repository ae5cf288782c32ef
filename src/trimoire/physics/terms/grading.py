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
_ROUNDING = 1e-3  # of W: the quick test must pass whatever the exact one does


def amplitude(radius: np.ndarray, fall: float = _FALL) -> np.ndarray:
    """For a radius as a share of its cut-off."""
    return np.exp(-fall * np.maximum(0, radius - _CORE))


def least_amplitudes(size: np.ndarray, drop: float) -> np.ndarray:
    """The w·w′ that blocks of these sizes need."""
    return np.where(size >= ALWAYS_KEPT, 0, drop / size)


class Grading(NamedTuple):
    """The discs over which the amplitude falls."""

    system: System
    W: float
    L: float = 0  # 0 for none in the indices


class GradedSites:
    """The amplitude w of each site, and what it takes to see that a hop ends at too weak a one.

    The partner needs w′ ≥ least/w, and so lies within (core + ln(w)/fall) − ln(least)/fall of K, in units of W. The
    first term is the site's reach, and the second the hop's need.
    """

    def __init__(self, grading: Grading, basis: Basis) -> None:
        (self._system, self._W, L), system = grading, grading.system
        corners = np.array([system.K(layer) for layer in range(len(system.layers))])
        x, y = (basis.k - corners.take(basis.layer, axis=0)).T / self._W
        self.amplitude = amplitude(np.sqrt(x * x + y * y))
        if L:
            m1, m3 = map(basis.m, system.generating_moires)
            longest = np.sqrt(system.material.squared_length(np.array([m1, m1 + m3, m3])).max(axis=0))
            self.amplitude *= amplitude(longest / L, _L_FALL)
        self.place = np.array([x, y, _CORE + np.log(self.amplitude) / _FALL + _ROUNDING], np.float32)

    def moves(self, first: int, second: int, steps: np.ndarray, least: np.ndarray) -> np.ndarray:
        """What hops between these layers add to x and to y of `place`, and their needs."""
        x, y = (self._system.K(first) - self._system.K(second) + steps @ self._system.generators.T).T / self._W
        return np.array([x, y, np.log(np.maximum(least, 1e-30)) / _FALL], np.float32)
