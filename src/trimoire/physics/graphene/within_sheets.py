"""Between the layers of one sheet of graphene, as in graphite.

Seen from above, every atom of a sheet is on one of three columns. Two atoms of neighbouring layers on one column are a
dimer. With f = Σ_d exp(i p·d) over the three shortest d in the plane, from the row's atom to the column's:

    gamma1      joins a dimer. It is a coupling of the continuum model at zero twist, so that it can relax.
    gamma4·f    joins an atom of that dimer to the other layer's other atom
    gamma3·f    joins the two other atoms
    gamma5/2    joins two atoms of a column over two layers, with an atom between them, and gamma2/2 with none
    dimer       is added once to each atom that is in any dimer
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.graphene import NEAREST_STEPS
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks


class SheetConstants(NamedTuple):
    """The constants of a sheet, in eV."""

    gamma1: float
    gamma2: float
    gamma3: float
    gamma4: float
    gamma5: float
    dimer: float


@dataclass(frozen=True)
class Dimers:
    """The hopping gamma1. Its three steps cancel on every pair of atoms but the dimer."""

    gamma1: float

    def steps(self, W: float, drop: float) -> np.ndarray:
        return NEAREST_STEPS

    def coupling(self, xi: np.ndarray, angle_a: float, angle_b: float) -> np.ndarray:
        return np.full((len(xi), 2, 2), self.gamma1 / 3, complex)


@dataclass(frozen=True)
class WithinSheets:
    """All that a sheet adds but gamma1. Its layers have the same sites, and each block joins two equal momenta."""

    system: System
    constants: SheetConstants
    bond_sum: Callable[[np.ndarray], np.ndarray]  # f from an A atom to its neighbours

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        for layer in range(len(self.system.layers)):
            sites = _sites(basis, layer)
            below, above, second_above = (self._columns_apart(layer, layer + step) for step in (-1, 1, 2))
            is_in_a_dimer = np.zeros(2, bool)
            for apart in below, above:
                if apart is not None:
                    is_in_a_dimer |= (apart == 0).any(axis=1)
            if is_in_a_dimer.any():
                yield _on_all(sites, sites, np.diag(self.constants.dimer * is_in_a_dimer))
            if above is not None:
                p = self.system.in_own_frame(basis.k[sites], layer)
                yield Blocks(sites, _sites(basis, layer + 1), self._skew(above, p))
            if above is not None and second_above is not None:
                halves = np.where((above == 0).any(axis=1), self.constants.gamma5, self.constants.gamma2) / 2
                yield _on_all(sites, _sites(basis, layer + 2), halves[:, None] * (second_above == 0))

    def _columns_apart(self, layer: int, other: int) -> np.ndarray | None:
        """By how many bonds, modulo 3, each atom of the other layer lies beyond each of this one, within a sheet."""
        layers = self.system.layers
        if not 0 <= other < len(layers) or self.system.sheet_of(other) != self.system.sheet_of(layer):
            return None
        thirds = round(3 * (layers[other].shift[0] - layers[layer].shift[0]))
        return (thirds + np.arange(2) - np.arange(2)[:, None]) % 3

    def _skew(self, apart: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The blocks of gamma3 and gamma4."""
        is_dimer = apart == 0
        touches_the_dimer = is_dimer.any(axis=1)[:, None] | is_dimer.any(axis=0)
        strength = self.system.coupling_factor * np.where(
            touches_the_dimer, self.constants.gamma4, self.constants.gamma3
        )
        f = self.bond_sum(p)[:, None, None]
        return strength * (f * (apart == 1) + f.conj() * (apart == 2))


def _sites(basis: Basis, layer: int) -> np.ndarray:
    span = basis.of_layer(layer)
    return np.arange(span.start, span.stop, dtype=np.int32)


def _on_all(row: np.ndarray, column: np.ndarray, block: np.ndarray) -> Blocks:
    return Blocks(row, column, np.tile(block.astype(complex), (len(row), 1, 1)))
