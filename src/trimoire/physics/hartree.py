"""The Hartree potential V(r), which is the same on all layers and orbitals:

    H[(j, k + G, α), (j, k, α)] += V(G) = 2π·e²·tanh(|G|·distance)/(permittivity·|G|) · ρ(G)

V is a sum of **modes**: real patterns of one |G| that have the symmetries of the stack, each with a mean square of 1.
So a few real amplitudes describe it, and the root of their sum of squares is V's root mean square. Modes are sorted by
the order R that first holds them, so the amplitudes at a lower order are the first of those at a higher one.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trimoire.physics.basis import Basis, site_keys
from trimoire.physics.lattice import TIE, harmonic_indices, index_length, turned
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks
from trimoire.physics.terms.grading import GradedSites, Grading
from trimoire.physics.terms.hops import graded_pairs, pairs

_CHARGE_SQUARED = 14.399645  # e²/4πε₀, in eV·Å
_PER_CM2 = 1e-16  # in 1/Å²
# V acts on a state to the first order, and a weak coupling only to the second. So its harmonics are left out only under
# this share of `drop`, and with no grading only under this many eV. Stored tasks depend on both.
_OF_DROP, _ALWAYS_KEPT = 0.03, 3e-5
FIRST_HARMONICS = 2


def most_harmonics(system: System) -> int:
    return 8 if system.is_crystal else 5


class Coulomb(NamedTuple):
    """The interaction in a dielectric between two gates."""

    permittivity: float
    distance: float  # to each gate, in Å

    def kernel(self, length: np.ndarray) -> np.ndarray:
        """V(G) in eV for one electron per cm² in ρ(G), at these |G|."""
        return 2 * math.pi * _CHARGE_SQUARED * _PER_CM2 * np.tanh(length * self.distance) / (self.permittivity * length)


@dataclass(frozen=True, eq=False)
class Modes:
    """The patterns Σ_g shape(g)·exp(iG·r), on the harmonics g of some order."""

    g: np.ndarray  # (harmonics, r), sorted so that −g is its reverse
    shapes: np.ndarray  # (modes, harmonics)
    length: np.ndarray  # (modes,): |G|
    is_leading: np.ndarray  # (modes,): whether it is of the first star of a moiré

    def __len__(self) -> int:
        return len(self.shapes)

    def first(self, count: int) -> "Modes":
        return Modes(self.g, self.shapes[:count], self.length[:count], self.is_leading[:count])


@dataclass(frozen=True)
class HartreePotential:
    """V, as the amplitudes in eV of the modes with these symmetries. Those of all further modes are zero."""

    centre: tuple[float, float] | None  # of C₃, as in `System.centre_of_turns`
    is_even: bool  # whether V(−r) = V(r)
    amplitudes: tuple[float, ...] = ()

    @classmethod
    def zero_in(cls, system: System) -> "HartreePotential":
        return cls(system.centre_of_turns if system.symmetries.c3 else None, system.symmetries.c2t)

    def modes_to(self, system: System, order: int) -> Modes:
        return _modes(system.with_potentials(0 * system.potentials), self.centre, self.is_even, order)

    def first_modes(self, system: System, count: int) -> Modes:
        orders = (self.modes_to(system, order) for order in itertools.count(1))
        return next(modes for modes in orders if len(modes) >= count).first(count)

    def plus(self, amplitudes: np.ndarray) -> "HartreePotential":
        """Sums are rounded, so that last bits cannot rename a task."""
        total = padded_sum(np.array(self.amplitudes), amplitudes).round(7) + 0.0
        return HartreePotential(self.centre, self.is_even, tuple(np.trim_zeros(total, "b").tolist()))

    def term(self, system: System, drop: float, grading: Grading | None) -> "HartreeTerm":
        """An aperiodic stack has hundreds of harmonics, so there the weak ones beyond the first stars are thinned out.

        With a grading they are kept only between sites of low energy. Without one they fade out and do not vanish at
        once, so that the charges stay a continuous function of V.
        """
        modes = self.first_modes(system, len(self.amplitudes))
        amplitudes, least = np.array(self.amplitudes), 0.0 if system.is_crystal else _OF_DROP * drop
        size = np.where(modes.is_leading, np.inf, np.abs(amplitudes) * np.abs(modes.shapes).max(axis=1))
        if least and not grading:
            amplitudes = amplitudes * np.clip(2 * size / min(least, _ALWAYS_KEPT) - 1, 0, 1)
        V = amplitudes @ modes.shapes
        if not (least and grading):
            return HartreeTerm(system, modes.g, V)
        is_leading = modes.shapes[modes.is_leading].any(axis=0)
        needed = np.where(is_leading, 0, least / np.maximum(np.abs(V), least / 2))
        return HartreeTerm(system, modes.g, V * (needed <= 1), grading, needed)


@dataclass(frozen=True, eq=False)
class HartreeTerm:
    """V on every layer. Only the first half of the harmonics is used, since hermiticity gives the others."""

    system: System
    g: np.ndarray
    V: np.ndarray
    grading: Grading | None = None
    least_amplitudes: np.ndarray | None = None  # with a grading: the w·w′ that each harmonic needs

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        kept = np.flatnonzero(self.V[: len(self.V) // 2])
        values = self.V[kept, None, None] * np.eye(self.system.material.orbitals)
        sites = GradedSites(self.grading, basis) if self.grading and len(kept) else None
        for layer in range(len(self.system.layers)):
            found = pairs(basis, layer, layer, self.g[kept])
            if sites and self.least_amplitudes is not None:
                found = graded_pairs(basis, layer, layer, self.g[kept], sites, self.least_amplitudes[kept])
            for hop, column, row in found:
                yield Blocks(row, column, values[hop])


def padded_sum(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The sum of vectors, or of rows of them. The shorter ones are filled up with zeros."""
    size = max(one.shape[-1], other.shape[-1])
    return padded(one, size) + padded(other, size)


