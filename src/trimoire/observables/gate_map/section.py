"""The keys under `gate_map`."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from trimoire.config.gates import GateField
from trimoire.config.values import CarrierDensity, Section, both_sides
from trimoire.physics.material import Material
from trimoire.units import Count, tidied

_Points = Annotated[Count, Field(ge=2, le=1001)]


class GateMapSection(Section):
    """The points of a map."""

    density: Annotated[tuple[CarrierDensity, CarrierDensity], BeforeValidator(both_sides)] | None = Field(
        None, description="The lowest and highest density, in cm⁻². It is ±6e12, or −8e12 to 0 where holes are counted."
    )
    field: Annotated[tuple[GateField, GateField], BeforeValidator(both_sides)] = Field(
        (-1.0, 1.0), description="The lowest and highest displacement field, in V/nm."
    )
    points: tuple[_Points, _Points] = Field((121, 41), description="How many densities, and how many fields.")
    hall: bool | None = Field(None, description="Whether a crystal's map also has the Hall density.")

    def densities(self, material: Material) -> np.ndarray:
        low, high = self.density or ((-8e12, 0.0) if material.counts_holes else (-6e12, 6e12))
        return tidied(np.linspace(low, high, self.points[0]))

    def fields(self) -> np.ndarray:
        return tidied(np.linspace(*self.field, self.points[1]))
