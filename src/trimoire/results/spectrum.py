"""Results that are Chebyshev moments. Curves and error bars are evaluated from them on demand."""

import copy
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from trimoire.config.checks import check_spectrum
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.estimate import budget as parts
from trimoire.estimate.budget import CUTOFF_PARTS, POTENTIALS, RELAXATION, SAMPLING, Budget, Error
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.results.arrays import array, dataset, pristine
from trimoire.results.base import Result, resolved
from trimoire.results.files import budget_in

if TYPE_CHECKING:
    import h5py


class Spectrum(Result):
    """What the DoS and the LDoS share."""

    _curve: ClassVar[str]  # the array whose largest value errors are relative to

    def __init__(self, config: Config, interval: Interval, moments: np.ndarray, cut_errors: Budget) -> None:
        super().__init__(config, {part: error.relative for part, error in cut_errors.items()})
        self.interval, self._moments = interval, moments
        self._cut_errors = cut_errors  # empty where they were not measured

    @dataset("energy", "eV", "energy")
    def energy(self) -> np.ndarray:
        return self._config.spectrum.energies()

    @property
    def resolution(self) -> float:
        """The broadening σ, in eV."""
        return self._kernel.width(self.interval)

    @property
    def dirac_energy(self) -> float:
        return self._config.model.dispersion.energy

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where the errors were not all measured."""
        if parts.W not in self._cut_errors or SAMPLING not in self.budget:
            return None
        return sum(self.budget.values()) <= self._config.tolerance and not is_empty(self)

    def evaluate(self, **spectrum: Any) -> Self:
        """The same moments at another `window`, `points`, `kernel`, `poles`, `resolution`, `order` or `temperature`.

        The errors of the cut-offs hold for the broadening and window they were measured at. Beyond those they are
        dropped.
        """
        if unknown := spectrum.keys() - {"window", "points", "kernel", "poles", "resolution", "order", "temperature"}:
            known = "window, points, kernel, poles, resolution, order and temperature"
            raise TypeError(f"evaluate() takes {known}, not {min(unknown)}")
        cleared = {"resolution": None, "order": None} if spectrum.keys() & {"resolution", "order"} else {}
        config = parse_config(resolved(self._config, spectrum=cleared | spectrum))
        check_spectrum(config, config.truncation.W)
        changed = copy.copy(self)
        Spectrum.__init__(changed, config, self.interval, self._moments, {})
        peak = largest_value(changed)
        (low, high), (old_low, old_high) = config.spectrum.window, self._config.spectrum.window
        if changed._kernel == self._kernel and old_low <= low and high <= old_high and peak > 0:
            scale = largest_value(self) / peak
            changed._cut_errors = {part: Error(scale * e.relative, e.states) for part, e in self._cut_errors.items()}
            changed._budget = {part: error.relative for part, error in changed._cut_errors.items()}
        return changed

    @property
    def _kernel(self) -> Kernel:
        return self._config.spectrum.broadening()

    @array
    def _layers(self) -> np.ndarray:
        layers = self._kernel.density(self._moments, self.interval, self.energy)
        if self._kernel.name != "jackson" or layers.min() >= 0:
            return layers
        # The Jackson kernel is positive. Rounding, or noise in the split by layer, is not allowed to hide that.
        positive, whole = np.maximum(layers, 0), np.maximum(layers.sum(axis=0), 0)
        return positive * (whole / np.maximum(positive.sum(axis=0), 1e-300))

    @property
    def _empty_below(self) -> float:
        """A curve that stays under this holds no states, only the tails of the kernel."""
        raise NotImplementedError

    @property
    def _cut_error(self) -> float:
        """The error of the cut-offs, in the curve's own unit."""
        return parts.total(self._cut_errors) * largest_value(self)

    def _attributes(self) -> dict[str, Any]:
        return {
            "interval_centre": self.interval.centre,
            "interval_half_width": self.interval.half_width,
            "resolution": self.resolution,
            "dirac_energy": self.dirac_energy,
        }

    @staticmethod
    def _stored_in(file: "h5py.File") -> tuple[Interval, np.ndarray, Budget]:
        attrs, budget = file.attrs, budget_in(file)
        known = [part for part in (*CUTOFF_PARTS, RELAXATION, POTENTIALS) if part in budget]
        count = float(attrs.get("cut_count_error", 0)) / max(1, len(known))
        interval = Interval(float(attrs["interval_centre"]), float(attrs["interval_half_width"]))
        return interval, file["moments"][()], {part: Error(budget[part], count) for part in known}


def largest_value(result: Spectrum) -> float:
    """What its errors are relative to."""
    return float(np.abs(getattr(pristine(result), result._curve)).max())


def is_empty(result: Spectrum) -> bool:
    """Whether its window holds no states."""
    return largest_value(result) < result._empty_below


def kernel_doubts(config: Config) -> list[str]:
    if config.model.material.counts_holes and config.spectrum.kernel == "jackson":
        return [
            "spectrum.kernel is jackson, which narrows towards the ends of the spectrum. Near the top of the "
            "valence band it broadens by much less than spectrum.resolution. Use gaussian."
        ]
    return []
