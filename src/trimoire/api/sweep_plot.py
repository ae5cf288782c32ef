"""All points of a sweep in one figure: curves on shared axes, or a panel for each image."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.results.base import figures_of
from trimoire.results.sweep_series import along, longest_key, point_label
from trimoire.results.views import Swept

_MOST_IN_A_LEGEND = 8


def plot_sweep(points: list[Swept[Any]], axes: Axes | None, options: dict[str, Any]) -> Axes:
    if draw_trend := type(figures_of(points[0].load())).draw_trend:
        draw_trend(axes := style.given_or_new_axes(axes, None), points, **options)
        return axes
    if all(figures_of(point.load()).is_drawn_as_curves(options) for point in points):
        return _overlay(points, style.given_or_new_axes(axes, None), options)
    if axes:
        raise ConfigError(
            "Each of these results needs axes of its own. Leave out ax, or draw one, as in results[0].plot(ax=ax)."
        )
    return _panels(points, options)


def _overlay(points: list[Swept[Any]], axes: Axes, options: dict[str, Any]) -> Axes:
    """Many curves are coloured by the key with the most values, and have a colour bar in place of a legend."""
    if len(points) <= _MOST_IN_A_LEGEND or options.keys() & {"color", "c"}:
        for point in points:
            point.load().plot(axes, **{"label": point_label(point)} | options)
        return axes
    key = longest_key(points)
    label, placed, ticks = along(list({repr(point.values[key]): point for point in points}.values()), key)
    places = {repr(point.values[key]): place for place, point in placed.items()}
    scale = ScalarMappable(Normalize(min(placed), max(placed)), colormaps["viridis"])
    for point in points:
        colour = scale.to_rgba(np.array(places[repr(point.values[key])]))
        point.load().plot(axes, **{"label": point_label(point), "color": colour} | options)
    if legend := axes.get_legend():
        legend.remove()
    bar = axes.figure.colorbar(scale, ax=axes, label=label)
    if ticks:
        bar.set_ticks(list(placed), labels=ticks)
    return axes


def _panels(points: list[Swept[Any]], options: dict[str, Any]) -> Axes:
    from matplotlib import pyplot

    shown = [points[round(place)] for place in np.linspace(0, len(points) - 1, min(len(points), style.MAX_PANELS))]
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = pyplot.figure(figsize=(4.4 * columns, 3.6 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(shown))]
    for axes, point in zip(panels, shown, strict=True):
        point.load().plot(axes, **options)
        axes.set_title(f"{point_label(point)}\n{axes.get_title()}".strip())
    if len(shown) < len(points):
        figure.suptitle(f"{len(shown)} of the {len(points)} points")
    return panels[0]
