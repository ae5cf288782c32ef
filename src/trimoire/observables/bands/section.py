"""The keys under `bands`."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field
from pydantic.json_schema import SkipJsonSchema

from trimoire.config.values import Auto, Corner, Section
from trimoire.physics.lattice import Stack
from trimoire.sampling.path import path_momenta
from trimoire.units import Count


def _even(count: int) -> int:
    if count % 2:
        raise ValueError(f"is odd. Half of the bands lie on each side of neutrality, so use {count + 1}")
    return count


class BandsSection(Section):
    path: Auto[Annotated[tuple[Corner, ...], Field(min_length=1, max_length=10_000)]] = Field(
        None, description="The corners, as for ldos.path. `auto` passes every layer's Dirac point."
    )
    points: Count = Field(60, ge=1, le=10_000, description="Momenta in each segment. The last corner is added.")
    count: Annotated[Count, AfterValidator(_even)] = Field(12, ge=2, le=400, description="How many central bands.")
    # Set in a sweep where only some points have the mirror. Its table then compares the central pair of all states.
    compares_all_states: SkipJsonSchema[bool] = Field(False, exclude=True)

    def corners(self, stack: Stack) -> tuple[str | tuple[float, float], ...]:
        if stack.twist(0) * stack.twist(2) < 0:
            return self.path or ("K1", "K2", "K3", "G23", "K2")
        if stack.twist(0) == stack.twist(2):
            return self.path or ("G12", "K1", "M12", "K2", "G12", "M12")
        return self.path or ("G12", "K1", "K2", "G23", "K3")

    def momenta(self, stack: Stack) -> np.ndarray:
        return path_momenta(stack, self.corners(stack), self.points)
