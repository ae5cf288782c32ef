"""The map that experiments measure: the DoS at the Fermi energy, over carrier density and displacement field."""

from trimoire.config.dos import dos_section
from trimoire.config.gates import capacitor_of
from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gate_map.section import GateMapSection
from trimoire.observables.gate_map.views import GateMapProse, GateMapTables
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
        for density in densities[0], densities[-1]:
            check_density("gate_map.density", density, Goal.of(config))
        capacitor_of(config)
        check_dos(Goal.of(config), dos_section(config))
        return []

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[GateMapResult]:
        section, dos = self.wanted(config), dos_section(config)
        densities, fields = section.densities(config.model.material), section.fields()
        found = FermiMap(goal, dos, Screening(goal, dos, capacitor_of(config), densities, fields, requests), requests)
        finest = found.settle()

        def result() -> GateMapResult:
            arrays, budget = found.arrays()
            return GateMapResult(
                gated_config(config, goal, finest), {"density": densities, "field": fields} | arrays, budget
            )

        return Estimate("The DoS at the Fermi energy, over density and field", finest, result)

    def figures(self) -> type[Figures[GateMapResult]]:
        from trimoire.observables.gate_map.figures import GateMapFigures

        return GateMapFigures
