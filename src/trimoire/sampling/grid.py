"""The grid rule for the DoS.

    q = K₂ + M_j·i/N, folded into the Wigner–Seitz cell;      weight = 2·|det M_j| / (orbitals·Ω·N²)

The seeds of outer layer j are its sites whose other outer index is 0. The middle layer joins the smaller twist.
A periodic stack has one grid, on the cell of M₀, and every site is a seed.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.scheme import scheme_of
from trimoire.physics.system import MIDDLE, System
from trimoire.sampling.cell import CellPoint
from trimoire.sampling.rule import Probe, Rule, Summand, orbital_seeds


@dataclass(frozen=True)
class GridPoint:
    """q = K₂ + M_outer·(a, b)/denominator, as a reduced fraction: nested grids share their points."""

    outer: int
    a: int
    b: int
    denominator: int

    uses_device: ClassVar[bool] = True
    seeds = staticmethod(orbital_seeds)

    @property
    def label(self) -> str:
        return f"grid {self.outer} {self.a} {self.b} {self.denominator}"

    def momentum(self, system: System) -> np.ndarray:
        return system.K(MIDDLE) + system.interfaces[self.outer // 2].moire @ [self.a, self.b] / self.denominator

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        other = system.interfaces[1 - self.outer // 2]
        return np.flatnonzero(np.isin(basis.layer, self._layers(system)) & ~basis.m(other).any(axis=1))

    def expected_vectors(self, system: System, W: float, L: float) -> int:
        sites = math.pi * min(W**2 / system.interfaces[self.outer // 2].area, L**2 / system.material.omega)
        return system.material.orbitals * len(self._layers(system)) * math.ceil(sites)

    def _layers(self, system: System) -> list[int]:
        return [self.outer, MIDDLE] if self.outer == system.smaller.outer else [self.outer]


@dataclass(frozen=True)
class GridRule(Rule):
    """One bin for each grid. The DoS is their sum."""

    N: int
    symmetry: bool = True

    def summands(self, system: System) -> list[Summand]:
        points = Counter(grid_images(self.N, self.symmetry and system.symmetries.c3))
        return [
            Summand(probe(*point), bin_, multiplicity)
            for bin_, (probe, _) in enumerate(_grids(system))
            for point, multiplicity in points.items()
        ]

    def weights(self, system: System) -> np.ndarray:
        return np.array(
            [2 * area / (system.orbitals * system.material.omega * self.N**2) for _, area in _grids(system)]
        )


def _grids(system: System) -> list[tuple[Callable[..., Probe], float]]:
    """The probe and the area of each."""
    if scheme_of(system).has_bands:
        return [(CellPoint, system.larger.cell_area)]
    return [(partial(GridPoint, interface.outer), interface.area) for interface in system.interfaces]


def resolving_N(system: System, slope: float, sigma: float) -> int:
    """The least grid that can miss no state: from one momentum to the next, a free band rises by at most 4σ."""
    cells = np.split(system.generators, system.generators.shape[1] // 2, axis=1)
    step = max(np.linalg.norm(cell, axis=0).max() for cell in cells)
    return math.ceil(step * slope / (4 * sigma))


@lru_cache(maxsize=64)
def grid_images(N: int, symmetry: bool) -> list[tuple[int, int, int]]:
    """For each of the N² points, the one that is computed in its place, as a reduced fraction."""
    points = []
    for a in range(N):
        for b in range(N):
            images = [(a, b), (-b, a - b), (b - a, -a)] if symmetry else [(a, b)]
            x, y = min(_folded(*image, N) for image in images)
            common = math.gcd(x, y, N)
            points.append((x // common, y // common, N // common))
    return points


def _folded(a: int, b: int, N: int) -> tuple[int, int]:
    """The shortest image, found in integers. On the cell's boundary it is the first in sorted order."""
    _, x, y = min((x * x - x * y + y * y, x, y) for x in (a % N, a % N - N) for y in (b % N, b % N - N))
    return x, y
