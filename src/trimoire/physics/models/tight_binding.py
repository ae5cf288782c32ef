"""The ab initio model: Jung and MacDonald's hoppings in a layer, Fang and Kaxiras's between layers.

H_AA = Σ t·exp(i p·d) over the A shells;      H_AB = the same over the B shells
t_αβ(ξ) = g(ρ)·Ω·[h₀(ρ) + i·h₃(ρ)·(cos 3u + cos 3w) − h₆(ρ)·(cos 6u + cos 6w)]
h_n(ρ) = (1/2π) ∫ V_n(r)·J_n(ρr)·r dr;      u = φ + π − b(outer, α);      w = φ − b(middle, β)
"""

import math
from functools import cache
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy import special

from trimoire.errors import ConfigError
from trimoire.physics.lattice import K_LENGTH, LATTICE_CONSTANT, OMEGA, TAU_B, A, B, K, integer_square, lattice_disc
from trimoire.physics.models.base import Model, c2t_blocks
from trimoire.units import Length, Momentum

A_SHELLS = (0.3208, 0.22378, 0.04813, -0.02402, 0.00263, 0.00111, 0.00018, -0.00008)
B_SHELLS = (-2.92181, -0.27897, 0.02669, -0.00885, -0.01772, 0.00675, -0.00262, 0.00019, -0.00068, -0.00237)
_CELLS = 5  # the shells lie within this many cells of the origin
_KNOT_SPACING = 1 / 64  # 1/Å; cubic pieces this short are good to 1e-9 eV


class TightBinding(Model):
    name: ClassVar[str] = "tight-binding"

    tau: Momentum = Field(8.5, ge=2, le=20, description="Tight-binding: no coupling beyond this |ξ|, in 1/Å.")
    delta: Momentum = Field(6.5, gt=0, le=20, description="Tight-binding: the width of the taper below tau, in 1/Å.")
    range: Length | None = Field(
        None, gt=1.43, description="Tight-binding: keep only the shells nearer than this, in Å. Unset keeps all."
    )

    def check(self) -> None:
        if self.delta > self.tau:
            raise ConfigError(f"model.delta is {self.delta} 1/Å, more than model.tau. Use at most {self.tau}.")

    def onsite(self, p: np.ndarray) -> np.ndarray:
        first, second = (_powers(np.exp(1j * (p @ A[:, axis]))) for axis in (0, 1))
        same, other = (((hoppings.T @ first) * second).sum(axis=0) for hoppings in _hopping_tables(self.range))
        return c2t_blocks(same.real, other * np.exp(1j * (p @ TAU_B)))

    def steps(self, W: float, drop: float) -> np.ndarray:
        rho = np.arange(0, self.tau, _KNOT_SPACING / 4)
        largest = np.array([1, 2, 2]) @ np.abs(self._radial(rho))
        reach = rho[largest >= 0.9 * drop].max(initial=0) + _KNOT_SPACING
        n = lattice_disc(reach + W + K_LENGTH)
        return n[np.linalg.norm(K + n @ B.T, axis=1) < reach + W]

    def coupling(self, xi: np.ndarray, outer_angle: float, middle_angle: float) -> np.ndarray:
        direction = xi[:, 0] + 1j * xi[:, 1]
        rho = np.abs(direction)
        direction /= rho
        triple = direction * direction * direction
        # These are for A orbitals. A B orbital turns its bond by 180°, which flips the sign of cos 3u or cos 3w.
        cos_3u = (triple * np.exp(3j * (math.pi - outer_angle - math.pi / 6))).real
        cos_3w = (triple * np.exp(3j * (-middle_angle - math.pi / 6))).real
        h0, h3, h6 = self._radial(rho)
        even = h0 - h6 * 2 * (cos_3u**2 + cos_3w**2 - 1)
        return c2t_blocks(even + 1j * (h3 * (cos_3u + cos_3w)), even + 1j * (h3 * (cos_3u - cos_3w)))

    def _radial(self, rho: np.ndarray) -> np.ndarray:
        """g·Ω·h_n for n = 0, 3, 6."""
        position = np.minimum(rho, self.tau) / _KNOT_SPACING
        piece = position.astype(np.int64)
        x = position - piece
        c0, c1, c2, c3 = (table.take(piece, axis=1) for table in _cubic_pieces(math.ceil(self.tau)))
        return (((c3 * x + c2) * x + c1) * x + c0) * bump(rho, self.tau, self.delta)


def bump(rho: np.ndarray, tau: float, delta: float) -> np.ndarray:
    """g: 1 up to τ − δ, 0 from τ on, and smooth between."""
    x = np.clip((tau - rho) / delta, 1e-12, 1 - 1e-12)
    return special.expit(1 / (1 - x) - 1 / x)


def radial_hoppings(r: np.ndarray) -> np.ndarray:
    """V₀, V₃ and V₆ at distances r in Å."""
    x = r / LATTICE_CONSTANT
    return np.array(
        [
            0.3155 * np.exp(-1.7543 * x**2) * np.cos(2.0010 * x),
            -0.0688 * x**2 * np.exp(-3.4692 * (x - 0.5212) ** 2),
            -0.0083 * np.exp(-2.8764 * (x - 1.5206) ** 2) * np.sin(1.5731 * x),
        ]
    )


def hankel_transforms(rho: np.ndarray) -> np.ndarray:
    """Ω·h_n(ρ) for n = 0, 3, 6, by Gauss–Legendre quadrature out to where V_n is below 1e-15 eV."""
    r_max = 12.5
    nodes, weights = special.roots_legendre(40 + math.ceil(rho.max() * r_max / 3))
    r = (nodes + 1) * r_max / 2
    integrands = radial_hoppings(r) * r * weights * (r_max / 2) * OMEGA / (2 * math.pi)
    return np.array([special.jn(n, np.outer(rho, r)) @ f for n, f in zip((0, 3, 6), integrands, strict=True)])


@cache
def _cubic_pieces(rho_max: int) -> np.ndarray:
    """Coefficients (power, n, piece) of the cubics through four neighbouring knots."""
    values = hankel_transforms(np.arange(-1, rho_max / _KNOT_SPACING + 3) * _KNOT_SPACING)
    neighbours = np.lib.stride_tricks.sliding_window_view(values, 4, axis=1)
    return np.einsum("ck,npk->cnp", np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True)), neighbours, order="C")


@cache
def _hopping_tables(hopping_range: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The hopping from an A atom to the A and to the B atom of each cell."""

    def table(offset: np.ndarray, shells: tuple[float, ...]) -> np.ndarray:
        distance = np.linalg.norm(integer_square(_CELLS) @ A.T + offset, axis=1)
        shell = np.unique(distance.round(6), return_inverse=True)[1]
        kept = (shell < len(shells)) & (distance < (hopping_range or math.inf) * (1 - 1e-9))
        return np.where(kept, np.take(shells, shell, mode="clip"), 0).reshape(2 * _CELLS + 1, -1)

    return table(np.zeros(2), A_SHELLS), table(TAU_B, B_SHELLS)


def _powers(z: np.ndarray) -> np.ndarray:
    """zⁿ for n = −_CELLS … _CELLS, on the unit circle."""
    powers = np.ones((2 * _CELLS + 1, len(z)), complex)
    for n in range(1, _CELLS + 1):
        powers[_CELLS + n] = powers[_CELLS + n - 1] * z
        powers[_CELLS - n] = powers[_CELLS + n].conj()
    return powers
