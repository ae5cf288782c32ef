"""Tasks of a periodic stack that diagonalisation can do, and the simplest of them: the trace at one q."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trimoire.kpm.dense import moments_of_levels
from trimoire.kpm.matrix import PARTS
from trimoire.physics.basis import Basis
from trimoire.physics.lattice import MIDDLE, Stack
from trimoire.physics.periodic import PeriodicStack
from trimoire.sampling.bloch import states
from trimoire.sampling.problem import Problem, orbital_seeds


class CellProbe(ABC):
    gives_moments: ClassVar[bool] = False  # if so, the recurrence can do the task too
    cost: ClassVar[float] = 1  # in solutions for a few states

    seeds = staticmethod(orbital_seeds)

    @property
    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def momentum(self, stack: Stack) -> np.ndarray: ...

    @abstractmethod
    def solve(self, problem: Problem, order: int) -> np.ndarray:
        """The task's outcome, (PARTS, order)."""

    def seed_sites(self, stack: Stack, basis: Basis) -> np.ndarray:
        return np.arange(len(basis))

    def expected_vectors(self, stack: Stack, W: float, L: float) -> int:
        return math.ceil(6 * math.pi * W**2 / stack.cell_area(0))


@dataclass(frozen=True)
class CellPoint(CellProbe):
    """q = K₂ + M₀·(a, b)/denominator, with every orbital as a seed."""

    a: int
    b: int
    denominator: int

    gives_moments: ClassVar[bool] = True
    cost: ClassVar[float] = 4

    @property
    def label(self) -> str:
        return f"cell {self.a} {self.b} {self.denominator}"

    def momentum(self, stack: Stack) -> np.ndarray:
        return cell_momentum(stack, np.array([self.a, self.b]) / self.denominator)

    def solve(self, problem: Problem, order: int) -> np.ndarray:
        found = states(problem, self.momentum(problem.stack))
        if not problem.interval.holds(found.energy.min(initial=0), found.energy.max(initial=0)):
            return np.full((PARTS, order), np.inf)
        return moments_of_levels(found.energy, found.layer_weights(), problem.interval, order)


def cell_momentum(stack: Stack, place: np.ndarray) -> np.ndarray:
    """K₂ + M₀·place, for one place or several."""
    assert isinstance(stack, PeriodicStack)
    return stack.dirac_point(MIDDLE) + place @ stack.cell.T
