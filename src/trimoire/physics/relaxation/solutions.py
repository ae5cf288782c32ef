"""The displacements that this process knows. Each is solved once, unless a stored one has been adopted."""

import threading
from dataclasses import replace

from trimoire.physics.lattice import Stack
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solver import Displacement, minimum_from, solve

Case = tuple[Stack, Relaxation]
KNOWN: dict[Case, Displacement] = {}
_SOLVING = threading.Lock()


def case_of(stack: Stack, relaxation: Relaxation) -> Case:
    """Potentials and masses move no atom, so a sweep over them shares one displacement."""
    return replace(stack, potential=(0.0, 0.0, 0.0), mass=(0.0, 0.0, 0.0)), relaxation.mechanics


def displacement(stack: Stack, relaxation: Relaxation) -> Displacement:
    """The minimum of the energy. Its torus says which symmetries of the stack it breaks."""
    case = case_of(replace(stack, broken=None), relaxation)
    with _SOLVING:
        if case not in KNOWN or not KNOWN[case].is_minimum:
            KNOWN[case] = minimum_from(KNOWN.get(case) or solve(*case), case[1])
    return KNOWN[case]


def relaxed_stack(stack: Stack, relaxation: Relaxation) -> Stack:
    """The stack with the symmetries that are left. A minimum beyond a saddle so gives its tasks names of their own."""
    return replace(stack, broken=displacement(stack, relaxation).torus.stack.broken)
