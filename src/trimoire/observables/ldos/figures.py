"""Figures of the LDoS along a path."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from trimoire import style
from trimoire.observables.ldos.result import LdosResult
from trimoire.observables.protocol import Drawing, Swept
from trimoire.observables.sweep_groups import point_label

LABEL = "LDoS (1/eV)"
_MOST_ENERGIES = 1500  # more than a printed figure can show


def drawings(result: LdosResult) -> Iterator[Drawing]:
    figure = style.new_figure(height=2.9)
    result.plot(figure.subplots())
    yield Drawing("ldos", "The momentum local density of states.", figure)
    if _is_image(result):
        layers = {f"layer {index + 1}": (result, values) for index, values in enumerate(result._own.ldos_layer)}
        yield Drawing("ldos-layers", "The same for each layer.", _panels(layers))


def sweep_drawings(points: list[Swept[LdosResult]]) -> Iterator[Drawing]:
    results = {point_label(point): point.load() for point in points[: style.MAX_PANELS]}
    if panels := {title: (result, result._own.ldos) for title, result in results.items() if _is_image(result)}:
        yield Drawing("sweep-ldos", "The momentum LDoS of each point, on one colour scale.", _panels(panels))


def draw_ldos(axes: Axes, result: LdosResult, label: str | None, layer: int | None, options: dict[str, Any]) -> None:
    own, title = result._own, f"{result._config.title()}; σ = {result.resolution * 1000:.3g} meV"
    values = own.ldos if layer is None else own.ldos_layer[style.layer_index(layer)]
    if _is_image(result):
        mesh = _draw_image(axes, result, values, scaled(values, options))
        axes.figure.colorbar(mesh, ax=axes, label=LABEL)
        style.titled(axes, label or title + (f"; layer {layer}" if layer else ""))
        return
    in_full = not (axes.lines or label or layer or options)
    name = label or ("mean" if in_full else f"layer {layer}" if layer else result._config.title())
    axes.plot(1000 * own.energy, values[0], **style.line_options(axes, name, options))
    for index, colour in enumerate(style.LAYER_COLOURS if in_full else ()):
        axes.plot(1000 * own.energy, own.ldos_layer[index, 0], color=colour, lw=0.7, label=f"layer {index + 1}")
    axes.set(xlabel=style.ENERGY_LABEL, ylabel=LABEL)
    axes.legend(frameon=False)
    style.titled(axes, title if in_full else "")
    style.tidy(axes)


def scaled(values: np.ndarray, options: dict[str, Any]) -> dict[str, Any]:
    """Options for an image. It spans three decades, so that the faint replica bands show beside the strong ones."""
    options = {"cmap": style.MAP_COLOURS, "rasterized": True, **options}
    if "norm" not in options:
        top = options.pop("vmax", None) or max(float(values.max()), 0) or 1.0
        options["norm"] = LogNorm(options.pop("vmin", None) or top / 1000, top, clip=True)
    return options


def _is_image(result: LdosResult) -> bool:
    return result._own.distance is not None and result._own.distance[-1] > 0


def _draw_image(axes: Axes, result: LdosResult, values: np.ndarray, options: dict[str, Any]) -> QuadMesh:
    section, distance = result._config.section("ldos"), result._own.distance
    every = -(-len(result._own.energy) // _MOST_ENERGIES)
    edges = np.concatenate([distance[:1], (distance[1:] + distance[:-1]) / 2, distance[-1:]])
    energy = style.cell_edges(1000 * result._own.energy[::every])
    mesh = axes.pcolormesh(edges, energy, np.maximum(values.T[::every], 1e-300), **options)
    style.mark_corners(axes, section.path, distance[:: section.points], "white")
    axes.set_ylabel(style.ENERGY_LABEL)
    return mesh


def _panels(panels: dict[str, tuple[LdosResult, np.ndarray]]) -> Figure:
    """Several images on one colour scale."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = -(-len(panels) // columns)
    figure = style.new_figure(style.PAGE if columns > 1 else style.COLUMN, 2.7 * rows)
    options = scaled(np.array([result._peak for result, _ in panels.values()]), {})
    for index, (title, (result, values)) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        mesh = _draw_image(axes, result, values, options)
        axes.set_title(title.replace(", ", "\n"))
        if index % columns:
            axes.set_ylabel("")
    figure.colorbar(mesh, ax=figure.axes, label=LABEL)
    return figure
