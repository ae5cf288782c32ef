"""Figures of one DoS."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator, NullLocator

from trimoire import style
from trimoire.estimate.budget import percent
from trimoire.observables.dos.result import DosResult
from trimoire.observables.dos.sweep_figures import sweep_drawings
from trimoire.results.fillings import filling_axes, filling_axis
from trimoire.results.spectrum import largest_value
from trimoire.results.views import Drawing, Figures

_PER_AREA = "DoS (states/(eV·nm²))"


class _Scales(NamedTuple):
    """The DoS is drawn in the unit that matches x, so that it is the slope of x against the energy."""

    x: np.ndarray
    x_label: str
    factor: float
    y_label: str


class DosFigures(Figures[DosResult]):
    """The curve, and the carrier density."""

    sweep_drawings = staticmethod(sweep_drawings)

    def is_drawn_as_curves(self, options: dict[str, Any]) -> bool:
        return True

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        result, material, figure = self.result, self.config.model.material, style.new_figure(height=2.9)
        result.plot(figure.subplots())
        caption = (
            f"The density of states, in all and for each layer. The dotted line is {material.zero_name}, and the dots "
            f"are peaks. The triangles mark the densities at which a moiré cell is full, with {material.flavours} "
            "electrons or holes."
        )
        yield Drawing("dos", caption, figure)

        figure = style.new_figure(style.PAGE)
        count, against_density = figure.subplots(1, 2)
        energy, density = 1000 * result.energy, result.density / 1e12
        count.plot(energy, density, color=style.INK)
        if result.density_error is not None:
            error = result.density_error / 1e12
            count.fill_between(energy, density - error, density + error, color=style.GREY, linewidth=0, rasterized=True)
        count.set(xlabel=style.ENERGY_LABEL, ylabel=style.DENSITY_LABEL)
        against_density.plot(density, result.dos_per_area, color=style.INK)
        against_density.set(xlabel=style.DENSITY_LABEL, ylabel=_PER_AREA, ylim=(0, None))
        cell = filling_axis(self.config.system, "filling", "")
        top = against_density.secondary_xaxis(
            "top", functions=(lambda n: n * 1e12 / cell.one, lambda nu: nu * cell.one / 1e12)
        )
        top.set_xlabel(cell.label)
        top.xaxis.set_major_locator(style.whole_fillings())
        style.tidy(count)
        style.tidy(against_density)
        yield Drawing("density", "The carrier density, and the DoS against it.", figure)

    def draw(self, axes: Axes, label: str | None, layer: int | None, x: str, options: Any) -> None:
        """Alone on its axes, and with nothing chosen, the curve comes with its layers and its landmarks."""
        result, title, (place, x_label, factor, y_label) = self.result, self.config.title(), self._scales(x)
        in_full = not (axes.lines or label or layer is not None or options)
        curve = result.dos if layer is None else result.dos_layer[style.layer_index(layer, len(result.dos_layer))]
        name = label or ("total" if in_full else f"layer {layer}" if layer else title)
        (line,) = axes.plot(place, factor * curve, **style.line_options(axes, name, options))
        error = result.sampling_error if result.error is None else result.error
        if error is not None and layer is None:
            kind = "sampling error" if result.converged is None else "error"
            text = f"{kind} {percent(error.max() / largest_value(result))}"
            band: Any = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0, "rasterized": True}
            axes.fill_between(
                place, factor * (curve - error), factor * (curve + error), label=text if in_full else None, **band
            )
        axes.set(xlabel=x_label, ylabel=y_label, xmargin=0)
        if x.startswith("filling"):
            axes.xaxis.set_major_locator(style.whole_fillings())
            axes.xaxis.set_minor_locator(MultipleLocator(1) if np.ptp(place) < 60 else NullLocator())
        if in_full:
            colours = style.layer_colours(len(result.dos_layer))
            for number, (share, colour) in enumerate(zip(result.dos_layer, colours, strict=True), 1):
                axes.plot(place, factor * share, color=colour, lw=0.7 * line.get_linewidth(), label=f"layer {number}")
            self._mark_landmarks(axes, place, factor)
        style.titled(axes, f"{title}; σ = {result.resolution * 1000:.3g} meV" if in_full else "")
        legend_rows = max(4, math.ceil(len(axes.get_legend_handles_labels()[1]) / 3))
        headroom = 1 / (1 - 0.074 * min(legend_rows, 8)) if in_full else 1.1
        axes.set_ylim(min(0, axes.dataLim.y0), headroom * axes.dataLim.y1 or 1)
        axes.legend(
            frameon=False, ncols=3 if in_full else 1, loc="upper center" if in_full else "best", columnspacing=1
        )
        style.tidy(axes)

    def _scales(self, x: str) -> _Scales:
        result, system = self.result, self.config.system
        if x == "energy":
            return _Scales(1000 * result.energy, style.ENERGY_LABEL, 1, style.DOS_LABEL)
        if x == "density":
            return _Scales(result.density / 1e12, style.DENSITY_LABEL, 100 * system.states_per_area, _PER_AREA)
        cell = filling_axis(system, x, "energy, density")
        return _Scales(
            result.filling[cell.pair], cell.label, 1e16 * system.states_per_area / cell.one, "DoS (states/(eV·cell))"
        )

    def _mark_landmarks(self, axes: Axes, place: np.ndarray, factor: float) -> None:
        result, material = self.result, self.config.model.material
        if result.energy[0] <= result.neutrality[0] <= result.energy[-1]:
            dotted: Any = {"ymax": 0.74, "color": style.GREY, "linestyle": ":", "linewidth": 0.8}
            name = "top" if material.counts_holes else "neutrality"
            axes.axvline(np.interp(result.neutrality[0], result.energy, place), label=name, **dotted)
        if peaks := [feature for feature in result.peaks() if feature.kind == "peak"]:
            at = np.interp([peak.energy for peak in peaks], result.energy, place)
            axes.scatter(at, [factor * peak.height for peak in peaks], s=6, color=style.INK, zorder=4, label="peaks")
        for cell, face in zip(filling_axes(self.config.system), (style.INK, "white", style.GREY), strict=False):
            filling = result.filling[cell.pair]
            if full := [
                count for count in (-material.flavours, material.flavours) if filling[0] <= count <= filling[-1]
            ]:
                at = np.interp(full, np.maximum.accumulate(filling), place)
                look: Any = {"marker": "^", "s": 16, "facecolor": face, "edgecolor": style.INK, "linewidth": 0.6}
                label = f"moiré {cell.name} full" if cell.name else "cell full"
                axes.scatter(at, np.zeros(len(at)), clip_on=False, zorder=5, label=label, **look)
