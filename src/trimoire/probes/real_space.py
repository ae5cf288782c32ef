"""The LDoS of one layer in real space.

    ρ_j(r, E) ∝ Re Σ_α Σ_k Σ_k′ ⟨k′, α|δ(E − H)|k, α⟩·exp(i(k′ − k)·r)

k runs over the layer's seeds, and k′ over all its sites. A spectrum is that at one r. A map is, at a few energies, the
coefficient of exp(iG·r) for each G = k′ − k. In a crystal both follow from the eigenstates.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from trimoire.crystal.bloch import rows_of_layers, states_at
from trimoire.kpm.filters import Filter, delta_series
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.matrix import Seeds
from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_size
from trimoire.physics.basis import Basis, site_keys
from trimoire.physics.lattice import harmonic_indices
from trimoire.physics.system import System
from trimoire.probes.base import FilterProbe, SeededProbe
from trimoire.probes.filtered import filter_bytes, filtered_seeds, places_among
from trimoire.probes.moments import GridPoint, RandomSample
from trimoire.probes.patches import GridProbe, batches, near_the_window

Position = tuple[float, float]


@lru_cache(maxsize=32)
def within_reach(system: System, order: int, W: float) -> np.ndarray:
    """The places among `harmonic_indices` of those by which two sites of one W disc can differ."""
    return np.flatnonzero(np.linalg.norm(harmonic_indices(4, order) @ system.generators.T, axis=1) < 2 * W)


@dataclass(frozen=True)
class SampledSpectrum(SeededProbe):
    """With a = Σ exp(−ik·r)·|k⟩ over the layer, and b that sum over its weighted seeds, it wants Re⟨a|δ|b⟩.

    That is a quarter of the moments of a + b, in the first row, less those of a − b, in the second.
    """

    layer: int
    position: Position
    inner: RandomSample

    kind = "place"

    @cached_property
    def label(self) -> str:
        return f"place {self.layer} {self.position[0]!r} {self.position[1]!r} {self.inner.label}"

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        layer, x, y, _, *inner = words
        return cls(int(layer), (float(x), float(y)), RandomSample.from_words(inner))

    def momentum(self, system: System) -> np.ndarray:
        return self.inner.momentum(system)

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        return np.flatnonzero(basis.layer == self.layer)

    def expected_vectors(self, problem: Problem) -> int:
        return 8

    def parts(self, system: System) -> int:
        return max(2, len(system.layers))

    def seeds(self, system: System, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
        radius, _, taper = self.inner.disc
        depth = 1 - system.material.squared_length(basis.m(system.smaller)[sites]) / radius**2
        weight = np.isin(sites, self.inner.seed_sites(system, basis)) * depth**taper
        scale = np.sqrt(np.linalg.norm(weight) / np.sqrt(max(1, len(sites)))) or 1  # a and b get equal lengths
        wave = np.exp(-1j * (basis.k[sites] - self.momentum(system)) @ self.position)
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


class Harmonics(NamedTuple):
    """The Fourier coefficients of maps, summed over some momenta: (energies, harmonics)."""

    values: np.ndarray


@dataclass(frozen=True)
class GridHarmonics(FilterProbe):
    """The harmonics of an aperiodic stack that are `within_reach`, summed over some points of a grid.

    The series of δ is summed on each seed, and read at k + G. Random signs would need far more work, because each of
    thousands of harmonics would add its own noise.
    """

    layer: int
    order: int  # of `harmonic_indices`
    kernel: tuple[Any, ...]  # the fields of a `Kernel`
    energies: tuple[float, ...]
    lattice: int
    points: tuple[tuple[int, int, int, int], ...]  # a, b and the denominator of each, and its multiplicity

    kind = "map"

    def solve(self, problem: Problem, filtered: Filter) -> Harmonics:
        wanted = site_keys(harmonic_indices(4, self.order)[within_reach(problem.system, self.order, problem.W)])
        values = np.zeros((len(wanted), len(self.energies)), complex)
        series = delta_series(Kernel(*self.kernel), problem.interval, self.energies)
        for *numbers, multiplicity in self.points:
            point = GridPoint(self.lattice, *numbers)
            for _, steps, sums in filtered_seeds(problem, point, [self.layer], self.order, series, filtered):
                kept, places = places_among(steps, wanted)
                values[places] += multiplicity * sums[kept]
        return Harmonics(values.T.astype(np.complex128 if problem.precision == "double" else np.complex64))

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        vectors = GridPoint(self.lattice, 0, 0, 1).expected_vectors(problem)
        moments = Kernel(*self.kernel).moments_needed(problem.interval)
        return len(self.points) * device.seconds(matrix_size(problem), vectors, 2 * moments)

    def host_bytes(self, problem: Problem) -> float:
        return filter_bytes(problem, len(self.energies))

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 8 * len(self.energies) * len(within_reach(problem.system, self.order, problem.W))


class LayerStates(NamedTuple):
    """The states at some momenta that share their sites, on one layer."""

    basis: Basis
    multiplicity: np.ndarray  # (momenta,)
    energy: np.ndarray  # (momenta, bands)
    amplitudes: np.ndarray  # (momenta, sites of the layer, orbitals, bands)


@dataclass(frozen=True)
class LayerProbe(GridProbe):
    """A question about the states of a patch on one layer."""

    layer: int

    def states(self, problem: Problem) -> Iterator[LayerStates]:
        """Those of one batch of momenta after another."""
        system, momenta, multiplicity = problem.system, self.momenta(problem), self.multiplicity(problem)
        orbitals = system.material.orbitals

        def by_orbital(values: np.ndarray) -> np.ndarray:
            return values.reshape(len(values), values.shape[1] // orbitals, orbitals, values.shape[2])

        if self.reach:
            patch = self.patch(problem)
            basis, near = patch.at_anchor.basis, near_the_window(patch, self.reach)
            amplitudes = patch.amplitudes(rows_of_layers(system, basis)[self.layer])
            for some in batches(len(momenta), 2 * len(patch.at_anchor.energy) * len(patch.energy)):
                energy, within, _ = patch.solve(momenta[some])
                own = amplitudes(momenta[some], within[..., near])
                yield LayerStates(basis, multiplicity[some], energy[:, near], by_orbital(own))
            return
        for point, q in enumerate(momenta):
            found = states_at(problem, q)
            own = found.vectors[rows_of_layers(system, found.basis)[self.layer]]
            yield LayerStates(found.basis, multiplicity[point : point + 1], found.energy[None], by_orbital(own[None]))

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return 1.5 * self.grid_seconds(problem, device, with_vectors=True)


class Binned(NamedTuple):
    """Weights on a mesh of energies, (rows, energies). Each level is shared among its four nearest ones."""

    weight: np.ndarray


@dataclass(frozen=True)
class PatchSpectra(LayerProbe):
    """The weight |ψ(r)|² of a patch's states at some positions, on the mesh `start` + `step`·(0 … `size` − 1)."""

    positions: tuple[Position, ...]
    images: int  # the positions are so many equal groups, over which the mean is taken
    start: float
    step: float
    size: int

    kind = "spectra"

    def solve(self, problem: Problem) -> Binned:
        real = np.float64 if problem.precision == "double" else np.float32
        total, waves, latest = np.zeros((self.size, len(self.positions) // self.images), real), np.empty(0), None
        for basis, multiplicity, energy, amplitudes in self.states(problem):
            if basis is not latest:
                turns = basis.k[basis.of_layer(self.layer)] @ np.array(self.positions).T / (2 * math.pi)
                phases = (2 * math.pi * (turns - np.rint(turns))).astype(real)
                waves, latest = np.cos(phases) + 1j * np.sin(phases), basis
            # Levels off the mesh are left out before the dear product.
            place = (energy - self.start) / self.step
            point, band = np.nonzero((place > -2) & (place < self.size + 1))
            weight = np.zeros((len(point), len(self.positions)), real)
            for orbital in range(amplitudes.shape[2]):
                weight += np.abs(amplitudes[point, :, orbital, band].astype(waves.dtype) @ waves) ** 2
            weight = weight.reshape(len(point), self.images, total.shape[1]).mean(axis=1)
            total += _sharing(place[point, band], multiplicity[point], self.size).astype(real) @ weight
        return Binned(np.ascontiguousarray(total.T))

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 4 * self.size * len(self.positions) / self.images


def _sharing(place: np.ndarray, multiplicity: np.ndarray, size: int) -> sparse.csc_array:
    """(mesh, levels): Lagrange's weights, with which any cubic in the energy is summed exactly."""
    below, x = np.floor(place).astype(int), place % 1
    shares = [-x * (x - 1) * (x - 2) / 6, (x * x - 1) * (x - 2) / 2, -x * (x + 1) * (x - 2) / 2, x * (x * x - 1) / 6]
    rows = below[:, None] + np.arange(-1, 3)
    values = np.transpose(shares) * multiplicity[:, None] * ((rows >= 0) & (rows < size))
    return sparse.csc_array(
        (values.ravel(), rows.clip(0, size - 1).ravel(), 4 * np.arange(len(place) + 1)), (size, len(place))
    )


@dataclass(frozen=True)
class PatchHarmonics(LayerProbe):
    """The harmonics of the maps at some energies, from the states of a patch."""

    order: int  # of `harmonic_indices`
    kernel: tuple[Any, ...]  # the fields of a `Kernel`
    interval: tuple[float, float]  # which shapes a Jackson kernel
    energies: tuple[float, ...]

    kind = "patch-map"

    def solve(self, problem: Problem) -> Harmonics:
        wanted, kernel = site_keys(harmonic_indices(2, self.order)), Kernel(*self.kernel)
        values = np.zeros((len(self.energies), len(wanted)), complex)
        for basis, multiplicity, energy, amplitudes in self.states(problem):
            keys = basis.keys[basis.of_layer(self.layer)]
            kept, places = places_among((keys[:, None] - keys).ravel(), wanted)
            weights = (
                kernel.between(np.array(self.energies)[:, None, None], energy, Interval(*self.interval))
                * multiplicity[:, None]
            )
            for row, weight in zip(values, weights, strict=True):
                matters = np.abs(weight) > 1e-7 * np.abs(weights).max(initial=0)
                c = amplitudes.transpose(0, 3, 1, 2)[matters]
                np.add.at(
                    row, places, np.tensordot(c * weight[matters, None, None], c.conj(), ((0, 2), (0, 2))).ravel()[kept]
                )
        return Harmonics(values)

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 16 * len(self.energies) * len(harmonic_indices(2, self.order))
