"""The Fermi surface of a stack."""

from typing import TYPE_CHECKING, Any, ClassVar

from trimoire.results.arrays import stored
from trimoire.results.base import StoredArrays

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FermiSurfaceResult(StoredArrays):
    """In a crystal: the contours, the pockets, the `drude_weight`, the `hall_weight` and the `hall_density`.

    Contour i is the points of `contour_q` whose `contour_index` is i. The first ones are the pockets, in the order of
    their table, and any others are open. An aperiodic stack has only the map `ldos`, and the other arrays are None.
    """

    _kind: ClassVar[str] = "fermi_surface"

    energy = stored("", "eV", "Fermi energy")
    density = stored("", "1/cm^2", "carrier density there, positive for electrons")
    dos_per_area = stored("", "1/(eV nm^2)", "density of states there, of all flavours")
    dos_per_area_error = stored("", "1/(eV nm^2)", "its error")
    drude_weight = stored("axis other_axis", "eV", "sum of v_a v_b over the Fermi surface, S")
    drude_weight_error = stored("axis other_axis", "eV", "its error")
    hall_weight = stored("", "eV^2 angstrom^2", "area that the velocity sweeps along the Fermi surface, C")
    hall_weight_error = stored("", "eV^2 angstrom^2", "its error")
    hall_density = stored("", "1/cm^2", "det S / C, positive for electrons")
    hall_density_error = stored("", "1/cm^2", "its error, which is infinite where C may be zero")
    contour_q = stored("contour_point axis", "1/angstrom", "momentum of each point of the contours")
    contour_index = stored("contour_point", "1", "contour that it belongs to")
    contour_weight_layer = stored("layer contour_point", "1", "weight of its state on each layer")
    pocket_band = stored("pocket", "1", "band of each pocket, numbered from the zero of density")
    pocket_area = stored("pocket", "1/angstrom^2", "its area, positive for electrons")
    pocket_frequency = stored("pocket", "T", "frequency of its quantum oscillations")
    pocket_frequency_error = stored("pocket", "T", "its error")
    pocket_mass = stored("pocket", "electron masses", "cyclotron mass")
    pocket_mass_error = stored("pocket", "electron masses", "its error")
    qx = stored("qx", "1/angstrom", "momentum of the map's columns")
    qy = stored("qy", "1/angstrom", "momentum of its rows")
    ldos = stored("qy qx", "1/eV", "momentum local density of states at the Fermi energy, mean over layers")
    error = stored("", "1/eV", "its error")

    def plot(self, axes: "Axes | None" = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draws the contours in the moiré zone, or the map of an aperiodic stack, and returns the axes."""
        return self._plot(axes, ax, options=options)
