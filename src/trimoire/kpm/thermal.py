"""The broadening by temperature: a convolution with −∂f/∂E = 1/(4kT·cosh²(E/2kT)).

A cold curve is smooth on the scale of its own σ. So it is evaluated on an even mesh, convolved there, and interpolated.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

BOLTZMANN = 8.617333262e-5  # eV/K
THERMAL_TAIL = 22  # kT: beyond it, a level has 1e-9 of its weight
_STEPS_IN_SIGMA = 4
_STENCIL = np.arange(-3, 5)  # of the interpolation


def warmed(cold: Callable[[np.ndarray], np.ndarray], energy: np.ndarray, sigma: float, kT: float) -> np.ndarray:
    """A curve (…, energies) at the temperature kT, in eV. `cold` gives it with none, at any rising energies."""
    if not (kT and energy.size):
        return cold(energy)
    step = sigma / _STEPS_IN_SIGMA
    weights = thermal_weights(kT, step)
    first, last = math.floor(energy.min() / step) + _STENCIL[0], math.floor(energy.max() / step) + _STENCIL[-1]
    mesh = step * np.arange(first - len(weights) // 2, last + len(weights) // 2 + 1)
    length = fft.next_fast_len(len(mesh), real=True)
    convolved = fft.irfft(fft.rfft(cold(mesh), length) * fft.rfft(weights, length), length)[..., len(weights) - 1 :]
    places, shares = _interpolation(energy / step - first)
    return sum((convolved[..., place] * share for place, share in zip(places, shares, strict=True)), np.zeros(()))


def thermal_weights(kT: float, step: float) -> np.ndarray:
    """−∂f/∂E on a mesh with zero in its middle. They add up to 1, and hold even where kT is far below the step."""
    fine = min(kT / 2, step)
    x = fine * np.arange(-(count := math.ceil(THERMAL_TAIL * kT / fine)), count + 1)
    half = math.ceil(x[-1] / step) + _STENCIL[-1]
    places, shares = _interpolation(x / step + half)
    weights = np.bincount(places.ravel(), (shares / np.cosh(x / (2 * kT)) ** 2).ravel(), 2 * half + 1)
    return weights / weights.sum()


def _interpolation(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of a mesh about each place, and Lagrange's weights for them, both (stencil, places)."""
    below = np.floor(place).astype(int)
    shares = np.ones((len(_STENCIL), *place.shape))
    for share, own in zip(shares, _STENCIL, strict=True):
        for other in _STENCIL[own != _STENCIL]:
            share *= (place - below - other) / (own - other)
    return np.add.outer(_STENCIL, below), shares
