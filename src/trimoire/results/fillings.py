"""The moiré cells in which a figure may count its filling."""

from typing import NamedTuple

from trimoire.errors import ConfigError
from trimoire.physics.electrostatics import density_of_one
from trimoire.physics.system import System


class FillingAxis(NamedTuple):
    """The filling of one moiré's cell."""

    pair: int  # its place among the stack's moirés
    one: float  # the density of one electron in each cell, in cm⁻²
    name: str  # of its two sheets; empty in a crystal, which has one cell
    noun: str = "layers"  # for the sheets

    @property
    def label(self) -> str:
        return f"Filling ν (electrons per moiré cell{f' of {self.noun} {self.name}' if self.name else ''})"


def filling_axes(system: System) -> list[FillingAxis]:
    """One for each moiré, or a crystal's only one."""
    if system.is_crystal:
        return [FillingAxis(0, density_of_one(system.smaller.cell_area), "")]
    noun = "sheets" if system.has_thick_sheets or system.hbn else "layers"
    return [
        FillingAxis(j, density_of_one(moire.cell_area), f"{j + 1}–{j + 2}", noun)
        for j, moire in enumerate(system.moires)
    ]


def filling_axis(system: System, x: str, others: str) -> FillingAxis:
    """`x` is "filling", for the largest moiré, or it names a pair. `others` are the further values that it may have."""
    axes = filling_axes(system)
    named = {f"filling{j + 1}{j + 2}": axes[min(j, len(axes) - 1)] for j in range(max(2, len(system.moires)))}
    named["filling"] = min(axes, key=lambda axis: round(axis.one / axes[0].one, 8))
    if x not in named:
        *first, last = sorted(named)
        raise ConfigError(f"x is {x!r}. Use {others}, {', '.join(first)} or {last}.")
    return named[x]
