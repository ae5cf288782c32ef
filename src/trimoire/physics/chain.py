"""The links of which a stack is made: lattices, layers, hBN, and the moirés and couplings between them."""

from dataclasses import dataclass

import numpy as np

from trimoire.physics.lattice import rotation

NO_LAYER = -1


@dataclass(frozen=True)
class Lattice:
    """The rotation and the even strain that some sheets share."""

    angle: float
    strain: tuple[float, float, float] = (0.0, 0.0, 0.0)  # ε_xx, ε_xy and ε_yy, in the laboratory's frame
    mismatch: float = 0.0  # by how much its lattice constant exceeds the layers', as that of hBN does

    @property
    def strain_tensor(self) -> np.ndarray:
        xx, xy, yy = self.strain
        return np.array([[xx, xy], [xy, yy]])


@dataclass(frozen=True)
class Layer:
    """One layer: its lattice, its displacement in lattice coordinates, and the energies on its sites, in eV."""

    lattice: int
    shift: tuple[float, float] = (0.0, 0.0)
    potential: float = 0.0
    mass: float = 0.0  # added to A, and taken from B


@dataclass(frozen=True)
class Hbn:
    """A sheet of hBN below or above all layers.

    It has no sites, and leaves a potential on the layer that it touches.
    """

    lattice: int
    is_on_top: bool
    tunnelling: float
    energies: tuple[float, float]  # of its atoms on the sites A and B
    shift: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Moire:
    """The pattern that one lattice makes on another."""

    lattice: int
    twist: float
    vectors: np.ndarray  # M = B − B′
    mean_reciprocal: np.ndarray  # B̄ = (B + B′)/2
    lift: np.ndarray  # Λ − Λ′, (r, 2) integers: a step n adds lift·n to g
    area: float  # |det M|
    cell_area: float  # of the reciprocal cell in which its filling is counted: that of a crystal, or else `area`
    period: float  # in Å
    slowest: float  # the least and the most that k moves for a unit of B·m: for a twist alone, its size
    fastest: float


@dataclass(frozen=True, eq=False)
class Coupling:
    """Two neighbouring layers, or a layer and hBN. Steps lead from the sites of a to those of b."""

    a: int
    b: int  # or NO_LAYER, for hBN
    moire: Moire  # of a's lattice on b's
    shift: np.ndarray  # s_a − s_b

    @property
    def is_within_a_sheet(self) -> bool:
        return not self.moire.lift.any()

    @property
    def name(self) -> str:
        if self.b == NO_LAYER:
            return f"layer {self.a + 1} and hBN"
        return f"layers {min(self.a, self.b) + 1} and {max(self.a, self.b) + 1}"


def even_strain(uniaxial: float, direction: float, biaxial: float, poisson: float) -> tuple[float, float, float]:
    """`Lattice.strain`. It is rounded, so that the last bit of a cosine cannot rename a task on another machine."""
    tensor = uniaxial * rotation(direction) @ np.diag([1, -poisson]) @ rotation(-direction) + biaxial * np.eye(2)
    (xx, xy), (_, yy) = (tensor.round(14) + 0.0).tolist()
    return xx, xy, yy
