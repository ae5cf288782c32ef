"""A DoS as Chebyshev moments, with those of its sampling error. Curves and counts are read from it at any energy."""

import math
from dataclasses import dataclass

import numpy as np

from trimoire.estimate.comparison import net_count
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.physics.model import Model
from trimoire.physics.system import System
from trimoire.spectra.fermi import Count, FermiEnergies, rising, table_about


def sampling_bar(deviations: np.ndarray) -> np.ndarray:
    """Replicates add in quadrature. One difference of two grids has chance zeros, so its largest value counts."""
    if len(deviations) == 1:
        return np.full(deviations.shape[1], np.abs(deviations).max())
    return np.sqrt((deviations**2).sum(axis=0))


def empty_below(model: Model, sigma: float) -> float:
    """A DoS under this holds no states. It is a twentieth of what the free layers have at one σ from their K."""
    band, material = model.dispersion, model.material
    return 0.2 * math.pi * band.distance_at(sigma) / (band.slope_at(sigma) * material.omega * material.orbitals)


def gaussian_count(
    system: System, moments: np.ndarray, interval: Interval, kernel: Kernel, energy: np.ndarray
) -> np.ndarray:
    """Electrons per cm² up to each energy. Moments beyond those of a Jackson kernel of the same σ hardly matter."""
    lacking = max(0, kernel.moments_needed(interval) - moments.shape[-1])
    padded = np.pad(moments, [(0, 0)] * (moments.ndim - 1) + [(0, lacking)])
    return 1e16 * system.states_per_area * net_count(kernel, padded, interval, energy, system.material.filled)


def missable_share(system: System, N: int, curve: np.ndarray, window: tuple[float, float]) -> float:
    """The share of a curve that six of a grid's levels hold. A band that lies between its momenta can hold as much."""
    one_level = 2 * system.larger.cell_area / (system.orbitals * system.material.omega * N**2)
    return min(1.0, 6 * one_level / max(float(curve.mean()) * (window[1] - window[0]), 1e-300))


@dataclass(frozen=True)
class DosCurve:
    """The DoS is per orbital and eV, and counts are in states per orbital."""

    system: System
    kernel: Kernel
    interval: Interval
    moments: np.ndarray  # (layers, order)
    deviations: np.ndarray  # (replicates, order), or one difference of two grids, or none
    count_error: float = 0.0  # that of the cut-offs

    @property
    def sigma(self) -> float:
        return self.kernel.width(self.interval)

    @property
    def _counting(self) -> Kernel:
        return self.kernel.counting(self.sigma)

    @property
    def per_area(self) -> float:
        """The factor to states/(eV·nm²), with all flavours."""
        return 100 * self.system.states_per_area

    @property
    def rows(self) -> np.ndarray:
        """The moments of the whole DoS, and then the deviations."""
        return np.vstack([self.moments.sum(axis=0), self.deviations])

    def at(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The DoS and its sampling error."""
        curves = self.kernel.density(self.rows, self.interval, energy)
        return curves[0], sampling_bar(curves[1:])

    def values(self, energy: np.ndarray) -> np.ndarray:
        return self.kernel.density(self.moments.sum(axis=0), self.interval, energy)

    def count(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states from neutrality, and their error."""
        counts = net_count(self.kernel, self.rows, self.interval, energy, self.system.material.filled)
        return counts[0], sampling_bar(counts[1:]) + self.count_error

    def layers_and_slopes(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each layer's DoS and its derivative in the energy. Its potential moves the DoS by minus that slope."""
        step = self.sigma / 20
        below, above = (self.kernel.density(self.moments, self.interval, energy + way) for way in (-step, step))
        return (above + below) / 2, (above - below) / (2 * step)

    def energy_of_count(self, count: float, near: float) -> float:
        """The nearest energy at which this curve has that count. A high-order kernel has several."""
        for reach in self.sigma * 2.0 ** np.arange(12):
            energy = near + np.linspace(-reach, reach, 257)
            miss = self.count(energy)[0] - count
            if (before := np.flatnonzero(miss[:-1] * miss[1:] < 0)).size:
                roots = energy[before] + miss[before] / (miss[before] - miss[before + 1]) * (energy[1] - energy[0])
                return float(roots[np.abs(roots - near).argmin()])
        return near

    def at_densities(self, densities: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The DoS per area where the count equals each density, (rows, densities), for moments near this curve's."""

        def count_at(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            counts = gaussian_count(self.system, rows, self.interval, self._counting, energy)
            return counts[-1], np.abs(counts - counts[-1]).max(axis=0)

        table = table_about(count_at, densities, self.interval, 4 * self.sigma, self.kernel.thermal)
        counts = gaussian_count(self.system, rows, self.interval, self._counting, table.energy)
        curves = self.per_area * self.kernel.density(rows, self.interval, table.energy)
        return np.array(
            [
                np.interp(densities, rising(count, table.everything), curve)
                for count, curve in zip(counts, curves, strict=True)
            ]
        )

    def fermi_energies(self, densities: np.ndarray) -> FermiEnergies:
        """By the Gaussian count that defines the gates' charges, whatever the kernel of the curve."""
        rows = self.rows

        def count_at(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            counts = gaussian_count(self.system, rows, self.interval, self._counting, energy)
            return counts[0], np.linalg.norm(counts[1:], axis=0)

        cut_error = 1e16 * self.system.states_per_area * self.count_error
        count = Count(table_about(count_at, densities, self.interval, self.sigma, self.kernel.thermal), self.sigma)
        # In a crystal's gap the count has no error, since its bands are whole.
        return count.fermi_energies(densities, cut_error, 0 if self.system.is_crystal else cut_error)
