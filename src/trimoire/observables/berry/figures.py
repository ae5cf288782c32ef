"""Figures of band geometry."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.observables.berry.result import BerryResult
from trimoire.results.arrays import settings_of
from trimoire.results.sweep_series import panel_for_each
from trimoire.results.views import Drawing, Figures, Swept

_CORNERS = np.array([[0, 0], [1, -1], [3, 0], [4, 2], [3, 3], [1, 2]]) / 3  # of a hexagon, in the generators, from K₂


class BerryFigures(Figures[BerryResult]):
    """The curvature and the metric on the moiré zone."""

    def draw(self, axes: Axes, **options: Any) -> None:
        _draw(axes, self.result, **options)

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        figure = style.new_figure(style.PAGE, 2.8)
        for axes, quantity in zip(figure.subplots(1, 2), ("curvature", "metric"), strict=True):
            self.result.plot(axes, quantity=quantity)
        yield Drawing("berry", "The Berry curvature and the trace of the quantum metric, on the moiré zone.", figure)

    @staticmethod
    def sweep_drawings(points: list[Swept[BerryResult]]) -> Iterator[Drawing]:
        yield Drawing("sweep-berry", "The Berry curvature of each point.", panel_for_each(points))


def _draw(axes: Axes, result: BerryResult, quantity: str, options: dict[str, Any]) -> None:
    if quantity not in ("curvature", "metric"):
        raise ConfigError(f"quantity is {quantity!r}. Use curvature or metric.")
    system, N = settings_of(result).system, settings_of(result).section("berry").points
    values = (result.curvature if quantity == "curvature" else np.trace(result.metric, axis1=1, axis2=2)) / 100
    x, y = np.tensordot(10 * system.generators, np.mgrid[-N : 2 * N, -N : 2 * N] / N, 1)
    top = max(np.abs(values).max(), 1e-6)
    look: Any = (
        {"cmap": "RdBu_r", "vmin": -top, "vmax": top} if quantity == "curvature" else {"cmap": style.MAP_COLOURS}
    )
    image = axes.pcolormesh(
        x, y, np.tile(values.reshape(N, N), (3, 3)), shading="gouraud", rasterized=True, **look | options
    )
    corners = 10 * _CORNERS @ system.generators.T
    image.set_clip_path(axes.add_patch(Polygon(corners, fill=False, edgecolor=style.INK, linewidth=0.6)))
    low, high, spare = corners.min(axis=0), corners.max(axis=0), 0.08 * np.ptp(corners, axis=0).max()
    axes.set(xlim=(low[0] - spare, high[0] + spare), ylim=(low[1] - spare, high[1] + spare), aspect="equal")
    axes.set(xlabel="(q − K₂)ₓ (1/nm)", ylabel="(q − K₂)ᵧ (1/nm)")
    is_curvature = quantity == "curvature"
    axes.figure.colorbar(image, ax=axes, label="Berry curvature (nm²)" if is_curvature else "tr g (nm²)")
    title = f"Chern number {round(result.chern)}" if is_curvature else f"Metric integral {result.metric_integral:.3f}"
    axes.set_title(title.replace("-", "−"))
