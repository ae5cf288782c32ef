"""Figures of a band structure, and of its widths and gaps over a sweep."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba_array

from trimoire import style
from trimoire.observables.bands.result import BandsResult
from trimoire.observables.protocol import Drawing, Swept
from trimoire.observables.sweep_series import along, longest_key, point_label, series
from trimoire.physics.lattice import integer_square
from trimoire.physics.system import MIDDLE
from trimoire.sampling.cell import cell_momentum

_SERIES = {"band_width": "width", "gap_below": "gap below", "gap_above": "gap above"}
_LINE_ALIASES = {"lw", "ls", "linewidths", "linestyles", "colors"}
_PATHS: WeakKeyDictionary[Axes, dict[Any, np.ndarray]] = WeakKeyDictionary()  # with the places of their corners
_HEXAGON = np.array([[2, 1], [1, 2], [-1, 1], [-2, -1], [-1, -2], [1, -1], [2, 1]]) / 3  # in the basis M₀


def drawings(result: BandsResult, dos: Any) -> Iterator[Drawing]:
    figure = style.new_figure(style.PAGE, 3.3)
    panels = figure.subplots(1, 3 if dos else 2, width_ratios=(3.2, 1, 1.3) if dos else (3.2, 1.3))
    result.plot(panels[0])
    if dos:
        panels[1].sharey(panels[0])
        low, high = panels[0].get_ylim()
        panels[1].plot(dos.dos, 1000 * dos.energy, color=style.INK)
        panels[1].set(
            xlabel="DoS (1/eV)", xlim=(0, None), ylim=(max(low, 1000 * dos.energy[0]), min(high, 1000 * dos.energy[-1]))
        )
        panels[1].tick_params(labelleft=False)
        style.tidy(panels[1])
        panels[1].locator_params("x", nbins=2)
    _sketch_path(panels[-1], result)
    middle = "the DoS in its window, and " if dos else "and "
    caption = f"The bands of one valley, coloured by layer, {middle}the path among the moiré zones."
    yield Drawing("bands", caption + " Ask for dos too, and it is drawn beside them." * (not dos), figure)


def draw_bands(axes: Axes, result: BandsResult, label: str | None, layer: int | None, options: dict[str, Any]) -> None:
    own = result._own
    distance, energy, weights = _abscissa(axes, result), 1000 * own.energy, own.weight_layer
    scale = Normalize(options.pop("vmin", 0), options.pop("vmax", 1))
    has_markers = any(not hasattr(LineCollection, f"set_{name}") for name in options.keys() - _LINE_ALIASES)
    is_plain = label or axes.lines or axes.collections or options.keys() & {"color", "c"} or has_markers
    if not distance[-1] or (layer is None and is_plain):
        options = ({} if distance[-1] else {"marker": "_", "markersize": 20}) | options
        lines = axes.plot(distance, energy, **style.line_options(axes, "", options))
        lines[0].set_label(label or result._config.title())
        axes.legend(frameon=False)
    else:
        points = np.stack(np.broadcast_arrays(distance[:, None], energy), axis=-1)
        segments = np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 2)
        shares = ((weights[:, :-1] + weights[:, 1:]) / 2).reshape(len(weights), -1)
        if layer is None:
            vivid = shares**2 / (shares**2).sum(axis=0)  # a plain mean of three colours is nearly always grey
            look = {"colors": (vivid.T @ to_rgba_array(style.LAYER_COLOURS[: len(weights)])).clip(0, 1)}
            for index, colour in enumerate(style.LAYER_COLOURS[: len(weights)]):
                axes.plot([], [], color=colour, label=f"layer {index + 1}")
            axes.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.06), frameon=False)
        else:
            look = {"array": shares[style.layer_index(layer, len(weights))], "cmap": "viridis", "norm": scale}
        if layer and has_markers:
            size = options.pop("markersize", options.pop("ms", 3)) ** 2
            look |= {"c": weights[style.layer_index(layer, len(weights))].ravel(), "s": size}
            del look["array"]
            drawn: Any = axes.scatter(*points.reshape(-1, 2).T, **look | options)
        else:
            drawn = axes.add_collection(LineCollection(list(segments), **{"capstyle": "round", **look, **options}))
        if layer:
            axes.figure.colorbar(drawn, ax=axes, label=f"Weight on layer {layer}")
        axes.autoscale_view()
        style.titled(axes, label or result._config.title())
    axes.set(ylabel=style.ENERGY_LABEL, xmargin=0)


def _abscissa(axes: Axes, result: BandsResult) -> np.ndarray:
    """Where each momentum is drawn. The first bands on the axes set its corners.

    Later ones along the same corners are stretched to them. Any other path gets an axis of its own, above.
    """
    section, distance = result._config.section("bands"), result._own.distance
    paths = _PATHS.setdefault(axes, {})
    if section.path not in paths:
        marked = axes.secondary_xaxis(1 + 0.1 * (len(paths) - 1)) if paths else axes
        paths[section.path] = distance[:: section.points]
        style.mark_corners(marked, section.path, paths[section.path], style.GREY)  # type: ignore[arg-type]
    return np.interp(np.arange(len(distance)) / section.points, range(len(section.path)), paths[section.path])


def _sketch_path(axes: Axes, result: BandsResult) -> None:
    """The zones are drawn with K₂ at a corner."""
    system, section, q = result._config.system, result._config.section("bands"), result._own.q
    for centre in integer_square(8) + _HEXAGON[1]:
        axes.plot(*cell_momentum(system, centre + _HEXAGON).T, color="#cccccc", linewidth=0.5)
    axes.plot(*q.T, color=style.INK)
    for corner, place in dict(zip(section.path[:12], q[:: section.points], strict=False)).items():
        axes.plot(*place, "o", color=style.INK, markersize=2.5)
        axes.annotate(
            style.point_name(corner),
            tuple(place),
            (3 if place[0] >= q[:, 0].mean() else -12, 2),
            textcoords="offset points",
        )
    shown = np.vstack([q, system.K(MIDDLE)])
    (x, y), half = (
        (shown.min(axis=0) + shown.max(axis=0)) / 2,
        0.5 * np.ptp(shown, axis=0).max() + 0.45 * system.larger.cell_area**0.5,
    )
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal")
    axes.set_axis_off()


def sweep_drawings(points: list[Swept[BandsResult]]) -> Iterator[Drawing]:
    key = longest_key(points)
    for suffix, others, group in series(points, key):
        (label, placed, ticks), figure = along(group, key), style.new_figure()
        axes = figure.subplots()
        for (name, text), colour in zip(_SERIES.items(), style.CURVE_COLOURS, strict=False):
            values = [1000 * point.summary[name] for point in placed.values()]
            axes.plot(list(placed), values, "o" if ticks else "o-", color=colour, markersize=2.5, label=text)
        axes.axhline(0, color=style.GREY, linewidth=0.5)
        axes.set(xlabel=label, ylabel=style.ENERGY_LABEL)
        if ticks:
            axes.set_xticks(list(placed), ticks)
        axes.legend(frameon=False)
        style.tidy(axes)
        whose = "mirror-even states, the flat pair" if group[0].summary["sector"] != "all" else "states"
        caption = f"The width and the gaps of the two central bands among all {whose}. {others}"
        yield Drawing(f"sweep-band-widths{suffix}", caption, figure)
    if len(points) <= 3:
        results = [point.load() for point in points]
        paths = list(dict.fromkeys(result._config.section("bands").path for result in results))
        figure = style.new_figure(style.PAGE * (0.7 if len(paths) == 1 else 1), 3.2)
        panels = figure.subplots(1, len(paths), sharey=True, squeeze=False)[0]
        for point, result in zip(points, results, strict=True):
            result.plot(panels[paths.index(result._config.section("bands").path)], label=point_label(point))
        yield Drawing("sweep-bands", "The bands of each point.", figure)
