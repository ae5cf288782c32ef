"""The ab initio model: Jung and MacDonald's hoppings in a layer, Fang and Kaxiras's between layers.

H_AA = Σ t·exp(i p·d) over the A shells;      H_AB = the same over the B shells
t_αβ(ξ) = g(ρ)·Ω·[h₀(ρ) + i·h₃(ρ)·(cos 3u + cos 3w) − h₆(ρ)·(cos 6u + cos 6w)]
h_n(ρ) = (1/2π) ∫ V_n(r)·J_n(ρr)·r dr;      u = φ + π − b(a, α);      w = φ − b(b, β)
"""

import math
from functools import cache
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy import special

from trimoire.compiled import compiled
from trimoire.errors import ConfigError
from trimoire.physics.graphene import GRAPHENE, NEAREST_HOPPING
from trimoire.physics.graphene.model import GrapheneModel
from trimoire.physics.lattice import integer_square
from trimoire.units import Length, Momentum

A, B, K = GRAPHENE.A, GRAPHENE.B, GRAPHENE.K
A_SHELLS = (0.3208, 0.22378, 0.04813, -0.02402, 0.00263, 0.00111, 0.00018, -0.00008)
B_SHELLS = (NEAREST_HOPPING, -0.27897, 0.02669, -0.00885, -0.01772, 0.00675, -0.00262, 0.00019, -0.00068, -0.00237)
_CELLS = 5  # the shells lie within this many cells of the origin
_LANES = 64  # momenta at once
_KNOT_SPACING = 1 / 64  # 1/Å; cubic pieces this short are good to 1e-9 eV


class TightBinding(GrapheneModel):
    name: ClassVar[str] = "tight-binding"
    has_twofold_axis: ClassVar[bool] = True

    tau: Momentum = Field(8.5, ge=2, le=20, description="Tight-binding: no coupling beyond this |ξ|, in 1/Å.")
    delta: Momentum = Field(6.5, gt=0, le=20, description="Tight-binding: the width of the taper below tau, in 1/Å.")
    range: Length | None = Field(
        None, gt=1.43, description="Tight-binding: keep only the shells nearer than this, in Å. Unset keeps all."
    )

    def check(self) -> None:
        if self.delta > self.tau:
            raise ConfigError(f"model.delta is {self.delta} 1/Å, more than model.tau. Use at most {self.tau}.")

    def onsite(self, p: np.ndarray) -> np.ndarray:
        return _monolayer(np.ascontiguousarray(p, float), *_hopping_tables(self.range))

    def steps(self, W: float, drop: float) -> np.ndarray:
        rho = np.arange(0, self.tau, _KNOT_SPACING / 4)
        largest = np.abs(_radial_table(rho, _cubic_pieces(math.ceil(self.tau)), self.tau, self.delta)) @ [1, 2, 2]
        reach = rho[largest >= 0.9 * drop].max(initial=0) + _KNOT_SPACING
        n = GRAPHENE.disc(reach + W + K[0])
        return n[np.linalg.norm(K + n @ B.T, axis=1) < reach + W]

    def coupling(self, xi: np.ndarray, angle_a: float, angle_b: float) -> np.ndarray:
        # These are for A orbitals. A B orbital turns its bond by 180°, which flips the sign of cos 3u or cos 3w.
        turns = np.exp(3j * (math.pi - angle_a - math.pi / 6)), np.exp(3j * (-angle_b - math.pi / 6))
        pieces = _cubic_pieces(math.ceil(self.tau))
        return _interlayer(np.ascontiguousarray(xi, float), *turns, pieces, self.tau, self.delta)


