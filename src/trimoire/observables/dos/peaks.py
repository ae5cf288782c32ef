"""The van Hove peaks and the minima of a DoS that stand out from its noise."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from trimoire.observables.dos.result import DosResult

_LEAST_PROMINENCE = 0.005  # of the largest value
CENTRAL_REACH = 0.04  # eV on each side of neutrality


class Feature(NamedTuple):
    kind: str  # "peak" or "minimum"
    energy: float  # eV
    density: float  # 1/cm²
    height: float  # the DoS there
    width: float  # eV, at half of the prominence


def features(result: "DosResult") -> list[Feature]:
    from scipy import signal  # slow to import, and only the reduction needs it

    energy, dos = result.energy, result.dos
    noise = np.zeros_like(dos) if result.sampling_error is None else result.sampling_error
    if np.ptp(noise) == 0:
        noise = noise / 2  # a grid's bar is the error of the coarser grid, and it already spans both ends
    found = []
    for kind, curve in (("peak", dos), ("minimum", -dos)):
        places, shape = signal.find_peaks(curve, prominence=_LEAST_PROMINENCE * dos.max(), width=0)
        for index, place in enumerate(places):
            base = max(shape["left_bases"][index], shape["right_bases"][index], key=lambda at: curve[at])
            # The bar is itself noisy, so take its typical size over the feature where that is larger.
            low, high = sorted((place, base))
            if shape["prominences"][index] > max(noise[place] + noise[base], 2 * noise[low : high + 1].mean()):
                width = shape["widths"][index] * (energy[1] - energy[0])
                found.append(Feature(kind, *map(float, (energy[place], result.density[place], dos[place], width))))
    return sorted(found, key=lambda feature: feature.energy)


def central_peak(result: "DosResult", found: list[Feature]) -> tuple[float, float]:
    """The height and width of the tallest peak near neutrality. With no peak there: the largest value, and no width."""
    neutral = result.neutrality[0]
    peaks = [(f.height, f.width) for f in found if f.kind == "peak" and abs(f.energy - neutral) <= CENTRAL_REACH]
    near = result.dos[np.abs(result.energy - neutral) <= CENTRAL_REACH]
    return max(peaks, default=(float(near.max()) if near.size else math.nan, math.nan))
