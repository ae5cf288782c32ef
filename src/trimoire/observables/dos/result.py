"""The density of states, with its error bars and the carrier density."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from trimoire.config.schema import Config
from trimoire.estimate import budget as parts
from trimoire.estimate.budget import SAMPLING, Budget, Error
from trimoire.estimate.comparison import net_count
from trimoire.estimate.goal import Goal
from trimoire.kpm.interval import Interval
from trimoire.observables.dos.neutrality import find_neutrality
from trimoire.observables.dos.peaks import Feature, features, in_window
from trimoire.observables.result import array
from trimoire.observables.spectrum import Spectrum
from trimoire.physics import bounds
from trimoire.physics.model import Model
from trimoire.sampling.grid import resolving_N

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUM_RULE_TOLERANCE = 0.02
_FIRST_HOLES = 0.03  # of a band


def sampling_bar(deviations: np.ndarray) -> np.ndarray:
    """Replicates add in quadrature. One difference of two grids has chance zeros, so its largest value counts."""
    if len(deviations) == 1:
        return np.full(deviations.shape[1], np.abs(deviations).max())
    return np.sqrt((deviations**2).sum(axis=0))


class DosResult(Spectrum):
    """The DoS per orbital and eV, with both valleys and no spin, evaluated from `moments` of the shape (layers, order).

    Arrays: `energy`, `dos`, `dos_layer`, `error`, `sampling_error`, `dos_per_area`, `density`, `density_error` and
    `filling`. An error that is not known is None.
    """

    _kind: ClassVar[str] = "dos"
    _curve: ClassVar[str] = "dos"

    def __init__(
        self,
        config: Config,
        interval: Interval,
        moments: np.ndarray,
        cut_errors: Budget,
        samples: int,
        deviations: np.ndarray,
    ) -> None:
        super().__init__(config, interval, moments, cut_errors)
        self.samples = samples  # of the stochastic rule; 0 for a grid
        self._deviations = deviations  # (replicates, order), or one difference of two grids, or none

    @array
    def deviations(self) -> np.ndarray | None:
        """The moments behind `sampling_error`."""
        return self._deviations if len(self._deviations) else None

    @array
    def dos_layer(self) -> np.ndarray:
        """Each layer's share (layers, energies)."""
        return self._own._layers

    @array
    def dos(self) -> np.ndarray:
        """In 1/eV."""
        return self._own._layers.sum(axis=0)

    @array
    def dos_per_area(self) -> np.ndarray:
        """States/(eV·nm²), with spin and valley."""
        return self._own.dos * self._config.system.states_per_area * 100

    @array
    def sampling_error(self) -> np.ndarray | None:
        """On levels, a band that holds at all energies at once in 95% of runs.

        On one matrix, a 95% interval at each energy by itself. For a grid, the largest change from a coarser one.
        """
        if not len(self._deviations):
            return None
        bar = sampling_bar(self._kernel.density(self._deviations, self.interval, self._own.energy))
        # The noise is bounded by its largest value anywhere, and not by its size at each energy.
        return np.full_like(bar, bar.max()) if self._config.section("dos").levels else bar

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where the errors were not all measured."""
        return False if self._unresolved_N else super().converged

    @property
    def _unresolved_N(self) -> int | None:
        """The grid that would resolve σ, if this one does not and yet seems empty or converged."""
        config = self._config
        if self.samples or not (self._is_empty or super().converged):
            return None
        needed = resolving_N(config.system, Goal.of(config).slope, self.resolution)
        return needed if needed > 1.1 * config.section("dos").N else None  # σ of a given order is known to 10%

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured, as the largest error over the largest value."""
        if self._own.sampling_error is None or self._peak == 0:
            return super().budget
        return super().budget | {SAMPLING: float(self._own.sampling_error.max() / self._peak)}

    @array
    def error(self) -> np.ndarray | None:
        """The sum of the measured errors. A grid run with every setting given has none."""
        if self._own.sampling_error is None or not (parts.W in self._cut_errors or len(self._deviations) > 1):
            return None
        return self._own.sampling_error + self._cut_error

    @array
    def density(self) -> np.ndarray:
        """Electrons per cm² from charge neutrality to each energy, with spin and valley."""
        return self._own._counts[0] * self._config.system.states_per_area * 1e16

    @array
    def density_error(self) -> np.ndarray | None:
        return self._own._counts[1] * self._config.system.states_per_area * 1e16 if len(self._deviations) else None

    @array
    def filling(self) -> np.ndarray:
        """Electrons per moiré cell (interfaces, energies): of layers 1–2, and of 2–3. A crystal has one cell."""
        return self._per_cell(self._own.density)

    @property
    def neutrality(self) -> tuple[float, float]:
        """The energy of charge neutrality and its error, in eV, wherever the window is. In a gap, it is the middle."""
        return self._own._neutrality

    @property
    def _neutrality(self) -> tuple[float, float]:
        cell = 2 * (system := self._config.system).smaller.cell_area / (system.orbitals * system.material.omega)
        # Above the top of a valence band the count stays zero, so its top is where the first holes are.
        first = _FIRST_HOLES * cell * system.material.counts_holes

        def count(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            found, bar = self._count(energy)
            return found + first, 0 * bar if first else bar

        energy, error = find_neutrality(count, self.interval, self.resolution, cell)
        error += self.resolution * bool(first)
        return energy, error if len(self._deviations) else math.nan

    @staticmethod
    def _empty_below(model: Model, sigma: float) -> float:
        """A twentieth of what the free layers have at one σ from the energy at K."""
        band, material = model.dispersion, model.material
        return 0.2 * math.pi * band.distance_at(sigma) / (band.slope_at(sigma) * material.omega * material.orbitals)

    @property
    def sum_rule(self) -> float:
        """∫ DoS dE over 2πW²/Ω. It is 1 when no seeds are lost."""
        assert self._config.truncation.W
        return float(
            self._moments[:, 0].sum() / bounds.sum_rule(self._config.model.material, self._config.truncation.W)
        )

    @property
    def sum_rule_holds(self) -> bool:
        noise = np.linalg.norm(self._deviations[:, 0]) / self._moments[:, 0].sum() if len(self._deviations) > 1 else 0
        return bool(abs(self.sum_rule - 1) <= _SUM_RULE_TOLERANCE + 2 * noise)

    def peaks(self) -> list[Feature]:
        """The peaks and minima in the window that stand out from the sampling error."""
        return in_window(self, self._own._features)

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        ax: "Axes | None" = None,
        label: str | None = None,
        layer: int | None = None,
        x: str = "energy",
        **options: Any,
    ) -> "Axes":
        """Draws the DoS with its error, and returns the axes.

        `layer`, from 1, draws that layer's share alone. `x` is "energy", "density" or "filling" (of the cell of the
        smaller twist; "filling12" and "filling23" name a pair). Against density the DoS is per nm², and against
        filling it is per cell, with spin and valley. Other options go to Matplotlib's `plot`.
        """
        return self._plot(axes, ax, label=label, layer=layer, x=x, options=options)

    def evaluate(self, **spectrum: Any) -> Self:
        changed = super().evaluate(**spectrum)
        if self.fermi_energy is not None and changed._kernel != self._kernel:
            at = np.array([self.fermi_energy])
            if self._curve_at(at)[0][0] >= self._empty_below(self._config.model, self.resolution):  # not in a gap
                changed.fermi_energy = changed._energy_of_count(self._count(at)[0][0], self.fermi_energy)
        return changed

    def _energy_of_count(self, count: float, near: float) -> float:
        """The nearest energy at which this curve has `count` states per orbital. A high-order kernel has several."""
        for reach in self.resolution * 2.0 ** np.arange(12):
            energy = near + np.linspace(-reach, reach, 257)
            miss = self._count(energy)[0] - count
            if (before := np.flatnonzero(miss[:-1] * miss[1:] < 0)).size:
                roots = energy[before] + miss[before] / (miss[before] - miss[before + 1]) * (energy[1] - energy[0])
                return float(roots[np.abs(roots - near).argmin()])
        return near

    def _layers_and_slopes(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each layer's DoS and its derivative in the energy. Its potential moves the DoS by minus that slope."""
        step = self.resolution / 20
        below, above = (self._kernel.density(self._moments, self.interval, energy + way) for way in (-step, step))
        return (above + below) / 2, (above - below) / (2 * step)

    def _error_of_potentials(self, error: float) -> Error:
        """Their errors add up to zero, so only the differences between the layers count, to the first order."""
        layers, slopes = self._layers_and_slopes(self._own.energy)
        of_count, of_curve = (np.abs(each - np.median(each, axis=0)).sum(axis=0).max() for each in (layers, slopes))
        return Error(float(error * of_curve / self._peak + (error / self.resolution) ** 2), float(error * of_count))

    @property
    def _features(self) -> list[Feature]:
        return features(self)

    def _per_cell(self, density: np.ndarray | float) -> np.ndarray:
        system = self._config.system
        return np.array([density * 1e-16 * 4 * math.pi**2 / each.cell_area for each in system.interfaces])

    @property
    def _cut_count_error(self) -> float:
        return sum(error.states for error in self._cut_errors.values())

    @property
    def _counts(self) -> tuple[np.ndarray, np.ndarray]:
        return self._count(self._own.energy)

    def _curve_at(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The DoS and its sampling error, in the window or outside it."""
        curves = self._kernel.density(np.vstack([self._moments.sum(axis=0), self._deviations]), self.interval, energy)
        return curves[0], sampling_bar(curves[1:])

    def _count(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """States per orbital from neutrality, and their error."""
        moments = np.vstack([self._moments.sum(axis=0), self._deviations])
        counts = net_count(self._kernel, moments, self.interval, energy, self._config.model.material.filled)
        return counts[0], sampling_bar(counts[1:]) + self._cut_count_error
