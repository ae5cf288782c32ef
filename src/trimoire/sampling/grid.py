"""The grid rule for the DoS.

    q = K₂ + M_j·i/N, folded into the Wigner–Seitz cell;      weight = 2·|det M_j| / (orbitals·Ω·N²)

There is one grid for each generating moiré. A crystal has one, on the cell of M₀.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trimoire.physics.chain import Moire
from trimoire.physics.system import System
from trimoire.probes.moments import CellPoint, GridPoint, layers_on_grid
from trimoire.sampling.rule import Rule, Summand


@dataclass(frozen=True)
class GridRule(Rule):
    """One bin for each grid. The DoS is their sum."""

    N: int
    symmetry: bool = True
    within: int = 0  # a finer grid that holds this one, and whose tasks serve for it

    def summands(self, system: System) -> list[Summand]:
        points = self.points(system).items()
        if system.is_crystal:
            return [Summand(CellPoint(*point), 0, multiplicity) for point, multiplicity in points]
        return [
            Summand(GridPoint(moire.lattice, *point), bin_, multiplicity)
            for bin_, moire in enumerate(_gridded(system))
            for point, multiplicity in points
        ]

    def points(self, system: System) -> Counter[tuple[int, int, int]]:
        """Those that are computed, as reduced fractions, each with how many it stands for."""
        return Counter(grid_images(self.N, self.symmetry and system.symmetries.c3))

    def weights(self, system: System) -> np.ndarray:
        return np.array([self.weight(system, moire) for moire in _gridded(system)])

    def weight(self, system: System, moire: Moire) -> float:
        return 2 * moire.cell_area / (system.orbitals * system.material.omega * self.N**2)


def _gridded(system: System) -> list[Moire]:
    if system.is_crystal:
        return [system.larger]
    return [moire for moire in system.generating_moires if layers_on_grid(system, moire.lattice)]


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
