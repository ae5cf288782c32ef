"""The layer potentials and the Fermi energy at one density and displacement field."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from trimoire.estimate.goal import POTENTIAL_TOLERANCE
from trimoire.results.arrays import pristine, stored
from trimoire.results.base import StoredArrays

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GatesResult(StoredArrays):
    """The self-consistent `potential` and `density_layer` of the layers, the `fermi_energy`, and `dos_per_area` there.

    Each has an error, such as `potential_error`, which is None where it was not measured. The potentials include any
    `stack.potential`. In a gap, the Fermi energy is its middle.

    With `hartree`, V(r) is Σ V(G)·exp(iG·r), with G in `wave_vectors`, and V(G) in `hartree_real` and `hartree_imag`.
    """

    _kind: ClassVar[str] = "gates"

    potential = stored("layer", "eV", "self-consistent potential of each layer")
    potential_error = stored("layer", "eV", "its error")
    density_layer = stored("layer", "1/cm^2", "electrons on each layer")
    density_layer_error = stored("layer", "1/cm^2", "its error")
    fermi_energy = stored("", "eV", "Fermi energy")
    fermi_energy_error = stored("", "eV", "its error")
    dos_per_area = stored("", "1/(eV nm^2)", "density of states at the Fermi energy, of all flavours")
    dos_per_area_error = stored("", "1/(eV nm^2)", "its error")
    wave_vectors = stored("harmonic axis", "1/angstrom", "wave vector of each harmonic of the Hartree potential")
    hartree_real = stored("harmonic", "eV", "real part of its coefficient")
    hartree_imag = stored("harmonic", "eV", "imaginary part of its coefficient")
    hartree_error = stored("", "eV", "root mean square of the error of the Hartree potential")

    @property
    def converged(self) -> bool | None:
        """Whether the potentials hold to 1 meV and the DoS meets the tolerance, or None if that was not measured."""
        if pristine(self).potential_error is None or "dos" not in self.budget:
            return None
        is_met = sum(self.budget.values()) <= self._config.tolerance
        return bool(is_met and np.max(pristine(self).potential_error) <= POTENTIAL_TOLERANCE)

    def plot(self, axes: "Axes | None" = None, *, ax: "Axes | None" = None, quantity: str = "potential") -> "Axes":
        """Draws the layers' potentials beside those that the field would give with no charge on them.

        With `hartree`, `quantity` may also be "hartree" or "charge", for V or the electrons' density in real space.
        """
        return self._plot(axes, ax, quantity=quantity)
