"""The energy of a displacement: the mean over the torus of

    Σ_layers (bulk/2)·(ε_xx + ε_yy)² + (shear/2)·((ε_xx − ε_yy)² + 4ε_xy²)  +  Σ_couplings Σ_stars c_i·Σ_m cos(m·φ)

with the local stacking φ = Mᵀr − B̄ᵀ·(u_a − u_b) − 2π·s. The unknowns are the parts of each û along and across G, times
the root of their stiffness. The elastic energy is then their sum of squares, and L-BFGS needs few steps.
"""

import math
from collections.abc import Callable

import numpy as np

from trimoire.compiled import compiled
from trimoire.physics.lattice import rotation
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.torus import Torus

_THIRD_TURN = rotation(2 * math.pi / 3)


class Energy:
    """The energy with its gradient, in units that make the first step of L-BFGS a small one.

    Only half of the g are unknown. With `symmetric`, the displacement keeps the symmetries of the stack.
    """

    def __init__(self, torus: Torus, relaxation: Relaxation, symmetric: bool) -> None:
        self.torus, self._stacking = torus, tuple(map(float, relaxation.stacking))
        self._half, self._is_odd = len(torus.g) // 2, symmetric and torus.is_odd
        self._couplings, self._layers = torus.system.couplings, len(torus.system.layers)
        self.size = self._layers * self._half * 2 * (1 if self._is_odd else 2)
        self.unit = 1e-3 * float(np.abs(self._stacking).sum()) or 1.0
        G = torus.G[: self._half]
        directions = np.stack([G, G @ [[0, 1], [-1, 0]]], axis=1) / (G**2).sum(axis=1)[:, None, None]
        stiffness = np.array([relaxation.bulk + relaxation.shear, relaxation.shear])
        self._modes = directions * np.sqrt(self.unit / stiffness)[:, None]  # (g, mode, axis)
        # Where u is odd, the planes of half of the grid stand for their mirror images too.
        self._weights = np.array([1, *[2] * (torus.points // 2 - 1), 1] if self._is_odd else [1] * torus.points, float)
        self._rigid = [torus.rigid_stacking(coupling)[: len(self._weights)] for coupling in self._couplings]
        self._turned = torus.turned_places() if symmetric and torus.system.symmetries.c3_about_the_origin else None

    def displacement(self, unknowns: np.ndarray) -> np.ndarray:
        amplitudes = (1j * unknowns if self._is_odd else unknowns.view(complex)).reshape(-1, self._half, 2)
        half = np.einsum("lgm,gma->lga", amplitudes, self._modes)
        return np.concatenate([half, half[:, ::-1].conj()], axis=1)

    def unknowns(self, u: np.ndarray) -> np.ndarray:
        """The inverse of `displacement`, where no symmetry is imposed."""
        duals = self._modes / (self._modes**2).sum(axis=2, keepdims=True)
        return np.einsum("lga,gma->lgm", u[:, : self._half], duals).ravel().view(float)

    def __call__(self, unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        u, sums = self.displacement(unknowns), np.zeros(len(self._couplings))

        def slopes(number: int) -> np.ndarray:
            field = self._local_stacking(u, number)
            sums[number] = _stacking_energy(field.reshape(len(field), -1), self._weights, self._stacking)
            return field

        gradient = 2 * unknowns - self._pull(slopes)
        return float(unknowns @ unknowns + sums.sum() / (self.torus.points**self.torus.axes * self.unit)), gradient

    def curvature(self, unknowns: np.ndarray) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        """The product with the Hessian, and the force that a small shift of the last layer along a₁ would add."""
        u, last = self.displacement(unknowns), len(self._couplings) - 1
        bends = [_bends(self._local_stacking(u, number).ravel(), self._stacking) for number in range(last + 1)]

        def product(step: np.ndarray) -> np.ndarray:
            du = self.displacement(step := np.ascontiguousarray(step).ravel())
            return 2 * step + self._pull(lambda i: _bent(bends[i], self.torus.slip(du, self._couplings[i])))

        shape = (self.torus.points,) * self.torus.axes
        return product, -self._pull(lambda i: _bent(bends[i], np.full(shape, complex(i == last))))

    def _local_stacking(self, u: np.ndarray, number: int) -> np.ndarray:
        slip = self.torus.slip(u, self._couplings[number], len(self._weights))
        return np.subtract(self._rigid[number], slip, out=slip)

    def _pull(self, slope_field: Callable[[int], np.ndarray]) -> np.ndarray:
        """The force on the unknowns, from the slopes of the stacking energy along φ₁ and φ₂ of each coupling."""
        force = np.zeros((self._layers, len(self.torus.g), 2), complex)
        found = self.torus.for_each_coupling(lambda number: self.torus.coefficients(slope_field(number)))
        for coupling, both in zip(self._couplings, found, strict=True):
            slopes = np.stack([both + both[::-1].conj(), (both - both[::-1].conj()) / 1j], axis=1) / 2
            on_a = slopes @ coupling.moire.mean_reciprocal.T
            force[coupling.a] += on_a
            force[coupling.b] -= on_a
        if self._turned is not None:  # rounding must not grow into a breach of C₃, which the sampling relies on
            once = force[:, self._turned] @ _THIRD_TURN
            force = (force + once + once[:, self._turned] @ _THIRD_TURN) / 3
        pull = 2 / self.unit * np.einsum("lga,gma->lgm", force[:, : self._half], self._modes).ravel()
        return pull.imag if self._is_odd else pull.view(float)


@compiled
def _star_terms(phi: complex, c: tuple[float, ...]) -> tuple[complex, ...]:
    """c_i·exp(i·m·φ) for m = (1,0), (0,1), (1,1); (2,1), (1,2), (1,−1); and twice the first three."""
    a, b = complex(math.cos(phi.real), math.sin(phi.real)), complex(math.cos(phi.imag), math.sin(phi.imag))
    ab = a * b
    first, second = (c[0] * a, c[0] * b, c[0] * ab), (c[1] * a * ab, c[1] * b * ab, c[1] * a * b.conjugate())
    return (*first, *second, c[2] * a * a, c[2] * b * b, c[2] * ab * ab)


@compiled
def _stacking_energy(field: np.ndarray, weights: np.ndarray, c: tuple[float, ...]) -> float:
    """The sum over weighted planes. The field goes in as φ₁ + i·φ₂, and comes out as the slopes along them."""
    total = 0.0
    for plane in range(len(field)):
        row, in_row = field[plane], 0.0
        for i in range(len(row)):
            x, y, z, p, q, r, xx, yy, zz = _star_terms(row[i], c)
            in_row += (x + y + z + p + q + r + xx + yy + zz).real
            row[i] = -weights[plane] * complex(
                (x + z + 2 * p + q + r + 2 * (xx + zz)).imag, (y + z + p + 2 * q - r + 2 * (yy + zz)).imag
            )
        total += weights[plane] * in_row
    return total


@compiled
def _bends(field: np.ndarray, c: tuple[float, ...]) -> np.ndarray:
    """The second derivatives of the stacking energy at each point: along φ₁, mixed, and along φ₂."""
    bends = np.empty((len(field), 3), np.float32)
    for i in range(len(field)):
        x, y, z, p, q, r, xx, yy, zz = _star_terms(field[i], c)
        bends[i, 0] = -(x + z + 4 * p + q + r + 4 * (xx + zz)).real
        bends[i, 1] = -(z + 2 * (p + q) - r + 4 * zz).real
        bends[i, 2] = -(y + z + p + 4 * q + r + 4 * (yy + zz)).real
    return bends


@compiled
def _bent(bends: np.ndarray, slip: np.ndarray) -> np.ndarray:
    """The change of the slopes that a change of φ makes, in place."""
    flat = slip.reshape(-1)
    for i in range(len(flat)):
        a, b = flat[i].real, flat[i].imag
        flat[i] = complex(bends[i, 0] * a + bends[i, 1] * b, bends[i, 1] * a + bends[i, 2] * b)
    return slip
