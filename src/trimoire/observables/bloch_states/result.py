"""The eigenstates of some bands on a grid over the cell, and their form factors."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.errors import ConfigError
from trimoire.physics.basis import site_keys
from trimoire.results.arrays import array, dataset, pristine, stored
from trimoire.results.band_error import WithBandError
from trimoire.results.base import StoredArrays

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_MOST_BYTES = 4e9


class BlochStatesResult(StoredArrays, WithBandError):
    """The `energy` (momenta, bands) and the `vectors` (momenta, rows, bands) of one valley, with `form_factors`.

    Momentum i·N + j is `q` = K₂ + M₀·(i, j)/N. Rows are as in `trimoire.hamiltonian`, on the `sites` of all momenta
    together: site (layer, m) has the momentum k = q + M₀·m. A vector is zero on the sites that its momentum does not
    keep, and its largest entry is real and positive. No other gauge is fixed.
    """

    _kind: ClassVar[str] = "bloch_states"

    q = stored("momentum axis", "1/angstrom", "momentum")
    energy = stored("momentum band", "eV", "energy of each state, or NaN where the matrix has too few")
    sites = stored("site site_index", "1", "layer from 1, the two integers m, and two zeros")
    vectors_real = stored("momentum row band", "1", "real part of each state")
    vectors_imag = stored("momentum row band", "1", "imaginary part of each state")

    @dataset("band", "1", "band number from the zero of density", is_coordinate=True)
    def number(self) -> np.ndarray:
        """Each band's number from neutrality: …, −2, −1, 1, 2, …"""
        ranks = np.array(self._config.section("bloch_states").ranks(self._config.model.material))
        return ranks + (ranks >= 0)

    @dataset("axis generator", "1/angstrom", "the two reciprocal vectors of the cell, as the columns of M0")
    def generators(self) -> np.ndarray:
        """M₀, whose columns are the reciprocal vectors of the cell, in 1/Å."""
        return self._config.system.generators

    @array
    def vectors(self) -> np.ndarray:
        """The complex states, (momenta, rows, bands)."""
        return self.vectors_real + 1j * self.vectors_imag

    def form_factors(self, g: Any = (0, 0), momenta: Any = None, other_momenta: Any = None) -> "xarray.DataArray":
        """Λ = Σ c_m(q, k + G)*·c_n(q′, k), over the layers, orbitals and sites, for G = M₀·g.

        Its axes are (momentum, other_momentum, band, other_band), for q, q′, m and n. That is ⟨m, q|exp(ip·r)|n, q′⟩
        with the transfer p = q − q′ + G. `g` is a pair of integers, or a list of pairs, which adds a first axis
        `harmonic`. `momenta` and `other_momenta` are lists of places in `q`, and by default all of them.
        """
        import xarray

        own, steps = pristine(self), _steps(g)
        left, right = (self._places(*each) for each in (("momenta", momenta), ("other_momenta", other_momenta)))
        shape = len(steps), len(left), len(right), len(own.number), len(own.number)
        if (size := 16 * np.prod(shape, dtype=float)) > _MOST_BYTES:
            raise ConfigError(f"These form factors would take {size / 1e9:.2g} GB. Ask for fewer g or momenta at once.")
        by_site = own.vectors.reshape(len(own.q), len(own.sites), -1, len(own.number))
        bras, kets, keys = by_site[left].conj(), by_site[right], site_keys(own.sites[:, :3])
        values = np.empty(shape, complex)
        for place, step in enumerate(steps):
            _, of_bra, of_ket = np.intersect1d(keys, keys + site_keys(np.array([0, *step])), return_indices=True)
            values[place] = np.tensordot(bras[:, of_bra], kets[:, of_ket], ((1, 2), (1, 2))).swapaxes(1, 2)
        axes = {"momentum": left, "other_momentum": right, "band": own.number, "other_band": own.number}
        labels = {"g1": ("harmonic", steps[:, 0]), "g2": ("harmonic", steps[:, 1])}
        found = xarray.DataArray(values, axes | labels, ("harmonic", *axes), "form_factor")
        return found if np.ndim(g) == 2 else found.isel(harmonic=0)

    def plot(self, axes: "Axes | None" = None, *, ax: "Axes | None" = None, band: int | None = None) -> "Axes":
        """Draws the energy of one `band` on the grid, by default the first, and returns the axes."""
        return self._plot(axes, ax, band=band)

    def _places(self, name: str, given: Any) -> np.ndarray:
        everything = np.arange(len(pristine(self).q))
        try:
            return everything if given is None else everything[given if isinstance(given, slice) else np.ravel(given)]
        except IndexError:
            raise ConfigError(f"{name} is {given!r}. Give places in q, from 0 to {len(everything) - 1}.") from None


def _steps(g: Any) -> np.ndarray:
    try:
        steps = np.atleast_2d(np.asarray(g, float))
    except (TypeError, ValueError):
        steps = np.empty(0)
    if steps.ndim != 2 or steps.shape[1] != 2 or (steps != np.rint(steps)).any() or (np.abs(steps) > 1000).any():
        raise ConfigError(f"g is {g!r}. Give a pair of integers, for G = M₀·g, or a list of such pairs.")
    return steps.astype(int)
