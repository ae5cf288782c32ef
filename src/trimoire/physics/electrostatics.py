"""The potentials of charged layers between two gates. The field above layer j is

    E_j = D + c·(n/2 − n₁ − … − n_j)

and the potentials, with Σ u_j = 0, are those of one of two dielectrics:

    sheets     u_{j+1} − u_j = d·[E_j − (1 − 1/ε)·(E_{j−1} + 2E_j + E_{j+1})/4]
    uniform    u_{j+1} − u_j = d·E_j/ε

The first is for polarisable layers that are one atom thin (Slizovskiy et al., Nano Lett. 21, 6678). The second is for
thick layers, whose charge lies inside them.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

FIELD_OF_CHARGE = 0.180951e-12  # c = e/ε₀, in V/nm for one electron in a cm²
Dielectric = Literal["sheets", "uniform"]


class Capacitor(NamedTuple):
    """The layers between the gates. Charges are electrons per cm², fields D/ε₀ in V/nm, and potentials in eV."""

    permittivity: float
    spacing: float  # Å
    dielectric: Dielectric = "sheets"

    def potentials(self, charges: np.ndarray, field: np.ndarray | float) -> np.ndarray:
        """For charges (…, layers)."""
        below = np.cumsum(np.insert(charges, 0, 0, axis=-1), axis=-1)
        E = np.asarray(field)[..., None] + FIELD_OF_CHARGE * (below[..., -1:] / 2 - below)
        polarising = E[..., 1:-1]
        if self.dielectric == "sheets":
            polarising = (E[..., :-2] + 2 * E[..., 1:-1] + E[..., 2:]) / 4
        steps = self.spacing / 10 * (E[..., 1:-1] - (1 - 1 / self.permittivity) * polarising)
        u = np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1)
        return u - u.mean(axis=-1, keepdims=True)

    def charges(self, potentials: np.ndarray, density: float, field: float) -> np.ndarray:
        """The inverse of `potentials`, where the charges add up to `density`."""
        even = np.full(len(potentials), density / len(potentials))
        return even + self.charge_of_potential(len(potentials)) @ (potentials - self.potentials(even, field))

    def charge_of_potential(self, layers: int) -> np.ndarray:
        """How the charges change with the potentials, at a fixed density and field."""
        return np.linalg.pinv(self.potentials(np.eye(layers) - 1 / layers, 0.0).T, 1e-9)


def density_of_one(cell_area: float) -> float:
    """The density in cm⁻² of one electron in each cell, given the area of the reciprocal one."""
    return 1e16 * cell_area / (4 * math.pi**2)
