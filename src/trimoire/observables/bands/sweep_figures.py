"""Figures of bands over a sweep."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from trimoire import style
from trimoire.observables.bands.result import BandsResult
from trimoire.results.arrays import settings_of
from trimoire.results.sweep_series import along, longest_key, point_label, series
from trimoire.results.views import Drawing, Swept

_SERIES = {"band_width": "width", "gap_below": "gap below", "gap_above": "gap above"}
_MOST_OVERLAID = 3


def sweep_drawings(points: list[Swept[BandsResult]]) -> Iterator[Drawing]:
    key = longest_key(points)
    for suffix, others, group in series(points, key):
        figure = style.new_figure()
        _draw_series(figure.subplots(), group, key)
        whose = "mirror-even states, the flat pair" if group[0].summary["sector"] != "all" else "states"
        caption = f"The width and the gaps of the two central bands among all {whose}. {others}"
        yield Drawing(f"sweep-band-widths{suffix}", caption, figure)
    if len(points) <= _MOST_OVERLAID:
        results = [point.load() for point in points]
        paths = list(dict.fromkeys(settings_of(result).section("bands").path for result in results))
        figure = style.new_figure(style.PAGE * (0.7 if len(paths) == 1 else 1), 3.2)
        panels = figure.subplots(1, len(paths), sharey=True, squeeze=False)[0]
        for point, result in zip(points, results, strict=True):
            result.plot(panels[paths.index(settings_of(result).section("bands").path)], label=point_label(point))
        yield Drawing("sweep-bands", "The bands of each point.", figure)


def _draw_series(axes: Axes, points: list[Swept[BandsResult]], key: str) -> None:
    label, placed, ticks = along(points, key)
    for (name, text), colour in zip(_SERIES.items(), style.CURVE_COLOURS, strict=False):
        values = [1000 * point.summary[name] for point in placed.values()]
        axes.plot(list(placed), values, "o" if ticks else "o-", color=colour, markersize=2.5, label=text)
    axes.axhline(0, color=style.GREY, linewidth=0.5)
    axes.set(xlabel=label, ylabel=style.ENERGY_LABEL)
    if ticks:
        axes.set_xticks(list(placed), ticks)
    axes.legend(frameon=False)
    style.tidy(axes)
