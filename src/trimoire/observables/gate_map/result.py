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
