"""The points of a sweep, arranged for figures."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trimoire.config.sweep import value_text
from trimoire.results.key_labels import axis_label, tick_label, value_label
from trimoire.results.views import Swept
from trimoire.style import COLUMN, MAX_PANELS, new_figure


def point_label(point: Swept[Any], without: str = "\0") -> str:
    return ", ".join(value_label(key, v) for key, v in point.values.items() if not key.startswith(without))


def series(points: list[Swept[Any]], varied: str) -> Iterator[tuple[str, str, list[Swept[Any]]]]:
    """The points that differ only in one key, with a file suffix and the values of the other keys."""
    by_others = defaultdict(list)
    for point in points:
        by_others[point_label(point, without=varied)].append(point)
    for index, (others, group) in enumerate(list(by_others.items())[:MAX_PANELS]):
        yield f"-{index + 1}" if len(by_others) > 1 else "", others, group


def longest_key(points: list[Swept[Any]]) -> str:
    """The swept key with the most values."""
    return max(points[0].values, key=lambda key: len({value_text(point.values[key]) for point in points}))


def along(points: list[Swept[Any]], key: str) -> tuple[str, dict[float, Swept[Any]], list[str] | None]:
    """An axis for a key: its label, the points by their rising places, and tick labels if the places are just counts.

    A list of numbers is placed by its first entry that tells all points apart.
    """
    values = [point.values[key] for point in points]
    try:
        columns = np.array(values, float).reshape(len(values), -1).T
    except (TypeError, ValueError):
        columns = np.empty((0, len(values)))
    for index, column in enumerate(columns):
        if np.isfinite(column).all() and len(set(column)) == len(values) and not isinstance(values[0], bool):
            label, factor = axis_label(key if len(columns) == 1 else f"{key}.{index + 1}")
            return label, {factor * column[i]: points[i] for i in column.argsort()}, None
    placed = {float(place): point for place, point in enumerate(points)}
    return axis_label(key)[0], placed, [tick_label(key, value) for value in values]


def _draw_plainly(axes: Axes, point: Swept[Any]) -> None:
    point.load().plot(axes).set_title(point_label(point))


def panel_for_each(points: list[Swept[Any]], draw: Callable[[Axes, Swept[Any]], None] = _draw_plainly) -> Figure:
    """A figure in which each point draws itself. Of many points, a few evenly spaced ones are shown."""
    shown = [points[round(place)] for place in np.linspace(0, len(points) - 1, min(len(points), MAX_PANELS))]
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure = new_figure(COLUMN * columns, 2.8 * rows)
    for place, point in enumerate(shown, 1):
        draw(figure.add_subplot(rows, columns, place), point)
    return figure
