"""Figures of the DoS over a sweep. Which are drawn follows from what varies, however the config spelled it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trimoire import style
from trimoire.config.schema import Config
from trimoire.observables.dos.result import DosResult
from trimoire.physics.model import Model
from trimoire.physics.sheets import PLAIN_TRILAYER
from trimoire.results.sweep_series import along, longest_key, point_label, series
from trimoire.results.views import Drawing, Swept

Point = Swept[DosResult]


def sweep_drawings(points: list[Point]) -> Iterator[Drawing]:
    if len(points) <= style.MAX_PANELS:
        yield Drawing("sweep-dos", "The DoS of each point.", _overlay(points))
    else:
        key = longest_key(points)
        for suffix, others, group in series(points, key):
            label, placed, ticks = along(group, key)
            yield Drawing(f"sweep-map{suffix}", f"The DoS over the sweep. {others}", _map(placed, label, ticks))
    for suffix, others, group in series(points, "stack.potential"):
        by_field = {_field(point.config): point for point in sorted(group, key=lambda point: _field(point.config))}
        if len(by_field) > 1:
            caption = f"The DoS against the field, by energy and by carrier density. {others}"
            yield Drawing(
                f"field-map{suffix}", caption, _map(by_field, "Potential of the first layer less the last (meV)", None)
            )
    for suffix, others, group in series(
        points, "stack.twists" if any("twists" in key for key in points[0].values) else "stack.angles"
    ):
        by_twists = {_twists(point.config): point.summary for point in group}
        is_graphene = not group[0].config.model.material.counts_holes
        if len(by_twists) > 1 and group[0].config.stack.letters == PLAIN_TRILAYER and is_graphene:
            caption = (
                "The peak nearest neutrality. The dashed curve is α₁² + α₃² = 1/3, where the middle layer's velocity "
                f"vanishes to first order. Blank cells were left out, or have no peak. {others}"
            )
            yield Drawing(f"angle-map{suffix}", caption, _angle_map(by_twists, group[0].config.model))


def _field(config: Config) -> float:
    return round(1000 * (config.stack.potential[0] - config.stack.potential[-1]), 9)


def _twists(config: Config) -> tuple[float, float]:
    angles = config.stack.angles
    return round(angles[1] - angles[0], 9), round(angles[-1] - angles[1], 9)


def _overlay(points: list[Point]) -> Figure:
    columns = 2 if max(len(point_label(point)) for point in points) < 24 else 1
    figure = style.new_figure(height=2.4 + 0.14 * len(points) / columns)
    axes = figure.subplots()
    colours = style.CURVE_COLOURS if len(points) <= 3 else colormaps["viridis"](np.linspace(0, 0.85, len(points)))
    for point, colour in zip(points, colours, strict=False):
        result = point.load()
        axes.plot(1000 * result.energy, result.dos, color=colour, label=point_label(point))
    axes.set(xlabel=style.ENERGY_LABEL, ylabel=style.DOS_LABEL, ylim=(0, None), xmargin=0)
    figure.legend(frameon=False, ncols=columns, loc="outside upper center")
    style.tidy(axes)
    return figure


def _map(points: dict[float, Point], label: str, ticks: list[str] | None) -> Figure:
    figure = style.new_figure(style.PAGE, 2.9)
    results = [point.load() for point in points.values()]
    panels = (("energy", 1e3, style.ENERGY_LABEL), ("density", 1e-12, style.DENSITY_LABEL))
    look: Any = {"cmap": style.MAP_COLOURS, "vmin": 0, "vmax": max(r.dos.max() for r in results), "rasterized": True}
    for axes, (name, factor, x_label) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        own = [np.maximum.accumulate(factor * getattr(result, name)) for result in results]
        x = np.linspace(min(values[0] for values in own), max(values[-1] for values in own), 800)
        image = [np.interp(x, values, r.dos, np.nan, np.nan) for values, r in zip(own, results, strict=True)]
        mesh = axes.pcolormesh(style.cell_edges(x), style.cell_edges(list(points)), np.array(image), **look)
        axes.set(xlabel=x_label, facecolor="#dddddd")
    figure.axes[0].set_ylabel(label)
    if ticks:
        every = -(-len(ticks) // 20)
        figure.axes[0].set_yticks(list(points)[::every], ticks[::every])
    figure.colorbar(mesh, ax=figure.axes, label=style.DOS_LABEL)
    return figure


def _angle_map(entries: dict[tuple[float, float], dict[str, Any]], model: Model) -> Figure:
    figure = style.new_figure(style.PAGE, 2.9)
    first, last = (sorted({twists[axis] for twists in entries}) for axis in (0, 1))
    panels = (
        ("central_height", 1, "Height (1/eV per orbital)", style.MAP_COLOURS),
        ("central_width", 1e3, "Width (meV)", "viridis_r"),
    )
    for axes, (key, factor, label, colours) in zip(figure.subplots(1, 2), panels, strict=True):
        values = np.array([[entries.get((x, y), {}).get(key) for x in first] for y in last], float) * factor
        mesh = axes.pcolormesh(style.cell_edges(first), style.cell_edges(last), values, cmap=colours)
        figure.colorbar(mesh, ax=axes, label=label)
        axes.set(xlabel="Twist θ₁₂ (°)", ylabel="Twist θ₂₃ (°)", facecolor="#dddddd")
        axes.set(xlim=style.cell_edges(first)[[0, -1]], ylim=style.cell_edges(last)[[0, -1]])
        if model.dispersion.power == 1:
            _draw_magic_curve(axes, model)
    return figure


def magic_twist(model: Model) -> float:
    """The twist in degrees at which α² = 1/3, with α = w₁/(v·|K_j − K₂|) and the model's own w₁ and v."""
    w1 = abs(model.coupling(model.material.K[None], 0.0, 0.0)[0, 0, 1])
    return math.degrees(
        2 * math.asin(min(1, math.sqrt(3) * w1 / (2 * model.dispersion.coefficient * model.material.K[0])))
    )


def _draw_magic_curve(axes: Axes, model: Model) -> None:
    turn = np.linspace(0.01, math.pi / 2 - 0.01, 400)
    x, y = magic_twist(model) / np.cos(turn), magic_twist(model) / np.sin(turn)
    for x_sign, y_sign in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        axes.plot(x_sign * x, y_sign * y, color=("black", 0.6), linewidth=2.6)
        axes.plot(x_sign * x, y_sign * y, "--", color="white", linewidth=1.2)
