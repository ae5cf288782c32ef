"""The DoS at the Fermi energy, over the carrier density and the displacement field."""

from typing import TYPE_CHECKING, Any, ClassVar

from trimoire.results.arrays import stored
from trimoire.results.base import StoredArrays

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GateMapResult(StoredArrays):
    """Maps of the shape (fields, densities): `dos_per_area` with its `error`, `fermi_energy`, and each `potential`."""

    _kind: ClassVar[str] = "gate_map"

    density = stored("density", "1/cm^2", "carrier density, positive for electrons")
    field = stored("field", "V/nm", "displacement field over the vacuum's permittivity")
    dos_per_area = stored("field density", "1/(eV nm^2)", "density of states at the Fermi energy")
    error = stored("field density", "1/(eV nm^2)", "sum of the measured errors of dos_per_area")
    fermi_energy = stored("field density", "eV", "Fermi energy")
    potential = stored("layer field density", "eV", "self-consistent potential of each layer")
    potential_error = stored("field density", "eV", "its error")
    inverse_compressibility = stored(
        "field density", "eV nm^2", "slope of the Fermi energy in the density, at a fixed field"
    )
    inverse_compressibility_error = stored(
        "field density", "eV nm^2", "its error, which is infinite where the DoS may be zero"
    )
    hall_density = stored("field density", "1/cm^2", "Hall density, positive for electrons, or NaN in a gap")

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        ax: "Axes | None" = None,
        quantity: str = "dos_per_area",
        layer: int | None = None,
        x: str = "density",
        field: Any = None,
        density: Any = None,
        **options: Any,
    ) -> "Axes":
        """Draws the map, or its cut at one `field` or at one `density`, and returns the axes.

        `quantity` names any of the maps. "potential" is that of one `layer`, or else the last layer's less the first's.
        `x` is "density" or "filling" (of the cell of the smaller twist; "filling12" and "filling23" name a pair).
        Other options go to Matplotlib.
        """
        chosen = {"quantity": quantity, "layer": layer, "x": x, "field": field, "density": density}
        return self._plot(axes, ax, **chosen, options=options)
