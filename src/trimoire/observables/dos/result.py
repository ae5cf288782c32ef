"""The density of states, with its error bars and the carrier density."""

import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from trimoire.config.schema import Config
from trimoire.errors import TrimoireWarning
from trimoire.estimate import budget as parts
from trimoire.estimate.budget import SAMPLING, Budget
from trimoire.estimate.goal import Goal
from trimoire.kpm.interval import Interval
from trimoire.observables.dos.neutrality import neutrality_of
from trimoire.observables.dos.peaks import Feature, features, in_window, tallest_near
from trimoire.physics import bounds
from trimoire.physics.electrostatics import density_of_one
from trimoire.results.arrays import array, dataset, pristine
from trimoire.results.spectrum import Spectrum, is_empty, largest_value
from trimoire.sampling.grid import resolving_N
from trimoire.spectra.dos_curve import DosCurve, empty_below, missable_share, sampling_bar

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes

_SUM_RULE_TOLERANCE = 0.02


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
        sampled_window: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(config, interval, moments, cut_errors)
        self.samples = samples  # of the stochastic rule; 0 for a grid
        self._deviations = deviations  # (replicates, order), or one difference of two grids, or none
        self._sampled_window = sampled_window  # beyond it, patches know the levels only at their anchors

    @dataset("energy", "1/eV", "density of states per orbital, both valleys, no spin")
    def dos(self) -> np.ndarray:
        return self._layers.sum(axis=0)

    @dataset("layer energy", "1/eV", "each layer's share of dos")
    def dos_layer(self) -> np.ndarray:
        return self._layers

    @dataset("energy", "1/eV", "sum of the measured errors of dos")
    def error(self) -> np.ndarray | None:
        """The sum of the measured errors. A grid run with every setting given has none."""
        if self.sampling_error is None or not (parts.W in self._cut_errors or len(self._deviations) > 1):
            return None
        return self.sampling_error + self._cut_error

    @dataset("energy", "1/eV", "95% bound (stochastic), or change from a coarser grid")
    def sampling_error(self) -> np.ndarray | None:
        """On levels, a band that holds at all energies at once in 95% of runs.

        On one matrix, a 95% interval at each energy by itself. For a grid, the largest change from a coarser one.
        """
        if not len(self._deviations):
            return None
        bar = sampling_bar(self._kernel.density(self._deviations, self.interval, self.energy))
        # The noise is bounded by its largest value anywhere, and not by its size at each energy.
        return np.full_like(bar, bar.max()) if self._config.section("dos").levels else bar

    @dataset("energy", "1/(eV nm^2)", "density of states with spin and valley")
    def dos_per_area(self) -> np.ndarray:
        return self.dos * self._dos_curve.per_area

    @dataset("energy", "1/cm^2", "carrier density, positive for electrons, of all flavours")
    def density(self) -> np.ndarray:
        return self._counts[0]

    @dataset("energy", "1/cm^2", "sum of the measured errors of density")
    def density_error(self) -> np.ndarray | None:
        return self._counts[1] if len(self._deviations) else None

    @dataset("pair energy", "1", "electrons per moire cell")
    def filling(self) -> np.ndarray:
        """Electrons per moiré cell (pairs, energies): of sheets 1–2, of 2–3, and so on. A crystal has one cell."""
        return np.array([self.density / density_of_one(moire.cell_area) for moire in self._config.system.moires])

    @dataset("layer moment", "1", "summed Chebyshev moments")
    def moments(self) -> np.ndarray:
        return self._moments

    @dataset("replicate moment", "1", "moments of sampling_error")
    def deviations(self) -> np.ndarray | None:
        return self._deviations if len(self._deviations) else None

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where the errors were not all measured."""
        return False if self._unresolved_N else super().converged

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured, as the largest error over the largest value."""
        bar, peak = pristine(self).sampling_error, largest_value(self)
        return super().budget if bar is None or peak == 0 else super().budget | {SAMPLING: float(bar.max() / peak)}

    @property
    def neutrality(self) -> tuple[float, float]:
        """The energy of charge neutrality and its error, in eV, wherever the window is. In a gap, it is the middle."""
        return self._neutrality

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
        own = pristine(self)
        return in_window(own._features, own.energy, own.dos, own.density, self.resolution)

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
        (low, high), (lowest, highest) = changed._config.spectrum.window, self._sampled_window or (-math.inf, math.inf)
        if low < lowest or high > highest:
            text = (
                f"This DoS has its whole grid of momenta only from {lowest:g} to {highest:g} eV. Beyond that it is "
                "rough, and its sampling error is not known. Compute it again with the wider spectrum.window."
            )
            warnings.warn(text, TrimoireWarning, stacklevel=2)
            changed._deviations = self._deviations[:0]
        if self.fermi_energy is not None and changed._kernel != self._kernel:
            at, curve = np.array([self.fermi_energy]), self._dos_curve
            if curve.values(at)[0] >= self._empty_below:  # not in a gap
                changed.fermi_energy = changed._dos_curve.energy_of_count(curve.count(at)[0][0], self.fermi_energy)
        return changed

    def _take_fermi_energy(self, fermi_energy: float, density: float) -> None:
        """It is where this curve's own count, with its own kernel, equals the density."""
        curve, self.fermi_energy = self._dos_curve, fermi_energy
        if not curve.fermi_energies(np.array([density])).is_in_gap[0]:
            self.fermi_energy = curve.energy_of_count(density / (1e14 * curve.per_area), fermi_energy)

    @classmethod
    def _read(cls, config: Config, file: "h5py.File") -> Self:
        deviations = file["deviations"][()] if "deviations" in file else np.empty((0, file["moments"].shape[1]))
        sampled: Any = tuple(file.attrs["sampled_window"].tolist()) if "sampled_window" in file.attrs else None
        return cls(config, *cls._stored_in(file), int(file.attrs["samples"]), deviations, sampled)

    def _attributes(self) -> dict[str, Any]:
        own = {"sum_rule": self.sum_rule, "samples": self.samples, "cut_count_error": self._dos_curve.count_error}
        own |= dict(zip(("neutrality", "neutrality_error"), self.neutrality, strict=True))
        return super()._attributes() | own | ({"sampled_window": self._sampled_window} if self._sampled_window else {})

    @property
    def _dos_curve(self) -> DosCurve:
        count_error = sum(error.states for error in self._cut_errors.values())
        return DosCurve(self._config.system, self._kernel, self.interval, self._moments, self._deviations, count_error)

    @property
    def _empty_below(self) -> float:
        return empty_below(self._config.model, self.resolution)

    @array
    def _counts(self) -> np.ndarray:
        """The density, and its error."""
        return 1e16 * self._config.system.states_per_area * np.array(self._dos_curve.count(self.energy))

    @array
    def _neutrality(self) -> tuple[float, float]:
        return neutrality_of(self._dos_curve)

    @array
    def _features(self) -> list[Feature]:
        return features(self._dos_curve, self._config, self.neutrality[0], self._sampled_window)

    @property
    def _unresolved_N(self) -> int | None:
        config, N = self._config, self._config.section("dos").N
        if self.samples or not (is_empty(self) or super().converged):
            return None
        if missable_share(config.system, N, pristine(self).dos, config.spectrum.window) <= config.tolerance:
            return None
        needed = resolving_N(config.system, Goal.of(config).slope, self.resolution)
        return needed if needed > 1.1 * N else None  # σ of a given order is known to 10%


def unresolved_N(result: DosResult) -> int | None:
    """The grid that would resolve σ, if this one may miss states and yet seems empty or converged."""
    return result._unresolved_N


def central_peak(result: DosResult) -> tuple[float, float]:
    """The height and width of the tallest peak near neutrality. With no peak there: the largest value, and no width."""
    curve = replace(result._dos_curve, deviations=result._deviations[:0])
    return tallest_near(result._features, curve, result.neutrality[0])
