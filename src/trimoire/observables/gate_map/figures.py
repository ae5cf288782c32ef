"""Figures of the DoS over density and field."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gate_map.voltages import VoltageMapResult
from trimoire.results.arrays import settings_of
from trimoire.results.fillings import filling_axes, filling_axis
from trimoire.results.sweep_series import panel_for_each
from trimoire.results.views import Drawing, Figures, Swept
from trimoire.units import read_argument, read_density, read_field


class GateMapFigures(Figures[GateMapResult]):
    """A map, or a cut through it."""

    def draw(self, axes: Axes, **options: Any) -> None:
        _draw(axes, self.result, **options)

    def is_drawn_as_curves(self, options: dict[str, Any]) -> bool:
        return options.get("field") is not None or options.get("density") is not None

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        figure = style.new_figure(1.5 * style.COLUMN, 3.8)
        self.result.plot(figure.subplots())
        caption = "The DoS at the Fermi energy, to compare with transport and capacitance. ν counts electrons per cell."
        yield Drawing("gate-map", caption, figure)
        yield from _of_the_hall_density(self.result, "gate-map-hall")

    @staticmethod
    def sweep_drawings(points: list[Swept[GateMapResult]]) -> Iterator[Drawing]:
        yield Drawing("sweep-gate-map", "The DoS at the Fermi energy of each point.", panel_for_each(points))


class VoltageMapFigures(Figures[VoltageMapResult]):
    """A map over both voltages, or a curve over one."""

    def draw(self, axes: Axes, quantity: str, layer: int | None, options: dict[str, Any]) -> None:
        result, shown = self.result, _shown(self.result, quantity, layer)
        voltages = {"Top": result.top_voltage, "Bottom": result.bottom_voltage}
        if not self.is_drawn_as_curves(options):
            _draw_map(axes, result.top_voltage, result.bottom_voltage, shown, options)
            axes.set(xlabel="Top gate (V)", ylabel="Bottom gate (V)")
            return
        held, swept = sorted(voltages, key=lambda side: len(voltages[side]))
        is_there = getattr(self.config.electrodes, held.lower())
        name = f"{held} gate at {voltages[held][0]:g} V" if is_there else f"No {held.lower()} gate"
        _draw_cut(axes, voltages[swept], np.array([shown.values.ravel(), shown.error.ravel()]), shown, name, options)
        axes.set_xlabel(f"{swept} gate (V)")

    def is_drawn_as_curves(self, options: dict[str, Any]) -> bool:
        return 1 in self.result.density.shape

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        figure = style.new_figure(1.5 * style.COLUMN, 3.8)
        self.result.plot(figure.subplots())
        yield Drawing("voltage-map", "The DoS at the Fermi energy, over the voltages of the gates.", figure)
        yield from _of_the_hall_density(self.result, "voltage-map-hall")

    @staticmethod
    def sweep_drawings(points: list[Swept[VoltageMapResult]]) -> Iterator[Drawing]:
        yield Drawing("sweep-voltage-map", "The DoS at the Fermi energy of each point.", panel_for_each(points))


def _of_the_hall_density(result: GateMapResult | VoltageMapResult, name: str) -> Iterator[Drawing]:
    if result.hall_density is not None:
        result.plot((figure := style.new_figure(1.5 * style.COLUMN, 3.8)).subplots(), quantity="hall_density")
        yield Drawing(name, "The Hall density. It changes sign through infinity at a van Hove line.", figure)


class _Shown(NamedTuple):
    """One of a result's maps, in the unit that it is drawn in."""

    values: np.ndarray
    error: np.ndarray
    label: str
    is_signed: bool = False
    limit: float | None = None  # of its axis, for one that passes through infinity


def _draw(
    axes: Axes, result: GateMapResult, quantity: str, layer: int | None, x: str, field: Any, density: Any, options: Any
) -> None:
    shown, (places, x_label) = _shown(result, quantity, layer), _abscissa(result, x)
    if field is not None and density is not None:
        raise ConfigError("field= and density= each choose a cut through the map. Give one of them.")
    if density is not None:
        at = _within("density", read_argument("density", density, read_density), result.density, "cm⁻²")
        cut = [[np.interp(at, result.density, row) for row in values] for values in (shown.values, shown.error)]
        _draw_cut(axes, result.field, np.array(cut), shown, f"n = {at / 1e12:g}·10¹² cm⁻²", options)
        axes.set_xlabel(style.FIELD_LABEL)
        return
    if field is not None:
        at = _within("field", read_argument("field", field, read_field), result.field, "V/nm")
        cut = [[np.interp(at, result.field, column) for column in values.T] for values in (shown.values, shown.error)]
        _draw_cut(axes, places, np.array(cut), shown, f"D = {at:g} V/nm", options)
    else:
        _draw_map(axes, places, result.field, shown, options)
        axes.set_ylabel(style.FIELD_LABEL)
    axes.set_xlabel(x_label)
    if x != "density":
        axes.xaxis.set_major_locator(style.whole_fillings())
    elif not axes.child_axes:
        _filling_axes(axes, result)


