"""Results that are Chebyshev moments. Curves and error bars are evaluated from them on demand."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from trimoire.config.checks import check_spectrum
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.estimate import budget as parts
from trimoire.estimate.advice import budget_settings, remedy
from trimoire.estimate.budget import CUTOFF_PARTS, CUTOFFS, POTENTIALS, RELAXATION, SAMPLING, Budget, Error, percent
from trimoire.estimate.goal import Goal
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.observables.protocol import Dataset, Listing, Observable, Settled
from trimoire.observables.result import Result, array, resolved
from trimoire.physics.model import Model

if TYPE_CHECKING:
    import h5py

ENERGY = Dataset("energy", "eV", "energy")
STEEPEST = 0.65  # the largest slope of a broadened level, times σ, over its height


class Spectrum(Result):
    _curve: ClassVar[str]  # the array whose largest value errors are relative to

    def __init__(self, config: Config, interval: Interval, moments: np.ndarray, cut_errors: Budget) -> None:
        super().__init__(config)
        self.interval, self._moments = interval, moments
        self._cut_errors = cut_errors  # empty where they were not measured

    @array
    def moments(self) -> np.ndarray:
        return self._moments

    @array
    def energy(self) -> np.ndarray:
        """In eV."""
        return self._config.spectrum.energies()

    @property
    def resolution(self) -> float:
        """The broadening σ, in eV."""
        return self._kernel.width(self.interval)

    @property
    def dirac_energy(self) -> float:
        return self._config.model.dispersion.energy

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured, as the largest error over the largest value."""
        return {part: error.relative for part, error in self._cut_errors.items()}

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where the errors were not all measured."""
        if parts.W not in self._cut_errors or SAMPLING not in self.budget:
            return None
        return sum(self.budget.values()) <= self._config.tolerance and not self._is_empty

    def evaluate(self, **spectrum: Any) -> Self:
        """The same moments at another `window`, `points`, `kernel`, `poles`, `resolution` or `order`.

        The errors of the cut-offs hold for the broadening and window they were measured at. Beyond those they are
        dropped.
        """
        if unknown := spectrum.keys() - {"window", "points", "kernel", "poles", "resolution", "order"}:
            raise TypeError(f"evaluate() takes window, points, kernel, poles, resolution and order, not {min(unknown)}")
        cleared = {"resolution": None, "order": None} if spectrum.keys() & {"resolution", "order"} else {}
        config = parse_config(resolved(self._config, spectrum=cleared | spectrum))
        check_spectrum(config, config.truncation.W)
        changed = copy.copy(self)
        Spectrum.__init__(changed, config, self.interval, self._moments, {})
        peak = changed._peak
        (low, high), (old_low, old_high) = config.spectrum.window, self._config.spectrum.window
        if changed._kernel == self._kernel and old_low <= low and high <= old_high and peak > 0:
            scale = self._peak / peak
            changed._cut_errors = {part: Error(scale * e.relative, e.states) for part, e in self._cut_errors.items()}
        return changed

    @property
    def _kernel(self) -> Kernel:
        return self._config.spectrum.broadening()

    @array
    def _layers(self) -> np.ndarray:
        layers = self._kernel.density(self._moments, self.interval, self._own.energy)
        if self._kernel.name != "jackson" or layers.min() >= 0:
            return layers
        # The Jackson kernel is positive. Rounding, or noise in the split by layer, is not allowed to hide that.
        positive, total = np.maximum(layers, 0), np.maximum(layers.sum(axis=0), 0)
        return positive * (total / np.maximum(positive.sum(axis=0), 1e-300))

    @property
    def _peak(self) -> float:
        return float(np.abs(getattr(self._own, self._curve)).max())

    @staticmethod
    def _empty_below(model: Model, sigma: float) -> float:
        """A curve that stays under this holds no states, only the tails of the kernel."""
        raise NotImplementedError

    @property
    def _is_empty(self) -> bool:
        return self._peak < self._empty_below(self._config.model, self.resolution)

    def _error_of_potentials(self, error: float) -> Error:
        """No level moves by more than a potential does."""
        return Error(STEEPEST * error / self.resolution)

    @property
    def _cut_error(self) -> float:
        """In the curve's own unit."""
        return sum(error.relative for error in self._cut_errors.values()) * self._peak


S = TypeVar("S", bound=Spectrum)


