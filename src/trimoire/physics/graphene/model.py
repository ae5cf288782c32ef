"""What the two models of graphene share."""

from functools import lru_cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from trimoire.physics.chain import Coupling
from trimoire.physics.electrostatics import Capacitor
from trimoire.physics.graphene import BONDS, GRAPHENE, NEAREST_HOPPING, c2t_blocks
from trimoire.physics.graphene.hbn import HbnPotential
from trimoire.physics.graphene.within_sheets import Dimers, SheetConstants, WithinSheets
from trimoire.physics.lattice import rotation
from trimoire.physics.material import Material
from trimoire.physics.model import Dispersion, Hopping, Model
from trimoire.physics.system import System
from trimoire.physics.terms import Term
from trimoire.units import Energy

_Constant = Annotated[Energy, Field(ge=-1, le=1)]


class GrapheneModel(Model):
    """A model with a Dirac cone at K."""

    capacitor: ClassVar = Capacitor(permittivity=2.6, spacing=3.35)
    sheet_keys: ClassVar = frozenset(SheetConstants._fields)

    # The first four are Jung and MacDonald's, PRB 89, 035405, and the last two are those of graphite.
    gamma1: _Constant = Field(0.361, description="In a sheet: between the two atoms of a dimer, in eV.")
    gamma3: _Constant = Field(0.283, description="In a sheet: between the other atoms of neighbouring layers, in eV.")
    gamma4: _Constant = Field(0.138, description="In a sheet: between a dimer's atom and one of those others, in eV.")
    dimer: _Constant = Field(0.015, description="In a sheet: the energy of an atom in a dimer, in eV.")
    gamma2: _Constant = Field(-0.02, description="In a sheet: twice the hopping over two layers with no atom between.")
    gamma5: _Constant = Field(0.038, description="In a sheet: twice the hopping over two layers with an atom between.")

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

    def hopping_across(self, coupling: Coupling) -> Hopping:
        return Dimers(self.gamma1) if coupling.is_within_a_sheet else self

    def own_terms(self, system: System) -> list[Term]:
        terms: list[Term] = [HbnPotential(system, each) for each in system.hbn]
        if system.has_thick_sheets:
            constants = SheetConstants(*(getattr(self, key) for key in SheetConstants._fields))
            terms.append(WithinSheets(system, constants, self.bond_sum))
        return terms

    def bond_sum(self, p: np.ndarray) -> np.ndarray:
        """Σ_d exp(i p·d) over the three bonds from an A atom."""
        return np.exp(1j * (p @ BONDS.T)).sum(axis=1)

    def momenta_of_bonds(self, p: np.ndarray) -> np.ndarray:
        """Where the phases of the strained bonds are taken."""
        return p


@lru_cache(maxsize=256)
def _cone(model: Model) -> Dispersion:
    K, step = GRAPHENE.K, np.array([1e-5, 0])
    velocity = np.abs(model.onsite(np.array([K + step, K - step]))[:, 0, 1]).mean() / step[0]
    return Dispersion(float(np.trace(model.onsite(K[None])[0]).real / 2), float(velocity), 1)
