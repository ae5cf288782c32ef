"""From moments to curves.

`jackson` damps the series:       ρ(E) = Σ_n (2 − δ_n0)·g_n·μ_n·T_n(x) / (π·h·√(1 − x²))
The others are convolutions:      ρ(E) = Σ_k w_k·K(E − E_k)

where the Chebyshev nodes E_k with the weights w_k integrate every polynomial as the moments do.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any, Literal

import numpy as np
from scipy import fft, special
from threadpoolctl import ThreadpoolController

from trimoire.errors import ConfigError
from trimoire.kpm.interval import Interval
from trimoire.kpm.reexpansion import fourier_series
from trimoire.kpm.thermal import THERMAL_TAIL, warmed

KernelName = Literal["jackson", "gaussian", "high-order"]
_ENERGIES_AT_ONCE = 128
_GAUSSIAN_REACH = 9  # standard deviations
_thread_pools = cache(ThreadpoolController)  # finding them takes longer than most evaluations


@dataclass(frozen=True)
class Kernel:
    """A broadening, given by its width in eV (`resolution`) or else by its number of moments (`order`)."""

    name: KernelName
    resolution: float | None = None
    order: int | None = None
    poles: int = 4
    thermal: float = 0.0  # kT in eV

    @property
    def fields(self) -> tuple[Any, ...]:
        """Its arguments, as the names of tasks have them."""
        cold = self.name, self.resolution, self.order, self.poles
        return (*cold, self.thermal) if self.thermal else cold

    def counting(self, sigma: float) -> "Kernel":
        """The Gaussian of this width, at the same temperature, by which charges are counted."""
        return Kernel("gaussian", sigma, thermal=self.thermal)

    def moments_needed(self, interval: Interval) -> int:
        if self.resolution is None:
            assert self.order is not None
            return self.order
        return max(2, math.ceil(self._order_times_width() * interval.half_width / self.resolution - 1e-9))

    def width(self, interval: Interval) -> float:
        return self.resolution or self._order_times_width() * interval.half_width / self.moments_needed(interval)

    def density(self, moments: np.ndarray, interval: Interval, energy: np.ndarray) -> np.ndarray:
        """ρ(E) in 1/eV, for moments of shape (…, order)."""
        cold = partial(self._evaluate, moments, interval, cumulative=False)
        return warmed(cold, energy, self._smooth_within(interval), self.thermal)

    def count(self, moments: np.ndarray, interval: Interval, energy: np.ndarray) -> np.ndarray:
        """The integral of ρ up to E."""
        cold = partial(self._evaluate, moments, interval, cumulative=True)
        return warmed(cold, energy, self._smooth_within(interval), self.thermal)

    def between(self, energy: np.ndarray, levels: np.ndarray, interval: Interval) -> np.ndarray:
        """What a level adds to ρ at an energy. The two arrays are broadcast against each other."""
        cold = self._between_when_cold(energy, levels, interval)
        if not self.thermal:
            return cold
        return cold + np.interp(energy - levels, *_change_by_warming(self, interval), left=0, right=0)

    def extent(self, share: float, sigma: float) -> float:
        """The distance in eV beyond which a level has less than this share of its weight, at the width σ."""
        power = 3 if self.name == "jackson" else self.poles
        cold = float(-special.ndtri(share / 2)) if self.name == "gaussian" else 3 + share ** (-1 / power)
        return sigma * cold + self.thermal * math.log(2 / share)

    def _smooth_within(self, interval: Interval) -> float:
        """The width of a Gaussian whose curves are no smoother."""
        return self.width(interval) / (4 if self.name == "high-order" else 1)

    def _between_when_cold(self, energy: np.ndarray, levels: np.ndarray, interval: Interval) -> np.ndarray:
        if self.name != "jackson":
            width = self.width(interval)
            return self._shape((energy - levels) / width) / width
        own, other = (
            np.arccos(np.clip((each - interval.centre) / interval.half_width, -1, 1)) for each in (energy, levels)
        )
        table = _jackson_table(self.moments_needed(interval))
        both = (
            np.abs(own - other),
            math.pi - np.abs(math.pi - own - other),
        )  # the level, and its image beyond the interval
        found = sum(_linearly(table, angle * (len(table) - 1) / math.pi) for angle in both)
        return np.where(own % math.pi > 0, found / (2 * math.pi * interval.half_width * np.sin(own).clip(1e-300)), 0)

    def _shape(self, x: np.ndarray) -> Any:
        """A convolution's kernel of unit width."""
        if self.name == "high-order":
            return sum((a / (x - z)).imag for z, a in zip(*rational_kernel(self.poles), strict=True)) / math.pi
        return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)

    def _order_times_width(self) -> float:
        """P·σ/h. For the convolutions it puts the error of the cut series near 1e-4 of the kernel's peak."""
        if self.name == "high-order":
            return math.log(np.abs(rational_kernel(self.poles)[1]).sum() / 1e-4)
        return math.pi if self.name == "jackson" else 4.0

    def _evaluate(self, moments: np.ndarray, interval: Interval, energy: np.ndarray, cumulative: bool) -> np.ndarray:
        order = self.moments_needed(interval)
        if order > moments.shape[-1]:
            finest = self._order_times_width() * interval.half_width / moments.shape[-1]
            raise ConfigError(
                f"This {self.name} kernel needs {order} moments, and {moments.shape[-1]} are stored. "
                f"Use a resolution of at least {finest * 1.001:.4g} eV, or run again with the finer one."
            )
        rows = moments[..., :order].reshape(-1, order)
        if self.name == "jackson":
            found = _jackson(rows * jackson_damping(order), interval, energy, cumulative)
            return found.reshape(*moments.shape[:-1], len(energy))
        weights = fft.dct(rows, type=3, n=2 * order) / (2 * order)
        # How BLAS shares a product among threads would change the last bits.
        with _thread_pools().limit(limits=1, user_api="blas"):
            pieces = [
                self._convolution_piece(weights, interval, energy[start : start + _ENERGIES_AT_ONCE], cumulative)
                for start in range(0, len(energy), _ENERGIES_AT_ONCE)
            ]
        return np.concatenate(pieces, axis=1).reshape(*moments.shape[:-1], len(energy))

    def _convolution_piece(
        self, weights: np.ndarray, interval: Interval, energy: np.ndarray, cumulative: bool
    ) -> np.ndarray:
        count = weights.shape[1]
        nodes = interval.centre + interval.half_width * np.cos(math.pi * (np.arange(count) + 0.5) / count)
        width = self.width(interval)
        if self.name == "high-order":
            x = (energy - nodes[:, None]) / width
            if cumulative:
                terms = zip(*rational_kernel(self.poles), strict=True)
                return weights @ (1 + sum((a * np.log(x - z)).imag for z, a in terms) / math.pi)
            return weights @ self._shape(x) / width
        reach = _GAUSSIAN_REACH * width
        first, end = np.searchsorted(-nodes, [-energy.max() - reach, -energy.min() + reach])
        x = (energy - nodes[first:end, None]) / width
        if cumulative:
            return weights[:, first:end] @ special.ndtr(x) + weights[:, end:].sum(axis=1, keepdims=True)
        return weights[:, first:end] @ self._shape(x) / width


