"""The map that experiments measure: the DoS at the Fermi energy, over carrier density and displacement field."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.task_sums import TaskRequests
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gate_map.section import GateMapSection
from trimoire.observables.gates import METHOD
from trimoire.observables.gates.charges import check_density
from trimoire.observables.gates.section import capacitor_of
from trimoire.observables.protocol import Column, Dataset, Drawing, Estimate, Observable, Swept
from trimoire.observables.result import budget_verdict

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes


class GateMap(Observable[GateMapResult]):
    name, title, label = "gate_map", "Map over density and field", "map"
    section, table_names, follows = GateMapSection, ("gate_map",), False
    datasets: ClassVar = {
        "density": Dataset("density", "1/cm^2", "carrier density, positive for electrons"),
        "field": Dataset("field", "V/nm", "displacement field over the vacuum's permittivity"),
        "dos_per_area": Dataset("field density", "1/(eV nm^2)", "density of states at the Fermi energy"),
        "error": Dataset("field density", "1/(eV nm^2)", "sum of the measured errors of dos_per_area"),
        "fermi_energy": Dataset("field density", "eV", "Fermi energy"),
        "potential": Dataset("layer field density", "eV", "self-consistent potential of each layer"),
        "potential_error": Dataset("field density", "eV", "its error"),
    }

    def check(self, config: Config) -> list[str]:
        section = self.wanted(config)
        densities = section.densities(config.model.material)
        for key, values in ("density", densities), ("field", section.fields()):
            if values[0] >= values[-1]:
                raise ConfigError(
                    f"gate_map.{key} is [{values[0]:g}, {values[-1]:g}]. Give a lower value, then a higher."
                )
        for density in densities[0], densities[-1]:
            check_density("gate_map.density", density, config)
        capacitor_of(config)
        return []

    def estimate(self, config: Config, requests: TaskRequests) -> Estimate[GateMapResult]:
        from trimoire.observables.gate_map.estimator import GateMapEstimator  # SciPy's splines are slow to import

        return GateMapEstimator(config, requests).choose()

    def guess(self, config: Config, requests: TaskRequests) -> Estimate[GateMapResult]:
        from trimoire.observables.gate_map.estimator import GateMapEstimator

        return GateMapEstimator(config, requests).guess()

    def read(self, config: Config, file: "h5py.File") -> GateMapResult:
        return GateMapResult.read(config, file)

    def tables(self, result: GateMapResult) -> dict[str, dict[str, Column]]:
        maps = result._arrays | dict(zip(("density", "field"), np.meshgrid(result.density, result.field), strict=True))
        columns = {name: Column(maps[name].ravel(), self.datasets[name].units) for name in maps if name != "potential"}
        return {
            self.name: columns | {f"potential{j + 1}": Column(u.ravel(), "eV") for j, u in enumerate(result.potential)}
        }

    def cautions(self, result: GateMapResult) -> list[str]:
        text = f"The tolerance was NOT met. {self.verdict(result)} Use a coarser spectrum.resolution, or a smaller map."
        return [text] if result.converged is False else []

    def verdict(self, result: GateMapResult) -> str:
        if result.converged is None:
            return "The error of the map was not measured: that needs dos.N set to auto."
        return f"{budget_verdict('map', result)} Its potentials hold to {1000 * result.potential_error.max():.2g} meV."

    def drawings(self, result: GateMapResult, beside: dict[str, Any]) -> Iterator[Drawing]:
        from trimoire.observables.gate_map.figures import drawings

        return drawings(result)

    def draw(self, axes: "Axes", result: GateMapResult, **options: Any) -> None:
        from trimoire.observables.gate_map.figures import draw_map

        draw_map(axes, result, **options)

    def is_drawn_as_curves(self, result: GateMapResult, options: dict[str, Any]) -> bool:
        return options.get("field") is not None or options.get("density") is not None

    def sweep_drawings(self, points: list[Swept[GateMapResult]]) -> Iterator[Drawing]:
        from trimoire.observables.sweep_series import panel_for_each

        yield Drawing("sweep-gate-map", "The DoS at the Fermi energy of each point.", panel_for_each(points))

    def method(self, result: GateMapResult) -> str:
        return f"{METHOD.format(capacitor_of(result._config))} The map interpolates between runs at fixed potentials."
