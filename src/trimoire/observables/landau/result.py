"""The spectrum of a crystal over the magnetic field."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.physics.electrostatics import density_of_one
from trimoire.results.arrays import dataset, stored
from trimoire.results.base import StoredArrays

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LandauResult(StoredArrays):
    """`dos_per_area`, `density` and their errors, of the shape (fields, energies), and a table of gaps.

    The table is the arrays `gap_field`, `gap_filling`, `gap_energy`, `gap_size`, `gap_error`, `gap_chern` and
    `gap_zero_field_filling`. The last two are Středa's C and ν₀, or NaN where the fluxes cannot tell them.
    """

    _kind: ClassVar[str] = "landau"

    magnetic_field = stored("magnetic_field", "T", "field across the layers")
    flux = stored("magnetic_field", "1", "flux quanta through a cell, P/Q")
    flux_denominator = stored("magnetic_field", "1", "Q")
    W = stored("magnetic_field", "1/angstrom", "cut-off that was used")
    energy = stored("energy", "eV", "energy")
    dos_per_area = stored("magnetic_field energy", "1/(eV nm^2)", "density of states of all flavours")
    error = stored("magnetic_field energy", "1/(eV nm^2)", "sum of the measured errors of dos_per_area")
    density = stored("magnetic_field energy", "1/cm^2", "carrier density, positive for electrons")
    density_error = stored("magnetic_field", "1/cm^2", "its error")
    gap_field = stored("gap", "T", "field of each gap")
    gap_filling = stored("gap", "1", "electrons in a cell when the Fermi energy is in it")
    gap_energy = stored("gap", "eV", "its middle")
    gap_size = stored("gap", "eV", "its size, with no broadening")
    gap_error = stored("gap", "eV", "error of its size")
    gap_chern = stored("gap", "e^2/h", "its Hall conductance C, or NaN")
    gap_zero_field_filling = stored("gap", "1", "filling at which its line meets zero field, or NaN")

    @dataset("magnetic_field energy", "1", "electrons in a cell")
    def filling(self) -> np.ndarray:
        """The `density` in electrons per cell."""
        return self.density / density_of_one(self._config.system.smaller.cell_area)

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        ax: "Axes | None" = None,
        x: str | None = None,
        magnetic_field: Any = None,
        labels: int = 12,
        **options: Any,
    ) -> "Axes":
        """Draws the fan, or its cut at the field that is nearest to `magnetic_field`, and returns the axes.

        `x` is "filling" or "density" for the fan, and "energy" for the butterfly. A fan is over the filling unless told
        otherwise, and a cut over the energy. `labels` is how many of the fan's main gaps get their (C, ν₀). Other
        options go to Matplotlib.
        """
        return self._plot(axes, ax, x=x, magnetic_field=magnetic_field, labels=labels, options=options)
