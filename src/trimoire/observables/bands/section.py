"""The keys under `bands`."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from trimoire.config.values import Auto, Corner, Section
from trimoire.physics.system import System
from trimoire.sampling.path import path_momenta
from trimoire.units import Count


class BandsSection(Section):
    """Which bands, and along which path."""

    path: Auto[Annotated[tuple[Corner, ...], Field(min_length=1, max_length=10_000)]] = Field(
        None, description="The corners, as for ldos.path. `auto` passes the first three sheets' K."
    )
    points: Count = Field(60, ge=1, le=10_000, description="Momenta in each segment. The last corner is added.")
    count: Count = Field(12, ge=1, le=400, description="How many central bands.")
    # Set in a sweep where only some points have the mirror. Its table then compares the central pair of all states.
    compares_all_states: SkipJsonSchema[bool] = Field(False, exclude=True)

    def corners(self, system: System) -> tuple[str | tuple[float, float], ...]:
        """The path that is given, or else one among the zones of the first three sheets."""
        if self.path:
            return self.path
        first, second = system.moires[0].twist, system.moires[:2][-1].twist
        if first == second:
            return "G12", "K1", "M12", "K2", "G12", "M12"
        if math.isclose(first, -second, rel_tol=1e-6):  # its zone is centred on K₂, and its band edges lie on M₃₁–M₁₃
            return "K1", "K2", "K3", "M31", "K2", "M13"
        return ("K1", "K2", "K3", "G23", "K2") if first * second < 0 else ("G12", "K1", "K2", "G23", "K3")

    def momenta(self, system: System) -> np.ndarray:
        return path_momenta(system, self.corners(system), self.points)
