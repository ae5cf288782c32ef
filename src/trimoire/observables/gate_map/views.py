"""The table and the prose of a map."""

import numpy as np

from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gate_map.voltages import VoltageMapResult
from trimoire.results.arrays import datasets_of
from trimoire.results.gated import screening_method
from trimoire.results.views import Column, Prose, Tables

_MOST_NAMED = 20
_TWO_PEAKS_MERGE = np.exp(-1 / 2)  # of the height of one peak, where two equal ones are 2σ apart


class GateMapTables(Tables[GateMapResult]):
    """A row for each point."""

    names = ("gate_map",)

    def tables(self) -> dict[str, dict[str, Column]]:
        result = self.result
        density, field = np.meshgrid(result.density, result.field)
        columns = {"density": Column(density.ravel(), "1/cm^2"), "field": Column(field.ravel(), "V/nm")}
        return {"gate_map": columns | _maps(result)}


class VoltageMapTables(Tables[VoltageMapResult]):
    """A row for each point."""

    names = ("voltage_map",)

    def tables(self) -> dict[str, dict[str, Column]]:
        top, bottom = np.meshgrid(self.result.top_voltage, self.result.bottom_voltage)
        columns = {"top_voltage": Column(top.ravel(), "V"), "bottom_voltage": Column(bottom.ravel(), "V")}
        return {"voltage_map": columns | _maps(self.result)}


def _maps(result: GateMapResult | VoltageMapResult) -> dict[str, Column]:
    columns = {}
    for name, dataset in datasets_of(type(result)).items():
        if len(dataset.dimensions.split()) == 2 and (values := getattr(result, name)) is not None:
            columns[name] = Column(values.ravel(), dataset.units)
    return columns | {f"potential{j}": Column(u.ravel(), "eV") for j, u in enumerate(result.potential, 1)}


class GateMapProse(Prose[GateMapResult | VoltageMapResult]):
    """What is said about a map."""

    def verdict(self) -> str:
        result = self.result
        if result.converged is None:
            return "The error of the map was not measured: that needs dos.N set to auto."
        verdict = self.budget_verdict("map", result.budget, result.converged)
        return f"{verdict} Its potentials hold to {1000 * np.nanmax(result.potential_error):.2g} meV."

    def cautions(self) -> list[str]:
        text = f"The tolerance was NOT met. {self.verdict()} Use a coarser spectrum.resolution, or a smaller map."
        return ([text] if self.result.converged is False else []) + self._left_out() + self._blurred()

    def _left_out(self) -> list[str]:
        result = self.result
        density, field = np.broadcast_arrays(result.density, result.field.reshape(len(result.field), -1))
        is_unsolved = np.isnan(result.dos_per_area) & ~((density > 0) & self.config.model.material.counts_holes)
        points = [f"{n:.4g} cm⁻² at {D:g} V/nm" for n, D in zip(density[is_unsolved], field[is_unsolved], strict=True)]
        more = f", and {len(points) - _MOST_NAMED} more" if len(points) > _MOST_NAMED else ""
        text = (
            f"The map leaves out, as NaN, the points where the potentials do not converge: "
            f"{', '.join(points[:_MOST_NAMED])}{more}. Use a coarser spectrum.resolution."
        )
        return [text] if points else []

    def _blurred(self) -> list[str]:
        """If the flat bands were one sharp level, the map's peak would be that of the broadening itself."""
        system, sigma = self.config.system, self.config.spectrum.broadening().resolution
        if not sigma:
            return []
        flat_states = system.material.flavours * system.material.orbitals * system.larger.area / (2 * np.pi) ** 2
        share = np.nanmax(self.result.dos_per_area) * sigma * np.sqrt(2 * np.pi) / (100 * flat_states)
        if share < _TWO_PEAKS_MERGE:
            return []
        return [
            f"spectrum.resolution, {1000 * sigma:.3g} meV, is wider than the flat bands, so the map shows mostly "
            f"its own broadening. To see their van Hove lines, try {1000 * sigma / 5:.2g} meV."
        ]

    def method(self) -> str:
        return f"{screening_method(self.config)} The map interpolates between runs at fixed potentials."