@compiled
def _monolayer(p: np.ndarray, same: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The sums over cells are polynomials in z = exp(i p·a₁) and w = exp(i p·a₂). Inner loops run over momenta."""
    blocks = np.empty((len(p), 2, 2), np.complex128)
    cos, sin = np.ones((2, 2 * _CELLS + 1, _LANES)), np.zeros((2, 2 * _CELLS + 1, _LANES))
    at_B, sums, first = np.empty(_LANES, np.complex128), np.empty((3, _LANES)), _CELLS + 1
    for start in range(0, len(p), _LANES):
        count = min(_LANES, len(p) - start)
        for i in range(count):
            x, y = p[start + i, 0], p[start + i, 1]
            # τ_B is a third of a₁ + a₂, so two sines and cosines give every phase.
            u, v = x * A[0, 0] / 3, (x * A[0, 1] + y * A[1, 1]) / 3
            z, w = complex(math.cos(u), math.sin(u)), complex(math.cos(v), math.sin(v))
            at_B[i], z, w = z * w, z * z * z, w * w * w
            cos[0, first, i], sin[0, first, i], cos[1, first, i], sin[1, first, i] = z.real, z.imag, w.real, w.imag
        _fill_powers(cos[0], sin[0])
        _fill_powers(cos[1], sin[1])
        sums[:] = 0
        for a in range(2 * _CELLS + 1):
            for b in range(2 * _CELLS + 1):
                to_A, to_B = same[a, b], other[a, b]
                if to_A != 0 or to_B != 0:
                    for i in range(_LANES):
                        real = cos[0, a, i] * cos[1, b, i] - sin[0, a, i] * sin[1, b, i]
                        sums[0, i] += to_A * real
                        sums[1, i] += to_B * real
                        sums[2, i] += to_B * (sin[0, a, i] * cos[1, b, i] + cos[0, a, i] * sin[1, b, i])
        for i in range(count):
            blocks[start + i, 0, 0] = blocks[start + i, 1, 1] = sums[0, i]
            blocks[start + i, 0, 1] = complex(sums[1, i], sums[2, i]) * at_B[i]
            blocks[start + i, 1, 0] = blocks[start + i, 0, 1].conjugate()
    return blocks


@compiled
def _fill_powers(cos: np.ndarray, sin: np.ndarray) -> None:
    """Row _CELLS + n is to hold the power n. Those for 0 and 1 are given."""
    c, s = cos[_CELLS + 1], sin[_CELLS + 1]
    for n in range(_CELLS + 1, 2 * _CELLS):
        for i in range(_LANES):
            cos[n + 1, i] = cos[n, i] * c[i] - sin[n, i] * s[i]
        for i in range(_LANES):
            sin[n + 1, i] = cos[n, i] * s[i] + sin[n, i] * c[i]
    for n in range(_CELLS):
        for i in range(_LANES):
            cos[n, i], sin[n, i] = cos[2 * _CELLS - n, i], -sin[2 * _CELLS - n, i]


@compiled
def _interlayer(
    xi: np.ndarray, turn_a: complex, turn_b: complex, pieces: np.ndarray, tau: float, delta: float
) -> np.ndarray:
    blocks = np.empty((len(xi), 2, 2), np.complex128)
    for i in range(len(xi)):
        rho = math.sqrt(xi[i, 0] ** 2 + xi[i, 1] ** 2)
        inverse = 1 / rho
        direction = complex(xi[i, 0] * inverse, xi[i, 1] * inverse)
        triple = direction * direction * direction
        cos_3u, cos_3w = (triple * turn_a).real, (triple * turn_b).real
        h0, h3, h6 = _radial(rho, pieces, tau, delta)
        even = h0 - h6 * 2 * (cos_3u**2 + cos_3w**2 - 1)
        same, other = complex(even, h3 * (cos_3u + cos_3w)), complex(even, h3 * (cos_3u - cos_3w))
        blocks[i, 0, 0], blocks[i, 0, 1] = same, other
        blocks[i, 1, 0], blocks[i, 1, 1] = other.conjugate(), same.conjugate()
    return blocks


@compiled
def _radial(rho: float, pieces: np.ndarray, tau: float, delta: float) -> tuple[float, float, float]:
    """g·Ω·h_n for n = 0, 3, 6. The bump g is 1 up to τ − δ, 0 from τ on, and smooth between."""
    if rho >= tau:
        return 0.0, 0.0, 0.0
    depth = tau - rho
    g = 1 / (1 + math.exp(delta * (delta - 2 * depth) / (depth * (delta - depth)))) if depth < delta else 1.0
    at = int(rho / _KNOT_SPACING)
    x, c = rho / _KNOT_SPACING - at, pieces
    return (
        g * (((c[at, 0, 3] * x + c[at, 0, 2]) * x + c[at, 0, 1]) * x + c[at, 0, 0]),
        g * (((c[at, 1, 3] * x + c[at, 1, 2]) * x + c[at, 1, 1]) * x + c[at, 1, 0]),
        g * (((c[at, 2, 3] * x + c[at, 2, 2]) * x + c[at, 2, 1]) * x + c[at, 2, 0]),
    )


@compiled
def _radial_table(rho: np.ndarray, pieces: np.ndarray, tau: float, delta: float) -> np.ndarray:
    table = np.empty((len(rho), 3))
    for i in range(len(rho)):
        table[i, 0], table[i, 1], table[i, 2] = _radial(rho[i], pieces, tau, delta)
    return table


def radial_hoppings(r: np.ndarray) -> np.ndarray:
    """V₀, V₃ and V₆ at distances r in Å."""
    x = r / GRAPHENE.lattice_constant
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
    integrands = radial_hoppings(r) * r * weights * (r_max / 2) * GRAPHENE.omega / (2 * math.pi)
    return np.array([special.jn(n, np.outer(rho, r)) @ f for n, f in zip((0, 3, 6), integrands, strict=True)])


@cache
def _cubic_pieces(rho_max: int) -> np.ndarray:
    """Coefficients (piece, n, power) of the cubics through four neighbouring knots."""
    values = hankel_transforms(np.arange(-1, rho_max / _KNOT_SPACING + 3) * _KNOT_SPACING)
    neighbours = np.lib.stride_tricks.sliding_window_view(values, 4, axis=1)
    return np.einsum("ck,npk->pnc", np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True)), neighbours, order="C")


@cache
def _hopping_tables(hopping_range: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The hopping from an A atom to the A and to the B atom of each cell."""

    def table(offset: np.ndarray, shells: tuple[float, ...]) -> np.ndarray:
        distance = np.linalg.norm(integer_square(_CELLS) @ A.T + offset, axis=1)
        shell = np.unique(distance.round(6), return_inverse=True)[1]
        kept = (shell < len(shells)) & (distance < (hopping_range or math.inf) * (1 - 1e-9))
        return np.where(kept, np.take(shells, shell, mode="clip"), 0).reshape(2 * _CELLS + 1, -1)

    return table(np.zeros(2), A_SHELLS), table(GRAPHENE.positions[1], B_SHELLS)
