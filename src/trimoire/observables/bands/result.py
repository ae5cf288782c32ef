"""The band structure of a periodic stack."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from trimoire.config.schema import Config
from trimoire.results.arrays import dataset
from trimoire.results.band_error import WithBandError
from trimoire.results.files import budget_in
from trimoire.sampling.path import path_distance
from trimoire.spectra.band_groups import BandGroup, CentralPair, central_pair

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes


class BandsResult(WithBandError):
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
        swept: CentralPair | None = None,
    ) -> None:
        super().__init__(config, errors)
        self._energy, self._weights, self._swept = energy, weights, swept or central
        self.central, self.groups = central, tuple(groups)

    @dataset("momentum axis", "1/angstrom", "momentum")
    def q(self) -> np.ndarray:
        """The momenta (n, 2), from Γ, in 1/Å."""
        return self._config.section("bands").momenta(self._config.system)

    @dataset("momentum", "1/angstrom", "distance along the path")
    def distance(self) -> np.ndarray:
        """Along the path, in 1/Å."""
        return path_distance(self.q)

    @dataset("momentum band", "eV", "central bands of one valley, rising")
    def energy(self) -> np.ndarray:
        """(momenta, count), rising, in eV."""
        return self._energy

    @dataset("band", "1", "band number from the zero of density", is_coordinate=True)
    def number(self) -> np.ndarray:
        """Each band's number from neutrality: …, −2, −1, 1, 2, …"""
        return self._config.model.material.band_numbers(self._energy.shape[1])

    @dataset("layer momentum band", "1", "weight of each state on each layer")
    def weight_layer(self) -> np.ndarray:
        """Each state's weight on each layer (layers, momenta, count)."""
        return self._weights

    @dataset("band", "1", "isolated group that holds each band, from 0, or -1 for none")
    def group_index(self) -> np.ndarray:
        """For each band, the place of its isolated group in `groups`, or −1 if it is in none."""
        numbers, places = self.number, np.full(self._energy.shape[1], -1)
        for place, group in enumerate(self.groups):
            places[(group.first <= numbers) & (numbers <= group.last)] = place
        return places

    @dataset("band", "1", "valley Chern number of each band's whole group, repeated for its bands")
    def chern(self) -> np.ndarray:
        """For each band, the valley Chern number of its whole group, or NaN. Do not add these up: add over `groups`."""
        return np.array([*(group.chern for group in self.groups), np.nan])[self.group_index]

    @dataset("group field", "eV", f"central pair, then isolated groups: {', '.join(BandGroup._fields)}")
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

    @classmethod
    def _read(cls, config: Config, file: "h5py.File") -> Self:
        central, *groups = (
            BandGroup(int(first), int(last), *rest) for first, last, *rest in file["group_table"][()].tolist()
        )
        sector = file.attrs.get("central_sector", "mirror-even" if config.system.symmetries.mirror else "all")
        pair = central_pair(central, sector == "mirror-even")
        return cls(config, file["energy"][()], file["weight_layer"][()], pair, groups, budget_in(file))

    def _attributes(self) -> dict[str, Any]:
        return {"central_sector": self.central.sector}


def swept_pair(result: BandsResult) -> CentralPair:
    """The central pair that a sweep compares.

    Where only some of its points have the mirror, it is that of all states.
    """
    return result._swept
