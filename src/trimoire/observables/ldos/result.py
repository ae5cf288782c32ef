"""The momentum local density of states."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.estimate.budget import SAMPLING, W
from trimoire.observables.result import array
from trimoire.observables.spectrum import Spectrum
from trimoire.physics.model import Model
from trimoire.sampling.path import path_distance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LdosResult(Spectrum):
    """The momentum LDoS in 1/eV, evaluated from `moments` of the shape (layers, momenta, order).

    Arrays: `energy`, `q`, `distance`, `ldos`, `ldos_layer` and `error`. An error that is not known is None.
    """

    _kind: ClassVar[str] = "ldos"
    _curve: ClassVar[str] = "ldos"

    @array
    def q(self) -> np.ndarray:
        """The momenta (n, 2), from Γ, in 1/Å."""
        return self._config.section("ldos").momenta(self._config.system)

    @array
    def distance(self) -> np.ndarray:
        """Along the path, in 1/Å."""
        return path_distance(self._own.q)

    @array
    def ldos_layer(self) -> np.ndarray:
        """(layers, momenta, energies)"""
        return self._own._layers

    @array
    def ldos(self) -> np.ndarray:
        """The mean over the layers (momenta, energies)."""
        return self._own._layers.mean(axis=0)

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured, as the largest error over the largest value."""
        return super().budget | {SAMPLING: 0.0} if self._cut_errors else {}

    @array
    def error(self) -> np.ndarray | None:
        return np.full(self._own.ldos.shape, self._cut_error) if W in self._cut_errors else None

    @staticmethod
    def _empty_below(model: Model, sigma: float) -> float:
        """What a state with a thousandth of its weight on one origin would give."""
        return 1e-3 / (3 * model.material.orbitals) / (2.5 * sigma)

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
