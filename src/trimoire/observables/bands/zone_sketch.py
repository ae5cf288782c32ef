"""The path of a band structure among the moiré zones."""

import numpy as np
from matplotlib.axes import Axes

from trimoire import style
from trimoire.observables.bands.result import BandsResult
from trimoire.physics.system import System
from trimoire.results.arrays import settings_of
from trimoire.sampling.path import Corner, corner_momentum


def zones(system: System, path: tuple[Corner, ...]) -> list[np.ndarray]:
    """Closed hexagons: that of each pair of layers about its Γ, or that about K₂ if the path runs along its edge."""
    named = [("G12", "K1", "K2"), ("G23", "K2", "K3")][: len(system.moires)]
    if {"M13", "M31"} & set(path):
        named = [("K2", "K1", "G12")]
    elif np.array_equal(system.smaller.vectors, system.larger.vectors) and "G23" not in path:
        named = named[:1]
    hexagons = []
    for centre, first, second in ([corner_momentum(system, name) for name in names] for names in named):
        a, b = first - centre, second - centre
        hexagons.append(centre + np.array([a, b, b - a, -a, -b, a - b, a]))
    return hexagons


def sketch_path(axes: Axes, result: BandsResult) -> None:
    section, q = settings_of(result).section("bands"), result.q
    hexagons = zones(settings_of(result).system, section.path)
    for hexagon in hexagons:
        axes.fill(*hexagon.T, facecolor=("#9a9a9a", 0.12), edgecolor=style.GREY, linewidth=0.5)
    axes.plot(*q.T, color=style.INK)
    for corner, place in dict(zip(section.path[:12], q[:: section.points], strict=False)).items():
        axes.plot(*place, "o", color=style.INK, markersize=2.5)
        side = 1 if place[0] >= q[:, 0].mean() - 1e-3 * np.ptp(q) else -1
        look = {"textcoords": "offset points", "ha": "left" if side > 0 else "right"}
        if isinstance(corner, str):
            axes.annotate(style.point_name(corner), tuple(place), (3 * side, 2), **look)  # type: ignore[arg-type]
    axes.set(aspect="equal", xmargin=0.1, ymargin=0.1)
    axes.set_axis_off()
