"""The same map over the voltages of the two gates: its keys, its result and its table."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from trimoire.config.electrodes import GateVoltage
from trimoire.config.values import Section, both_ends
from trimoire.results.arrays import stored
from trimoire.results.base import StoredArrays
from trimoire.units import Count, tidied

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Range = Annotated[tuple[GateVoltage, GateVoltage], BeforeValidator(both_ends)]
_Points = Annotated[Count, Field(ge=2, le=301)]
_ON_A_LINE, _ON_A_SIDE = 241, 61
_MAP = "bottom_voltage top_voltage"


class VoltageMapSection(Section):
    """The points of a map."""

    top: _Range | None = Field(None, description="The lowest and highest voltage of the top gate. One number holds it.")
    bottom: _Range | None = Field(None, description="The same for the bottom gate. A gate that has none is at 0 V.")
    points: Annotated[tuple[_Points, _Points], BeforeValidator(both_ends)] | None = Field(
        None, description=f"How many voltages of each. It is {_ON_A_SIDE}, or {_ON_A_LINE} where one gate is swept."
    )
    hall: bool | None = Field(None, description="Whether a crystal's map also has the Hall density.")

    def voltages(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the top gate, and of the bottom one."""
        ranges = self.top or (0, 0), self.bottom or (0, 0)
        counts = self.points or [_ON_A_SIDE if all(low != high for low, high in ranges) else _ON_A_LINE] * 2
        top, bottom = (tidied(np.unique(np.linspace(a, b, n))) for (a, b), n in zip(ranges, counts, strict=True))
        return top, bottom


class VoltageMapResult(StoredArrays):
    """The maps of a gate map, of the shape (bottom voltages, top voltages), with those of `density` and `field`."""

    _kind: ClassVar[str] = "voltage_map"

    top_voltage = stored("top_voltage", "V", "voltage of the top gate")
    bottom_voltage = stored("bottom_voltage", "V", "voltage of the bottom gate")
    density = stored(_MAP, "1/cm^2", "carrier density, positive for electrons")
    field = stored(_MAP, "V/nm", "displacement field over the vacuum's permittivity")
    dos_per_area = stored(_MAP, "1/(eV nm^2)", "density of states at the Fermi energy")
    error = stored(_MAP, "1/(eV nm^2)", "sum of the measured errors of dos_per_area")
    fermi_energy = stored(_MAP, "eV", "Fermi energy")
    potential = stored(f"layer {_MAP}", "eV", "self-consistent potential of each layer")
    potential_error = stored(_MAP, "eV", "its error")
    inverse_compressibility = stored(_MAP, "eV nm^2", "slope of the Fermi energy in the density, at a fixed field")
    inverse_compressibility_error = stored(_MAP, "eV nm^2", "its error, which is infinite where the DoS may be zero")
    hall_density = stored(_MAP, "1/cm^2", "Hall density, positive for electrons, or NaN in a gap")

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        ax: "Axes | None" = None,
        quantity: str = "dos_per_area",
        layer: int | None = None,
        **options: Any,
    ) -> "Axes":
        """Draws the map, or the curve where one gate is swept, and returns the axes.

        `quantity` and `layer` are as for a gate map. Other options go to Matplotlib.
        """
        return self._plot(axes, ax, quantity=quantity, layer=layer, options=options)
