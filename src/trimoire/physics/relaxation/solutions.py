"""The displacements that this process knows. Each is solved once, unless a stored one has been adopted."""

import threading
from dataclasses import replace

from trimoire.physics.lattice import Stack
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solver import Displacement, solve

Case = tuple[Stack, Relaxation]
KNOWN: dict[Case, Displacement] = {}
_SOLVING = threading.Lock()


def case_of(stack: Stack, relaxation: Relaxation) -> Case:
    """Potentials and masses move no atom, so a sweep over them shares one displacement."""
    return replace(stack, potential=(0.0, 0.0, 0.0), mass=(0.0, 0.0, 0.0)), relaxation.mechanics


def displacement(stack: Stack, relaxation: Relaxation) -> Displacement:
    with _SOLVING:
        if (case := case_of(stack, relaxation)) not in KNOWN:
            KNOWN[case] = solve(*case)
    return KNOWN[case]
