"""The keys under `ldos`."""

import numpy as np
from pydantic import Field

from trimoire.config.values import Corner, Section
from trimoire.physics.lattice import Stack
from trimoire.sampling.path import path_momenta
from trimoire.units import Count


class LdosSection(Section):
    path: tuple[Corner, ...] = Field(
        ("K1", "K2", "G12", "G23", "K2", "K3"),
        min_length=1,
        max_length=10_000,
        description="The corners: K1, K2, K3, G12, G23, or [qx, qy] in 1/Å.",
    )
    points: Count = Field(60, ge=1, le=100_000, description="Momenta in each segment. The last corner is added.")

    @property
    def count(self) -> int:
        return (len(self.path) - 1) * self.points + 1

    def momenta(self, stack: Stack) -> np.ndarray:
        return path_momenta(stack, self.path, self.points)
