"""The probes whose moments make a DoS or a momentum LDoS."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from trimoire.compiled import compiled
from trimoire.crystal.cell import momentum_at
from trimoire.kpm.matrix import Seeds
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_rows
from trimoire.physics.basis import Basis, place_in_g
from trimoire.physics.chain import Moire
from trimoire.physics.lattice import inside, integer_square, rotation, squared_norm
from trimoire.physics.material import Material
from trimoire.physics.system import REFERENCE, System
from trimoire.probes.base import SeededProbe
from trimoire.probes.quasi_random import mixed, scramble_one, sobol_point

REPLICATES = 24  # independently scrambled sequences, among which the samples take turns


class _Colouring(NamedTuple):
    """A site's colour is a weighted sum. A search found these weights to leave the least noise, at 0.7° to 5°."""

    of_indices: tuple[int, int, int, int]  # the smaller twist's two, and then the larger's
    on_smaller: int  # for a site on the lattice of the smaller twist
    on_larger: int


_COLOURINGS = {16: _Colouring((1, 3, 4, 7), 1, 3), 32: _Colouring((14, 11, 14, 11), 3, 6)}  # by the number of vectors


@dataclass(frozen=True)
class Origin(SeededProbe):
    """The sites with g = 0 at one q."""

    qx: float
    qy: float

    kind = "origin"

    @cached_property
    def label(self) -> str:
        return f"origin {self.qx!r} {self.qy!r}"

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        return cls(*map(float, words))

    def momentum(self, system: System) -> np.ndarray:
        return np.array([self.qx, self.qy])

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        return np.flatnonzero(~basis.g.any(axis=1))

    def expected_vectors(self, problem: Problem) -> int:
        return problem.system.orbitals


@dataclass(frozen=True)
class GridPoint(SeededProbe):
    """q = K₂ + M·(a, b)/denominator on the moiré of one lattice, as a reduced fraction: nested grids share points.

    The seeds are the lattice's sites whose other index is 0. The reference's layers join the smaller twist.
    """

    lattice: int
    a: int
    b: int
    denominator: int

    kind = "grid"

    @cached_property
    def label(self) -> str:
        return f"grid {self.lattice} {self.a} {self.b} {self.denominator}"

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        return cls(*map(int, words))

    def momentum(self, system: System) -> np.ndarray:
        return system.reference_K + self._moires(system)[0].vectors @ [self.a, self.b] / self.denominator

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        is_counted = np.isin(basis.layer, layers_on_grid(system, self.lattice))
        return np.flatnonzero(is_counted & ~self.other_index(system, basis).any(axis=1))

    def other_index(self, system: System, basis: Basis) -> np.ndarray:
        return basis.m(self._moires(system)[1])

    def expected_vectors(self, problem: Problem) -> int:
        system = problem.system
        sites = math.pi * min(problem.W**2 / self._moires(system)[0].area, problem.L**2 / system.material.omega)
        return system.material.orbitals * len(layers_on_grid(system, self.lattice)) * math.ceil(sites)

    def _moires(self, system: System) -> list[Moire]:
        """Its own, and then the other."""
        return sorted(system.generating_moires, key=lambda moire: moire.lattice != self.lattice)


def layers_on_grid(system: System, lattice: int) -> list[int]:
    """The layers whose states the grid of this lattice's moiré counts."""
    lattices = (lattice, REFERENCE) if lattice == system.smaller.lattice else (lattice,)
    return [number for number, layer in enumerate(system.layers) if layer.lattice in lattices]


@dataclass(frozen=True)
class CellPoint(SeededProbe):
    """q = K₂ + M₀·(a, b)/denominator, with every orbital as a seed, in a crystal that is too large to diagonalise."""

    a: int
    b: int
    denominator: int

    kind = "cell"

    @cached_property
    def label(self) -> str:
        return f"cell {self.a} {self.b} {self.denominator}"

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        return cls(*map(int, words))

    def momentum(self, system: System) -> np.ndarray:
        return momentum_at(system, np.array([self.a, self.b]) / self.denominator)

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        return np.arange(len(basis))

    def expected_vectors(self, problem: Problem) -> int:
        return math.ceil(matrix_rows(problem.system, problem.W))


class SeedDisc(NamedTuple):
    """Where the random vectors have entries: its radius r, how many vectors there are, and the power of the taper."""

    radius: float
    vectors: int = 16
    taper: int = 0

    def total_weight(self, material: Material) -> float:
        """The sum Σ_m w_m of the squared amplitudes."""
        return float(((1 - material.squared_length(material.disc(self.radius)) / self.radius**2) ** self.taper).sum())


