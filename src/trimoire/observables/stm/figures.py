"""Figures of what an STM sees."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.observables.stm.result import StmResult
from trimoire.physics.relaxation.measures import local_stacking
from trimoire.physics.terms.satellites import aa_share
from trimoire.results.arrays import settings_of
from trimoire.results.sweep_series import panel_for_each, point_label
from trimoire.results.views import Drawing, Figures, Swept
from trimoire.units import read_argument, read_energy

_LABEL, _BIAS_LABEL = "LDoS (states/(eV·nm²))", "Sample bias (mV)"
_MOST_MAPS, _MOST_CURVES = 6, 9


def _drawings(result: StmResult) -> Iterator[Drawing]:
    if len(result.positions):
        figure = style.new_figure(height=2.9)
        result.plot(figure.subplots())
        with_error = ", with its error" if len(result.positions) <= _MOST_CURVES else ""
        yield Drawing("stm-spectra", f"The LDoS at each place{with_error}.", figure)
    for position in range(1, 1 + min(len(result.positions), 2) * (result.filling is not None)):
        result.plot((figure := style.new_figure(1.5 * style.COLUMN, 3.6)).subplots(), position=position)
        yield Drawing(f"stm-fillings-{position}", "The spectrum at one place, as the gates fill the bands.", figure)
    for number, energy in enumerate(result.map_energy[:_MOST_MAPS]):
        figure = style.new_figure(style.PAGE, 2.3)
        stacking, image, transform = figure.subplots(1, 3)
        _draw_stacking(stacking, result)
        result.plot(image, energy=energy)
        _draw_transform(transform, result, number)
        caption = "The stacking at the nearest moiré, where AA is dark; the LDoS there; and its Fourier transform."
        yield Drawing(f"stm-map-{number + 1}", caption, figure)


def sweep_drawings(points: list[Swept[StmResult]]) -> Iterator[Drawing]:
    first = points[0].load()
    if len(first.positions):
        yield Drawing("sweep-stm-spectra", "The spectra of each point.", panel_for_each(points))
    if len(first.map_energy):

        def draw_first_map(axes: Axes, point: Swept[StmResult]) -> None:
            result = point.load()
            result.plot(axes, energy=result.map_energy[0])
            axes.set_title(f"{point_label(point)}; {axes.get_title()}")

        yield Drawing("sweep-stm-maps", "The first map of each point.", panel_for_each(points, draw_first_map))


def _draw_by_filling(axes: Axes, result: StmResult, position: int, options: dict[str, Any]) -> None:
    if result.filling is None:
        raise ConfigError("position= draws a spectrum over bias and filling, and this result has no stm.fillings.")
    if position not in range(1, len(result.positions) + 1):
        raise ConfigError(f"position is {position!r}. Use a number from 1 to {len(result.positions)}.")
    look: Any = {"cmap": style.MAP_COLOURS, "rasterized": True} | options
    edges = style.cell_edges(1000 * result.bias), style.cell_edges(result.filling)
    axes.figure.colorbar(
        axes.pcolormesh(*edges, result.spectra_by_filling[position - 1], **look), ax=axes, label=_LABEL
    )
    axes.axvline(0, color="white", linewidth=0.5, linestyle=":")
    x, y = result.positions[position - 1] / 10
    axes.set(xlabel=_BIAS_LABEL, ylabel="Filling ν", title=f"At ({x:.3g}, {y:.3g}) nm".replace("-", "−"))


def _against_the_bias(result: StmResult, x: str) -> StmResult:
    """A copy whose energies count from the Fermi energy."""
    if x != "bias" or result.fermi_energy is None:
        raise ConfigError(f"x is {x!r}. Use energy, or between gates bias, which counts from their Fermi energy.")
    moved = copy.copy(result)
    moved.energy = result.energy - result.fermi_energy
    return moved


def _draw(axes: Axes, result: StmResult, energy: Any, options: dict[str, Any]) -> None:
    if energy is None and len(result.positions):
        (_draw_curves if len(result.positions) <= _MOST_CURVES else _draw_line_cut)(axes, result, options)
        style.titled(axes, f"{settings_of(result).title()}; layer {settings_of(result).section('stm').layer}")
        return
    wanted = result.map_energy if energy is None else read_argument("energy", energy, read_energy)
    found = np.flatnonzero(np.isclose(result.map_energy, wanted))
    if not len(found):
        raise ConfigError(f"There is no map at {energy}. The maps are at {result.map_energy.tolist()} eV.")
    image = _image(axes, result, result.maps[found[0]], {"cmap": style.MAP_COLOURS} | options)
    axes.figure.colorbar(image, ax=axes, label=_LABEL, shrink=0.8)
    axes.set_title(f"{1000 * result.map_energy[found[0]]:.4g} meV".replace("-", "−"))


def _draw_curves(axes: Axes, result: StmResult, options: dict[str, Any]) -> None:
    error, energy = result.error or 0, 1000 * result.energy
    for (x, y), curve in zip(result.positions / 10, result.spectra, strict=True):
        (line,) = axes.plot(energy, curve, **style.line_options(axes, f"({x:.3g}, {y:.3g}) nm", options))
        axes.fill_between(energy, curve - error, curve + error, color=line.get_color(), alpha=0.2, lw=0)
    axes.set(xlabel=style.ENERGY_LABEL, ylabel=_LABEL, xmargin=0, ylim=(0, None))
    axes.legend(frameon=False)
    style.tidy(axes)


def _draw_line_cut(axes: Axes, result: StmResult, options: dict[str, Any]) -> None:
    """Places that are evenly spaced get an axis of length, and others are numbered."""
    steps = np.linalg.norm(np.diff(result.positions, axis=0), axis=1) / 10
    is_even = np.ptp(steps) < 0.02 * steps.mean()
    rows = np.cumsum([0, *steps]) if is_even else np.arange(1, len(result.positions) + 1)
    extent = (*style.cell_edges(1000 * result.energy)[[0, -1]], *style.cell_edges(rows)[[0, -1]])
    look = {"cmap": options.get("cmap", style.MAP_COLOURS), "vmin": options.get("vmin", 0), "vmax": options.get("vmax")}
    image = axes.imshow(result.spectra, origin="lower", extent=extent, aspect="auto", interpolation="nearest", **look)
    axes.figure.colorbar(image, ax=axes, label=_LABEL)
    axes.set(xlabel=style.ENERGY_LABEL, ylabel="Distance along the places (nm)" if is_even else "Number of the place")


def _image(axes: Axes, result: StmResult, values: np.ndarray, look: dict[str, Any]) -> Any:
    """With a scale bar."""
    half = style.cell_edges(result.x)[-1] / 10
    image = axes.imshow(values, origin="lower", extent=(-half, half, -half, half), **look)
    bar = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, 2 * half)[1]
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    axes.plot(-0.9 * half + np.array([0, bar]), [-0.9 * half] * 2, color="#56b4e9", linewidth=3, solid_capstyle="butt")
    axes.text(-0.9 * half + bar / 2, -0.83 * half, f"{bar:g} nm", ha="center", va="bottom", bbox=box)
    axes.set(xticks=[], yticks=[])
    return image


def _draw_stacking(axes: Axes, result: StmResult) -> None:
    config, x = settings_of(result), result.x
    interface = config.section("stm").interface_in(config.system)
    moved = Goal.of(config).hamiltonian.displacement if config.relaxation_constants else None
    _image(axes, result, aa_share(local_stacking(interface, moved, x, x)), {"cmap": "Greys"})
    axes.set_title(f"Stacking of {interface.name}")


def _draw_transform(axes: Axes, result: StmResult, number: int) -> None:
    size, G = np.hypot(result.harmonics_real[number], result.harmonics_imag[number]), 10 * result.wave_vectors
    shown = size > 2e-3 * size.max()
    axes.scatter(G[shown, 0], G[shown, 1], s=40 * np.sqrt(size[shown] / size.max()), color=style.INK, linewidths=0)
    axes.set(xlabel="Gₓ (1/nm)", ylabel="Gᵧ (1/nm)", aspect="equal", title="Fourier transform")


class StmFigures(Figures[StmResult]):
    """The spectra, and each map beside the stacking and its Fourier transform."""

    sweep_drawings = staticmethod(sweep_drawings)

    def draw(self, axes: Axes, energy: Any, x: str, position: int | None, options: dict[str, Any]) -> None:
        if position is not None:
            _draw_by_filling(axes, self.result, position, options)
            return
        _draw(axes, self.result if x == "energy" else _against_the_bias(self.result, x), energy, options)
        if x == "bias" and axes.get_xlabel() == style.ENERGY_LABEL:
            axes.set_xlabel(_BIAS_LABEL)

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        return _drawings(self.result)
