"""The band structure of a periodic stack."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.schema import Config
from trimoire.estimate.band_energies import ENERGY_SCALE
from trimoire.estimate.band_groups import BandGroup, CentralPair
from trimoire.observables.result import Result, array
from trimoire.sampling.path import path_distance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BandsResult(Result):
    """The central bands of one valley along a path.

    Arrays: `q`, `distance`, `energy`, `number`, `weight_layer`, `group_index` and `chern`.
    `groups` lists the isolated groups, each with its Chern number.
    `central` describes the two central bands of `central.sector`: "all" states, or in a mirror stack the "mirror-even"
    ones, whose central pair is the flat one. Both cover the whole cell.
    """

    _kind: ClassVar[str] = "bands"

    def __init__(
        self,
        config: Config,
        energy: np.ndarray,
        weights: np.ndarray,
        central: CentralPair,
        groups: list[BandGroup],
        errors: dict[str, float],
    ) -> None:
        super().__init__(config)
        self._energy, self._weights, self._errors = energy, weights, errors
        self.central, self.groups = central, tuple(groups)
        self._swept = central  # what a sweep compares

    @array
    def q(self) -> np.ndarray:
        """The momenta (n, 2), from Γ, in 1/Å."""
        return self._config.section("bands").momenta(self._config.system)

    @array
    def distance(self) -> np.ndarray:
        """Along the path, in 1/Å."""
        return path_distance(self._own.q)

    @array
    def energy(self) -> np.ndarray:
        """(momenta, count), rising, in eV."""
        return self._energy

    @array
    def number(self) -> np.ndarray:
        """Each band's number from neutrality: …, −2, −1, 1, 2, …"""
        return self._config.model.material.band_numbers(self._energy.shape[1])

    @array
    def weight_layer(self) -> np.ndarray:
        """Each state's weight on each layer (layers, momenta, count)."""
        return self._weights

    @array
    def group_index(self) -> np.ndarray:
        """For each band, the place of its isolated group in `groups`, or −1 if it is in none."""
        numbers, places = self._own.number, np.full(self._energy.shape[1], -1)
        for place, group in enumerate(self.groups):
            places[(group.first <= numbers) & (numbers <= group.last)] = place
        return places

    @array
    def chern(self) -> np.ndarray:
        """For each band, the valley Chern number of its whole group, or NaN. Do not add these up: add over `groups`."""
        return np.array([*(group.chern for group in self.groups), np.nan])[self._own.group_index]

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured, as the largest error of an energy, in eV."""
        return dict(self._errors)

    @property
    def error(self) -> float | None:
        """Of any energy, in eV. It is None if it was not measured."""
        return sum(self._errors.values()) if self._errors else None

    @property
    def converged(self) -> bool | None:
        """Whether the error is within `tolerance` × 10 meV, or None if it was not measured."""
        return None if self.error is None else self.error <= self._config.tolerance * ENERGY_SCALE

    @array
    def group_table(self) -> np.ndarray:
        """`central` and then `groups`, a row each."""
        return np.array([self.central, *self.groups], float)

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        ax: "Axes | None" = None,
        label: str | None = None,
        layer: int | None = None,
        **options: Any,
    ) -> "Axes":
        """Draws the bands, coloured by layer, and returns the axes.

        `layer`, from 1, shades them by their weight on that layer. With a `label` or a `color`, or on axes that
        hold bands already, they have one colour. Other options go to Matplotlib's `plot`, or to its
        collections of lines and markers. Bands on the same axes share the corners of their paths.
        """
        return self._plot(axes, ax, label=label, layer=layer, options=options)
