"""The stochastic rule for the DoS.

q is a scrambled Sobol point on the cell of the larger twist. The seeds are all orbitals of the sites whose index m of
the smaller twist has |B·m| < r. Each gets a random sign and the amplitude √w_m, and joins one of 16 or 32 vectors v:

    DoS = (mean over samples of Σ_v ⟨v|δ(E − H_q)|v⟩) · 2·|det M| / (orbitals·Ω·Σ_m w_m),  w_m = (1 − |B·m|²/r²)^taper

Samples take turns among independently scrambled sequences, the replicates. Their scatter gives the error bar.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse, special

from trimoire.compiled import compiled
from trimoire.kpm.matrix import Seeds
from trimoire.physics.basis import Basis
from trimoire.physics.lattice import inside, integer_square, rotation, squared_norm
from trimoire.physics.material import Material
from trimoire.physics.system import MIDDLE, System
from trimoire.sampling.rule import Rule, Summand

REPLICATES = 24
CONFIDENCE = 0.95
MIN_MARGIN = 3.5  # 1/Å; q and K_j shift the W disc by up to |K| each, which the margin's formula leaves out
_BITS = 32
# For each number of vectors: a site's colour is these weights times (m_s, m_l, is in layer s, is in layer l). A search
# found them to leave the least noise, over several stacks with twists from 0.7° to 5°.
_COLOURINGS = {16: (1, 3, 4, 7, 1, 3), 32: (14, 11, 14, 11, 3, 6)}


class SeedDisc(NamedTuple):
    """Where the random vectors have entries: its radius r, how many vectors there are, and the power of the taper."""

    radius: float
    vectors: int = 16
    taper: int = 0

    def total_weight(self, material: Material) -> float:
        """Σ_m w_m"""
        return float(((1 - material.squared_length(material.disc(self.radius)) / self.radius**2) ** self.taper).sum())


@dataclass(frozen=True)
class RandomSample:
    """One momentum with its random vectors."""

    seed: int
    disc: SeedDisc
    index: int

    uses_device: ClassVar[bool] = True

    @property
    def label(self) -> str:
        return f"random {self.seed} {float(self.disc.radius)!r} {self.disc.vectors} {self.disc.taper} {self.index}"

    def momentum(self, system: System) -> np.ndarray:
        position, replicate = divmod(self.index, REPLICATES)
        a, b = sobol_point(_mixed(self.seed, 0, replicate), position)
        if not replace(system, broken=None).symmetries.c3:  # matrices that are compared must share their momenta
            return system.K(MIDDLE) + system.larger.moire @ _nearest_image(np.array([a, b]))
        # This rhombus and its two C₃ images tile the Wigner–Seitz cell. A random image keeps q uniform on the cell,
        # and the integrand, which is all but symmetric, sees the points three times as dense.
        rhombus = np.array([[2, -1], [1, 1]]) / 3
        turn = rotation(2 * np.pi / 3 * int(_mixed(self.seed, 2, self.index)[0] % 3))
        return system.K(MIDDLE) + turn @ system.larger.moire @ rhombus @ [a, b]

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        return np.flatnonzero(inside(system.material.squared_length(basis.m(system.smaller)), self.disc.radius))

    def seeds(self, system: System, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
        """The noise comes from pairs of orbitals that share a vector, so strongly coupled ones are kept apart.

        An orbital's sign and vector follow from its label alone. Runs at other cut-offs share them, and differ little.
        """
        key, (radius, vectors, taper) = _mixed(self.seed, 1, self.index)[0], self.disc
        labels, orbitals = (basis.g, basis.layer, basis.keys, system.smaller.outer), system.material.orbitals
        colouring, steps = _COLOURINGS[min(32, 2 * vectors // orbitals)], radius / system.material.b
        start, orbital, sign = _signs(*labels, sites, rows, key, colouring, vectors, orbitals, steps, taper)
        return Seeds(sparse.csc_array((sign, orbital, start), shape=(2 * matrix_rows, vectors)), None)

    def expected_vectors(self, system: System, W: float, L: float) -> int:
        return self.disc.vectors


@dataclass(frozen=True)
class StochasticRule(Rule):
    """One bin for each replicate. The DoS is their sum."""

    samples: int
    disc: SeedDisc
    seed: int = 0

    def summands(self, system: System) -> list[Summand]:
        return [Summand(RandomSample(self.seed, self.disc, index), index % REPLICATES) for index in range(self.samples)]

    def weights(self, system: System) -> np.ndarray:
        points = self.disc.total_weight(system.material)
        weight = 2 * system.larger.area / (system.orbitals * system.material.omega * points * self.samples)
        return np.full(min(self.samples, REPLICATES), weight)

    def noise(self, bins: np.ndarray) -> np.ndarray:
        return bins.std(axis=0, ddof=1) * np.sqrt(len(bins))

    def deviations(self, bins: np.ndarray) -> np.ndarray:
        """Moments (replicates, order) whose curves, added in quadrature, give Student's interval for the total."""
        return special.stdtrit(len(bins) - 1, (1 + CONFIDENCE) / 2) * self.scatter(bins)

    def scatter(self, bins: np.ndarray) -> np.ndarray:
        """The same for the standard error."""
        totals, count = bins.sum(axis=1), len(bins)
        share = np.bincount(np.arange(self.samples) % REPLICATES) / self.samples
        return np.sqrt(count / (count - 1)) * (totals - share[:, None] * totals.sum(axis=0))


