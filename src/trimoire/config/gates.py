"""The keys under `gates`."""

from typing import Annotated

from pydantic import Field

from trimoire.config.electrodes import GateVoltage
from trimoire.config.schema import Config
from trimoire.config.values import CarrierDensity, Section, Word
from trimoire.errors import ConfigError
from trimoire.physics.electrostatics import Capacitor, Dielectric, density_of_one
from trimoire.physics.system import System
from trimoire.units import ElectricField, Length, Number

MAPS = "gate_map", "voltage_map"  # the observables that set the gates at many points
MOST_FIELD = 5  # V/nm
GateField = Annotated[ElectricField, Field(ge=-MOST_FIELD, le=MOST_FIELD)]


class GatesSection(Section):
    """One setting of the gates, and the constants of the layers between them."""

    density: CarrierDensity | None = Field(None, description="The carrier density in cm⁻², positive for electrons.")
    filling: Number | None = Field(None, description="Electrons per moiré cell of the smaller twist, instead of it.")
    field: GateField | None = Field(None, description="The displacement field D/ε₀ from layer 1 upwards, in V/nm.")
    top_voltage: GateVoltage | None = Field(None, description="In V, instead of those. It needs `electrodes`.")
    bottom_voltage: GateVoltage | None = Field(None, description="The same for the bottom gate.")
    permittivity: Annotated[Number, Field(ge=1, le=100)] | None = Field(
        None, description="That of a layer, across it: 2.6 for graphene, 9.8 for MoTe2 and 7.6 for WSe2."
    )
    spacing: Annotated[Length, Field(ge=1, le=30)] | None = Field(
        None, description="The distance between layers, in Å: 3.35 for graphene, 7 for MoTe2 and 6.5 for WSe2."
    )
    dielectric: Word[Dielectric] | None = Field(
        None, description="How the layers polarise: as thin `sheets` (graphene), or as a `uniform` slab (MoTe2, WSe2)."
    )

    @property
    def has_point(self) -> bool:
        return (self.density, self.filling, self.field) != (None, None, None)

    def density_in(self, system: System) -> float:
        return self.density or (self.filling or 0.0) * density_of_one(system.smaller.cell_area)


def capacitor_of(config: Config) -> Capacitor:
    gates, own = config.section("gates") or GatesSection.model_validate({}), config.model.capacitor
    permittivity, spacing = gates.permittivity or (own and own.permittivity), gates.spacing or (own and own.spacing)
    if not (permittivity and spacing):
        raise ConfigError(
            f"gates.permittivity and gates.spacing have no default for {config.model.name}. Give both: the layers' "
            "permittivity across them, and their distance in Å."
        )
    return Capacitor(permittivity, spacing, gates.dielectric or (own.dielectric if own else "sheets"))
