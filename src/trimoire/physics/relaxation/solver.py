"""The displacement that minimises, from u = 0, the mean over the torus of

    Σ_layers (bulk/2)·(ε_xx + ε_yy)² + (shear/2)·((ε_xx − ε_yy)² + 4ε_xy²)  +  Σ_{j=1,3} Σ_stars c_i·Σ_m cos(m·φ_j)

with the local stacking φ_j = M_jᵀr − B̄_jᵀ·(u_j − u₂). The unknowns are the parts of each û along and across G, times
the root of their stiffness. The elastic energy is then their sum of squares, and L-BFGS needs few steps.
"""

import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from trimoire.compiled import compiled
from trimoire.errors import RunError
from trimoire.physics.lattice import MIDDLE, OUTER, Stack
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.torus import Torus

_MOST_STEPS = 3000
_AIM, _CONVERGED = 1e-7, 1e-5  # the gradient, as a share of that at u = 0


@dataclass(frozen=True, eq=False)
class Displacement:
    torus: Torus
    u: np.ndarray  # û_j(g), (3, harmonics, 2), in Å
    energy: float  # eV a graphene cell, against the rigid stack's mean over all stackings


def solve(stack: Stack, relaxation: Relaxation) -> Displacement:
    from scipy import optimize

    energy = _Energy(Torus(stack, relaxation.harmonics), relaxation)
    with threadpool_limits(1, "blas"):  # more threads would change the last bits
        unknowns = np.zeros(energy.size)
        force = np.abs(energy(unknowns)[1]).max()
        if force > 1e-14:
            options = {"maxiter": _MOST_STEPS, "maxfun": 2 * _MOST_STEPS, "ftol": 0, "gtol": _AIM * force, "maxcor": 30}
            found = optimize.minimize(energy, unknowns, jac=True, method="L-BFGS-B", options=options)
            if not (left := np.abs(found.jac).max() / force) <= _CONVERGED:
                raise RunError(
                    f"The relaxation did not converge: after {found.nit} steps at {relaxation.harmonics} harmonics, "
                    f"{left:.1g} of the force is left. Check relaxation.bulk, shear and stacking, or use fewer "
                    "relaxation.harmonics. Very near a whole ratio of twists, give stack.shift."
                )
            unknowns = found.x
        return Displacement(energy.torus, energy.displacement(unknowns), energy(unknowns)[0] * energy.unit)


class _Energy:
    """With its gradient, in units that make the first step of L-BFGS a small one. Only half of the g are unknown."""

    def __init__(self, torus: Torus, relaxation: Relaxation) -> None:
        self.torus, self._stacking = torus, np.array(relaxation.stacking)
        self._half = len(torus.g) // 2
        self.size = 3 * self._half * 2 * (1 if torus.is_odd else 2)
        self.unit = 1e-3 * float(np.abs(self._stacking).sum()) or 1.0
        G = torus.G[: self._half]
        directions = np.stack([G, G @ [[0, 1], [-1, 0]]], axis=1) / (G**2).sum(axis=1)[:, None, None]
        stiffness = np.array([relaxation.bulk + relaxation.shear, relaxation.shear])
        self._modes = directions * np.sqrt(self.unit / stiffness)[:, None]  # (g, mode, axis)
        # Where u is odd, the planes of half of the grid stand for their mirror images too.
        self._weights = np.array([1, *[2] * (torus.points // 2 - 1), 1] if torus.is_odd else [1] * torus.points, float)
        self._rigid = [torus.rigid_stacking(outer)[: len(self._weights)] for outer in OUTER]
        self._turned = None if torus.periodic else _turned_places(torus.g)

    def displacement(self, unknowns: np.ndarray) -> np.ndarray:
        amplitudes = (1j * unknowns if self.torus.is_odd else unknowns.view(complex)).reshape(3, -1, 2)
        half = np.einsum("lgm,gma->lga", amplitudes, self._modes)
        return np.concatenate([half, half[:, ::-1].conj()], axis=1)

    def __call__(self, unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        torus, u = self.torus, self.displacement(unknowns)
        energy, force = float(unknowns @ unknowns), np.zeros_like(u)
        for outer, rigid in zip(OUTER, self._rigid, strict=True):
            field = rigid - torus.slip(u, outer, len(self._weights))
            in_all = _stacking_energy(field.reshape(len(field), -1), self._weights, self._stacking)
            energy += in_all / (torus.points**torus.axes * self.unit)
            both = torus.coefficients(field)
            slopes = np.stack([both + both[::-1].conj(), (both - both[::-1].conj()) / 1j], axis=1) / 2
            force[outer] = slopes @ torus.mean_reciprocal(outer).T
            force[MIDDLE] -= force[outer]
        if self._turned is not None:  # rounding must not grow into a breach of C₃, which the sampling relies on
            once = force[:, self._turned] @ _THIRD_TURN
            force = (force + once + once[:, self._turned] @ _THIRD_TURN) / 3
        pull = 2 / self.unit * np.einsum("lga,gma->lgm", force[:, : self._half], self._modes).ravel()
        return energy, 2 * unknowns - (pull.imag if torus.is_odd else pull.view(float))


_THIRD_TURN = np.array([[-1, -math.sqrt(3)], [math.sqrt(3), -1]]) / 2


def _turned_places(g: np.ndarray) -> np.ndarray:
    """For each harmonic, the place of the one whose G is turned by 120°."""
    turned = np.stack([-g[:, 1], g[:, 0] - g[:, 1], -g[:, 3], g[:, 2] - g[:, 3]], axis=1)
    return np.lexsort(turned.T[::-1]).argsort()


@compiled
def _stacking_energy(field: np.ndarray, weights: np.ndarray, c: np.ndarray) -> float:
    """Its sum over weighted planes. The field goes in as φ₁ + i·φ₂, and comes out as the slopes along them."""
    total = 0.0
    for plane in range(len(field)):
        row, in_row = field[plane], 0.0
        for i in range(len(row)):
            a = complex(math.cos(row[i].real), math.sin(row[i].real))
            b = complex(math.cos(row[i].imag), math.sin(row[i].imag))
            ab = a * b
            # The terms of each star, as (1,0), (0,1), (1,1); (2,1), (1,2), (1,−1); and twice the first.
            x, y, z = c[0] * a, c[0] * b, c[0] * ab
            p, q, r = c[1] * a * ab, c[1] * b * ab, c[1] * a * b.conjugate()
            xx, yy, zz = c[2] * a * a, c[2] * b * b, c[2] * ab * ab
            in_row += (x + y + z + p + q + r + xx + yy + zz).real
            row[i] = -weights[plane] * complex(
                (x + z + 2 * p + q + r + 2 * (xx + zz)).imag, (y + z + p + 2 * q - r + 2 * (yy + zz)).imag
            )
        total += weights[plane] * in_row
    return total
