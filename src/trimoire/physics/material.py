"""A material: the hexagonal crystal of one layer, and how its states are counted. Units: eV, Å and 1/Å.

A = (a/2)·[[2, 1], [0, √3]]        B = 2π·A⁻ᵀ        Ω = |det B|        K = (4π/3a, 0)
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trimoire.physics.lattice import lattice_disc, squared_norm


@dataclass(frozen=True)
class Material:
    """The lattice of a monolayer, the orbitals on a site, and the words for its special points."""

    name: str
    lattice_constant: float
    orbitals: int  # on a site: one, or the two sublattices of a honeycomb
    flavours: int  # of spin and valley
    filled: float  # the share of the states below the zero of density: ½ at neutrality, or 1 at the top of the band
    K_name: str  # what the band does at K
    zero_name: str  # where the density is zero

    @cached_property
    def A(self) -> np.ndarray:
        return self.lattice_constant / 2 * np.array([[2, 1], [0, math.sqrt(3)]])

    @cached_property
    def B(self) -> np.ndarray:
        return 2 * math.pi * np.linalg.inv(self.A).T

    @cached_property
    def K(self) -> np.ndarray:
        return np.array([4 * math.pi / (3 * self.lattice_constant), 0.0])

    @property
    def b(self) -> float:
        """The length of the shortest reciprocal vector."""
        return 4 * math.pi / (math.sqrt(3) * self.lattice_constant)

    @property
    def omega(self) -> float:
        """Ω, the area of the Brillouin zone."""
        return self.b**2 * math.sqrt(3) / 2

    @property
    def W_limit(self) -> float:
        """|K − K′|/2. A wider disc about K overlaps the other valley."""
        return float(self.K[0]) / 2

    @cached_property
    def positions(self) -> np.ndarray:
        """τ of each orbital, (orbitals, 2)."""
        return self.lattice_constant / 2 * np.array([[0, 0], [1, 1 / math.sqrt(3)]])[: self.orbitals]

    @property
    def counts_holes(self) -> bool:
        return self.filled == 1

    def squared_length(self, m: np.ndarray) -> np.ndarray:
        """|B·m|², from the integers."""
        return self.b**2 * squared_norm(m)

    def disc(self, radius: float) -> np.ndarray:
        """Every m ∈ Z² with |B·m| < radius."""
        return lattice_disc(radius / self.b)

    def band_numbers(self, count: int) -> np.ndarray:
        """The numbers …, −2, −1, 1, 2, … of the `count` bands about the zero of density."""
        below = round(self.filled * count)
        return np.delete(np.arange(-below, count - below + 1), below)
