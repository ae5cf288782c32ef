"""From the spectra and the maps at one filling to the arrays of a result."""

import math
from typing import Any

import numpy as np

from trimoire.config.schema import Config
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import together
from trimoire.observables.stm.series import Maps
from trimoire.observables.stm.spectra import Spectra
from trimoire.physics.system import System


def contents(
    config: Config, goal: Goal, spectra: Spectra | None, maps: Maps | None, further_error: float = 0
) -> tuple[dict[str, Any], Spectra | Maps, dict[str, Any]]:
    """The arrays, whichever of the two has the larger relative error, and the keys that were chosen.

    That error is stated at the larger of the two scales.
    """
    from scipy.interpolate import CubicSpline  # it is slow to import

    stm, energy = config.section("stm"), config.spectrum.energies()
    curves, harmonics = together(lambda: spectra and spectra.curves(), lambda: maps and maps.harmonics())
    arrays = {
        "energy": energy,
        "positions": np.reshape(stm.places(config.system), (-1, 2)),
        "spectra": np.empty((0, len(energy))),
    }
    peak, G, values = 0.0, np.zeros((1, 2)), np.empty((0, 1), complex)
    if spectra:
        arrays["spectra"], peak = CubicSpline(goal.energies(), curves, axis=1)(energy), float(np.abs(curves).max())
    if maps:
        G, values, peak = (
            harmonics.wave_vectors,
            harmonics.values,
            max(peak, float(np.abs(harmonics.at_many_places()).max())),
        )
    worst = max((each for each in (spectra, maps) if each), key=lambda each: sum(each.budget.values()))
    arrays |= {"map_energy": np.array(maps.energies if maps else ()), "wave_vectors": G}
    arrays |= {
        "harmonics_real": values.real,
        "harmonics_imag": values.imag,
        "error": np.array(peak * (sum(worst.budget.values()) + further_error))[()],
    }
    chosen = {"layer": stm.layer_in(config.system) + 1, "size": stm.size or _size(config.system, G, values)}
    chosen |= {"positions": arrays["positions"].tolist(), "energies": arrays["map_energy"].tolist()}
    return arrays, worst, chosen


def _size(system: System, G: np.ndarray, harmonics: np.ndarray) -> float:
    """Three of the longest periods that show, but few enough that a pixel resolves the shortest moiré."""
    length, size = np.linalg.norm(G, axis=1), np.abs(harmonics).max(axis=0, initial=0)
    size[length < 1e-9] = 0
    longest = 4 * math.pi / math.sqrt(3) / length[size > 0.1 * size.max()].min(initial=math.inf)
    return round(max(3 * system.smaller.period, min(3 * longest, 25 * system.larger.period)))
