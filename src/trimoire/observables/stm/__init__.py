"""What a scanning tunnelling microscope sees: the LDoS of one layer in real space, smooth on the scale of atoms."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.budget import CUTOFFS, POTENTIALS, percent
from trimoire.estimate.goal import Goal
from trimoire.estimate.task_sums import TaskRequests, together
from trimoire.observables.protocol import Column, Dataset, Drawing, Estimate, Observable, Settled, Swept
from trimoire.observables.result import budget_verdict, with_cutoffs
from trimoire.observables.spectrum import STEEPEST
from trimoire.observables.stm.estimator import ask_for_a_likely_run, has_room, to_tolerance
from trimoire.observables.stm.readings import Found, Maps, Reading, Spectra
from trimoire.observables.stm.result import StmResult
from trimoire.observables.stm.section import StmSection
from trimoire.physics.system import System

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes

_PEAKS = 2
_UNIT = "1/(eV nm^2)"


class StmEstimate(Estimate[StmResult]):
    """The spectra and the maps, where they are wanted."""

    title = "The LDoS in real space"

    def __init__(self, found: dict[Reading, Found], main: Reading) -> None:
        self._found, self.finest = found, main.finest

    def result(self, config: Config) -> StmResult:
        from scipy.interpolate import CubicSpline  # it is slow to import

        stm, energy, peak = config.section("stm"), config.spectrum.energies(), 0.0
        arrays = {"energy": energy, "positions": np.empty((0, 2)), "spectra": np.empty((0, len(energy)))}
        energies, G, harmonics = np.empty(0), np.zeros((1, 2)), np.empty((0, 1), complex)
        for reading, found in self._found.items():
            peak = max(peak, float(np.abs(reading.observed(found.values)).max()))
            if isinstance(reading, Spectra):
                curves = CubicSpline(reading.goal.energies(), found.values.reshape(len(reading.places), -1), axis=1)
                arrays |= {"positions": np.array(reading.places), "spectra": curves(energy)}
            elif isinstance(reading, Maps):
                energies, harmonics = np.array(reading.energies), reading.harmonics(found.values)
                G = reading.g @ config.system.generators.T
        arrays |= {
            "map_energy": energies,
            "wave_vectors": G,
            "harmonics_real": harmonics.real,
            "harmonics_imag": harmonics.imag,
        }
        _, budget, cutoffs, _ = max(self._found.values(), key=lambda found: sum(found.budget.values()))
        arrays |= {"error": np.float64(peak * sum(budget.values()))} if CUTOFFS in budget else {}  # type: ignore[dict-item]
        chosen = {"layer": stm.layer_in(config.system) + 1, "size": stm.size or _size(config.system, G, harmonics)}
        chosen |= {"positions": arrays["positions"].tolist(), "energies": energies.tolist()}
        return StmResult(with_cutoffs(config, cutoffs, stm=chosen), arrays, dict(budget))


def _size(system: System, G: np.ndarray, harmonics: np.ndarray) -> float:
    """Three of the longest periods that show, but few enough that a pixel resolves the shortest moiré."""
    length, size = np.linalg.norm(G, axis=1), np.abs(harmonics).max(axis=0, initial=0)
    size[length < 1e-9] = 0
    longest = 4 * math.pi / math.sqrt(3) / length[size > 0.1 * size.max()].min(initial=math.inf)
    return round(max(3 * system.smaller.period, min(3 * longest, 25 * system.larger.period)))


def _strongest_peaks(spectra: Spectra, found: Found) -> tuple[float, ...]:
    energy, curve = spectra.goal.energies(), found.values.reshape(len(spectra.places), -1).sum(axis=0)
    peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    chosen = peaks[np.argsort(-curve[peaks])[:_PEAKS]] if len(peaks) else [curve.argmax()]
    return tuple(np.sort(energy[chosen]).round(4).tolist())


class Stm(Observable[StmResult]):
    name, title, label = "stm", "Scanning tunnelling", "STM"
    section, table_names = StmSection, ("stm",)
    datasets: ClassVar = {
        "energy": Dataset("energy", "eV", "energy of the spectra"),
        "positions": Dataset("position axis", "angstrom", "place of each spectrum"),
        "spectra": Dataset("position energy", _UNIT, "LDoS of the layer, of all flavours"),
        "map_energy": Dataset("map_energy", "eV", "energy of each map"),
        "x": Dataset("x", "angstrom", "x"),
        "y": Dataset("y", "angstrom", "y"),
        "maps": Dataset("map_energy y x", _UNIT, "LDoS of the layer, of all flavours"),
        "wave_vectors": Dataset("harmonic axis", "1/angstrom", "wave vector of each harmonic of the maps"),
        "harmonics_real": Dataset("map_energy harmonic", _UNIT, "real part of its coefficient"),
        "harmonics_imag": Dataset("map_energy harmonic", _UNIT, "imaginary part of its coefficient"),
        "error": Dataset("", _UNIT, "largest error of the spectra and the maps"),
    }

    def check(self, config: Config) -> list[str]:
        stm, (low, high) = self.wanted(config), config.spectrum.window
        if (stm.layer or 0) > len(config.system.layers):
            raise ConfigError(f"stm.layer is {stm.layer}, and this is a bilayer. Use 1 or 2.")
        for energy in (each for each in stm.energies or () if not low <= each <= high):
            raise ConfigError(
                f"stm.energies has {energy:g} eV, outside spectrum.window [{low:g}, {high:g}]. Widen the window, or "
                f"write {energy:g} meV if you meant that."
            )
        if not has_room(Goal.of(config)):
            raise ConfigError(f"truncation.L is {config.truncation.L:g} 1/Å, too small for stm. Raise it, or use auto.")
        return []

    def estimate(self, config: Config, requests: TaskRequests) -> StmEstimate:
        readings, seed = self._readings(config, requests), getattr(config.section("dos"), "seed", 0)
        found = dict(zip(readings, together(*(partial(to_tolerance, each, seed) for each in readings)), strict=True))
        stm, first = self.wanted(config), readings[0]
        if isinstance(first, Spectra) and not stm.positions:
            maps = Maps(first.goal, first.layer, requests, _strongest_peaks(first, found[first]))
            found[maps] = to_tolerance(maps, seed)
        return StmEstimate(found, first)

    def guess(self, config: Config, requests: TaskRequests) -> StmEstimate:
        readings, stm = self._readings(config, requests), self.wanted(config)
        if not (stm.positions or stm.energies):
            readings.append(Maps(readings[0].goal, readings[0].layer, requests, config.spectrum.window))
        for reading in readings:
            ask_for_a_likely_run(reading, 0)
        return StmEstimate({}, readings[0])

    def _readings(self, config: Config, requests: TaskRequests) -> list[Reading]:
        stm, goal = self.wanted(config), replace(Goal.of(config).at_sigma, half_width=None)
        common, places = (goal, stm.layer_in(config.system), requests), stm.places(config.system)
        return [
            *([Spectra(*common, places)] if places else []),
            *([Maps(*common, stm.energies)] if stm.energies else []),
        ]

    def sensitivity(self, config: Config) -> float:
        return STEEPEST / Goal.of(config).sigma

    def between_gates(self, result: StmResult, settled: Settled) -> None:
        super().between_gates(result, settled)
        if settled.potential_error and result.error is not None:
            peak = result.error / sum(result.budget.values())
            result._budget[POTENTIALS] = settled.potential_error * self.sensitivity(settled.config)
            result._arrays["error"] = peak * sum(result.budget.values())
            result._computed.clear()

    def read(self, config: Config, file: "h5py.File") -> StmResult:
        return StmResult.read(config, file)

    def tables(self, result: StmResult) -> dict[str, dict[str, Column]]:
        spectra = {f"position{number}": Column(curve, _UNIT) for number, curve in enumerate(result.spectra, 1)}
        return {self.name: {"energy": Column(result.energy, "eV")} | spectra}

    def cautions(self, result: StmResult) -> list[str]:
        text = (
            f"The tolerance was NOT met. {self.verdict(result)} Use a coarser spectrum.resolution, or raise tolerance."
        )
        return [text] if sum(result.budget.values()) > result._config.tolerance else []

    def verdict(self, result: StmResult) -> str:
        if result.converged is None:
            known = percent(sum(result.budget.values()))
            return f"Not every error was measured: that needs the cut-offs set to auto. That of sampling is {known}."
        return budget_verdict("LDoS", result)

    def drawings(self, result: StmResult, beside: dict[str, Any]) -> Iterator[Drawing]:
        from trimoire.observables.stm.figures import drawings

        return drawings(result)

    def draw(self, axes: "Axes", result: StmResult, **options: Any) -> None:
        from trimoire.observables.stm.figures import draw_stm

        draw_stm(axes, result, **options)

    def sweep_drawings(self, points: list[Swept[StmResult]]) -> Iterator[Drawing]:
        from trimoire.observables.stm.figures import sweep_drawings

        return sweep_drawings(points)

    def facts(self, result: StmResult) -> str:
        return "At r = 0, layers 1 and 2 are stacked AA. The tip's shape and its matrix elements are left out."

    def method(self, result: StmResult) -> str:
        return f"The LDoS of layer {result._config.section('stm').layer} was summed over sublattices and flavours."
