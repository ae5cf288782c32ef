"""Figures of the potentials between gates."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from trimoire import style
from trimoire.observables.gates.result import GatesResult
from trimoire.observables.gates.section import capacitor_of
from trimoire.observables.protocol import Drawing, Swept
from trimoire.observables.sweep_series import along, longest_key, series


def drawings(result: GatesResult) -> Iterator[Drawing]:
    figure = style.new_figure()
    result.plot(figure.subplots())
    yield Drawing("gates", "The potential of each layer, and what it would be if the layers held no charge.", figure)


def draw_potentials(axes: Axes, result: GatesResult) -> None:
    config, layers = result._config, np.arange(1, len(result.potential) + 1)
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


def sweep_drawings(points: list[Swept[GatesResult]]) -> Iterator[Drawing]:
    key = longest_key(points)
    for suffix, others, group in series(points, key):
        label, placed, ticks = along(group, key)
        results, figure = [point.load() for point in placed.values()], style.new_figure(style.PAGE)
        left, right = figure.subplots(1, 2)
        for layer, values in enumerate(np.transpose([result.potential for result in results])):
            left.plot(
                list(placed), 1000 * values, "o-", ms=2, color=style.LAYER_COLOURS[layer], label=f"layer {layer + 1}"
            )
        left.plot(list(placed), [1000 * each.fermi_energy for each in results], "--", color=style.INK, label="$E_F$")
        errors = [result.dos_per_area_error or 0 for result in results]
        right.errorbar(
            list(placed), [result.dos_per_area for result in results], errors, fmt="o-", ms=2, color=style.INK
        )
        left.legend(frameon=False)
        for axes, name in (left, "Potential (meV)"), (right, style.FERMI_DOS_LABEL):
            axes.set(xlabel=label, ylabel=name, **({"xticks": list(placed), "xticklabels": ticks} if ticks else {}))
            style.tidy(axes)
        yield Drawing(f"sweep-gates{suffix}", f"The potentials, and the DoS at the Fermi energy. {others}", figure)
