"""The momentum local density of states."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from trimoire.config.schema import Config
from trimoire.estimate.budget import SAMPLING, W
from trimoire.results.arrays import dataset
from trimoire.results.spectrum import Spectrum
from trimoire.sampling.path import path_distance
from trimoire.spectra.momentum_ldos import empty_below

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes


class LdosResult(Spectrum):
    """The momentum LDoS in 1/eV, evaluated from `moments` of the shape (layers, momenta, order).

    Arrays: `energy`, `q`, `distance`, `ldos`, `ldos_layer` and `error`. An error that is not known is None.
    """

    _kind: ClassVar[str] = "ldos"
    _curve: ClassVar[str] = "ldos"

    @dataset("momentum axis", "1/angstrom", "base momentum")
    def q(self) -> np.ndarray:
        """The momenta (n, 2), from Γ, in 1/Å."""
        return self._config.section("ldos").momenta(self._config.system)

    @dataset("momentum", "1/angstrom", "distance along the path")
    def distance(self) -> np.ndarray:
        return path_distance(self.q)

    @dataset("momentum energy", "1/eV", "momentum local density of states, mean over layers")
    def ldos(self) -> np.ndarray:
        return self._layers.mean(axis=0)

    @dataset("layer momentum energy", "1/eV", "momentum local density of states of each layer")
    def ldos_layer(self) -> np.ndarray:
        return self._layers

    @dataset("momentum energy", "1/eV", "sum of the measured errors of ldos")
    def error(self) -> np.ndarray | None:
        return np.full(self.ldos.shape, self._cut_error) if W in self._cut_errors else None

    @dataset("layer momentum moment", "1", "Chebyshev moments")
    def moments(self) -> np.ndarray:
        return self._moments

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured, as the largest error over the largest value."""
        return super().budget | {SAMPLING: 0.0} if self._cut_errors else {}

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        ax: "Axes | None" = None,
        label: str | None = None,
        layer: int | None = None,
        energy: float | str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draws a curve for one momentum, or else an image, and returns the axes.

        `layer`, from 1, draws that layer alone. A map is cut at `energy`, in eV or with a unit.
        Other options go to Matplotlib's `plot` or `pcolormesh`.
        """
        return self._plot(axes, ax, label=label, layer=layer, energy=energy, options=options)

    @classmethod
    def _read(cls, config: Config, file: "h5py.File") -> Self:
        return cls(config, *cls._stored_in(file))

    @property
    def _empty_below(self) -> float:
        return empty_below(self._config.system, self.resolution)
