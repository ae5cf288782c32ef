"""The LDoS of one layer in real space: spectra at some places, and maps at some energies."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.reader import parse_config
from trimoire.errors import ConfigError
from trimoire.results.arrays import dataset, pristine, stored
from trimoire.results.base import StoredArrays, resolved
from trimoire.units import read_argument, read_length

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNIT = "1/(eV nm^2)"


class StmResult(StoredArrays):
    """`spectra` (positions, energy) and `maps` (map_energy, y, x) in states/(eV·nm²), with one `error` for both.

    A map is the real part of Σ c·exp(iG·r), with G in `wave_vectors`, and c in `harmonics_real` and `harmonics_imag`.
    """

    _kind: ClassVar[str] = "stm"

    energy = stored("energy", "eV", "energy of the spectra")
    positions = stored("position axis", "angstrom", "place of each spectrum")
    spectra = stored("position energy", UNIT, "LDoS of the layer, of all flavours")
    map_energy = stored("map_energy", "eV", "energy of each map")
    wave_vectors = stored("harmonic axis", "1/angstrom", "wave vector of each harmonic of the maps")
    harmonics_real = stored("map_energy harmonic", UNIT, "real part of its coefficient")
    harmonics_imag = stored("map_energy harmonic", UNIT, "imaginary part of its coefficient")
    error = stored("", UNIT, "largest error of the spectra and the maps")
    filling = stored("filling", "1", "electrons in a moire cell")
    bias = stored("bias", "V", "bias of the sample, which counts from the Fermi energy")
    spectra_by_filling = stored("position filling bias", UNIT, "LDoS of the layer, with the potentials of each filling")
    spectra_by_filling_error = stored("position filling bias", UNIT, "its error")
    fermi_energy_by_filling = stored("filling", "eV", "Fermi energy")

    @dataset("x", "angstrom", "x")
    def x(self) -> np.ndarray:
        """In Å."""
        stm = self._config.section("stm")
        return np.linspace(-stm.size / 2, stm.size / 2, stm.points)

    @dataset("y", "angstrom", "y")
    def y(self) -> np.ndarray:
        """In Å."""
        return self.x

    @dataset("map_energy y x", UNIT, "LDoS of the layer, of all flavours")
    def maps(self) -> np.ndarray:
        """In states/(eV·nm²), of all flavours."""
        along_x, along_y = (np.exp(1j * np.outer(G, self.x)) for G in self.wave_vectors.T)
        return ((along_y.T * self._harmonics[:, None]) @ along_x).real

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where a cut-off is given, so that its error was not measured."""
        return None if pristine(self).error is None else super().converged

    def evaluate(self, positions: Any = None, *, size: Any = None, points: int | None = None) -> Any:
        """The maps' values (map_energy, positions) at `positions` in Å, or else a result with another map frame."""
        if not len(pristine(self).map_energy):
            raise ConfigError("This result has no maps, and only their harmonics are kept. Give stm.energies.")
        if positions is not None:
            return (self._harmonics @ np.exp(1j * pristine(self).wave_vectors @ _places(positions).T)).real
        frame = {key: value for key, value in (("size", size), ("points", points)) if value is not None}
        reframed = StmResult(parse_config(resolved(self._config, stm=frame)), self._arrays, self._budget)
        reframed.fermi_energy = self.fermi_energy
        return reframed

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        ax: "Axes | None" = None,
        energy: Any = None,
        x: str = "energy",
        position: int | None = None,
        **options: Any,
    ) -> "Axes":
        """Draws the spectra, or the map at one `energy` of `map_energy`, and returns the axes.

        Between gates, `x="bias"` counts the spectra from the Fermi energy. With `fillings`, `position` draws the
        spectrum at that place, from 1, over bias and filling.
        """
        return self._plot(axes, ax, energy=energy, x=x, position=position, options=options)

    @property
    def _harmonics(self) -> np.ndarray:
        return pristine(self).harmonics_real + 1j * pristine(self).harmonics_imag


def _places(positions: Any) -> np.ndarray:
    """The places (n, 2) in Å that an argument stands for. Each is a pair [x, y]."""
    written = np.array(positions, object)
    if not written.ndim or (written.shape[-1] != 2 if written.ndim > 1 else len(written) % 2):
        raise ConfigError(
            f"positions has the shape {written.shape}, and its last axis must hold x and y. For arrays of x and of y, "
            "give np.stack([x, y], axis=-1)."
        )
    return np.reshape([read_argument("A coordinate", each, read_length) for each in written.flat], (-1, 2))