@lru_cache(maxsize=8)
def _change_by_warming(kernel: Kernel, interval: Interval) -> tuple[np.ndarray, np.ndarray]:
    """Distances from a level, and what the temperature adds there. A Jackson kernel is taken at its widest."""
    cold, sigma = replace(kernel, thermal=0.0), kernel.width(interval)
    reach = 40 * sigma + THERMAL_TAIL * kernel.thermal
    distance = np.linspace(-reach, reach, math.ceil(128 * reach / sigma))

    def shape(x: np.ndarray) -> np.ndarray:
        return cold.between(np.array(interval.centre), interval.centre - x, interval)

    return distance, warmed(shape, distance, sigma / 4, kernel.thermal) - shape(distance)


@lru_cache(maxsize=8)
def _jackson_table(order: int) -> np.ndarray:
    """Σ_n (2 − δ_n0)·g_n·cos nφ from φ = 0 to π, at 64 points to a width."""
    return fft.rfft(jackson_damping(order), 2 * fft.next_fast_len(64 * order)).real


def _linearly(table: np.ndarray, place: np.ndarray) -> np.ndarray:
    below = np.minimum(place.astype(int), len(table) - 2)
    return table[below] + (place - below) * (table[below + 1] - table[below])


def jackson_damping(order: int) -> np.ndarray:
    """The factors (2 − δ_n0)·g_n."""
    n, step = np.arange(order), math.pi / (order + 1)
    g = ((order - n + 1) * np.cos(step * n) + np.sin(step * n) / math.tan(step)) / (order + 1)
    return np.where(n == 0, g, 2 * g)


def rational_kernel(m: int) -> tuple[np.ndarray, np.ndarray]:
    """The poles z_l = 2l/(m+1) − 1 + i and the residues with Σ_l a_l·z_l^p = δ_p0 for p < m."""
    poles = 2 * np.arange(1, m + 1) / (m + 1) - 1 + 1j
    return poles, np.linalg.solve(np.vander(poles, increasing=True).T, np.eye(m)[0])


def _jackson(weights: np.ndarray, interval: Interval, energy: np.ndarray, cumulative: bool) -> np.ndarray:
    x = (energy - interval.centre) / interval.half_width
    angle = np.arccos(np.clip(x, -1, 1))
    if cumulative:
        sines = fourier_series(-1j * weights / np.arange(weights.shape[1]).clip(1), angle)
        return (weights[:, :1] * (math.pi - angle) - sines) / math.pi
    factor = np.zeros_like(x)  # there are no states outside the interval
    np.divide(1, math.pi * interval.half_width * np.sin(angle), out=factor, where=np.abs(x) < 1)
    return fourier_series(weights, angle) * factor
