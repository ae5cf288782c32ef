"""Graphene's lattices and a stack of three rotated copies. Units: eV, Å, 1/Å and radians.

    A = (a/2)·[[2, 1], [0, √3]]     B = 2π·A⁻ᵀ     B_j = R(θ_j)·B     M_j = B_j − B₂

Layers are numbered 0, 1, 2 in code and 1, 2, 3 in everything that users read.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

LATTICE_CONSTANT = 1.42 * math.sqrt(3)
A = LATTICE_CONSTANT / 2 * np.array([[2, 1], [0, math.sqrt(3)]])
B = 2 * math.pi * np.linalg.inv(A).T
B_LENGTH = 4 * math.pi / (math.sqrt(3) * LATTICE_CONSTANT)
OMEGA = B_LENGTH**2 * math.sqrt(3) / 2
TAU_B = LATTICE_CONSTANT / 2 * np.array([1, 1 / math.sqrt(3)])
K_LENGTH = 4 * math.pi / (3 * LATTICE_CONSTANT)
K = np.array([K_LENGTH, 0.0])

TIE = 1e-9  # a radius this near a cut-off, relative to it, is on it
MIDDLE = 1
OUTER = (0, 2)

Triple = tuple[float, float, float]


def rotation(angle: float) -> np.ndarray:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def inside(squared_radius: np.ndarray, cutoff: float) -> np.ndarray:
    """Whether a radius is below a cut-off. Ties are outside, so that rounding never decides."""
    return squared_radius < (cutoff * (1 - TIE)) ** 2


def squared_length(m: np.ndarray) -> np.ndarray:
    """|B·m|², from the integers."""
    return B_LENGTH**2 * (m[..., 0] ** 2 - m[..., 0] * m[..., 1] + m[..., 1] ** 2)


def integer_square(reach: int) -> np.ndarray:
    """Every m ∈ Z² with both components in [−reach, reach]."""
    axis = np.arange(-reach, reach + 1)
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)


def index_reach(radius: float) -> float:
    """The largest component of any real m with |B·m| = radius."""
    return radius / (B_LENGTH * math.sqrt(3) / 2)


@lru_cache(maxsize=32)
def lattice_disc(radius: float) -> np.ndarray:
    """Every m ∈ Z² with |B·m| < radius. The array is shared, so do not change it."""
    m = integer_square(math.ceil(index_reach(radius)))
    return m[inside(squared_length(m), radius)]


@dataclass(frozen=True)
class Stack:
    angles: Triple
    potential: Triple = (0.0, 0.0, 0.0)
    mass: Triple = (0.0, 0.0, 0.0)
    # Set where the symmetric relaxed state is a saddle: the symmetries that the minimum beyond it has lost.
    broken: tuple[str, ...] | None = field(default=None, kw_only=True)

    @property
    def has_c3(self) -> bool:
        return "C3" not in (self.broken or ())

    @property
    def is_centred(self) -> bool:
        """Whether r → −r leaves the stacking as it is. The matrix is then real, unless there is a mass."""
        return "C2T" not in (self.broken or ())

    @property
    def has_mirror(self) -> bool:
        return False

    def reciprocal(self, layer: int) -> np.ndarray:
        return rotation(self.angles[layer]) @ B

    def dirac_point(self, layer: int) -> np.ndarray:
        return rotation(self.angles[layer]) @ K

    def in_own_frame(self, k: np.ndarray, layer: int) -> np.ndarray:
        """R(−θ_j)·k"""
        return k @ rotation(self.angles[layer])

    def index_steps(self, steps: np.ndarray, outer: int) -> tuple[np.ndarray, np.ndarray]:
        """What the steps n of an outer layer add to m₁ and to m₃."""
        return steps * (outer == 0), steps * (outer == 2)

    def step_phases(self, steps: np.ndarray, outer: int) -> np.ndarray:
        """exp(i·(B·n)·(τ_α − τ_β)), as (steps, 2, 2)."""
        return np.exp(1j * (steps @ B.T @ TAU_B)[:, None, None] * np.array([[0, -1], [1, 0]]))

    def moire(self, outer: int) -> np.ndarray:
        return self.reciprocal(outer) - self.reciprocal(MIDDLE)

    def moire_area(self, outer: int) -> float:
        """|det M_j|, in 1/Å²."""
        return OMEGA * (2 * math.sin(self.twist(outer) / 2)) ** 2

    def cell_area(self, outer: int) -> float:
        """Of the reciprocal cell in which this pair's filling is counted."""
        return self.moire_area(outer)

    def moire_length(self, outer: int) -> float:
        """The period of the pair's moiré pattern, in Å."""
        return LATTICE_CONSTANT * math.sqrt(OMEGA / self.moire_area(outer))

    def twist(self, outer: int) -> float:
        return self.angles[outer] - self.angles[MIDDLE]

    @property
    def smaller(self) -> int:
        """The outer layer with the smaller twist; the first on a tie."""
        return 0 if abs(self.twist(0)) <= abs(self.twist(2)) * (1 + 1e-9) else 2

    @property
    def larger(self) -> int:
        return 2 - self.smaller
