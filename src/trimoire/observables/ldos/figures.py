"""Figures of the LDoS along a path."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.observables.ldos.cuts import cuts_figure, draw_cut
from trimoire.observables.ldos.result import LdosResult
from trimoire.results.arrays import settings_of
from trimoire.results.spectrum import largest_value
from trimoire.results.sweep_series import point_label
from trimoire.results.views import Drawing, Figures, Swept

_MOST_ENERGIES = 1500  # more than a printed figure can show


class LdosFigures(Figures[LdosResult]):
    """An image along a path, cuts through a map, or the curves at one momentum."""

    def draw(self, axes: Axes, **options: Any) -> None:
        _draw(axes, self.result, **options)

    def is_drawn_as_curves(self, options: dict[str, Any]) -> bool:
        return not self.result.distance[-1]

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        return _drawings(self.result)

    @staticmethod
    def sweep_drawings(points: list[Swept[LdosResult]]) -> Iterator[Drawing]:
        results = {point_label(point): point.load() for point in points[: style.MAX_PANELS]}
        if maps := {title: result for title, result in results.items() if _is_map(result)}:
            yield Drawing("sweep-ldos-cuts", "The momentum LDoS of each point, at three energies.", cuts_figure(maps))
        if panels := {title: (result, result.ldos) for title, result in results.items() if _is_image(result)}:
            yield Drawing("sweep-ldos", "The momentum LDoS of each point, on one colour scale.", _panels(panels))


def _drawings(result: LdosResult) -> Iterator[Drawing]:
    if _is_map(result):
        yield Drawing(
            "ldos", "The momentum LDoS at six energies. Crosses mark K of each layer.", cuts_figure({"": result})
        )
        return
    figure = style.new_figure(height=2.9)
    result.plot(figure.subplots())
    yield Drawing("ldos", "The momentum local density of states.", figure)
    if _is_image(result):
        layers = {f"layer {index + 1}": (result, values) for index, values in enumerate(result.ldos_layer)}
        yield Drawing("ldos-layers", "The same for each layer.", _panels(layers))


def _draw(
    axes: Axes, result: LdosResult, label: str | None, layer: int | None, energy: Any, options: dict[str, Any]
) -> None:
    title = f"{settings_of(result).title()}; σ = {result.resolution * 1000:.3g} meV"
    values = result.ldos if layer is None else result.ldos_layer[style.layer_index(layer, len(result.ldos_layer))]
    if _is_map(result):
        axes.figure.colorbar(draw_cut(axes, result, values, energy, options), ax=axes, label=style.LDOS_LABEL)
        style.titled(axes, label or f"{title}; {axes.get_title()}" + (f"; layer {layer}" if layer else ""))
        return
    if energy is not None:
        raise ConfigError("energy= chooses a cut through ldos.map, and this result has a path. Leave it out.")
    if _is_image(result):
        mesh = _draw_image(axes, result, values, style.log_image(values, options))
        axes.figure.colorbar(mesh, ax=axes, label=style.LDOS_LABEL)
        style.titled(axes, label or title + (f"; layer {layer}" if layer else ""))
        return
    in_full = not (axes.lines or label or layer or options)
    name = label or ("mean" if in_full else f"layer {layer}" if layer else settings_of(result).title())
    axes.plot(1000 * result.energy, values[0], **style.line_options(axes, name, options))
    for index, colour in enumerate(style.layer_colours(len(result.ldos_layer)) if in_full else ()):
        axes.plot(1000 * result.energy, result.ldos_layer[index, 0], color=colour, lw=0.7, label=f"layer {index + 1}")
    axes.set(xlabel=style.ENERGY_LABEL, ylabel=style.LDOS_LABEL)
    axes.legend(frameon=False)
    style.titled(axes, title if in_full else "")
    style.tidy(axes)


def _is_image(result: LdosResult) -> bool:
    return not _is_map(result) and result.distance[-1] > 0


def _is_map(result: LdosResult) -> bool:
    return bool(settings_of(result).section("ldos").map)


def _draw_image(axes: Axes, result: LdosResult, values: np.ndarray, options: dict[str, Any]) -> QuadMesh:
    section, distance = settings_of(result).section("ldos"), result.distance
    every = -(-len(result.energy) // _MOST_ENERGIES)
    edges = np.concatenate([distance[:1], (distance[1:] + distance[:-1]) / 2, distance[-1:]])
    energy = style.cell_edges(1000 * result.energy[::every])
    mesh = axes.pcolormesh(edges, energy, np.maximum(values.T[::every], 1e-300), **options)
    style.mark_corners(axes, section.path, distance[:: section.points], "white")
    axes.set_ylabel(style.ENERGY_LABEL)
    return mesh


def _panels(panels: dict[str, tuple[LdosResult, np.ndarray]]) -> Figure:
    """Several images on one colour scale."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = -(-len(panels) // columns)
    figure = style.new_figure(style.PAGE if columns > 1 else style.COLUMN, 2.7 * rows)
    options = style.log_image(np.array([largest_value(result) for result, _ in panels.values()]), {})
    for index, (title, (result, values)) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        mesh = _draw_image(axes, result, values, options)
        axes.set_title(textwrap.fill(title, 32))
        if index % columns:
            axes.set_ylabel("")
    figure.colorbar(mesh, ax=figure.axes, label=style.LDOS_LABEL)
    return figure
