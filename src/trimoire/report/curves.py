"""Figures of one result."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from trimoire.observables.spectrum import Dos, Ldos
from trimoire.style import (
    DENSITY_LABEL,
    DOS_LABEL,
    ENERGY_LABEL,
    INK,
    LAYER_COLOURS,
    MAP_COLOURS,
    new_figure,
    stack_title,
    tidy,
)

_LDOS_LABEL = "LDoS (1/eV)"
_STUDY_LABELS = {"W": "W (1/Å)", "L": "L (1/Å)", "N": "N", "samples": "Samples"}


def _title(result: Dos | Ldos) -> str:
    return f"{stack_title(result._config)}, σ = {result.resolution * 1000:.3g} meV"


def draw_dos(axes: Axes, result: Dos) -> None:
    energy = 1000 * result.energy
    axes.plot(energy, result.dos, color=INK, linewidth=1.3, label="total", zorder=3)
    if (error := result.error) is not None:
        label = f"error, up to {sum(result.budget.values()):.2%} of the peak"
        axes.fill_between(energy, result.dos - error, result.dos + error, color="#9a9a9a", linewidth=0, label=label)
    for layer, colour in enumerate(LAYER_COLOURS):
        axes.plot(energy, result.dos_layer[layer], color=colour, linewidth=0.9, label=f"layer {layer + 1}")
    axes.set(xlabel=ENERGY_LABEL, ylabel=DOS_LABEL, xlim=energy[[0, -1]], title=_title(result))
    axes.set_ylim(min(0, result.dos_layer.min()), 1.08 * axes.get_ylim()[1])  # room for the legend above the curves
    axes.legend(frameon=False, fontsize=9, loc="upper center", ncols=5, columnspacing=1.2, handlelength=1.5)
    tidy(axes)


def draw_ldos(axes: Axes, result: Ldos) -> None:
    if len(result.q) > 1:
        image = draw_ldos_map(axes, result, result.ldos, ldos_scale([result]))
        axes.figure.colorbar(image, ax=axes, label=_LDOS_LABEL)
    else:
        axes.plot(1000 * result.energy, result.ldos[0], color=INK, linewidth=1.3, label="mean", zorder=3)
        for layer, colour in enumerate(LAYER_COLOURS):
            axes.plot(
                1000 * result.energy, result.ldos_layer[layer, 0], color=colour, lw=0.9, label=f"layer {layer + 1}"
            )
        axes.set(xlabel=ENERGY_LABEL, ylabel=_LDOS_LABEL)
        axes.legend(frameon=False, fontsize=9)
        tidy(axes)
    axes.set_title(_title(result))


def ldos_scale(results: list[Ldos]) -> LogNorm:
    """Three decades, so that the faint replica bands show beside the strong ones."""
    top = max(float(result.ldos.max()) for result in results) or 1.0
    return LogNorm(top / 1000, top, clip=True)


def draw_ldos_map(axes: Axes, result: Ldos, values: np.ndarray, scale: LogNorm) -> AxesImage:
    section = result._config.ldos
    assert section
    extent = -0.5, len(values) - 0.5, 1000 * result.energy[0], 1000 * result.energy[-1]
    shown = np.maximum(values.T, scale.vmin or 0)
    image = axes.imshow(shown, origin="lower", aspect="auto", extent=extent, norm=scale, cmap=MAP_COLOURS)
    if len(section.path) <= 12:
        names = [
            corner.replace("G", "Γ").translate(str.maketrans("123", "₁₂₃"))
            if isinstance(corner, str)
            else f"({corner[0]:.4g}, {corner[1]:.4g})"
            for corner in section.path
        ]
        axes.set_xticks(np.arange(len(names)) * section.points, names)
        axes.grid(axis="x", color="white", linewidth=0.4, alpha=0.4)
    axes.set_ylabel(ENERGY_LABEL)
    return image


def result_figure(result: Dos | Ldos) -> Figure:
    figure = new_figure()
    if isinstance(result, Dos):
        draw_dos(figure.subplots(), result)
    else:
        draw_ldos(figure.subplots(), result)
    return figure


def ldos_panels(panels: dict[str, tuple[Ldos, np.ndarray]]) -> Figure:
    """Several maps on one colour scale."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = -(-len(panels) // columns)
    figure = new_figure(1.5 + 3.8 * columns, 4.2 * rows)
    scale = ldos_scale([result for result, _ in panels.values()])
    for index, (title, (result, values)) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        image = draw_ldos_map(axes, result, values, scale)
        axes.set_title(title, fontsize=10)
        if index % columns:
            axes.set_ylabel("")
    figure.colorbar(image, ax=figure.axes, label=_LDOS_LABEL)
    return figure


def density_figure(result: Dos) -> Figure:
    figure = new_figure(9, 4.2)
    count, against_density = figure.subplots(1, 2)
    energy, density = 1000 * result.energy, result.density / 1e12
    count.plot(energy, density, color=INK, linewidth=1.3)
    if (error := result.density_error) is not None:
        count.fill_between(energy, density - error / 1e12, density + error / 1e12, color="#9a9a9a", linewidth=0)
    count.set(xlabel=ENERGY_LABEL, ylabel=DENSITY_LABEL)
    against_density.plot(density, result.dos_per_area, color=INK, linewidth=1.3)
    against_density.set(xlabel=DENSITY_LABEL, ylabel="DoS (states/(eV·nm²))", ylim=(0, None))
    if (farthest := np.abs(density).argmax()) or density[0]:
        pair = int(np.abs(result.filling[:, farthest]).argmax())
        per_density = result.filling[pair, farthest] / density[farthest]
        top = against_density.secondary_xaxis("top", functions=(lambda n: n * per_density, lambda v: v / per_density))
        top.set_xlabel(f"Electrons per moiré cell of layers {pair + 1}–{pair + 2}")
    tidy(count)
    tidy(against_density)
    return figure


def study_figure(study: dict[str, Any]) -> Figure:
    figure = new_figure(6, 4)
    axes = figure.subplots()
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(study["orders"])))
    for order, errors, rate, colour in zip(study["orders"], study["errors"], study["rates"], colours, strict=True):
        label = f"P = {order}" + (f", rate {rate:.3g}" if rate else "")
        axes.semilogy(
            study["values"][:-1], np.maximum(errors[:-1], 1e-16), "o-", color=colour, ms=4, lw=1.2, label=label
        )
    if study["parameter"] == "N":
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    against = f"Error against {study['parameter']} = {study['values'][-1]:g}"
    axes.set(xlabel=_STUDY_LABELS[study["parameter"]], ylabel=against)
    axes.legend(frameon=False, fontsize=9)
    tidy(axes)
    return figure
