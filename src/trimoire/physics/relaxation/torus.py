"""The torus on which a displacement lives: x = (M₁ᵀr, M₃ᵀr), or x = M₀ᵀr in a periodic stack.

    u(r) = Σ_g û(g)·exp(i·g·x);        G = M₁a + M₃b for g = (a, b), or G = M₀g

R keeps |a| + |b| ≤ R, or |g| ≤ R·max|p|, ties included. The grid has 4R + 4 points an axis.
"""

import math

import numpy as np

from trimoire.physics.lattice import B_LENGTH, MIDDLE, Stack, index_reach, integer_square, squared_length
from trimoire.physics.periodic import PeriodicStack

_ZERO = 1e-9


class Torus:
    def __init__(self, stack: Stack, harmonics: int) -> None:
        self.stack = stack
        self.periodic = stack if isinstance(stack, PeriodicStack) else None
        R = harmonics * (max(map(abs, self.periodic.ratio)) if self.periodic else 1)
        self.basis = self.periodic.cell if self.periodic else np.hstack([stack.moire(0), stack.moire(2)])
        self.points, self.axes = 4 * R + 4, self.basis.shape[1]
        self.is_odd = stack.is_centred  # whether u(−r) = −u(r)

        reach = math.floor(index_reach(R * B_LENGTH) + _ZERO)
        square = integer_square(reach)
        length = np.sqrt(squared_length(square)) / B_LENGTH
        if self.periodic:
            g = square[length <= R + _ZERO]
        else:
            g = np.hstack([square[i] for i in np.nonzero(length[:, None] + length <= R + _ZERO)])
        self.g = g[np.linalg.norm(g @ self.basis.T, axis=1) > _ZERO]  # in sorted order, so that −g is its reverse
        self.G = self.g @ self.basis.T
        self._places = tuple(self.g.T + reach)
        self._waves = np.exp(1j * np.outer(np.arange(-reach, reach + 1), self.axis))

    @property
    def axis(self) -> np.ndarray:
        return 2 * math.pi * np.arange(self.points) / self.points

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
        pairs = self.g.reshape(len(self.g), -1, 2)
        turned = np.stack([-pairs[..., 1], pairs[..., 0] - pairs[..., 1]], axis=-1).reshape(self.g.shape)
        return np.lexsort(turned.T[::-1]).argsort()

    def mean_reciprocal(self, outer: int) -> np.ndarray:
        """B̄_j"""
        return (self.stack.reciprocal(outer) + self.stack.reciprocal(MIDDLE)) / 2

    def shift(self, outer: int) -> np.ndarray:
        return 2 * math.pi * np.array(self.periodic.shift) if self.periodic and outer == 2 else np.zeros(2)

    def rigid_stacking(self, outer: int) -> np.ndarray:
        """φ_j at u = 0 on the grid, as φ₁ + i·φ₂."""
        x = np.meshgrid(*[self.axis] * self.axes, indexing="ij", sparse=True)
        first, second = (self.periodic.multiple(outer) * x[i] if self.periodic else x[outer + i] for i in range(2))
        return first + 1j * second - complex(*self.shift(outer))

    def slip(self, u: np.ndarray, outer: int, planes: int | None = None) -> np.ndarray:
        """B̄_jᵀ·Δu_j on the grid. Both components are real, so one complex field holds them."""
        return self.on_grid((u[outer] - u[MIDDLE]) @ self.mean_reciprocal(outer) @ [1, 1j], planes)

    def index_steps(self, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What a harmonic adds to a site's m₁ and m₃."""
        return g[:, :2], 0 * g if self.periodic else g[:, 2:]
