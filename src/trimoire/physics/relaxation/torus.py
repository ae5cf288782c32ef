"""The torus on which a displacement lives: x = Gᵀr, with the generators G of the system.

    u(r) = Σ_g û(g)·exp(i·g·x)

The order R keeps |a| + |b| ≤ R for g = (a, b), or |g| ≤ R·max|p| in a crystal, ties included. The grid has 4R + 4
points an axis. hBN pulls on nothing, so the torus has no axes for a moiré with it, and g is zero along those.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from trimoire.physics.chain import Coupling
from trimoire.physics.lattice import harmonic_indices, turned
from trimoire.physics.system import System

T = TypeVar("T")
_ZERO = 1e-9
_POINTS_FOR_THREADS = 100_000


class Torus:
    """The harmonics g that are kept, and the transforms between them and the grid."""

    def __init__(self, system: System, harmonics: int) -> None:
        R = harmonics * max(int(np.abs(coupling.moire.lift).max()) for coupling in system.couplings)
        self._own = np.flatnonzero(np.hstack([coupling.moire.lift for coupling in system.couplings]).any(axis=1))
        self.system, self.points, self.axes = system, 4 * R + 4, len(self._own)
        self.is_odd = system.symmetries.inversion  # whether u(−r) = −u(r)

        reach = math.floor(R * 2 / math.sqrt(3) + _ZERO)
        g = self.as_g(harmonic_indices(self.axes, R))
        self.g = g[np.linalg.norm(g @ system.generators.T, axis=1) > _ZERO]  # sorted, so that −g is its reverse
        self.G = self.g @ system.generators.T
        self._places = tuple(self.g.T[self._own] + reach)
        self._waves = np.exp(1j * np.outer(np.arange(-reach, reach + 1), self.axis))

    @property
    def axis(self) -> np.ndarray:
        return 2 * math.pi * np.arange(self.points) / self.points

    def as_g(self, indices: np.ndarray) -> np.ndarray:
        """The harmonics that have these indices along the axes of the torus."""
        g = np.zeros((len(indices), self.system.generators.shape[1]), np.int64)
        g[:, self._own] = indices
        return g

    def for_each_coupling(self, work: Callable[[int], T]) -> list[T]:
        """Does the work for each coupling's number, side by side where the grid is large."""
        numbers = range(len(self.system.couplings))
        if self.points**self.axes < _POINTS_FOR_THREADS:
            return list(map(work, numbers))
        with ThreadPoolExecutor(len(numbers)) as pool:
            return list(pool.map(work, numbers))

    def on_grid(self, coefficients: np.ndarray, planes: int | None = None) -> np.ndarray:
        """Σ_g c(g)·exp(i·g·x), on the first `planes` of the grid.

        There are few harmonics along an axis, so products of matrices beat an FFT.
        """
        values = np.zeros((len(self._waves),) * self.axes, complex)
        values[self._places] = coefficients
        for axis in range(self.axes):
            values = values.reshape(len(self._waves), -1).T @ self._waves[:, : None if axis else planes]
        return values.reshape(-1, *(self.points,) * (self.axes - 1))

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """The grid's mean of values·exp(−i·g·x), for each g. Planes that `values` lacks count as zero."""
        for size in values.shape:
            values = values.reshape(size, -1).T @ (self._waves.T[:size].conj() / self.points)
        return values.reshape((len(self._waves),) * self.axes)[self._places]

    def turned_places(self) -> np.ndarray:
        """For each harmonic, the place of the one whose G is turned by 120°."""
        return np.lexsort(turned(self.g).T[::-1]).argsort()

    def rigid_stacking(self, coupling: Coupling) -> np.ndarray:
        """φ_j = liftᵀ·x − 2π·s, the local stacking at u = 0, on the grid and as φ₁ + i·φ₂."""
        x = np.meshgrid(*[self.axis] * self.axes, indexing="ij", sparse=True)
        slopes = coupling.moire.lift[self._own] @ [1, 1j]
        start = np.full(x[0].shape, -2 * math.pi * coupling.shift @ [1, 1j])
        return sum((slopes[axis] * x[axis] for axis in np.flatnonzero(slopes)), start)

    def slip(self, u: np.ndarray, coupling: Coupling, planes: int | None = None) -> np.ndarray:
        """B̄_jᵀ·Δu_j on the grid. Both components are real, so one complex field holds them."""
        return self.on_grid((u[coupling.a] - u[coupling.b]) @ coupling.moire.mean_reciprocal @ [1, 1j], planes)
