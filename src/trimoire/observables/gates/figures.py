"""Figures of the potentials between gates."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from trimoire import style
from trimoire.config.gates import capacitor_of
from trimoire.errors import ConfigError
from trimoire.observables.gates.result import GatesResult
from trimoire.physics.hartree import Coulomb
from trimoire.results.arrays import settings_of
from trimoire.results.sweep_series import along, longest_key, series
from trimoire.results.views import Drawing, Figures, Swept

_PIXELS = 301


def _draw_potentials(axes: Axes, result: GatesResult) -> None:
    config, layers = settings_of(result), np.arange(1, len(result.potential) + 1)
    gates = config.section("gates")
    bare = config.system.potentials + capacitor_of(config).potentials(np.zeros(len(layers)), gates.field or 0)
    error = None if result.potential_error is None else 1000 * result.potential_error
    axes.plot(layers, 1000 * bare, "o:", color=style.GREY, label="with no charge")
    axes.errorbar(layers, 1000 * result.potential, error, fmt="o-", color=style.INK, label="self-consistent")
    axes.set(xlabel="Layer", ylabel="Potential (meV)", xticks=layers)
    point = f"n = {gates.density_in(config.system) / 1e12:.3g}·10¹² cm⁻², D = {gates.field or 0:g} V/nm"
    style.titled(axes, f"{config.title()}; {point.replace('-', '−')}")
    axes.legend(frameon=False)
    style.tidy(axes)


def _draw_in_real_space(axes: Axes, result: GatesResult, quantity: str) -> None:
    config = settings_of(result)
    if quantity not in ("hartree", "charge"):
        raise ConfigError(f"quantity is {quantity!r}. Use potential, hartree or charge.")
    if not config.hartree:
        raise ConfigError(f"quantity is {quantity}, and this run had no Hartree potential. Add `hartree: true`.")
    G, values, mean = result.wave_vectors, result.hartree_real + 1j * result.hartree_imag, 0.0
    factor, label = 1000.0, "Hartree potential (meV)"
    if quantity == "charge":
        values = values / Coulomb(config.hartree.permittivity, config.hartree.distance).kernel(
            np.linalg.norm(G, axis=1)
        )
        mean, factor, label = result.density_layer.sum(), 1e-12, style.DENSITY_LABEL
    half = (1.5 if config.system.is_crystal else 4) * config.system.smaller.period
    along_x, along_y = (np.exp(1j * np.outer(each, np.linspace(-half, half, _PIXELS))) for each in G.T)
    image = factor * (mean + ((along_y.T * values) @ along_x).real)
    top = max(float(np.abs(image).max()), 1e-9)
    shown = axes.imshow(image, "RdBu_r", vmin=-top, vmax=top, origin="lower", extent=(-half / 10, half / 10) * 2)
    axes.figure.colorbar(shown, ax=axes, label=label)
    axes.set(xlabel="x (nm)", ylabel="y (nm)")


def draw_trend(axes: Axes, points: list[Swept[GatesResult]]) -> None:
    """Against the key with the most values. Each value of the other keys adds a set of curves."""
    key = longest_key(points)
    for (_, others, group), marker in zip(series(points, key), cycle("os^vDx")):
        label, placed, ticks = along(group, key)
        results = [point.load() for point in placed.values()]
        curves = {f"layer {j}": u for j, u in enumerate(np.transpose([result.potential for result in results]), 1)}
        colours = (*style.layer_colours(len(curves)), style.INK)
        curves["$E_F$"] = np.array([result.fermi_energy for result in results])
        for (name, values), colour in zip(curves.items(), colours, strict=True):
            axes.plot(
                list(placed), 1000 * values, color=colour, label=f"{name}, {others}".strip(", "), marker=marker, ms=2.5
            )
        _label_axes(axes, label, "Potential (meV)", list(placed), ticks)
    axes.legend(frameon=False)


def sweep_drawings(points: list[Swept[GatesResult]]) -> Iterator[Drawing]:
    key = longest_key(points)
    for suffix, others, group in series(points, key):
        label, placed, ticks = along(group, key)
        results, figure = [point.load() for point in placed.values()], style.new_figure(style.PAGE)
        left, right = figure.subplots(1, 2)
        draw_trend(left, [replace(point, values={key: point.values[key]}) for point in group])
        dos, errors = np.transpose([(each.dos_per_area, each.dos_per_area_error or 0) for each in results])
        right.errorbar(list(placed), dos, errors, fmt="o-", ms=2, color=style.INK)
        _label_axes(right, label, style.FERMI_DOS_LABEL, list(placed), ticks)
        yield Drawing(f"sweep-gates{suffix}", f"The potentials, and the DoS at the Fermi energy. {others}", figure)


def _label_axes(axes: Axes, x: str, y: str, places: list[float], ticks: list[str] | None) -> None:
    axes.set(xlabel=x, ylabel=y, **({"xticks": places, "xticklabels": ticks} if ticks else {}))
    style.tidy(axes)


class GatesFigures(Figures[GatesResult]):
    """The potential of each layer, and any Hartree potential with its charge."""

    draw_trend = staticmethod(draw_trend)
    sweep_drawings = staticmethod(sweep_drawings)

    def draw(self, axes: Axes, quantity: str) -> None:
        if quantity == "potential":
            _draw_potentials(axes, self.result)
        else:
            _draw_in_real_space(axes, self.result, quantity)

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        figure = style.new_figure()
        self.result.plot(figure.subplots())
        yield Drawing(
            "gates", "The potential of each layer, and what it would be if the layers held no charge.", figure
        )
        if self.config.hartree:
            figure = style.new_figure(style.PAGE, 2.8)
            for axes, quantity in zip(figure.subplots(1, 2), ("charge", "hartree"), strict=True):
                self.result.plot(axes, quantity=quantity)
            yield Drawing("hartree", "The electrons of all layers, and the Hartree potential that they make.", figure)
