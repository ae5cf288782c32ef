"""Figures of a whole sweep. Which are drawn follows from what varies, however the config spelled it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trimoire.config import Config, Run
from trimoire.config.sweep import value_text
from trimoire.observables.result_file import read_result
from trimoire.observables.spectrum import Dos, Ldos
from trimoire.physics.lattice import K_LENGTH, K
from trimoire.report.curves import ldos_panels
from trimoire.style import DENSITY_LABEL, DOS_LABEL, ENERGY_LABEL, MAP_COLOURS, new_figure, tidy

MAX_PANELS = 12
Entry = dict[str, Any]


def sweep_figures(run: Run, entries: list[Entry]) -> Iterator[tuple[str, str, Figure]]:
    """(file name, caption, figure)"""
    configs = {point.name: point.config for point in run.points}
    kept = [entry for entry in entries if not entry["left_out"]]

    def dos_of(entry: Entry) -> Dos:
        result = read_result(run.output / entry["name"] / "dos.h5")
        assert isinstance(result, Dos)
        return result

    with_ldos = [entry for entry in kept if "ldos" in entry][:MAX_PANELS]
    maps = {_label(entry): read_result(run.output / entry["name"] / "ldos.h5") for entry in with_ldos}
    if panels := {title: (r, r.ldos) for title, r in maps.items() if isinstance(r, Ldos) and len(r.q) > 1}:
        yield "sweep-ldos", "The momentum LDoS of each point, on one colour scale.", ldos_panels(panels)
    kept = [entry for entry in kept if "dos" in entry]
    if 0 < len(kept) <= MAX_PANELS:
        yield "sweep-dos", "The DoS of each point.", _overlay({_label(entry): dos_of(entry) for entry in kept})
    for suffix, others, group in _groups(kept, "stack.potential"):
        by_field = {_field(configs[entry["name"]]): entry for entry in group}
        if len(by_field) > 1:
            figure = _field_map({field: dos_of(by_field[field]) for field in sorted(by_field)})
            yield f"field-map{suffix}", f"The DoS against the field, by energy and by carrier density. {others}", figure
    for suffix, others, group in _groups(kept, "stack.angles"):
        by_twists = {_twists(configs[entry["name"]]): entry for entry in group}
        if len(by_twists) > 1:
            caption = (
                "The peak nearest neutrality. The dashed curve is α₁² + α₃² = 1/3, where the middle layer's velocity "
                f"vanishes to first order. Blank cells were left out, or have no peak. {others}"
            )
            yield f"angle-map{suffix}", caption, _angle_map(by_twists, configs[group[0]["name"]])


def _label(entry: Entry, without: str = "\0") -> str:
    return ", ".join(f"{key} = {value_text(v)}" for key, v in entry["values"].items() if not key.startswith(without))


def _groups(entries: list[Entry], varied: str) -> Iterator[tuple[str, str, list[Entry]]]:
    """The points that differ only in one key, with a file suffix and the values of the other keys."""
    groups = defaultdict(list)
    for entry in entries:
        groups[_label(entry, without=varied)].append(entry)
    for index, (others, group) in enumerate(list(groups.items())[:MAX_PANELS]):
        yield f"-{index + 1}" if len(groups) > 1 else "", others, group


def _field(config: Config) -> float:
    return round(1000 * (config.stack.potential[0] - config.stack.potential[2]), 9)


def _twists(config: Config) -> tuple[float, float]:
    first, middle, last = config.stack.angles
    return round(first - middle, 9), round(last - middle, 9)


def _overlay(results: dict[str, Dos]) -> Figure:
    figure = new_figure(9)
    axes = figure.subplots()
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(results)))
    for (label, result), colour in zip(results.items(), colours, strict=True):
        axes.plot(1000 * result.energy, result.dos, color=colour, linewidth=1.1, label=label)
    axes.set(xlabel=ENERGY_LABEL, ylabel=DOS_LABEL, ylim=(0, None))
    figure.legend(frameon=False, fontsize=8, loc="outside right upper")
    tidy(axes)
    return figure


def _field_map(results: dict[float, Dos]) -> Figure:
    figure = new_figure(10, 4.4)
    by_energy, by_density = figure.subplots(1, 2, sharey=True)
    fields, curves = list(results), list(results.values())
    density = np.linspace(max(r.density[0] for r in curves), min(r.density[-1] for r in curves), 800)
    resampled = [np.interp(density, np.maximum.accumulate(r.density), r.dos) for r in curves]
    style: dict[str, Any] = {
        "cmap": MAP_COLOURS,
        "vmin": 0,
        "vmax": max(r.dos.max() for r in curves),
        "rasterized": True,
    }
    mesh = by_energy.pcolormesh(1000 * curves[0].energy, fields, np.array([r.dos for r in curves]), **style)
    by_density.pcolormesh(density / 1e12, fields, np.array(resampled), **style)
    by_energy.set(xlabel=ENERGY_LABEL, ylabel="u₁ − u₃ (meV)")
    by_density.set(xlabel=DENSITY_LABEL)
    figure.colorbar(mesh, ax=figure.axes, label=DOS_LABEL)
    return figure


def _angle_map(entries: dict[tuple[float, float], Entry], config: Config) -> Figure:
    figure = new_figure(10, 4.4)
    first, last = (sorted({twists[axis] for twists in entries}) for axis in (0, 1))
    panels = (
        ("central_height", 1, "Height (1/eV per orbital)", MAP_COLOURS),
        ("central_width", 1e3, "Width (meV)", "viridis_r"),
    )
    for axes, (key, factor, label, colours) in zip(figure.subplots(1, 2), panels, strict=True):
        values = np.array([[entries.get((x, y), {}).get(key) for x in first] for y in last], float) * factor
        mesh = axes.pcolormesh(_edges(first), _edges(last), values, cmap=colours)
        figure.colorbar(mesh, ax=axes, label=label)
        axes.set(xlabel="θ₁ − θ₂ (°)", ylabel="θ₃ − θ₂ (°)", facecolor="#dddddd")
        axes.set(xlim=_edges(first)[[0, -1]], ylim=_edges(last)[[0, -1]])
        _draw_magic_curve(axes, config)
    return figure


def _edges(centres: list[float]) -> np.ndarray:
    padded = (
        np.pad(centres, 1, "reflect", reflect_type="odd") if len(centres) > 1 else centres[0] + np.arange(-1, 2) / 10
    )
    return (padded[1:] + padded[:-1]) / 2


def magic_twist(config: Config) -> float:
    """The twist in degrees at which α² = 1/3, with α = w₁/(v·|K_j − K₂|) and the model's own w₁ and v."""
    model = config.build_model()
    w1 = abs(model.coupling(K[None], 0.0, 0.0)[0, 0, 1])
    return math.degrees(2 * math.asin(min(1, math.sqrt(3) * w1 / (2 * model.dirac_velocity() * K_LENGTH))))


def _draw_magic_curve(axes: Axes, config: Config) -> None:
    turn = np.linspace(0.01, math.pi / 2 - 0.01, 400)
    x, y = magic_twist(config) / np.cos(turn), magic_twist(config) / np.sin(turn)
    for x_sign, y_sign in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        axes.plot(x_sign * x, y_sign * y, color=("black", 0.6), linewidth=2.6)
        axes.plot(x_sign * x, y_sign * y, "--", color="white", linewidth=1.2)
