"""The DoS at the Fermi energy, over the carrier density and the displacement field."""

from typing import TYPE_CHECKING, Any, ClassVar

from trimoire.observables.result import StoredArrays, stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GateMapResult(StoredArrays):
    """Maps of the shape (fields, densities): `dos_per_area` with its `error`, `fermi_energy`, and each `potential`."""

    _kind: ClassVar[str] = "gate_map"

    density = stored("In cm⁻², positive for electrons.")
    field = stored("D/ε₀, in V/nm.")
    dos_per_area = stored("At the Fermi energy, in states/(eV·nm²).")
    error = stored("Of `dos_per_area`: from the sampling, the cut-offs, the interpolation and the potentials.")
    fermi_energy = stored("In eV.")
    potential = stored("(layers, fields, densities), in eV.")
    potential_error = stored("In eV.")

    def plot(
        self, axes: "Axes | None" = None, *, ax: "Axes | None" = None, field: Any = None, **options: Any
    ) -> "Axes":
        """Draws the map, or its cut at one `field`, and returns the axes. Other options go to Matplotlib."""
        return self._plot(axes, ax, field=field, options=options)