@dataclass(frozen=True)
class RandomSample(SeededProbe):
    """One momentum with its random vectors."""

    seed: int
    disc: SeedDisc
    index: int

    kind = "random"

    @cached_property
    def label(self) -> str:
        return f"random {self.seed} {float(self.disc.radius)!r} {self.disc.vectors} {self.disc.taper} {self.index}"

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        seed, radius, vectors, taper, index = words
        return cls(int(seed), SeedDisc(float(radius), int(vectors), int(taper)), int(index))

    def momentum(self, system: System) -> np.ndarray:
        position, replicate = divmod(self.index, REPLICATES)
        a, b = sobol_point(mixed(self.seed, 0, replicate), position)
        if not replace(system, broken=None).symmetries.c3:  # matrices that are compared must share their momenta
            return system.reference_K + system.larger.vectors @ _nearest_image(np.array([a, b]))
        # This rhombus and its two C₃ images tile the Wigner–Seitz cell. A random image keeps q uniform on the cell,
        # and the integrand, which is all but symmetric, sees the points three times as dense.
        rhombus = np.array([[2, -1], [1, 1]]) / 3
        turn = rotation(2 * np.pi / 3 * int(mixed(self.seed, 2, self.index)[0] % 3))
        return system.reference_K + turn @ system.larger.vectors @ rhombus @ [a, b]

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        return np.flatnonzero(inside(system.material.squared_length(basis.m(system.smaller)), self.disc.radius))

    def seeds(self, system: System, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
        """The noise comes from pairs of orbitals that share a vector, so strongly coupled ones are kept apart.

        An orbital's sign and vector follow from its label alone. Runs at other cut-offs share them, and differ little.
        """
        key, (radius, vectors, taper), orbitals = (
            mixed(self.seed, 1, self.index)[0],
            self.disc,
            system.material.orbitals,
        )
        colouring = _COLOURINGS[min(32, 2 * vectors // orbitals)]
        labels = basis.g, basis.layer, basis.keys, place_in_g(system.smaller)
        colours, steps = (colouring.of_indices, _layer_colours(system, colouring)), radius / system.material.b
        start, orbital, sign = _signs(*labels, sites, rows, key, *colours, vectors, orbitals, steps, taper)
        return Seeds(sparse.csc_array((sign, orbital, start), shape=(2 * matrix_rows, vectors)), None)

    def expected_vectors(self, problem: Problem) -> int:
        return self.disc.vectors


def _layer_colours(system: System, colouring: _Colouring) -> np.ndarray:
    """What each layer adds to a site's colour. Layers on one lattice have the same indices, and must differ too."""
    of_lattice = {system.smaller.lattice: colouring.on_smaller, system.larger.lattice: colouring.on_larger}
    lattices = [layer.lattice for layer in system.layers]
    return np.array([of_lattice.get(own, 0) + 5 * lattices[:number].count(own) for number, own in enumerate(lattices)])


def _nearest_image(place: np.ndarray) -> np.ndarray:
    """The shortest image in the lattice's own measure, which is that of the L cut however the cell is strained."""
    images = place - integer_square(2)
    return images[squared_norm(images).argmin()]


@compiled
def _signs(
    g: np.ndarray,
    layer: np.ndarray,
    keys: np.ndarray,
    smaller: int,
    sites: np.ndarray,
    rows: np.ndarray,
    key: np.uint64,
    colouring: tuple[int, ...],
    of_layer: np.ndarray,
    vectors: int,
    orbitals: int,
    radius: float,
    taper: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The seeds as compressed columns, within `radius` lattice steps.

    A site's two orbitals go into the two vectors of its colour. A single orbital has a random phase, in one vector.
    """
    colour, start, c = np.empty(len(sites), np.int32), np.zeros(vectors + 1, np.int32), colouring
    for i, site in enumerate(sites):
        s, t = g[site, smaller : smaller + 2], g[site, 2 - smaller : 4 - smaller]
        of_indices = c[0] * s[0] + c[1] * s[1] + c[2] * t[0] + c[3] * t[1]
        colour[i] = (of_indices + of_layer[layer[site]]) & (vectors // orbitals - 1)
        start[orbitals * colour[i] + 1] += 1
        start[orbitals * colour[i] + orbitals] += 1
    for vector in range(vectors):
        start[vector + 1] += start[vector]
    orbital, sign, free = np.empty(2 * len(sites), np.int32), np.empty(2 * len(sites)), start.copy()
    for i, site in enumerate(sites):
        bits = scramble_one(scramble_one(np.uint64(keys[site]) + key) + np.uint64(layer[site]))
        a, b = g[site, smaller], g[site, smaller + 1]
        amplitude = math.sqrt((1 - (a * a - a * b + b * b) / radius**2) ** taper * orbitals / 2)
        for which in range(2):
            vector = orbitals * colour[i] + which % orbitals
            at = free[vector]
            orbital[at] = 2 * rows[i] + which
            sign[at] = amplitude * (1 - 2.0 * (bits >> np.uint64(62 + which) & np.uint64(1)))
            free[vector] += 1
    return start, orbital, sign
