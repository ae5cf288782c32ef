"""Figures of one DoS."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator, NullLocator

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.estimate.budget import percent
from trimoire.observables.dos.result import DosResult
from trimoire.observables.protocol import Drawing
from trimoire.physics.scheme import scheme_of

_PAIRS = "1–2", "2–3"
_PER_AREA = "DoS (states/(eV·nm²))"


class _Scales(NamedTuple):
    """The DoS is drawn in the unit that matches x, so that it is the slope of x against the energy."""

    x: np.ndarray
    x_label: str
    factor: float
    y_label: str


def drawings(result: DosResult) -> Iterator[Drawing]:
    figure = style.new_figure(height=2.9)
    result.plot(figure.subplots())
    material = result._config.model.material
    caption = (
        f"The density of states, in all and for each layer. The dotted line is {material.zero_name}, the dots are "
        f"peaks, and the triangles mark {material.flavours} carriers in the moiré cell of each pair of layers, or in "
        "the true cell."
    )
    yield Drawing("dos", caption, figure)

    figure = style.new_figure(style.PAGE)
    count, against_density = figure.subplots(1, 2)
    own, pair = result._own, result._config.system.smaller.outer // 2
    energy, density = 1000 * own.energy, own.density / 1e12
    count.plot(energy, density, color=style.INK)
    if own.density_error is not None:
        error = own.density_error / 1e12
        count.fill_between(energy, density - error, density + error, color=style.GREY, linewidth=0, rasterized=True)
    count.set(xlabel=style.ENERGY_LABEL, ylabel=style.DENSITY_LABEL)
    against_density.plot(density, own.dos_per_area, color=style.INK)
    against_density.set(xlabel=style.DENSITY_LABEL, ylabel=_PER_AREA, ylim=(0, None))
    scale = result._per_cell(1e12)[pair]
    top = against_density.secondary_xaxis("top", functions=(lambda n: n * scale, lambda filling: filling / scale))
    top.set_xlabel(_scales(result, "filling").x_label)
    top.xaxis.set_major_locator(style.whole_fillings())
    style.tidy(count)
    style.tidy(against_density)
    yield Drawing("density", "The carrier density, and the DoS against it.", figure)


def draw_dos(axes: Axes, result: DosResult, label: str | None, layer: int | None, x: str, options: Any) -> None:
    """Alone on its axes, and with nothing chosen, the curve comes with its layers and its landmarks."""
    own, (place, x_label, factor, y_label) = result._own, _scales(result, x)
    in_full = not (axes.lines or label or layer is not None or options)
    curve = own.dos if layer is None else own.dos_layer[style.layer_index(layer, len(own.dos_layer))]
    name = label or ("total" if in_full else f"layer {layer}" if layer else result._config.title())
    (line,) = axes.plot(place, factor * curve, **style.line_options(axes, name, options))
    error = own.sampling_error if own.error is None else own.error
    if error is not None and layer is None:
        text = f"{'error' if result.converged is not None else 'sampling error'} {percent(error.max() / result._peak)}"
        band: Any = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0, "rasterized": True}
        axes.fill_between(
            place, factor * (curve - error), factor * (curve + error), label=text if in_full else None, **band
        )
    axes.set(xlabel=x_label, ylabel=y_label, xmargin=0)
    if x.startswith("filling"):
        axes.xaxis.set_major_locator(style.whole_fillings())
        axes.xaxis.set_minor_locator(MultipleLocator(1) if np.ptp(place) < 60 else NullLocator())
    if in_full:
        for index, (share, colour) in enumerate(zip(own.dos_layer, style.LAYER_COLOURS, strict=False)):
            axes.plot(place, factor * share, color=colour, lw=0.7 * line.get_linewidth(), label=f"layer {index + 1}")
        _mark_landmarks(axes, result, place, factor)
    style.titled(axes, f"{result._config.title()}; σ = {result.resolution * 1000:.3g} meV" if in_full else "")
    axes.set_ylim(min(0, axes.dataLim.y0), (1.42 if in_full else 1.1) * axes.dataLim.y1 or 1)  # room for the legend
    axes.legend(frameon=False, ncols=3 if in_full else 1, loc="upper center" if in_full else "best", columnspacing=1)
    style.tidy(axes)


def _scales(result: DosResult, x: str) -> _Scales:
    system = result._config.system
    pairs = {"filling": system.smaller.outer // 2, "filling12": 0, "filling23": -1}
    if x == "energy":
        return _Scales(1000 * result._own.energy, style.ENERGY_LABEL, 1, style.DOS_LABEL)
    if x == "density":
        return _Scales(result._own.density / 1e12, style.DENSITY_LABEL, 100 * system.states_per_area, _PER_AREA)
    if x not in pairs:
        raise ConfigError(f"x is {x!r}. Use energy, density, filling, filling12 or filling23.")
    whose = f" of layers {_PAIRS[pairs[x]]}" if not scheme_of(system).has_bands else ""
    per_cell = result._per_cell(1e16 * system.states_per_area)[pairs[x]]
    x_label = f"Filling ν (electrons per moiré cell{whose})"
    return _Scales(result._own.filling[pairs[x]], x_label, per_cell, "DoS (states/(eV·cell))")


def _mark_landmarks(axes: Axes, result: DosResult, place: np.ndarray, factor: float) -> None:
    own, material = result._own, result._config.model.material
    if own.energy[0] <= result.neutrality[0] <= own.energy[-1]:
        neutral = np.interp(result.neutrality[0], own.energy, place)
        axes.axvline(
            neutral,
            ymax=0.74,
            color=style.GREY,
            linestyle=":",
            linewidth=0.8,
            label="top" if material.counts_holes else "neutrality",
        )
    if peaks := [feature for feature in result.peaks() if feature.kind == "peak"]:
        at = np.interp([peak.energy for peak in peaks], own.energy, place)
        axes.scatter(at, [factor * peak.height for peak in peaks], s=6, color=style.INK, zorder=4, label="peaks")
    cells = _PAIRS if not scheme_of(result._config.system).has_bands else ("true cell",)
    for pair, filling, face in zip(cells, own.filling, (style.INK, "white"), strict=False):
        if full := [count for count in (-material.flavours, material.flavours) if filling[0] <= count <= filling[-1]]:
            at = np.interp(full, np.maximum.accumulate(filling), place)
            look: Any = {"marker": "^", "s": 16, "facecolor": face, "edgecolor": style.INK, "linewidth": 0.6}
            axes.scatter(at, np.zeros(len(at)), clip_on=False, zorder=5, label=f"full, {pair}", **look)
