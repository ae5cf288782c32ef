"""The keys under `stm`."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from trimoire.config.values import Auto, Section, both_sides, listed
from trimoire.physics.chain import Coupling
from trimoire.physics.system import System
from trimoire.probes.real_space import Position
from trimoire.units import Count, Energy, Length, Number, tidied

_FILLINGS_OF_A_CRYSTAL, _FILLINGS_RUN_BY_RUN = 65, 17
_Coordinate = Annotated[Length, Field(ge=-1e6, le=1e6)]


def _as_a_list(value: Any) -> Any:
    return listed(both_sides(value))


class StmSection(Section):
    """Where the tip is, and what it reads."""

    layer: Annotated[Count, Field(ge=1)] | None = Field(None, description="The layer under the tip; else the last.")
    positions: Annotated[tuple[tuple[_Coordinate, _Coordinate], ...], Field(max_length=200)] | None = Field(
        None, description="Up to 200 places [x, y] in Å, for spectra. With no `energies` either, they are AA and AB."
    )
    energies: Annotated[tuple[Energy, ...], Field(max_length=24)] | None = Field(
        None, description="Up to 24 energies in eV, for maps. With no `positions` either, the strongest peaks."
    )
    fillings: Annotated[tuple[Number, ...], Field(min_length=1, max_length=401), BeforeValidator(_as_a_list)] | None = (
        Field(
            None, description="For spectra over bias and filling: the lowest and highest filling, or a list of others."
        )
    )
    size: Auto[Annotated[Length, Field(gt=0, le=1e6)]] = Field(None, description="The side of a map about r = 0, in Å.")
    points: Count = Field(201, ge=2, le=2001, description="Pixels along that side.")

    def layer_in(self, system: System) -> int:
        """The layer under the tip, counted from 0."""
        return (self.layer or len(system.layers)) - 1

    def fillings_in(self, system: System) -> np.ndarray:
        """Two values are the ends of a range."""
        if len(given := self.fillings or ()) != 2:
            return np.unique(given)
        count = _FILLINGS_OF_A_CRYSTAL if system.is_crystal else _FILLINGS_RUN_BY_RUN
        return np.unique(tidied(np.linspace(given[0], given[1], count)))

    def interface_in(self, system: System) -> Coupling:
        """That whose stacking a map is laid beside: the one under the layer's sheet, if there is one."""
        return system.interfaces[max(0, system.sheet_of(self.layer_in(system)) - 1)]

    def places(self, system: System) -> tuple[Position, ...]:
        """By default where that interface is stacked AA and AB, before relaxation."""
        if self.positions or (self.energies and not self.fillings):
            return self.positions or ()
        coupling = self.interface_in(system)
        found = np.linalg.solve(coupling.moire.vectors.T, 2 * math.pi * (coupling.shift[:, None] + [0, 1 / 3]))
        places: Any = tuple(map(tuple, (found.T.round(3) + 0.0).tolist()))
        return places
