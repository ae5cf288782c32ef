"""Graphene: its lattice and its constants."""

import numpy as np

from trimoire.physics.lattice import GRAPHENE_LATTICE_CONSTANT
from trimoire.physics.material import Material
from trimoire.physics.relaxation import Relaxation

GRAPHENE = Material(
    name="graphene",
    lattice_constant=GRAPHENE_LATTICE_CONSTANT,
    orbitals=2,
    flavours=4,
    filled=0.5,
    K_name="Dirac point",
    zero_name="charge neutrality",
)
NEAREST_HOPPING = -2.92181  # γ in eV, from Jung and MacDonald
BONDS = GRAPHENE.positions[1] - np.vstack([[0, 0], GRAPHENE.A.T])  # d, from an A atom to its three neighbours
NEAREST_STEPS = np.array([[-1, -1], [-1, 0], [0, 0]])  # the three n with |K + B·n| = |K|
# The moduli and the stacking energy are from Carr et al., PRB 98, 224102, and `decay` is the slope of their fit in
# PRB 98, 085144. `beta` is from Fang and Kaxiras's fit to strained graphene.
RELAXATION = Relaxation(
    harmonics=0,
    bulk=69.518,
    shear=47.352,
    stacking=(4.064e-3, -0.374e-3, -0.095e-3),
    beta=2.2,
    corrugation=0.235,
    decay=0.6,
)


def c2t_blocks(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The blocks [[a, b], [b*, a*]], the form that C₂T imposes."""
    return np.stack([a, b, b.conj(), a.conj()], axis=-1).reshape(-1, 2, 2)
