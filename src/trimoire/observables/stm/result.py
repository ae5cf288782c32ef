"""The LDoS of one layer in real space: spectra at some places, and maps at some energies."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.reader import parse_config
from trimoire.errors import ConfigError
from trimoire.observables.result import StoredArrays, array, resolved, stored
from trimoire.units import read_argument, read_length

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class StmResult(StoredArrays):
    """`spectra` (positions, energy) and `maps` (map_energy, y, x) in states/(eV·nm²), with one `error` for both."""

    _kind: ClassVar[str] = "stm"

    energy = stored("In eV.")
    positions = stored("(positions, 2), in Å.")
    spectra = stored("In states/(eV·nm²), of all flavours.")
    map_energy = stored("In eV.")
    wave_vectors = stored("G of each harmonic of the maps, in 1/Å.")
    harmonics_real = stored("(map_energy, harmonics): a map is the real part of Σ c·exp(iG·r).")
    harmonics_imag = stored("The imaginary part of c.")
    error = stored("The largest error of any value, in states/(eV·nm²), or None if it was not all measured.")

    @array
    def x(self) -> np.ndarray:
        """In Å."""
        stm = self._config.section("stm")
        return np.linspace(-stm.size / 2, stm.size / 2, stm.points)

    @array
    def y(self) -> np.ndarray:
        """In Å."""
        return self._own.x

    @array
    def maps(self) -> np.ndarray:
        """In states/(eV·nm²), of all flavours."""
        along_x, along_y = (np.exp(1j * np.outer(G, self._own.x)) for G in self._own.wave_vectors.T)
        return ((along_y.T * self._harmonics[:, None]) @ along_x).real

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where a cut-off is given, so that its error was not measured."""
        return None if self._own.error is None else super().converged

    def evaluate(self, positions: Any = None, *, size: Any = None, points: int | None = None) -> Any:
        """The maps' values (map_energy, positions) at `positions` in Å, or else a result with another map frame."""
        if not len(self._own.map_energy):
            raise ConfigError("This result has no maps, and only their harmonics are kept. Give stm.energies.")
        if positions is not None:
            return (self._harmonics @ np.exp(1j * self._own.wave_vectors @ _places(positions).T)).real
        frame = {key: value for key, value in (("size", size), ("points", points)) if value is not None}
        reframed = StmResult(parse_config(resolved(self._config, stm=frame)), self._arrays, self._budget)
        reframed.fermi_energy = self.fermi_energy
        return reframed

    def plot(
        self, axes: "Axes | None" = None, *, ax: "Axes | None" = None, energy: Any = None, **options: Any
    ) -> "Axes":
        """Draws the spectra, or the map at one `energy` of `map_energy`, and returns the axes."""
        return self._plot(axes, ax, energy=energy, options=options)

    @property
    def _harmonics(self) -> np.ndarray:
        return self._own.harmonics_real + 1j * self._own.harmonics_imag


def _places(positions: Any) -> np.ndarray:
    """The places (n, 2) in Å that an argument stands for. Each is a pair [x, y]."""
    written = np.array(positions, object)
    if not written.ndim or (written.shape[-1] != 2 if written.ndim > 1 else len(written) % 2):
        raise ConfigError(
            f"positions has the shape {written.shape}, and its last axis must hold x and y. For arrays of x and of y, "
            "give np.stack([x, y], axis=-1)."
        )
    return np.reshape([read_argument("A coordinate", each, read_length) for each in written.flat], (-1, 2))
