"""The keys under `ldos`."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from trimoire.config.values import Corner, Section
from trimoire.physics.system import System
from trimoire.sampling.path import path_momenta, square_momenta
from trimoire.units import Count, Momentum


class MapSection(Section):
    centre: Corner = Field("K2", description="The middle of the square of momenta.")
    size: Annotated[Momentum, Field(gt=0, le=2)] = Field(0.15, description="Its side, in 1/Å.")
    points: Count = Field(41, ge=2, le=316, description="Momenta along a side.")


class LdosSection(Section):
    path: tuple[Corner, ...] = Field(
        ("K1", "K2", "G12", "G23", "K2", "K3"),
        min_length=1,
        max_length=10_000,
        description="The corners: K1, K2, …, G12, G23, …, M12, M23, …, M13, M31, or [qx, qy] in 1/Å.",
    )
    points: Count = Field(60, ge=1, le=100_000, description="Momenta in each segment. The last corner is added.")
    map: MapSection | None = None

    @model_serializer(mode="wrap")
    def _without_the_unused_path(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if key == "map" or not self.map}

    def for_sheets(self, count: int) -> Self:
        if count > 2 or self.map or "path" in self.model_fields_set:
            return self
        return self.model_copy(update={"path": ("G12", "K1", "M12", "K2", "G12")})

    @property
    def count(self) -> int:
        return self.map.points**2 if self.map else (len(self.path) - 1) * self.points + 1

    def momenta(self, system: System) -> np.ndarray:
        if self.map:
            return square_momenta(system, self.map.centre, self.map.size, self.map.points)
        return path_momenta(system, self.path, self.points)
