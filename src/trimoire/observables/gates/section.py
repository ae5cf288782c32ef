"""The keys under `gates`."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from trimoire.config.schema import Config
from trimoire.config.values import Section
from trimoire.errors import ConfigError
from trimoire.physics.electrostatics import Capacitor
from trimoire.physics.system import System
from trimoire.units import Density, ElectricField, Length, Number


def _in_a_likely_unit(density: float) -> float:
    if 0 < abs(density) < 1e4:
        raise ValueError(f"is next to no electrons in a cm². If you meant 10¹² cm⁻², write {density:g}e12")
    return density


CarrierDensity = Annotated[Density, AfterValidator(_in_a_likely_unit)]
GateField = Annotated[ElectricField, Field(ge=-5, le=5)]


class GatesSection(Section):
    density: CarrierDensity | None = Field(None, description="The carrier density in cm⁻², positive for electrons.")
    filling: Number | None = Field(None, description="Electrons per moiré cell of the smaller twist, instead of it.")
    field: GateField | None = Field(None, description="The displacement field D/ε₀ from layer 1 upwards, in V/nm.")
    permittivity: Annotated[Number, Field(ge=1, le=100)] | None = Field(
        None, description="That of a layer, across it. It is 2.6 for graphene."
    )
    spacing: Annotated[Length, Field(ge=1, le=30)] | None = Field(
        None, description="The distance between layers, in Å. It is 3.35 for graphene."
    )

    @property
    def has_point(self) -> bool:
        return (self.density, self.filling, self.field) != (None, None, None)

    def density_in(self, system: System) -> float:
        return self.density or (self.filling or 0.0) * density_of_one(system.smaller.cell_area)


def density_of_one(cell_area: float) -> float:
    """In cm⁻²: one electron in each cell, given the area of the reciprocal one."""
    return 1e16 * cell_area / (4 * math.pi**2)


def capacitor_of(config: Config) -> Capacitor:
    gates, own = config.section("gates") or GatesSection.model_validate({}), config.model.capacitor
    permittivity, spacing = gates.permittivity or (own and own.permittivity), gates.spacing or (own and own.spacing)
    if not (permittivity and spacing):
        raise ConfigError(
            f"gates.permittivity and gates.spacing have no default for {config.model.name}. Give both: the layers' "
            "permittivity across them, and their distance in Å."
        )
    return Capacitor(permittivity, spacing)