def _draw_map(axes: Axes, x: np.ndarray, y: np.ndarray, shown: _Shown, options: Any) -> None:
    look: Any = {"cmap": style.MAP_COLOURS, "vmin": 0, "vmax": shown.limit}
    if shown.is_signed:
        largest = shown.limit or np.nanmax(np.abs(shown.values))
        look = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    if "norm" in options:
        look = {"cmap": look["cmap"]}
    look |= {"shading": "nearest", "rasterized": True} | options
    axes.figure.colorbar(axes.pcolormesh(x, y, shown.values, **look), ax=axes, label=shown.label)


def _shown(result: GateMapResult | VoltageMapResult, quantity: str, layer: int | None) -> _Shown:
    none = np.zeros_like(result.dos_per_area)
    if layer is not None and quantity != "potential":
        raise ConfigError('layer= chooses among the potentials. Give quantity="potential" with it.')
    if quantity == "dos_per_area":
        return _Shown(result.dos_per_area, none if result.error is None else result.error, style.FERMI_DOS_LABEL)
    if quantity == "fermi_energy":
        return _Shown(1000 * result.fermi_energy, none, "Fermi energy (meV)", True)
    if quantity == "inverse_compressibility" and (values := result.inverse_compressibility) is not None:
        error = none if result.error is None else result.inverse_compressibility_error.clip(0, 1e6)
        return _Shown(values, error, "∂μ/∂n (eV·nm²)", limit=1.5 * float(np.nanquantile(values, 0.85)))
    if quantity == "hall_density":
        if result.hall_density is None:
            raise ConfigError("quantity is hall_density, and this map has none. Compute it with hall: true.")
        limit = float(np.abs(result.density).max()) / 1e12
        return _Shown(result.hall_density / 1e12, none, "Hall density (10¹² cm⁻²)", True, limit)
    if quantity == "potential":
        u, error = 1000 * result.potential, none if result.potential_error is None else 1000 * result.potential_error
        if layer is None:
            return _Shown(u[-1] - u[0], 2 * error, f"Potential of layer {len(u)} less layer 1 (meV)", True)
        return _Shown(u[style.layer_index(layer, len(u))], error, f"Potential of layer {layer} (meV)", True)
    if quantity not in ("error", "potential_error"):
        raise ConfigError(
            f"quantity is {quantity!r}. Use dos_per_area, fermi_energy, potential, inverse_compressibility, "
            "hall_density, error or potential_error."
        )
    if result.error is None:
        raise ConfigError(f"quantity is {quantity}, and this map's errors were not measured. Set dos.N to auto.")
    if quantity == "error":
        return _Shown(result.error, none, "Error of the DoS (states/(eV·nm²))")
    return _Shown(1000 * result.potential_error, none, "Error of the potentials (meV)")


def _abscissa(result: GateMapResult, x: str) -> tuple[np.ndarray, str]:
    if x == "density":
        return result.density / 1e12, style.DENSITY_LABEL
    cell = filling_axis(settings_of(result).system, x, "density")
    return result.density / cell.one, cell.label


def _within(name: str, value: float, axis: np.ndarray, unit: str) -> float:
    if not axis[0] <= value <= axis[-1]:
        raise ConfigError(f"{name} is {value:g} {unit}, outside the map. Use {axis[0]:g} to {axis[-1]:g}.")
    return value


def _draw_cut(axes: Axes, places: np.ndarray, cut: np.ndarray, shown: _Shown, name: str, options: Any) -> None:
    curve, error = cut
    if shown.limit and shown.is_signed:  # no line joins the two sides of a pole
        curve = np.where(np.abs(curve) > 1.5 * shown.limit, np.nan, curve)
    (line,) = axes.plot(places, curve, **style.line_options(axes, name.replace("-", "−"), options))
    axes.fill_between(places, curve - error, curve + error, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.set(ylabel=shown.label, xmargin=0)
    if shown.limit:
        axes.set_ylim(-shown.limit * shown.is_signed, shown.limit)
    elif not shown.is_signed:
        axes.set_ylim(0, 1.1 * axes.dataLim.y1 or 1)
    axes.legend(frameon=False)


def _filling_axes(axes: Axes, result: GateMapResult) -> None:
    for row, cell in enumerate(filling_axes(settings_of(result).system)):
        one, height = cell.one / 1e12, 1 + 0.12 * row
        functions: Any = (lambda n, one=one: n / one), (lambda filling, one=one: filling * one)
        top = axes.secondary_xaxis(height, functions=functions)
        top.xaxis.set_major_locator(style.whole_fillings())
        top.set_xlabel(f"ν{style.subscript(cell.name.replace('–', ''))}")
        top.xaxis.set_label_coords(-0.04, height + 0.02, axes.transAxes)
