"""Graphene: its lattice and its constants, and what its two models share."""

from functools import lru_cache
from typing import ClassVar

import numpy as np

from trimoire.physics.electrostatics import Capacitor
from trimoire.physics.lattice import GRAPHENE_LATTICE_CONSTANT, rotation
from trimoire.physics.material import Material
from trimoire.physics.model import Dispersion, Model
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.system import System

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


class GrapheneModel(Model):
    """A model with a Dirac cone at K."""

    capacitor: ClassVar = Capacitor(permittivity=2.6, spacing=3.35)

    @property
    def material(self) -> Material:
        return GRAPHENE

    @property
    def dispersion(self) -> Dispersion:
        return _cone(self)

    def layer_blocks(self, system: System, layer: int, k: np.ndarray) -> np.ndarray:
        """An even strain adds  H_AB = −beta·γ·Σ_d (e·ε·e)·exp(i p·d),  with e = R(θ_j)·d/|d|."""
        own, p = system.lattice_of(layer), system.in_own_frame(k, layer)
        if not any(own.strain):
            return self.onsite(p)
        e = BONDS @ rotation(own.angle).T / np.linalg.norm(BONDS[0])
        changes = -system.beta * NEAREST_HOPPING * ((e @ own.strain_tensor) * e).sum(axis=1)
        added = np.exp(1j * (self.momenta_of_bonds(p) @ BONDS.T)) @ changes
        return self.onsite(p) + c2t_blocks(np.zeros_like(added), added)

    def momenta_of_bonds(self, p: np.ndarray) -> np.ndarray:
        """Where the phases of the strained bonds are taken."""
        return p


@lru_cache(maxsize=256)
def _cone(model: Model) -> Dispersion:
    K, step = GRAPHENE.K, np.array([1e-5, 0])
    velocity = np.abs(model.onsite(np.array([K + step, K - step]))[:, 0, 1]).mean() / step[0]
    return Dispersion(float(np.trace(model.onsite(K[None])[0]).real / 2), float(velocity), 1)


def c2t_blocks(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The blocks [[a, b], [b*, a*]], the form that C₂T imposes."""
    return np.stack([a, b, b.conj(), a.conj()], axis=-1).reshape(-1, 2, 2)
