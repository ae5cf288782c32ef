"""Constant-energy cuts through the LDoS on a square of momenta."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.observables.ldos.result import LdosResult
from trimoire.results.arrays import settings_of
from trimoire.units import read_argument, read_energy

_MARK: Any = {"color": "white", "path_effects": [withStroke(linewidth=1.3, foreground="black")]}
_PLACES = np.array([[1, 2, 3], [5, 6, 7]]) / 8  # in the window
_PLACES_IN_A_SWEEP = np.array([[2, 4, 6]]) / 8


def cuts_figure(results: dict[str, LdosResult]) -> Figure:
    """Two rows of cuts for one result, or else a row for each. All share one colour scale."""
    rows = [
        (title, result, np.rint(places * (len(result.energy) - 1)).astype(int))
        for title, result in results.items()
        for places in (_PLACES if len(results) == 1 else _PLACES_IN_A_SWEEP)
    ]
    figure = style.new_figure(style.PAGE, 0.3 + 2.1 * len(rows))
    panels = figure.subplots(len(rows), 3, sharex="row", sharey="row", squeeze=False)
    options = style.log_image(np.array([result.ldos[:, places].max() for _, result, places in rows]), {})
    for row, (title, result, places) in zip(panels, rows, strict=True):
        for axes, place in zip(row, places, strict=True):
            mesh = draw_cut(axes, result, result.ldos, result.energy[place], options)
            axes.label_outer()
        row[0].set_ylabel(f"{title}\n{row[0].get_ylabel()}".strip())
    figure.colorbar(mesh, ax=figure.axes, label=style.LDOS_LABEL, shrink=0.8, aspect=30)
    return figure


def draw_cut(axes: Axes, result: LdosResult, values: np.ndarray, energy: Any, options: dict[str, Any]) -> QuadMesh:
    """At the stored energy that is nearest. By default that is a quarter up the window."""
    side = settings_of(result).section("ldos").map.points
    energy = result.energy[len(result.energy) // 4] if energy is None else read_argument("energy", energy, read_energy)
    if not result.energy[0] <= energy <= result.energy[-1]:
        raise ConfigError(
            f"energy is {energy:g} eV, outside the window {list(settings_of(result).spectrum.window)} eV."
        )
    place = int(np.abs(result.energy - energy).argmin())
    x, y, cut = style.cell_edges(result.q[:side, 0]), style.cell_edges(result.q[::side, 1]), values[:, place]
    mesh = axes.pcolormesh(x, y, np.maximum(cut, 1e-300).reshape(side, side), **style.log_image(cut, options))
    system = settings_of(result).system
    for lattice, corner in enumerate(system.corners):
        point, name = tuple(corner), f"K{system.sheets.index(lattice) + 1}"
        axes.plot(*point, "+", markersize=4, markeredgewidth=0.7, **_MARK)
        axes.annotate(style.point_name(name), point, (2, 2), textcoords="offset points", **_MARK)
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]], aspect="equal", xlabel="$q_x$ (1/Å)", ylabel="$q_y$ (1/Å)")
    axes.set_title(f"{round(1000 * result.energy[place]):d} meV".replace("-", "−"))
    return mesh
