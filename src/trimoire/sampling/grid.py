"""The grid rule for the DoS.

    q = K₂ + M_j·i/N, folded into the Wigner–Seitz cell;      weight = 2·|det M_j| / (6·Ω·N²)

The seeds of outer layer j are its sites whose other outer index is 0. The middle layer joins the smaller twist.
A periodic stack has one grid, on the cell of M₀, and every site is a seed.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.lattice import MIDDLE, OMEGA, OUTER, Stack
from trimoire.physics.periodic import PeriodicStack
from trimoire.sampling.cell import CellPoint
from trimoire.sampling.problem import Rule, Term, orbital_seeds


@dataclass(frozen=True)
class GridPoint:
    """q = K₂ + M_outer·(a, b)/denominator, as a reduced fraction: nested grids share their points."""

    outer: int
    a: int
    b: int
    denominator: int

    seeds = staticmethod(orbital_seeds)

    @property
    def label(self) -> str:
        return f"grid {self.outer} {self.a} {self.b} {self.denominator}"

    def momentum(self, stack: Stack) -> np.ndarray:
        return stack.dirac_point(MIDDLE) + stack.moire(self.outer) @ [self.a, self.b] / self.denominator

    def seed_sites(self, stack: Stack, basis: Basis) -> np.ndarray:
        return np.flatnonzero(np.isin(basis.layer, self._layers(stack)) & ~basis.m[:, 2 - self.outer].any(axis=1))

    def expected_vectors(self, stack: Stack, W: float, L: float) -> int:
        sites = math.pi * min(W**2 / stack.moire_area(self.outer), L**2 / OMEGA)
        return 2 * len(self._layers(stack)) * math.ceil(sites)

    def _layers(self, stack: Stack) -> list[int]:
        return [self.outer, MIDDLE] if self.outer == stack.smaller else [self.outer]


@dataclass(frozen=True)
class GridRule(Rule):
    """One bin for each grid. The DoS is their sum."""

    N: int
    symmetry: bool = True

    def terms(self, stack: Stack) -> list[Term]:
        if isinstance(stack, PeriodicStack):
            points = Counter(grid_images(self.N, self.symmetry and stack.has_c3))
            return [Term(CellPoint(*point), 0, multiplicity) for point, multiplicity in points.items()]
        return [
            Term(GridPoint(outer, *point), bin_, multiplicity)
            for bin_, outer in enumerate(OUTER)
            for point, multiplicity in Counter(grid_images(self.N, self.symmetry and stack.has_c3)).items()
        ]

    def weights(self, stack: Stack) -> np.ndarray:
        cells = OUTER[:1] if isinstance(stack, PeriodicStack) else OUTER
        return np.array([2 * stack.cell_area(outer) / (6 * OMEGA * self.N**2) for outer in cells])


def resolving_N(stack: Stack, velocity: float, sigma: float) -> int:
    """The least grid that can miss no state: from one momentum to the next, a free cone rises by at most 4σ."""
    step = math.sqrt(2 / math.sqrt(3) * stack.cell_area(stack.larger))
    return math.ceil(step * velocity / (4 * sigma))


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
