"""Lattice relaxation: how the layers deform, and what that does to the couplings."""

from typing import NamedTuple


class Relaxation(NamedTuple):
    """The constants of relaxation. Energies are in eV a cell of the monolayer, and lengths in Å."""

    harmonics: int  # R; 0 until it is chosen
    bulk: float
    shear: float
    stacking: tuple[float, float, float]
    beta: float
    corrugation: float
    decay: float

    @property
    def mechanics(self) -> "Relaxation":
        """The constants that the displacement depends on, with the others set to zero."""
        return self._replace(beta=0.0, corrugation=0.0, decay=0.0)
