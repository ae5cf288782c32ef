"""Tasks of a periodic stack that diagonalisation can do, and the simplest of them: the trace at one q."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trimoire.kpm.dense import moments_of_levels
from trimoire.kpm.matrix import PARTS
from trimoire.physics.basis import Basis
from trimoire.physics.system import MIDDLE, System
from trimoire.sampling.bloch import states
from trimoire.sampling.outcomes import Moments, Outcome
from trimoire.sampling.problem import Problem
from trimoire.sampling.rule import orbital_seeds


class CellProbe(ABC):
    """A task that is done by diagonalisation. If its outcome is moments, the recurrence can do it too."""

    outcome: ClassVar[type[Outcome]]
    uses_device: ClassVar[bool] = False
    cost: ClassVar[float] = 1  # in solutions for a few states
    recurrences: ClassVar[float] = 0  # or, if it runs one on the host instead, in plain recurrences

    seeds = staticmethod(orbital_seeds)

    @property
    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def momentum(self, system: System) -> np.ndarray: ...

    @abstractmethod
    def solve(self, problem: Problem, order: int) -> Outcome: ...

    @property
    def order(self) -> int:
        """The length of its stored rows, unless they are moments."""
        raise NotImplementedError

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        return np.arange(len(basis))

    def expected_vectors(self, system: System, W: float, L: float) -> int:
        return math.ceil(system.orbitals * math.pi * W**2 / system.larger.cell_area)


@dataclass(frozen=True)
class CellPoint(CellProbe):
    """q = K₂ + M₀·(a, b)/denominator, with every orbital as a seed."""

    a: int
    b: int
    denominator: int

    outcome: ClassVar = Moments
    uses_device: ClassVar[bool] = True
    cost: ClassVar[float] = 4

    @property
    def label(self) -> str:
        return f"cell {self.a} {self.b} {self.denominator}"

    def momentum(self, system: System) -> np.ndarray:
        return cell_momentum(system, np.array([self.a, self.b]) / self.denominator)

    def solve(self, problem: Problem, order: int) -> Moments:
        found, centre = states(problem, self.momentum(problem.system)), problem.interval.centre
        if not problem.interval.holds(found.energy.min(initial=centre), found.energy.max(initial=centre)):
            return Moments(np.full((PARTS, order), np.inf))
        weights = Moments(found.layer_weights()).rows()
        return Moments(moments_of_levels(found.energy, weights, problem.interval, order))


def cell_momentum(system: System, place: np.ndarray) -> np.ndarray:
    """K₂ + M₀·place, for one place or several."""
    return system.K(MIDDLE) + place @ system.generators.T
