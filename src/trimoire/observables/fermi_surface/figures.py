"""The figure of a Fermi surface."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from trimoire import style
from trimoire.crystal.cell import momentum_at
from trimoire.observables.fermi_surface.result import FermiSurfaceResult
from trimoire.results.layer_colours import colour_key, layer_colours
from trimoire.results.sweep_series import panel_for_each
from trimoire.results.views import Drawing, Figures, Swept

_CENTRE = np.array([1, 2]) / 3  # of the zone whose corners are the layers' K, in the cell's coordinates
_CORNERS = np.array([(2, 1), (1, 2), (-1, 1), (-2, -1), (-1, -2), (1, -1), (2, 1)]) / 3


class FermiSurfaceFigures(Figures[FermiSurfaceResult]):
    """Contours, or a map."""

    def draw(self, axes: Axes, options: dict[str, Any]) -> None:
        result, system = self.result, self.config.system
        if result.ldos is None:
            self._draw_contours(axes, options)
        else:
            values = np.maximum(result.ldos, 1e-300)
            mesh = axes.pcolormesh(result.qx, result.qy, values, shading="nearest", **style.log_image(values, options))
            axes.figure.colorbar(mesh, ax=axes, label=style.LDOS_LABEL)
        look: Any = {"color": style.INK if result.ldos is None else "white", "clip_on": True}
        for lattice in {layer.lattice for layer in system.layers}:
            x, y = system.corners[lattice]
            axes.plot(x, y, "+", markersize=4, scalex=False, scaley=False, **look)
            name = style.point_name(f"K{system.sheets.index(lattice) + 1}")
            axes.annotate(name, (x, y), (2, 2), textcoords="offset points", **look)
        axes.set(aspect="equal", xlabel="$q_x$ (1/Å)", ylabel="$q_y$ (1/Å)")
        axes.set_title(f"{1000 * result.energy:.1f} meV".replace("-", "−"))

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        self.result.plot((figure := style.new_figure(1.3 * style.COLUMN, 3.6)).subplots())
        caption = "The Fermi contours of one valley in the moiré zone, coloured by layer."
        yield Drawing("fermi-surface", caption if self.result.ldos is None else "The spectral function.", figure)

    @staticmethod
    def sweep_drawings(points: list[Swept[FermiSurfaceResult]]) -> Iterator[Drawing]:
        yield Drawing("sweep-fermi-surface", "The Fermi surface of each point.", panel_for_each(points))

    def _draw_contours(self, axes: Axes, options: dict[str, Any]) -> None:
        """They repeat with the cell, so that a pocket on the zone's rim shows whole."""
        result, system = self.result, self.config.system
        zone = momentum_at(system, _CENTRE + _CORNERS)
        axes.plot(*zone.T, color=style.GREY, linewidth=0.6)
        is_joined = np.diff(result.contour_index) == 0
        segments = np.stack([result.contour_q[:-1], result.contour_q[1:]], axis=1)[is_joined]
        colours = layer_colours(result.contour_weight_layer)[:-1][is_joined]
        for step in product(range(-2, 3), repeat=2):
            look = {"colors": colours, "linewidths": 1.3, "capstyle": "round"} | options
            axes.add_collection(LineCollection(list(segments + system.generators @ step), **look), autolim=False)
        (x, y), half = zone[:-1].mean(axis=0), 0.72 * np.ptp(zone, axis=0).max()
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
        key = [Line2D([], [], color=colour, label=name) for name, colour in colour_key(len(system.layers)).items()]
        axes.legend(handles=key, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
