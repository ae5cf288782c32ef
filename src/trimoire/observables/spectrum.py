"""Results are moments. Curves, error bars and carrier densities are evaluated from them on demand."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from trimoire.config import Config, parse_config
from trimoire.config.checks import check_spectrum
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.physics import rules
from trimoire.physics.lattice import OMEGA, OUTER
from trimoire.sampling.path import path_momenta

# Two spins of six orbitals in each cell of area 4π²/Ω. The DoS already holds both valleys.
STATES_PER_A2 = 2 * 6 * OMEGA / (4 * math.pi**2)
_SUM_RULE_TOLERANCE = 0.02
_COUNT_ROUNDING = 1e-9  # states per orbital
_EMPTY_GAP = 1e-7  # states per orbital


def net_count(kernel: Kernel, moments: np.ndarray, interval: Interval, energy: np.ndarray) -> np.ndarray:
    """States per orbital between neutrality and E. At neutrality, half of the states that were counted are filled."""
    return kernel.count(moments, interval, energy) - moments[..., :1] / 2


def sampling_bar(deviations: np.ndarray) -> np.ndarray:
    """Replicates add in quadrature. One difference of two grids has chance zeros, so its largest value counts."""
    if len(deviations) == 1:
        return np.full(deviations.shape[1], np.abs(deviations).max())
    return np.sqrt((deviations**2).sum(axis=0))


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    _config: Config = field(repr=False)  # resolved: no `auto` is left
    interval: Interval
    moments: np.ndarray = field(repr=False)
    _cut_errors: dict[str, float] = field(repr=False)  # of W, L and the arithmetic; empty where they were not measured

    @property
    def config(self) -> dict[str, Any]:
        """The settings that were used, with the values that `auto` chose."""
        model = self._config.build_model()
        only_its_keys = {"name": model.name, **model.model_dump(exclude_none=True)}
        return self._config.model_dump(mode="json", exclude_none=True) | {"model": only_its_keys}

    @cached_property
    def energy(self) -> np.ndarray:
        return self._config.spectrum.energies()

    @property
    def resolution(self) -> float:
        return self._kernel.width(self.interval)

    @property
    def dirac_energy(self) -> float:
        return self._config.build_model().dirac_energy()

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured, as the largest error over the largest value."""
        return dict(self._cut_errors)

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where the errors were not all measured."""
        if not self._cut_errors or "sampling" not in self.budget:
            return None
        return sum(self.budget.values()) <= self._config.tolerance

    def evaluate(self, **spectrum: Any) -> Self:
        """The same moments at another `window`, `points`, `kernel`, `poles`, `resolution` or `order`.

        The errors of W, L and the arithmetic hold for the broadening and window they were measured at. Beyond those
        they are dropped.
        """
        if unknown := spectrum.keys() - {"window", "points", "kernel", "poles", "resolution", "order"}:
            raise TypeError(f"evaluate() takes window, points, kernel, poles, resolution and order, not {min(unknown)}")
        kept = self.config["spectrum"]
        if spectrum.keys() & {"resolution", "order"}:
            kept |= {"resolution": None, "order": None}
        config = parse_config(self.config | {"spectrum": kept | spectrum})
        check_spectrum(config, config.truncation.W)
        changed = replace(self, _config=config, _cut_errors={})
        peak = changed._peak
        (low, high), (old_low, old_high) = config.spectrum.window, self._config.spectrum.window
        if changed._kernel != self._kernel or low < old_low or high > old_high or peak == 0:
            return changed
        return replace(changed, _cut_errors={name: e * self._peak / peak for name, e in self._cut_errors.items()})

    @property
    def _kernel(self) -> Kernel:
        return self._config.spectrum.broadening()

    @cached_property
    def _layers(self) -> np.ndarray:
        layers = self._kernel.density(self.moments, self.interval, self.energy)
        if self._kernel.name != "jackson" or layers.min() >= 0:
            return layers
        # The Jackson kernel is positive. Rounding, or noise in the split by layer, is not allowed to hide that.
        positive, total = np.maximum(layers, 0), np.maximum(layers.sum(axis=0), 0)
        return positive * (total / np.maximum(positive.sum(axis=0), 1e-300))

    @property
    def _peak(self) -> float:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Ldos(Spectrum):
    """The momentum LDoS in 1/eV. `moments` has the shape (3, momenta, order)."""

    @cached_property
    def q(self) -> np.ndarray:
        assert self._config.ldos
        return path_momenta(self._config.stack.build(), self._config.ldos.path, self._config.ldos.points)

    @property
    def ldos_layer(self) -> np.ndarray:
        return self._layers

    @cached_property
    def ldos(self) -> np.ndarray:
        return self._layers.mean(axis=0)

    @property
    def budget(self) -> dict[str, float]:
        return self._cut_errors | {"sampling": 0.0} if self._cut_errors else {}

    @property
    def error(self) -> np.ndarray | None:
        return np.full(self.ldos.shape, sum(self._cut_errors.values()) * self._peak) if self._cut_errors else None

    @property
    def _peak(self) -> float:
        return float(np.abs(self.ldos).max())


@dataclass(frozen=True, kw_only=True)
class Dos(Spectrum):
    """The DoS per orbital and eV, with both valleys and no spin. `moments` has the shape (3, order)."""

    samples: int  # of the stochastic rule; 0 for a grid
    _deviations: np.ndarray = field(repr=False)  # (replicates, order), or one difference of two grids, or none
    _cut_count_error: float = field(repr=False)  # what the cut-offs add to the error of a count, in states per orbital

    @property
    def dos_layer(self) -> np.ndarray:
        return self._layers

    @cached_property
    def dos(self) -> np.ndarray:
        return self._layers.sum(axis=0)

    @property
    def dos_per_area(self) -> np.ndarray:
        """States/(eV·nm²), with spin and valley."""
        return self.dos * STATES_PER_A2 * 100

    @cached_property
    def sampling_error(self) -> np.ndarray | None:
        """A 95% interval for the stochastic rule; for a grid, the largest change from the next coarser one."""
        if not len(self._deviations):
            return None
        return sampling_bar(self._kernel.density(self._deviations, self.interval, self.energy))

    @property
    def budget(self) -> dict[str, float]:
        if self.sampling_error is None or self._peak == 0:
            return dict(self._cut_errors)
        return self._cut_errors | {"sampling": float(self.sampling_error.max() / self._peak)}

    @property
    def error(self) -> np.ndarray | None:
        """The sum of the measured errors. A grid run with every setting given has none."""
        if self.sampling_error is None or not (self._cut_errors or len(self._deviations) > 1):
            return None
        return self.sampling_error + sum(self._cut_errors.values()) * self._peak

    @cached_property
    def density(self) -> np.ndarray:
        """Electrons per cm² from charge neutrality to each energy, with spin and valley."""
        return self._count(self.energy)[0] * STATES_PER_A2 * 1e16

    @cached_property
    def density_error(self) -> np.ndarray | None:
        return self._count(self.energy)[1] * STATES_PER_A2 * 1e16 if len(self._deviations) else None

    @property
    def filling(self) -> np.ndarray:
        """Electrons per moiré cell (2, energies), of layers 1–2 and of layers 2–3."""
        stack = self._config.stack.build()
        return np.array([self.density * 1e-16 * 4 * math.pi**2 / stack.moire_area(outer) for outer in OUTER])

    @cached_property
    def neutrality(self) -> tuple[float, float]:
        """The energy of charge neutrality and its error, in eV, wherever the window is. In a gap, it is the middle."""
        potential, reach = np.array(self._config.stack.potential), 0.1 + max(map(abs, self._config.stack.mass))
        reach += 3 * self.resolution
        energy = np.linspace(potential.min() - reach, potential.max() + reach, 801)
        count, bar = self._count(energy)
        rising = np.maximum.accumulate(count) + 1e-15 * np.arange(len(count))
        error = bar[np.abs(count).argmin()] + _COUNT_ROUNDING
        low, middle, high = np.interp([-error, 0, error], rising, energy)
        # Where the count is flat, its zero is set by noise.
        gap = energy[np.abs(count) <= _EMPTY_GAP]
        if len(gap) > 1 and np.ptp(gap) > 2 * self.resolution:
            middle = gap.mean()
        return float(middle), float(max(high - middle, middle - low)) if len(self._deviations) else math.nan

    @property
    def sum_rule(self) -> float:
        """∫ DoS dE over 2πW²/Ω. It is 1 when no seeds are lost."""
        assert self._config.truncation.W
        return float(self.moments[:, 0].sum() / rules.sum_rule(self._config.truncation.W))

    @property
    def sum_rule_holds(self) -> bool:
        noise = np.linalg.norm(self._deviations[:, 0]) / self.moments[:, 0].sum() if len(self._deviations) > 1 else 0
        return bool(abs(self.sum_rule - 1) <= _SUM_RULE_TOLERANCE + 2 * noise)

    def _count(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = net_count(self._kernel, np.vstack([self.moments.sum(axis=0), self._deviations]), self.interval, energy)
        return counts[0], sampling_bar(counts[1:]) + self._cut_count_error

    @property
    def _peak(self) -> float:
        return float(np.abs(self.dos).max())
