"""The map that experiments measure: the DoS at the Fermi energy, over density and field or over voltages."""

import numpy as np

from trimoire.config.checks import require_a_crystal
from trimoire.config.dos import dos_section
from trimoire.config.electrodes import SIDES, electrodes_for
from trimoire.config.gates import MOST_FIELD, capacitor_of
from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.matrices.problem import Problem
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gate_map.section import GateMapSection
from trimoire.observables.gate_map.views import GateMapProse, GateMapTables, VoltageMapTables
from trimoire.observables.gate_map.voltages import VoltageMapResult, VoltageMapSection
from trimoire.results.gated import gated_config
from trimoire.results.observable import Estimate, Observable
from trimoire.results.views import Figures
from trimoire.screening.charges import check_density
from trimoire.screening.maps import FermiMap
from trimoire.screening.potentials import Screening
from trimoire.spectra.total_dos import check_dos


class GateMap(Observable[GateMapResult]):
    """The DoS, the Fermi energy and the potentials at every point of a map."""

    name, title, label = "gate_map", "Map over density and field", "map"
    section, result, tables, prose = GateMapSection, GateMapResult, GateMapTables, GateMapProse
    follows = False

    def check(self, config: Config) -> list[str]:
        section = self.wanted(config)
        densities = section.densities(config.model.material)
        for key, values in ("density", densities), ("field", section.fields()):
            if values[0] >= values[-1]:
                raise ConfigError(
                    f"gate_map.{key} is [{values[0]:g}, {values[-1]:g}]. Give a lower value, then a higher."
                )
        _check_points(config, "gate_map.density", densities)
        return []

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[GateMapResult]:
        section = self.wanted(config)
        densities, fields = section.densities(config.model.material), section.fields()
        found, finest = _settled_map(config, goal, requests, densities, fields[:, None])

        def result() -> GateMapResult:
            arrays = {"density": densities, "field": fields} | found.arrays(bool(section.hall))
            return GateMapResult(gated_config(config, goal, finest), arrays, found.budget())

        return Estimate("The DoS at the Fermi energy, over density and field", finest, result)

    def figures(self) -> type[Figures[GateMapResult]]:
        from trimoire.observables.gate_map.figures import GateMapFigures

        return GateMapFigures


class VoltageMap(Observable[VoltageMapResult]):
    """The same on the points that the gates' voltages make."""

    name, title, label = "voltage_map", "Map over the gates' voltages", "map"
    section, result, tables, prose = VoltageMapSection, VoltageMapResult, VoltageMapTables, GateMapProse
    follows = False

    def check(self, config: Config) -> list[str]:
        ranges = {side: ends for side in SIDES if (ends := getattr(self.wanted(config), side))}
        if not any(low < high for low, high in ranges.values()) or any(low > high for low, high in ranges.values()):
            raise ConfigError(
                "voltage_map needs a range of voltages for a gate, the lower first, as in `top: [-5, 5]`."
            )
        electrodes_for(config.electrodes, {side: f"voltage_map.{side}" for side in ranges})
        density, field, is_possible = self._points(config)
        if np.abs(field).max() > MOST_FIELD:
            raise ConfigError(
                f"voltage_map reaches a field of {np.abs(field).max():.3g} V/nm, and the limit is {MOST_FIELD}. Use "
                "lower voltages, or check the units under electrodes: a bare thickness is in Å."
            )
        _check_points(config, "voltage_map", density[is_possible] if is_possible.any() else density)
        text = "Some voltages of voltage_map ask for electrons, and the model has only holes. The map has NaN there."
        return [] if is_possible.all() else [text]

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[VoltageMapResult]:
        density, field, is_possible = self._points(config)
        found, finest = _settled_map(config, goal, requests, density[is_possible], field[is_possible])

        def result() -> VoltageMapResult:
            section = self.wanted(config)
            (top, bottom), on_points = section.voltages(), found.arrays(bool(section.hall))
            arrays = {"top_voltage": top, "bottom_voltage": bottom, "density": density, "field": field}
            for name, values in on_points.items():
                arrays[name] = np.full((*values.shape[:-1], *density.shape), np.nan)
                arrays[name][..., is_possible] = values
            return VoltageMapResult(gated_config(config, goal, finest), arrays, found.budget())

        return Estimate("The DoS at the Fermi energy, over the gates' voltages", finest, result)

    def figures(self) -> type[Figures[VoltageMapResult]]:
        from trimoire.observables.gate_map.figures import VoltageMapFigures

        return VoltageMapFigures

    def _points(self, config: Config) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The density and the field of each, and whether the model has such states.

        Rounding lets the points of a diagonal share their density.
        """
        assert config.electrodes
        density, field = config.electrodes.density_and_field(*np.meshgrid(*self.wanted(config).voltages()))
        density = density.round(-4) + 0.0
        return density, field.round(10) + 0.0, (density <= 0) | (not config.model.material.counts_holes)


def _check_points(config: Config, key: str, densities: np.ndarray) -> None:
    if config.section(name := key.partition(".")[0]).hall:
        require_a_crystal(config, f"{name}.hall")
        if not Goal.of(config).is_diagonalised:
            raise ConfigError(f"{name}.hall needs bands, and this cell is too large for them. Remove it.")
    for density in densities.min(), densities.max():
        check_density(key, density, Goal.of(config))
    capacitor_of(config)
    check_dos(Goal.of(config), dos_section(config))


def _settled_map(
    config: Config, goal: Goal, requests: Requests, densities: np.ndarray, fields: np.ndarray
) -> tuple[FermiMap, Problem]:
    dos = dos_section(config)
    found = FermiMap(goal, dos, Screening(goal, dos, capacitor_of(config), densities, fields, requests), requests)
    return found, found.settle()
