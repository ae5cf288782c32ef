"""What a scanning tunnelling microscope sees: the LDoS of one layer in real space, smooth on the scale of atoms."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from trimoire.config.checks import coarse_energies
from trimoire.config.dos import dos_section
from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.observables.stm.maps import estimate_maps
from trimoire.observables.stm.result import StmResult
from trimoire.observables.stm.section import StmSection
from trimoire.observables.stm.series import Maps
from trimoire.observables.stm.spectra import Spectra, estimate_spectra, has_room
from trimoire.observables.stm.views import StmProse, StmTables
from trimoire.physics.system import System
from trimoire.results.base import with_cutoffs
from trimoire.results.observable import Estimate, Observable
from trimoire.results.views import Figures
from trimoire.units import counted

_PEAKS = 2


class Stm(Observable[StmResult]):
    """Spectra at some places, and maps at some energies."""

    name, title, label = "stm", "Scanning tunnelling", "STM"
    section, result, tables, prose = StmSection, StmResult, StmTables, StmProse

    def check(self, config: Config) -> list[str]:
        stm, (low, high) = self.wanted(config), config.spectrum.window
        if (stm.layer or 0) > (layers := len(config.system.layers)):
            stack = "is a bilayer" if layers == 2 else f"stack has {counted(layers, 'layer')}"
            raise ConfigError(f"stm.layer is {stm.layer}, and this {stack}. Use no more than {layers}.")
        for energy in (each for each in stm.energies or () if not low <= each <= high):
            raise ConfigError(
                f"stm.energies has {energy:g} eV, outside spectrum.window [{low:g}, {high:g}]. Widen the window, or "
                f"write {energy:g} meV if you meant that."
            )
        if not has_room(Goal.of(config)):
            raise ConfigError(f"truncation.L is {config.truncation.L:g} 1/Å, too small for stm. Raise it, or use auto.")
        return coarse_energies(config)

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[StmResult]:
        stm, goal, seed = self.wanted(config), replace(goal.at_sigma, half_width=None), dos_section(config).seed
        layer, places = stm.layer_in(config.system), stm.places(config.system)
        spectra, maps = together(
            lambda: estimate_spectra(goal, requests, layer, places, seed) if places else None,
            lambda: estimate_maps(goal, requests, layer, stm.energies) if stm.energies else None,
        )
        if not (stm.positions or stm.energies):
            energies = requests.or_guess(lambda: _strongest_peaks(goal, spectra), lambda: goal.window)
            maps = estimate_maps(goal, requests, layer, energies)
        finest = goal.problem((spectra or maps).cutoffs)
        return Estimate("The LDoS in real space", finest, partial(_result, config, goal, spectra, maps))

    def figures(self) -> type[Figures[StmResult]]:
        from trimoire.observables.stm.figures import StmFigures

        return StmFigures


def _result(config: Config, goal: Goal, spectra: Spectra | None, maps: Maps | None) -> StmResult:
    """It has the larger of the two relative errors, at the larger of the two scales."""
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
        "error": np.array(peak * sum(worst.budget.values()))[()],
    }
    chosen = {"layer": stm.layer_in(config.system) + 1, "size": stm.size or _size(config.system, G, values)}
    chosen |= {"positions": arrays["positions"].tolist(), "energies": arrays["map_energy"].tolist()}
    return StmResult(with_cutoffs(config, goal.problem(worst.cutoffs).cutoffs, stm=chosen), arrays, worst.budget)


def _size(system: System, G: np.ndarray, harmonics: np.ndarray) -> float:
    """Three of the longest periods that show, but few enough that a pixel resolves the shortest moiré."""
    length, size = np.linalg.norm(G, axis=1), np.abs(harmonics).max(axis=0, initial=0)
    size[length < 1e-9] = 0
    longest = 4 * math.pi / math.sqrt(3) / length[size > 0.1 * size.max()].min(initial=math.inf)
    return round(max(3 * system.smaller.period, min(3 * longest, 25 * system.larger.period)))


def _strongest_peaks(goal: Goal, spectra: Spectra) -> tuple[float, ...]:
    energy, curve = goal.energies(), spectra.curves().sum(axis=0)
    peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    chosen = peaks[np.argsort(-curve[peaks])[:_PEAKS]] if len(peaks) else [curve.argmax()]
    return tuple(np.sort(energy[chosen]).round(4).tolist())
