"""Figures of the DoS over density and field."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gates.section import density_of_one
from trimoire.observables.protocol import Drawing
from trimoire.physics.scheme import scheme_of
from trimoire.units import read_argument, read_density, read_field


def drawings(result: GateMapResult) -> Iterator[Drawing]:
    figure = style.new_figure(1.5 * style.COLUMN, 3.8)
    result.plot(figure.subplots())
    caption = (
        "The DoS at the Fermi energy, which transport and capacitance are compared with. ν counts electrons per cell."
    )
    yield Drawing("gate-map", caption, figure)


class _Shown(NamedTuple):
    """One of a result's maps, in the unit that it is drawn in."""

    values: np.ndarray
    error: np.ndarray
    label: str
    is_signed: bool = False


def draw_map(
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
        look: Any = {"cmap": style.MAP_COLOURS, "vmin": 0}
        if shown.is_signed:
            look = {"cmap": "RdBu_r", "vmin": -np.abs(shown.values).max(), "vmax": np.abs(shown.values).max()}
        if "norm" in options:
            look = {"cmap": look["cmap"]}
        look |= {"shading": "nearest", "rasterized": True} | options
        axes.figure.colorbar(axes.pcolormesh(places, result.field, shown.values, **look), ax=axes, label=shown.label)
        axes.set_ylabel(style.FIELD_LABEL)
    axes.set_xlabel(x_label)
    if x != "density":
        axes.xaxis.set_major_locator(style.whole_fillings())
    elif not axes.child_axes:
        _filling_axes(axes, result)


def _shown(result: GateMapResult, quantity: str, layer: int | None) -> _Shown:
    none = np.zeros_like(result.dos_per_area)
    if layer is not None and quantity != "potential":
        raise ConfigError('layer= chooses among the potentials. Give quantity="potential" with it.')
    if quantity == "dos_per_area":
        return _Shown(result.dos_per_area, none if result.error is None else result.error, style.FERMI_DOS_LABEL)
    if quantity == "fermi_energy":
        return _Shown(1000 * result.fermi_energy, none, "Fermi energy (meV)", True)
    if quantity == "potential":
        u, error = 1000 * result.potential, none if result.potential_error is None else 1000 * result.potential_error
        if layer is None:
            return _Shown(u[-1] - u[0], 2 * error, f"Potential of layer {len(u)} less layer 1 (meV)", True)
        return _Shown(u[style.layer_index(layer, len(u))], error, f"Potential of layer {layer} (meV)", True)
    if quantity not in ("error", "potential_error"):
        raise ConfigError(f"quantity is {quantity!r}. Use dos_per_area, fermi_energy, potential, or their errors.")
    if result.error is None:
        raise ConfigError(f"quantity is {quantity}, and this map's errors were not measured. Set dos.N to auto.")
    if quantity == "error":
        return _Shown(result.error, none, "Error of the DoS (states/(eV·nm²))")
    return _Shown(1000 * result.potential_error, none, "Error of the potentials (meV)")


def _abscissa(result: GateMapResult, x: str) -> tuple[np.ndarray, str]:
    system = result._config.system
    cells = {"filling": system.smaller, "filling12": system.interfaces[0], "filling23": system.interfaces[-1]}
    if x == "density":
        return result.density / 1e12, style.DENSITY_LABEL
    if x not in cells:
        raise ConfigError(f"x is {x!r}. Use density, filling, filling12 or filling23.")
    whose = "" if scheme_of(system).has_bands else f" of layers {'2–3' if cells[x].outer else '1–2'}"
    return result.density / density_of_one(cells[x].cell_area), f"Filling ν (electrons per moiré cell{whose})"


def _within(name: str, value: float, axis: np.ndarray, unit: str) -> float:
    if not axis[0] <= value <= axis[-1]:
        raise ConfigError(f"{name} is {value:g} {unit}, outside the map. Use {axis[0]:g} to {axis[-1]:g}.")
    return value


def _draw_cut(axes: Axes, places: np.ndarray, cut: np.ndarray, shown: _Shown, name: str, options: Any) -> None:
    curve, error = cut
    (line,) = axes.plot(places, curve, **style.line_options(axes, name.replace("-", "−"), options))
    axes.fill_between(places, curve - error, curve + error, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.set(ylabel=shown.label, xmargin=0)
    if not shown.is_signed:
        axes.set_ylim(0, 1.1 * axes.dataLim.y1 or 1)
    axes.legend(frameon=False)


def _filling_axes(axes: Axes, result: GateMapResult) -> None:
    system = result._config.system
    for interface, name in zip(
        system.interfaces, ("ν",) if scheme_of(system).has_bands else ("ν₁₂", "ν₂₃"), strict=False
    ):
        one = density_of_one(interface.cell_area) / 1e12
        functions: Any = (lambda n, one=one: n / one), (lambda filling, one=one: filling * one)
        top = axes.secondary_xaxis(1 + 0.06 * interface.outer, functions=functions)
        top.xaxis.set_major_locator(style.whole_fillings())
        top.set_xlabel(name)
        top.xaxis.set_label_coords(-0.04, 1 + 0.06 * interface.outer + 0.02, axes.transAxes)
