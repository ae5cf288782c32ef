"""The keys under `electrodes`, which turn the gates' voltages into a density and a displacement field:

n = (C_top·V_top + C_bottom·V_bottom)/e        D = (C_bottom·V_bottom − C_top·V_top)/(2ε₀)
"""

from typing import Annotated, Any, Literal

from pydantic import Field

from trimoire.config.values import Section
from trimoire.errors import ConfigError
from trimoire.physics.electrostatics import FIELD_OF_CHARGE
from trimoire.units import Capacitance, Length, Number, Voltage

Side = Literal["top", "bottom"]
SIDES: tuple[Side, Side] = "top", "bottom"
GateVoltage = Annotated[Voltage, Field(ge=-1000, le=1000)]
_VACUUM = 8.8541878  # ε₀, in µF/cm² for 1 Å
_ELECTRONS = 6.241509074e12  # in one µC


class ElectrodeSection(Section):
    """One gate, by its dielectric or by its capacitance."""

    thickness: Annotated[Length, Field(ge=3, le=1e7)] | None = Field(None, description="Of its dielectric, in Å.")
    permittivity: Annotated[Number, Field(ge=1, le=1e5)] | None = Field(None, description="Of its dielectric.")
    capacitance: Annotated[Capacitance, Field(gt=0, le=100)] | None = Field(
        None, description="In µF/cm², instead of those two."
    )
    offset: GateVoltage = Field(0, description="The voltage at which it adds no charge, in V.")

    @property
    def electrons_per_volt(self) -> float:
        """In cm⁻²."""
        return _ELECTRONS * (self.capacitance or _VACUUM * (self.permittivity or 0) / (self.thickness or 1))


class ElectrodesSection(Section):
    """The gates above and below the stack. One that is missing has no capacitance."""

    top: ElectrodeSection | None = None
    bottom: ElectrodeSection | None = None

    def check(self) -> None:
        for side in SIDES:
            gate = getattr(self, side)
            given = gate and [key for key in ("thickness", "permittivity", "capacitance") if getattr(gate, key)]
            if gate and given not in (["thickness", "permittivity"], ["capacitance"]):
                raise ConfigError(
                    f"electrodes.{side} has {' and '.join(given) or 'no capacitance'}. Give its thickness and its "
                    "permittivity, or else its capacitance."
                )

    def density_and_field(self, top: Any, bottom: Any) -> tuple[Any, Any]:
        """In cm⁻² and V/nm, at these voltages or arrays of them."""
        above, below = (
            gate.electrons_per_volt * (voltage - gate.offset) if gate else 0 * voltage
            for gate, voltage in ((self.top, top), (self.bottom, bottom))
        )
        return above + below, FIELD_OF_CHARGE * (below - above) / 2

    def voltage(self, side: Side, density: float, field: float) -> float:
        """That of one gate, at which the two give this density and this field."""
        gate, sign = getattr(self, side), 1 if side == "bottom" else -1
        return gate.offset + (density / 2 + sign * field / FIELD_OF_CHARGE) / gate.electrons_per_volt


def electrodes_for(electrodes: ElectrodesSection | None, keys: dict[Side, str]) -> ElectrodesSection:
    """The section, once it is known to have the gates that these keys give voltages to."""
    for side, key in keys.items():
        if not getattr(electrodes, side, None):
            raise ConfigError(
                f"{key} needs that gate's capacitance. Describe it, as in `electrodes: {{{side}: {{thickness: 30 nm, "
                "permittivity: 3.4}}`."
            )
    assert electrodes
    return electrodes
