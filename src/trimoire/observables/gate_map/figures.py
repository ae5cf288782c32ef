"""Figures of the DoS over density and field."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gates.section import density_of_one
from trimoire.observables.protocol import Drawing
from trimoire.physics.scheme import scheme_of
from trimoire.units import read_number


def drawings(result: GateMapResult) -> Iterator[Drawing]:
    figure = style.new_figure(1.5 * style.COLUMN, 3.8)
    result.plot(figure.subplots())
    caption = (
        "The DoS at the Fermi energy, which transport and capacitance are compared with. ν counts electrons per cell."
    )
    yield Drawing("gate-map", caption, figure)


def draw_map(axes: Axes, result: GateMapResult, field: Any, options: dict[str, Any]) -> None:
    density, fields = result.density / 1e12, result.field
    if field is None:
        look: Any = (
            {"cmap": style.MAP_COLOURS, "rasterized": True} | ({} if "norm" in options else {"vmin": 0}) | options
        )
        image = axes.pcolormesh(density, fields, result.dos_per_area, shading="nearest", **look)
        axes.figure.colorbar(image, ax=axes, label=style.FERMI_DOS_LABEL)
        axes.set_ylabel(style.FIELD_LABEL)
    else:
        if not fields[0] <= (field := read_number(field, {"V/nm": 1})) <= fields[-1]:
            raise ConfigError(f"field is {field:g} V/nm, outside the map. Use {fields[0]:g} to {fields[-1]:g}.")
        maps = result.dos_per_area, 0 * result.dos_per_area if result.error is None else result.error
        curve, error = (np.array([np.interp(field, fields, column) for column in values.T]) for values in maps)
        (line,) = axes.plot(density, curve, **style.line_options(axes, f"D = {field:g} V/nm", options))
        axes.fill_between(density, curve - error, curve + error, color=line.get_color(), alpha=0.25, linewidth=0)
        axes.set(ylabel=style.FERMI_DOS_LABEL, ylim=(0, 1.1 * axes.dataLim.y1), xmargin=0)
        axes.legend(frameon=False)
    axes.set_xlabel(style.DENSITY_LABEL)
    if not axes.child_axes:
        _filling_axes(axes, result)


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
