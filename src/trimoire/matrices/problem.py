"""A problem is everything but q and the seeds that determines the outcome of a task."""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

import numpy as np

from trimoire.kpm.folding import folded
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import BlockMatrix, Seeds
from trimoire.matrices.ceiling import centre_energy, lower_the_rim
from trimoire.matrices.operator import LINES, THIN_TILES, TILES, real_operator
from trimoire.physics.basis import Basis, truncated_basis
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.physics.system import System
from trimoire.physics.terms import Term
from trimoire.physics.terms.grading import Graded, Grading

Precision = Literal["coarse", "single", "double"]  # coarse: single, or 16 bits where that is faster


@dataclass(frozen=True, kw_only=True)
class MatrixCutoffs:
    """What is kept of the Hamiltonian."""

    W: float
    L: float = 0.0
    drop: float
    precision: Precision
    graded: Graded = ""
    ceiling: float = 0.0  # in eV, on the levels of a site; 0 for none
    fold: float = 0.0  # in eV: sites whose own levels lie further away are folded into the others; 0 for none
    fold_drop: float = 0.0  # the `drop` of the folded matrix

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def by_name(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(MatrixCutoffs)}


@dataclass(frozen=True, kw_only=True)
class Cutoffs(MatrixCutoffs):
    """The settings that trade accuracy for time. Those here change the Hamiltonian itself, or how it is solved."""

    harmonics: int = 0  # of a relaxed stack; 0 leaves them as they are
    added: tuple[float, ...] = ()  # to the potentials: a node of a table, or what shows the effect of their error
    patches: int = 0  # along a side of a crystal's cell; with 0, each momentum is solved whole
    band_reach: float = 0.0  # in eV: a patch keeps the bands this far beyond its window


@dataclass(frozen=True, kw_only=True)
class Problem(MatrixCutoffs):
    """A truncated Hamiltonian as a function of q, with the interval for its moments."""

    hamiltonian: StackHamiltonian
    interval: Interval

    @property
    def system(self) -> System:
        return self.hamiltonian.system

    @property
    def cutoffs(self) -> Cutoffs:
        relaxation = self.hamiltonian.relaxation
        return Cutoffs(**self.by_name(), harmonics=relaxation.harmonics if relaxation else 0)

    def basis_at(self, q: np.ndarray) -> Basis:
        return truncated_basis(self.system, q, self.W, self.L)

    def terms(self) -> list[Term]:
        grading = None
        if self.graded:
            grading = Grading(self.system, self.W, self.L if self.graded == "WL" else 0)
        return self.hamiltonian.terms(self.W, self.drop, grading)

    def matrix_on(self, basis: Basis, seed_sites: np.ndarray) -> tuple[BlockMatrix, np.ndarray]:
        """The matrix on the sites that the seeds can reach, and the row of each seed site."""
        dtype, tile = np.float64 if self.precision == "double" else np.float32, TILES
        if self.precision == "coarse":
            tile = THIN_TILES if self.hamiltonian.relaxation else LINES
        return real_operator(self.terms(), self.system, basis, dtype, seed_sites, tile)

    def narrowed(self, matrix: BlockMatrix, seeds: Seeds) -> tuple[BlockMatrix, Seeds]:
        """The matrix and its seeds after the fold and the ceiling, where it has them. The given matrix is spent."""
        centre = centre_energy(self.hamiltonian)
        if self.fold:
            matrix, seeds = folded(matrix, seeds, centre, self.fold, self.fold_drop)
        if self.ceiling:
            lower_the_rim(matrix, centre, self.ceiling)
        return replace(matrix, is_coarse=self.precision == "coarse"), seeds

    def to_dict(self) -> dict[str, Any]:
        """This is hashed into the names of stored tasks, so its keys and the spelling of its numbers are fixed."""
        data = self.hamiltonian.to_dict() | {"W": float(self.W), "L": float(self.L), "drop": float(self.drop)}
        data |= {"precision": self.precision, "interval": [float(value) for value in self.interval]}
        if self.hamiltonian.relaxation or self.hamiltonian.hartree:
            data["graded"] = self.graded
        if self.ceiling:
            data["ceiling"] = float(self.ceiling)
        if self.fold:
            data |= {"fold": float(self.fold), "fold_drop": float(self.fold_drop)}
        return data

    @classmethod
    def from_dict(cls, data: dict[str, Any], displacements: Displacements) -> "Problem":
        return cls(
            **{field.name: data[field.name] for field in fields(MatrixCutoffs) if field.name in data},
            hamiltonian=StackHamiltonian.from_dict(data, displacements),
            interval=Interval(*data["interval"]),
        )
