"""Tasks for the LDoS of one layer in real space. Each adds to the momentum of an `inner` probe, and takes its weight.

    ρ_j(r, E) ∝ Re Σ_α Σ_k Σ_k′ ⟨k′, α|δ(E − H)|k, α⟩·exp(i(k′ − k)·r)

k runs over the layer's seeds, and k′ over all its sites. A spectrum is the moments of that at one r. A map is, at a few
energies, the coefficient of exp(iG·r) for each G = k′ − k. A periodic stack is diagonalised for both.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from trimoire.kpm.dense import moments_of_levels
from trimoire.kpm.filters import VECTORS, delta_series, filtered
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.matrix import PARTS, Seeds
from trimoire.physics.basis import Basis, site_keys, truncated_basis
from trimoire.physics.lattice import integer_square, rotation, squared_norm
from trimoire.physics.system import System
from trimoire.sampling.bloch import States, states
from trimoire.sampling.cell import CellPoint, CellProbe
from trimoire.sampling.operator import real_operator
from trimoire.sampling.outcomes import Harmonics, Moments
from trimoire.sampling.problem import Problem
from trimoire.sampling.rule import Probe, Rule, Summand
from trimoire.sampling.stochastic import RandomSample

Place = tuple[float, float]
PLACES_IN_A_TASK = 2
_KERNEL_REACH = 12  # σ


@lru_cache(maxsize=32)
def harmonic_indices(axes: int, reach: int) -> np.ndarray:
    """Every g whose pairs of indices have lengths that add up to at most `reach`, sorted by `site_keys`."""
    square = integer_square(reach + reach // 4)
    square = square[squared_norm(square) <= reach**2]
    pairs = square[np.array(list(itertools.product(range(len(square)), repeat=axes // 2)))]
    g = pairs[np.sqrt(squared_norm(pairs)).sum(axis=1) <= reach + 1e-9].reshape(-1, axes)
    return g[np.argsort(site_keys(g))]


@dataclass(frozen=True)
class AskingRule(Rule):
    """The momenta and weights of a rule for the DoS, with another question at each."""

    inner: Rule
    probe_at: Callable[[Any], Probe]
    only_bin: int | None = None

    def summands(self, system: System) -> list[Summand]:
        kept = (each for each in self.inner.summands(system) if self.only_bin in (None, each.bin))
        return [each._replace(probe=self.probe_at(each.probe)) for each in kept]

    def weights(self, system: System) -> np.ndarray:
        return 100 * system.states_per_area * self.inner.weights(system)


@dataclass(frozen=True)
class SampledSpectrum:
    """With a = Σ exp(−ik·r)·|k⟩ over the layer, and b that sum over its weighted seeds, it wants Re⟨a|δ|b⟩.

    That is a quarter of the moments of a + b, in the first row, less those of a − b, in the second.
    """

    layer: int
    place: Place
    inner: RandomSample

    uses_device: ClassVar[bool] = True

    @property
    def label(self) -> str:
        return f"place {self.layer} {self.place[0]!r} {self.place[1]!r} {self.inner.label}"

    def momentum(self, system: System) -> np.ndarray:
        return self.inner.momentum(system)

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        return np.flatnonzero(basis.layer == self.layer)

    def expected_vectors(self, system: System, W: float, L: float) -> int:
        return 8

    def seeds(self, system: System, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
        radius, _, taper = self.inner.disc
        depth = 1 - system.material.squared_length(basis.m(system.smaller)[sites]) / radius**2
        weight = np.isin(sites, self.inner.seed_sites(system, basis)) * depth**taper
        scale = np.sqrt(np.linalg.norm(weight) / np.sqrt(max(1, len(sites)))) or 1  # a and b get equal lengths
        wave = np.exp(-1j * (basis.k[sites] - self.momentum(system)) @ self.place)
        columns, parts = [], []
        for part, sign in enumerate((1, -1)):
            for layout in _layouts(system):
                columns.append(column := np.zeros(2 * matrix_rows))
                parts.append(part)
                values = wave * (scale + sign * weight / scale)
                for offset, take in layout:
                    column[2 * rows + offset] = take(values)
        return Seeds(sparse.csc_array(np.transpose(columns)), np.array(parts))


def _layouts(system: System) -> list[list[tuple[int, Any]]]:
    """The real vectors that hold a complex wave on each orbital: where in a site's rows each part goes."""
    if system.symmetries.c2t:
        return [[(orbital, take)] for orbital in range(2) for take in (np.real, np.imag)]
    orbitals = system.material.orbitals
    return [[(orbital, np.real), (orbital + orbitals, np.imag)] for orbital in range(orbitals)]