def _nearest_image(place: np.ndarray) -> np.ndarray:
    """In the lattice's own measure, which is that of the L cut however the cell is strained."""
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
        of_layer = c[4] * (layer[site] == smaller) + c[5] * (layer[site] == 2 - smaller)
        colour[i] = (c[0] * s[0] + c[1] * s[1] + c[2] * t[0] + c[3] * t[1] + of_layer) & (vectors // orbitals - 1)
        start[orbitals * colour[i] + 1] += 1
        start[orbitals * colour[i] + orbitals] += 1
    for vector in range(vectors):
        start[vector + 1] += start[vector]
    orbital, sign, free = np.empty(2 * len(sites), np.int32), np.empty(2 * len(sites)), start.copy()
    for i, site in enumerate(sites):
        bits = _scramble_one(_scramble_one(np.uint64(keys[site]) + key) + np.uint64(layer[site]))
        a, b = g[site, smaller], g[site, smaller + 1]
        amplitude = math.sqrt((1 - (a * a - a * b + b * b) / radius**2) ** taper * orbitals / 2)
        for which in range(2):
            vector = orbitals * colour[i] + which % orbitals
            at = free[vector]
            orbital[at] = 2 * rows[i] + which
            sign[at] = amplitude * (1 - 2.0 * (bits >> np.uint64(62 + which) & np.uint64(1)))
            free[vector] += 1
    return start, orbital, sign


def sobol_point(key: np.ndarray, position: int) -> np.ndarray:
    """A point of the two-dimensional Sobol sequence, with Owen's nested scrambling.

    Written out because stored samples are named by seed and number: the points must not change with SciPy's version.
    """
    coordinates = np.zeros(2, np.uint64)
    first = second = 1 << _BITS - 1
    while position:
        if position & 1:
            coordinates ^= np.array([first, second], np.uint64)
        position, first, second = position >> 1, first >> 1, second ^ second >> 1
    # Each binary digit is flipped by a coin that depends on the digits before it.
    digit = np.arange(_BITS, dtype=np.uint64)
    before = (coordinates[:, None] | 1 << _BITS) >> digit + 1
    flips = _scramble(_scramble(key + np.arange(2, dtype=np.uint64))[:, None] + before) & 1
    return ((coordinates ^ (flips << digit).sum(axis=1)) + 0.5) / 2**_BITS


def _mixed(*numbers: int) -> np.ndarray:
    state = np.zeros(1, np.uint64)
    for number in numbers:
        state = _scramble(state + np.uint64(number))
    return state


def _scramble(z: Any) -> Any:
    """The SplitMix64 hash."""
    z = z + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


_scramble_one = compiled(_scramble)
