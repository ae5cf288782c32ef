"""The energy at which the count of states from neutrality is zero. In a gap, it is the gap's middle."""

import math
from collections.abc import Callable

import numpy as np

from trimoire.kpm.interval import Interval
from trimoire.spectra.dos_curve import DosCurve

_ROUNDING = 1e-9  # states per orbital
_EMPTY = 1e-7  # states per orbital: a stretch that holds fewer is a gap
_STRAY = 0.01  # of a band: how far from zero a finite sample can leave the count in the gap at neutrality
_FIRST_HOLES = 0.03  # of a band


def neutrality_of(curve: DosCurve) -> tuple[float, float]:
    """The energy and its error. Above the top of a valence band the count stays zero, so that is at the first holes."""
    system = curve.system
    band = 2 * system.smaller.cell_area / (system.orbitals * system.material.omega)
    if not system.material.counts_holes:
        energy, error = _zero_of(curve.count, curve.interval, curve.sigma, band)
    else:

        def from_the_first_holes(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return curve.count(energy)[0] + _FIRST_HOLES * band, np.zeros(len(energy))

        energy, error = _zero_of(from_the_first_holes, curve.interval, curve.sigma, band)
        error += curve.sigma
    return energy, error if len(curve.deviations) else math.nan


def _zero_of(
    count_at: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], interval: Interval, sigma: float, band: float
) -> tuple[float, float]:
    """The energy and its error. `count_at` gives the count with its error, and `band` the states in one band."""
    energy = np.linspace(interval.lowest, interval.highest, 257)
    count, bar = count_at(energy)
    slack = _STRAY * band + 3 * bar[np.abs(count).argmin()]
    first, end = np.searchsorted(np.maximum.accumulate(count), [-slack, slack])
    low, high = energy[max(first - 1, 0)], energy[min(end, len(energy) - 1)]
    energy = np.linspace(low, high, int(np.clip(8 * (high - low) / sigma, 513, 4097)))
    count, bar = count_at(energy)

    error = bar[np.abs(count).argmin()] + _ROUNDING
    rising = np.maximum.accumulate(count) + 1e-15 * np.arange(len(count))
    low, middle, high = np.interp([-error, 0, error], rising, energy)
    # Where the count is flat, noise sets its zero, and puts it at the gap's edge.
    flatness = np.where(np.abs(count) <= slack, np.abs(np.gradient(count, energy)) * sigma, np.inf)
    if (flat := np.flatnonzero(flatness <= _EMPTY)).size:
        nearest = flat[np.abs(count[flat]).argmin()]
        same_gap = flat[np.abs(count[flat] - count[nearest]) <= 4 * _EMPTY]
        gap = energy[np.abs(count - np.median(count[same_gap])) <= _EMPTY]
        if gap.size and np.ptp(gap) > 2 * sigma:
            middle = (gap[0] + gap[-1]) / 2
    return float(middle), float(max(abs(high - middle), abs(middle - low)))
