"""The continuum model: Dirac cones, coupled by the three shortest steps.

H_AB = v·(p_x + i·p_y), with p measured from K;      t_αβ = w₀ if α = β, else w₁
"""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from trimoire.physics.graphene import BONDS, GRAPHENE, NEAREST_STEPS, c2t_blocks
from trimoire.physics.graphene.model import GrapheneModel
from trimoire.units import Energy, Velocity


class Continuum(GrapheneModel):
    name: ClassVar[str] = "continuum"
    has_twofold_axis: ClassVar[bool] = True

    velocity: Velocity = Field(5.2656, ge=0.1, le=100, description="Continuum: ħv of a monolayer, in eV·Å.")
    w0: Energy = Field(
        0.07,
        ge=-2,
        le=2,
        description="Continuum: the AA coupling between layers, in eV. With relaxation it defaults to w1.",
    )
    w1: Energy = Field(0.11, ge=-2, le=2, description="Continuum: the AB coupling between layers, in eV.")

    def for_relaxed_layers(self) -> Self:
        return self if "w0" in self.model_fields_set else self.model_copy(update={"w0": self.w1})

    def onsite(self, p: np.ndarray) -> np.ndarray:
        return c2t_blocks(np.zeros(len(p)), self.velocity * (p[:, 0] - GRAPHENE.K[0] + 1j * p[:, 1]))

    def bond_sum(self, p: np.ndarray) -> np.ndarray:
        """It is kept to the first order in p − K."""
        return 1j * ((p - GRAPHENE.K) @ BONDS.T) @ np.exp(1j * BONDS @ GRAPHENE.K)

    def momenta_of_bonds(self, p: np.ndarray) -> np.ndarray:
        return GRAPHENE.K[None]

    def steps(self, W: float, drop: float) -> np.ndarray:
        return NEAREST_STEPS

    def coupling(self, xi: np.ndarray, angle_a: float, angle_b: float) -> np.ndarray:
        return c2t_blocks(np.full(len(xi), self.w0, complex), np.full(len(xi), self.w1, complex))