@dataclass(frozen=True)
class CellSpectra(CellProbe):
    """The moments at each place, in a row each. Where C₃ holds they are the mean over a place's three images."""

    layer: int
    places: tuple[Place, ...]
    inner: CellPoint

    outcome: ClassVar = Moments
    cost: ClassVar[float] = 4

    @property
    def label(self) -> str:
        return f"places {self.layer} {','.join(repr(x) for place in self.places for x in place)} {self.inner.label}"

    def momentum(self, system: System) -> np.ndarray:
        return self.inner.momentum(system)

    def solve(self, problem: Problem, order: int) -> Moments:
        found, centre = states(problem, self.momentum(problem.system)), problem.interval.centre
        if not problem.interval.holds(found.energy.min(initial=centre), found.energy.max(initial=centre)):
            return Moments(np.full((PARTS, order), np.inf))
        turns = [rotation(2 * np.pi / 3 * turn) for turn in range(3 if problem.system.symmetries.c3 else 1)]
        waves = np.exp(1j * np.array(self.places) @ np.array(turns) @ found.basis.k[found.basis.of_layer(self.layer)].T)
        weights = (np.abs(np.tensordot(waves, _on_layer(found, self.layer), 1)) ** 2).sum(axis=2).mean(axis=0)
        return Moments(moments_of_levels(found.energy, Moments(weights).rows(), problem.interval, order))


def _on_layer(found: States, layer: int) -> np.ndarray:
    """(sites, orbitals, states)"""
    return found.vectors.reshape(len(found.basis), found.orbitals, len(found.energy))[found.basis.of_layer(layer)]


@dataclass(frozen=True)
class _HarmonicsProbe(CellProbe):
    layer: int
    reach: int  # of `harmonic_indices`
    kernel: Kernel
    energies: tuple[float, ...]
    inner: Any

    outcome: ClassVar = Harmonics

    @property
    def label(self) -> str:
        kernel = f"{self.kernel.name} {self.kernel.resolution!r} {self.kernel.poles}"
        return f"harmonics {self.layer} {self.reach} {kernel} {','.join(map(repr, self.energies))} {self.inner.label}"

    def momentum(self, system: System) -> np.ndarray:
        return self.inner.momentum(system)


class CellHarmonics(_HarmonicsProbe):
    """The harmonics at one q of a periodic stack, from its eigenstates."""

    cost: ClassVar[float] = 5

    def solve(self, problem: Problem, order: int) -> Harmonics:
        found, interval = states(problem, self.momentum(problem.system)), problem.interval
        reach = np.inf if self.kernel.name == "high-order" else _KERNEL_REACH * self.kernel.width(interval)
        near = np.abs(found.energy[:, None] - self.energies).min(axis=1) < reach
        series = delta_series(self.kernel, interval, self.energies)
        angle = np.arccos(np.clip((found.energy[near] - interval.centre) / interval.half_width, -1, 1))
        weights, c = np.cos(np.outer(angle, np.arange(len(series)))) @ series, _on_layer(found, self.layer)[..., near]
        keys, wanted = found.basis.keys[found.basis.of_layer(self.layer)], site_keys(harmonic_indices(2, self.reach))
        place = np.minimum(np.searchsorted(wanted, steps := (keys[:, None] - keys).ravel()), len(wanted) - 1)
        values, kept = np.zeros((len(self.energies), len(wanted)), complex), wanted[place] == steps
        for row, weight in zip(values, weights.T, strict=True):
            np.add.at(row, place[kept], np.tensordot(c * weight, c.conj(), ((1, 2), (1, 2))).ravel()[kept])
        return Harmonics(values)


class GridHarmonics(_HarmonicsProbe):
    """The harmonics at one q of an aperiodic stack: the series of δ is summed on each seed, and read at k + G.

    Random signs would need far more work, because each of thousands of harmonics would add its own noise.
    """

    recurrences: ClassVar[float] = 2

    def expected_vectors(self, system: System, W: float, L: float) -> int:
        return self.inner.expected_vectors(system, W, L)

    def solve(self, problem: Problem, order: int) -> Harmonics:
        system, shifts = problem.system, site_keys(harmonic_indices(4, self.reach))
        basis = truncated_basis(system, self.momentum(system), problem.W, problem.L)
        sites = np.flatnonzero(basis.layer == self.layer)
        if not len(sites):
            return Harmonics(np.zeros((len(self.energies), len(shifts)), complex))
        dtype = np.float64 if problem.precision == "double" else np.float32
        matrix, rows = real_operator(problem.terms(), system, basis, dtype, sites)
        is_seed = np.isin(sites, self.inner.seed_sites(system, basis))
        seeds = self.inner.seeds(system, basis, sites[is_seed], rows[is_seed], matrix.rows).vectors
        orbitals, keys = system.material.orbitals, basis.keys[sites]
        is_doubled = orbitals == 2 and not system.symmetries.c2t
        wanted = (rows[:, None] + np.arange(1 + is_doubled)).ravel()
        series = delta_series(self.kernel, problem.interval, self.energies)
        values = np.zeros((len(shifts), len(self.energies)), complex)
        for first in range(0, seeds.shape[1], VECTORS):
            sums = filtered(matrix, seeds[:, first : first + VECTORS], problem.interval, series, wanted)
            if np.isinf(sums).any():
                return Harmonics(np.full(values.T.shape, np.inf, complex))
            if orbitals == 1 or is_doubled:  # see `sampling.operator` for where the imaginary part is
                sums = sums[::2] + 1j * sums[1::2] if is_doubled else sums[..., :1] + 1j * sums[..., 1:]
            for vector in range(first, min(first + VECTORS, seeds.shape[1])):
                steps = keys - keys[is_seed][vector // orbitals]
                place = np.minimum(np.searchsorted(shifts, steps), len(shifts) - 1)
                kept = shifts[place] == steps
                values[place[kept]] += sums[kept, :, vector - first, vector % orbitals]
        return Harmonics(values.T)