def padded(vectors: np.ndarray, size: int) -> np.ndarray:
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, size - vectors.shape[-1])])


@lru_cache(maxsize=64)
def _modes(system: System, centre: tuple[float, float] | None, is_even: bool, order: int) -> Modes:
    lifts = [interface.moire.lift for interface in system.interfaces]
    g = harmonic_indices(len(lifts[0]), order * max(int(np.abs(lift).max()) for lift in lifts))
    g = g[np.linalg.norm(g @ system.generators.T, axis=1) > TIE]
    keys, is_taken = site_keys(g), np.zeros(len(g), bool)
    leading = site_keys(np.vstack([_star(lift.T[:1], True) for lift in lifts]))
    shapes: list[np.ndarray] = []
    firsts: list[int] = []
    for first in np.argsort(index_length(g).round(7), kind="stable"):
        if is_taken[first]:
            continue
        star = _star(g[[first]], centre is not None)
        places, wave = np.searchsorted(keys, site_keys(star)), np.zeros(len(g), complex)
        wave[places] = np.exp(-2j * math.pi * (star - g[first])[:, :2] @ (centre or (0, 0))) / math.sqrt(2 * len(star))
        is_taken[places] = is_taken[len(g) - 1 - places] = True
        cosine, sine = wave + wave[::-1].conj(), 1j * (wave - wave[::-1].conj())
        shapes += [cosine.real] if is_even else [cosine, sine]
        firsts += [first] if is_even else [first, first]
    is_leading = np.isin(keys[firsts], [leading, -leading])
    return Modes(g, np.array(shapes), np.linalg.norm(g[firsts] @ system.generators.T, axis=1), is_leading)


def _star(g: np.ndarray, has_c3: bool) -> np.ndarray:
    return np.vstack([g, turned(g), turned(turned(g))]) if has_c3 else g
