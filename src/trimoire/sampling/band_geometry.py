"""The quantum geometric tensor of a group of bands n at one q. With l outside the group, and ∂ taken at fixed sites:

Q_ab = Σ_n Σ_l ⟨n|∂_a H|l⟩·⟨l|∂_b H|n⟩ / (E_n − E_l)²,        metric = Re Q,        curvature = −2·Im Q_xy
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from trimoire.physics.basis import truncated_basis
from trimoire.physics.system import System
from trimoire.sampling.bloch import dense_matrix
from trimoire.sampling.cell import CellProbe, cell_momentum
from trimoire.sampling.outcomes import Geometries
from trimoire.sampling.problem import Problem

_STEP = 3e-4  # 1/Å: long enough that a coupling which crosses `drop` makes no slope to speak of


@dataclass(frozen=True)
class GeometryPoint(CellProbe):
    """q = K₂ + M₀·(a, b)/denominator, and the numbers of the group's first and last band."""

    a: int
    b: int
    denominator: int
    first: int
    last: int

    outcome: ClassVar = Geometries
    cost: ClassVar[float] = 6

    @property
    def label(self) -> str:
        return f"geometry {self.a} {self.b} {self.denominator} {self.first} {self.last}"

    @property
    def order(self) -> int:
        return 2

    def momentum(self, system: System) -> np.ndarray:
        return cell_momentum(system, np.array([self.a, self.b]) / self.denominator)

    def solve(self, problem: Problem, order: int) -> Geometries:
        basis = truncated_basis(problem.system, self.momentum(problem.system), problem.W, problem.L)
        energy, vectors = np.linalg.eigh(dense_matrix(problem, basis))
        numbers = problem.system.material.band_numbers(len(energy))
        inside = (self.first <= numbers) & (numbers <= self.last)
        slopes = []
        for step in _STEP * np.eye(2):
            ahead, behind = (dense_matrix(problem, replace(basis, k=basis.k + way * step)) for way in (1, -1))
            elements = vectors[:, ~inside].conj().T @ ((ahead - behind) @ vectors[:, inside]) / (2 * _STEP)
            slopes.append((elements / (energy[inside] - energy[~inside, None])).ravel())
        Q = np.conj(slopes) @ np.transpose(slopes)
        return Geometries(Q.real, -2 * Q[0, 1].imag)
