"""The figure of Bloch states: the energy of a band on their grid."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.observables.bloch_states.result import BlochStatesResult
from trimoire.results.views import Drawing, Figures


class BlochStatesFigures(Figures[BlochStatesResult]):
    """A tile for each momentum."""

    def draw(self, axes: Axes, band: int | None) -> None:
        numbers, N = self.result.number.tolist(), self.config.section("bloch_states").points
        band = numbers[0] if band is None else band
        if band not in numbers:
            raise ConfigError(f"band is {band!r}. This result has the bands {numbers[0]} to {numbers[-1]}.")
        x, y = np.tensordot(10 * self.result.generators, (np.mgrid[: N + 1, : N + 1] - 0.5) / N, 1)
        tiles = axes.pcolormesh(x, y, 1000 * self.result.energy[:, numbers.index(band)].reshape(N, N), cmap="viridis")
        axes.figure.colorbar(tiles, ax=axes, label=style.ENERGY_LABEL)
        axes.set(xlabel="(q − K₂)ₓ (1/nm)", ylabel="(q − K₂)ᵧ (1/nm)", aspect="equal")
        axes.set_title(f"Band {band}".replace("-", "−"))

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        nearest = sorted(sorted(self.result.number.tolist(), key=abs)[:2])
        figure = style.new_figure(style.COLUMN * len(nearest), 2.8)
        for axes, band in zip(figure.subplots(1, len(nearest), squeeze=False)[0], nearest, strict=True):
            self.draw(axes, band)
        yield Drawing("bloch-states", "The energy at each momentum whose states are in the file.", figure)
