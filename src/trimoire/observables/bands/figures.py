"""Figures of a band structure."""

import math
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from trimoire import style
from trimoire.observables.bands.following import ENDS, curves, successors
from trimoire.observables.bands.result import BandsResult
from trimoire.observables.bands.sweep_figures import sweep_drawings
from trimoire.observables.bands.zone_sketch import sketch_path
from trimoire.results.arrays import settings_of
from trimoire.results.layer_colours import colour_key, layer_colours
from trimoire.results.views import Drawing, Figures

_LINE_ALIASES = {"lw", "ls", "linewidths", "linestyles", "colors"}
_ROUND: Any = {"capstyle": "round"}
_PATHS: WeakKeyDictionary[Axes, dict[Any, np.ndarray]] = WeakKeyDictionary()  # with the places of their corners


class BandsFigures(Figures[BandsResult]):
    """The bands, beside the DoS and a sketch of their path."""

    sweep_drawings = staticmethod(sweep_drawings)

    def draw(self, axes: Axes, **options: Any) -> None:
        _draw(axes, self.result, **options)

    def is_drawn_as_curves(self, options: dict[str, Any]) -> bool:
        return options.get("layer") is None

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        return _drawings(self.result, beside.get("dos"))


def _drawings(result: BandsResult, dos: Any) -> Iterator[Drawing]:
    figure = style.new_figure(style.PAGE, 3.3)
    panels = figure.subplots(1, 3 if dos else 2, width_ratios=(3.2, 1, 1.3) if dos else (3.2, 1.3))
    if dos:
        both = 1000 * result.energy, 1000 * dos.energy
        panels[0].set_ylim(max(energy.min() for energy in both), min(energy.max() for energy in both))
    result.plot(panels[0])
    if dos:
        panels[1].sharey(panels[0])
        panels[1].plot(dos.dos, 1000 * dos.energy, color=style.INK)
        panels[1].set(xlabel="DoS (1/eV)", xlim=(0, None))
        panels[1].tick_params(labelleft=False)
        style.tidy(panels[1])
        panels[1].locator_params("x", nbins=2)
    sketch_path(panels[-1], result)
    middle = "the DoS in its window, and " if dos else "and "
    caption = (
        f"The bands of one valley, coloured by the layers that hold most of their weight, {middle}the path in the "
        "moiré zone. A bar marks each isolated group of bands, with the Chern number C of the whole group."
    )
    yield Drawing("bands", caption if dos else f"{caption} Ask for dos too, and it is drawn beside them.", figure)


def _draw(axes: Axes, result: BandsResult, label: str | None, layer: int | None, options: dict[str, Any]) -> None:
    distance, energy, following = _abscissa(axes, result), 1000 * result.energy, _successors(result)
    scale = Normalize(options.pop("vmin", 0), options.pop("vmax", 1))
    has_markers = any(not hasattr(LineCollection, f"set_{name}") for name in options.keys() - _LINE_ALIASES)
    is_plain = label or axes.lines or axes.collections or options.keys() & {"color", "c"} or has_markers
    axes.set(ylabel=style.ENERGY_LABEL, xmargin=0)
    if not distance[-1] or (layer is None and is_plain):
        options = style.line_options(axes, "", ({} if distance[-1] else {"marker": "_", "markersize": 20}) | options)
        lines = [axes.plot(distance[at], energy[at, rank], **options)[0] for at, rank in curves(following)]
        lines[0].set_label(label or settings_of(result).title())
        axes.legend(frameon=False)
        return
    weights, points = result.weight_layer, np.stack(np.broadcast_arrays(distance[:, None], energy), axis=-1)
    at, rank = np.nonzero(following != ENDS)
    segments = np.stack([points[at, rank], points[at + 1, following[at, rank]]], axis=1)
    shares = (weights[:, at, rank] + weights[:, at + 1, following[at, rank]]) / 2
    if layer is None:
        axes.add_collection(LineCollection(list(segments), **_ROUND | {"colors": layer_colours(shares)} | options))
        for name, colour in (key := colour_key(len(weights))).items():
            axes.plot([], [], color=colour, label=name, linewidth=2)
        spacing: Any = {"handlelength": 0.9, "handletextpad": 0.4, "columnspacing": 0.9}
        columns = len(key) if axes.bbox.width / axes.figure.dpi > 3.2 else 4
        axes.legend(ncols=columns, loc="upper center", bbox_to_anchor=(0.5, -0.06), frameon=False, **spacing)
    else:
        index = style.layer_index(layer, len(weights))
        shading: Any = {"cmap": "viridis", "norm": scale}
        if has_markers:
            shading |= {"c": weights[index].ravel(), "s": options.pop("markersize", options.pop("ms", 3)) ** 2}
            drawn: Any = axes.scatter(*points.reshape(-1, 2).T, **shading | options)
        else:
            drawn = axes.add_collection(
                LineCollection(list(segments), array=shares[index], **_ROUND | shading | options)
            )
        axes.figure.colorbar(drawn, ax=axes, label=f"Weight on layer {layer}")
    axes.autoscale_view()
    _mark_groups(axes, result)
    style.titled(axes, label or settings_of(result).title())


def _successors(result: BandsResult) -> np.ndarray:
    """No band leaves its isolated group, and in a mirror stack none changes its parity."""
    edges = sorted(edge for group in result.groups for edge in (group.first - 0.5, group.last + 0.5))
    is_odd = settings_of(result).system.symmetries.mirror & (result.weight_layer[len(result.weight_layer) // 2] < 1e-7)
    families = 2 * np.searchsorted(edges, result.number) + is_odd
    return successors(result.energy, result.weight_layer, families, settings_of(result).section("bands").points)


def _mark_groups(axes: Axes, result: BandsResult) -> None:
    """The groups nearest the zero of density come first. A label that would overlap theirs steps aside."""
    taken: list[float] = []
    low, high = axes.get_ylim()
    line = 0.05 * (high - low)
    for group in sorted(result.groups, key=lambda group: min(abs(group.first), abs(group.last))):
        ends = 1000 * (group.bottom + np.array([0, group.width]))
        if math.isnan(group.chern) or not low < ends.mean() < high:
            continue
        ends = ends.clip(low, high)
        heights = ends.mean() + np.sign(group.last) * line * np.linspace(0, 1.5, 7)
        free = [height for height in heights if all(abs(height - other) >= line for other in taken)]
        if not free:
            continue
        taken.append(free[0])
        place: Any = {"xycoords": ("axes fraction", "data"), "annotation_clip": False}
        bar = {"arrowstyle": "|-|,widthA=0.15,widthB=0.15", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.6}
        axes.annotate("", (1.015, ends[0]), (1.015, ends[1]), arrowprops=bar, **place)
        axes.annotate(f"C = {group.chern:.0f}".replace("-", "−"), (1.03, free[0]), va="center", **place)


def _abscissa(axes: Axes, result: BandsResult) -> np.ndarray:
    """Where each momentum is drawn. The first bands on the axes set its corners.

    Later ones along the same corners are stretched to them. Any other path gets an axis of its own, above.
    """
    section, distance = settings_of(result).section("bands"), result.distance
    paths = _PATHS.setdefault(axes, {})
    if section.path not in paths:
        marked = axes.secondary_xaxis(1 + 0.1 * (len(paths) - 1)) if paths else axes
        paths[section.path] = distance[:: section.points]
        style.mark_corners(marked, section.path, paths[section.path], style.GREY)  # type: ignore[arg-type]
    return np.interp(np.arange(len(distance)) / section.points, range(len(section.path)), paths[section.path])
