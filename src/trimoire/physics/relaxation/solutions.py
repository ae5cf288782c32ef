"""The displacements that this process knows. Each is solved once, unless a stored one has been adopted."""

import threading
from dataclasses import replace

from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solver import Displacement, minimum_from, solve
from trimoire.physics.system import System

Case = tuple[System, Relaxation]
KNOWN: dict[Case, Displacement] = {}
_SOLVING = threading.Lock()


def case_of(system: System, relaxation: Relaxation) -> Case:
    """Potentials and masses move no atom, so a sweep over them shares one displacement."""
    layers = tuple(replace(layer, potential=0.0, mass=0.0) for layer in system.layers)
    return replace(system, layers=layers), relaxation.mechanics


def displacement(system: System, relaxation: Relaxation) -> Displacement:
    """The minimum of the energy. Its torus says which symmetries of the stack it breaks."""
    case = case_of(replace(system, broken=None), relaxation)
    with _SOLVING:
        if case not in KNOWN or not KNOWN[case].is_minimum:
            KNOWN[case] = minimum_from(KNOWN.get(case) or solve(*case), case[1])
    return KNOWN[case]


def relaxed_system(system: System, relaxation: Relaxation) -> System:
    """The stack with the symmetries that are left. A minimum beyond a saddle so gives its tasks names of their own."""
    return replace(system, broken=displacement(system, relaxation).torus.system.broken)
