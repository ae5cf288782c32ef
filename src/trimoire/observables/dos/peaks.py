"""The van Hove peaks and the minima of a DoS that stand out from its noise."""

import math
from typing import NamedTuple

import numpy as np

from trimoire.config.schema import Config
from trimoire.spectra.dos_curve import DosCurve, empty_below

_LEAST_PROMINENCE = 0.005  # of the largest value nearby
_BASE_REACH = 0.2  # eV on each side of a peak in which its base is sought
_TRUSTED = 0.8  # of v·W: beyond it the W cut shapes the curve
CENTRAL_REACH = 0.04  # eV on each side of neutrality


class Feature(NamedTuple):
    """A peak or a minimum."""

    kind: str  # "peak" or "minimum"
    energy: float  # eV
    density: float  # 1/cm²
    height: float  # the DoS there
    width: float  # eV, at half of the prominence


def features(of: DosCurve, config: Config, neutral: float, sampled: tuple[float, float] | None) -> list[Feature]:
    """Around the window and around neutrality, on energies of their own, so that no width depends on the window."""
    sigma = of.sigma
    assert config.truncation.W
    (low, high), reach = config.spectrum.window, max(_BASE_REACH, 6 * sigma)
    dirac_points = config.system.potentials + config.model.dispersion.energy
    trusted = _TRUSTED * config.model.dispersion.energy_at(config.truncation.W)
    low = min(low, max(min(low, neutral - CENTRAL_REACH) - reach, dirac_points.max() - trusted))
    high = max(high, min(max(high, neutral + CENTRAL_REACH) + reach, dirac_points.min() + trusted))
    if sampled:
        low, high = (
            max(low, min(sampled[0], config.spectrum.window[0])),
            min(high, max(sampled[1], config.spectrum.window[1])),
        )
    step = sigma / 8
    energy = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    dos, noise = of.at(energy)
    if np.ptp(noise) == 0:
        noise = noise / 2  # a grid's bar is the error of the coarser grid, and it already spans both ends
    found, span = [], round(reach / step)
    for kind, curve in (("peak", dos), ("minimum", -dos)):
        for place in 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:])):
            sides = [_descent(curve[place::way][: span + 1]) for way in (-1, 1)]
            way, side = max(zip((-1, 1), sides, strict=True), key=lambda pair: pair[1].min())
            base, prominence = place + way * side.argmin(), curve[place] - side.min()
            # The bar is itself noisy, so take its typical size over the feature where that is larger.
            typical = 2 * noise[min(place, base) : max(place, base) + 1].mean()
            least = _LEAST_PROMINENCE * dos[max(0, place - span) : place + span + 1].max()
            if prominence > max(noise[place] + noise[base], typical, least, empty_below(config.model, sigma)):
                width = step * sum(_crossing(side, curve[place] - prominence / 2) for side in sides)
                found.append(Feature(kind, float(energy[place]), math.nan, float(dos[place]), width))
    return sorted(found, key=lambda feature: feature.energy)


def _descent(side: np.ndarray) -> np.ndarray:
    """From a peak up to the first higher point."""
    higher = np.flatnonzero(side > side[0])
    return side[: higher[0]] if higher.size else side


def _crossing(side: np.ndarray, level: float) -> float:
    below = int(np.argmax(side <= level))
    return below - float((level - side[below]) / (side[below - 1] - side[below]))


def in_window(
    found: list[Feature], energy: np.ndarray, dos: np.ndarray, density: np.ndarray, sigma: float
) -> list[Feature]:
    """Those between a result's first and last energy. Each is moved to the best of its energies nearby."""
    moved = []
    for feature in found:
        if energy[0] < feature.energy < energy[-1]:
            distance = np.abs(energy - feature.energy)
            near = np.flatnonzero(distance <= distance.min() + sigma / 8)
            at = near[dos[near].argmax() if feature.kind == "peak" else dos[near].argmin()]
            moved.append(feature._replace(energy=float(energy[at]), density=float(density[at]), height=float(dos[at])))
    return moved


def tallest_near(found: list[Feature], curve: DosCurve, neutral: float) -> tuple[float, float]:
    peaks = [(f.height, f.width) for f in found if f.kind == "peak" and abs(f.energy - neutral) <= CENTRAL_REACH]
    near = curve.values(neutral + np.linspace(-CENTRAL_REACH, CENTRAL_REACH, 65))
    return max(peaks, default=(float(near.max()), math.nan))