class SpectrumObservable(Observable[S]):
    """What the DoS and the LDoS store and say alike."""

    result: ClassVar[type[Spectrum]]

    def check(self, config: Config) -> list[str]:
        if config.model.material.counts_holes and config.spectrum.kernel == "jackson":
            return [
                "spectrum.kernel is jackson, which narrows towards the ends of the spectrum. Near the top of the "
                "valence band it broadens by much less than spectrum.resolution. Use gaussian."
            ]
        return []

    def goal(self, config: Config) -> Goal:
        goal = Goal.of(config)
        return replace(goal, empty_below=self.result._empty_below(goal.model, goal.sigma))

    def sensitivity(self, config: Config) -> float:
        return STEEPEST / Goal.of(config).sigma

    def between_gates(self, result: S, settled: Settled) -> None:
        super().between_gates(result, settled)
        if settled.potential_error and parts.W in result._cut_errors:
            result._cut_errors[POTENTIALS] = result._error_of_potentials(settled.potential_error)
            result._computed.clear()

    def attributes(self, result: S) -> dict[str, Any]:
        return {
            "interval_centre": result.interval.centre,
            "interval_half_width": result.interval.half_width,
            "resolution": result.resolution,
            "dirac_energy": result.dirac_energy,
        }

    def stored(self, file: "h5py.File") -> tuple[Interval, np.ndarray, Budget]:
        attrs = file.attrs
        known = [part for part in (*CUTOFF_PARTS, RELAXATION, POTENTIALS) if f"error_{part}" in attrs]
        count = float(attrs.get("cut_count_error", 0)) / max(1, len(known))
        interval = Interval(float(attrs["interval_centre"]), float(attrs["interval_half_width"]))
        return interval, file["moments"][()], {part: Error(float(attrs[f"error_{part}"]), count) for part in known}

    def cautions(self, result: S) -> list[str]:
        budget, tolerance = result.budget, result._config.tolerance
        if result._is_empty:
            return [
                f"The window {list(result._config.spectrum.window)} eV holds no states of the {self.label}, so there "
                "is no curve and no relative error. It may lie in a gap: widen or move spectrum.window."
            ]
        if sum(budget.values()) <= tolerance:
            return []
        worst = max(budget, key=budget.__getitem__)
        if result.converged is None:
            measured = f"the {worst} error of the {self.label} alone is {percent(budget[worst])}"
        else:
            error = percent(sum(budget.values()))
            measured = f"the error of the {self.label} is {error}, and its largest part is that of {worst}"
        return [f"The tolerance of {percent(tolerance)} was NOT met: {measured}. {remedy(worst, result._config)}"]

    def measured(self, result: S) -> dict[str, float]:
        """The budget as it was measured: where the cut-offs were raised together, they have one error."""
        budget = result.budget
        if not self.raises_cutoffs_together(result) or parts.W not in budget:
            return budget
        return {CUTOFFS: sum(budget.pop(part, 0) for part in CUTOFF_PARTS)} | budget

    def raises_cutoffs_together(self, result: S) -> bool:
        return True

    def verdict(self, result: S) -> str:
        budget, tolerance = result.budget, result._config.tolerance
        if result._is_empty:
            return "The window holds no states."
        error = sum(budget.values())
        side = f"{'within' if error <= tolerance else 'above'} the tolerance of {percent(tolerance)}"
        if result.converged is not None:
            shares = ", ".join(f"{part} {percent(share)}" for part, share in self.measured(result).items())
            return f"The error is {percent(error)} ({shares}), {side}."
        known = f" That of {' and '.join(budget)} is {percent(error)}, {side}." if budget else ""
        return f"Not every error was measured: that needs the cut-offs set to auto.{known}"

    def budget_listing(self, result: S, sampling: str) -> Listing:
        settings, budget = budget_settings(result._config) | {SAMPLING: sampling}, self.measured(result)
        settings |= {POTENTIALS: "those of the gates"} if POTENTIALS in budget else {}
        if CUTOFFS in budget:
            together = "; ".join(f"{part} {settings.pop(part)}" for part in CUTOFF_PARTS if part in settings)
            settings = {CUTOFFS: together} | settings
        rows = [
            (part, text, percent(budget[part]) if part in budget else "not measured") for part, text in settings.items()
        ]
        return Listing("Error budget", ("Source", "Setting", "Error"), rows)

    def unused_keys(self, result: S) -> list[str]:
        return [] if result._kernel.name == "high-order" else ["spectrum.poles"]

    def facts(self, result: S) -> str:
        return (
            f"The {result._kernel.name} kernel has a width of {1000 * result.resolution:.3g} meV, from "
            f"{result._moments.shape[-1]} moments on {result.interval.lowest:.2f} to {result.interval.highest:.2f} eV. "
            f"A free layer has its {result._config.model.material.K_name} at {1000 * result.dirac_energy:.2f} meV."
        )

    def method(self, result: S) -> str:
        cut = result._config.truncation
        error = f" Its numerical error is {percent(sum(result.budget.values()))} of its largest value."
        return (
            f"The {self.label} was expanded in {result._moments.shape[-1]} Chebyshev polynomials and broadened by a "
            f"{result._kernel.name.replace('j', 'J').replace('gau', 'Gau')} kernel of width "
            f"{1000 * result.resolution:.3g} meV, with the cut-offs W = {cut.W:g} 1/Å"
            f"{f' and L = {cut.L:g} 1/Å' if cut.L else ''}.{error if result.converged is not None else ''}"
        )
