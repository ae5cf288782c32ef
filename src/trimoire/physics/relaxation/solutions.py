"""Where the displacement of a relaxed stack comes from."""

import threading
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solver import Displacement, minimum_from, solve
from trimoire.physics.system import System

_SOLVING = threading.Lock()


class Case(NamedTuple):
    """What a displacement depends on. Potentials and masses move no atom, so a sweep over them shares one."""

    system: System
    relaxation: Relaxation

    @classmethod
    def of(cls, system: System, relaxation: Relaxation) -> "Case":
        layers = tuple(replace(layer, potential=0.0, mass=0.0) for layer in system.layers)
        return cls(replace(system, layers=layers), relaxation.mechanics)

    @property
    def symmetric(self) -> "Case":
        """The case as it is before its solution shows which symmetries it breaks."""
        return self._replace(system=replace(self.system, broken=None))


class Displacements:
    """The displacements of one run. One that is stored takes the place of any that this process could solve."""

    def __init__(self) -> None:
        self.stored: dict[Case, Displacement] = {}

    def of(self, system: System, relaxation: Relaxation) -> Displacement:
        """The minimum of the energy. Its torus says which symmetries of the stack it breaks."""
        case = Case.of(system, relaxation).symmetric
        with _SOLVING:
            if case not in self.stored:
                return _solved(case)
            if not self.stored[case].is_minimum:  # release 0.2.0 did not look beyond a saddle
                self.stored[case] = minimum_from(self.stored[case], case.relaxation)
            return self.stored[case]


@lru_cache(maxsize=512)
def _solved(case: Case) -> Displacement:
    return minimum_from(solve(*case), case.relaxation)
