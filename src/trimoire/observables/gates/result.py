"""The layer potentials and the Fermi energy at one density and displacement field."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from trimoire.observables.gates.screening import POTENTIAL_TOLERANCE
from trimoire.observables.result import StoredArrays, stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GatesResult(StoredArrays):
    """The self-consistent `potential` and `density_layer` of the layers, the `fermi_energy`, and `dos_per_area` there.

    Each has an error, such as `potential_error`, which is None where it was not measured.
    """

    _kind: ClassVar[str] = "gates"

    potential = stored("In eV, with any `stack.potential`.")
    potential_error = stored("In eV.")
    density_layer = stored("Electrons per cm² on each layer.")
    density_layer_error = stored("In cm⁻².")
    fermi_energy = stored("In eV. In a gap it is the middle.")
    fermi_energy_error = stored("In eV.")
    dos_per_area = stored("At the Fermi energy, in states/(eV·nm²).")
    dos_per_area_error = stored("In states/(eV·nm²).")

    @property
    def converged(self) -> bool | None:
        """Whether the potentials hold to 1 meV and the DoS meets the tolerance, or None if that was not measured."""
        if self._own.potential_error is None or "dos" not in self.budget:
            return None
        is_met = sum(self.budget.values()) <= self._config.tolerance
        return bool(is_met and np.max(self._own.potential_error) <= POTENTIAL_TOLERANCE)

    def plot(self, axes: "Axes | None" = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draws the potentials beside those that the field would give with no charge on the layers."""
        return self._plot(axes, ax)
