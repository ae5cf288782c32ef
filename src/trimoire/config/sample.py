"""The keys that describe a sample beside its stack: its hBN, its strain, its relaxation and its interaction."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from trimoire.config.stack import MOST_LAYERS, StackSection
from trimoire.config.values import Auto, CutW, Section
from trimoire.physics.chain import Lattice, even_strain
from trimoire.physics.graphene import RELAXATION
from trimoire.physics.material import Material
from trimoire.physics.ratios import shifted
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.sheets import HbnConstants, Sheet, stacked
from trimoire.physics.system import System
from trimoire.units import Angle, Count, Energy, Fraction, Length, Number, read_number

MOST_STRAIN = 0.05


def _far_from_zero(energy: float) -> float:
    if abs(energy) < 0.5:
        raise ValueError("is too near graphene's Dirac point for hBN's states to be eliminated. Keep it 0.5 eV away")
    return energy


_AtomEnergy = Annotated[Energy, Field(ge=-20, le=20), AfterValidator(_far_from_zero)]


class HbnSection(Section):
    """The constants of Moon and Koshino, PRB 90, 155406."""

    mismatch: Fraction = Field(
        0.018, ge=-0.1, le=0.1, description="By how much hBN's lattice is larger than graphene's."
    )
    tunnelling: Energy = Field(0.152, ge=-1, le=1, description="The coupling of graphene to hBN, in eV.")
    boron: _AtomEnergy = Field(3.34, description="The energy of a boron atom, which is on site A, in eV.")
    nitrogen: _AtomEnergy = Field(-1.40, description="The energy of a nitrogen atom, in eV.")


_Modulus = Annotated[Energy, Field(ge=1, le=10_000)]
_Stacking = Annotated[Energy, Field(ge=-0.1, le=0.1)]


class RelaxationSection(Section):
    harmonics: Auto[Annotated[Count, Field(ge=1, le=16)]] = Field(
        None, description="The order R of the displacement's harmonics: at most 8, or 16 in a periodic stack."
    )
    bulk: _Modulus = Field(RELAXATION.bulk, description="The bulk modulus, in eV a cell.")
    shear: _Modulus = Field(RELAXATION.shear, description="The shear modulus, in eV a cell.")
    stacking: tuple[_Stacking, _Stacking, _Stacking] = Field(
        RELAXATION.stacking, description="The stacking energy's three stars, in eV a cell."
    )
    beta: Number = Field(
        RELAXATION.beta, ge=0, le=10, description="How fast the nearest hopping falls with a bond's length."
    )
    corrugation: Length = Field(RELAXATION.corrugation, ge=0, le=2, description="How far the layers bulge at AA, in Å.")
    decay: Length = Field(
        RELAXATION.decay, ge=0.1, le=100, description="The distance over which the coupling falls by e, in Å."
    )

    def build(self, squeeze: float = 0) -> Relaxation:
        """The stacking energy rises under pressure as the potential of Ouyang et al., Nano Lett. 18, 6009, does."""
        stacking: Any = tuple(round(c * math.exp(10.7 * squeeze), 12) if squeeze else c for c in self.stacking)
        return Relaxation(**self.model_dump())._replace(harmonics=self.harmonics or 0, stacking=stacking)


class HartreeSection(Section):
    """The potential of the charge's variation within the layers."""

    permittivity: Number = Field(6, ge=1, description="That of the surroundings alone. The filled sea screens too.")
    distance: Length = Field(300, ge=1, description="From the stack to each of the two gates, in Å.")
    harmonics: Auto[Annotated[Count, Field(ge=1, le=8)]] = Field(None, description="The order R of its harmonics.")
    W: CutW | None = Field(
        None, description="The W at which the charges are defined, if it is not truncation.W. Results record it."
    )


def _one_for_each_layer(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, list | tuple):
        return value
    if not (number := read_number(value, {"%": 0.01})):
        return 0, 0, 0
    per_cent = number if abs(number) > MOST_STRAIN and "%" not in str(value) else 100 * number
    others = ", 0" * ((info.context or {}).get("sheets", 3) - 1)
    raise ValueError(
        f"is one number, and each layer has its own strain. For layer 1 alone, write [{per_cent:g}%{others}]"
    )


_Strains = Annotated[
    tuple[Annotated[Fraction, Field(ge=-MOST_STRAIN, le=MOST_STRAIN)], ...],
    Field(min_length=2, max_length=MOST_LAYERS),
    BeforeValidator(_one_for_each_layer),
]


class StrainSection(Section):
    uniaxial: _Strains = Field((0.0, 0.0, 0.0), description="The stretch of each sheet along `direction`, up to 5%.")
    direction: Annotated[tuple[Angle, ...], Field(min_length=2, max_length=MOST_LAYERS)] | Angle = Field(
        0.0, description="In degrees, anticlockwise from x, a zigzag direction. One number serves all sheets."
    )
    biaxial: _Strains = Field((0.0, 0.0, 0.0), description="The stretch of each sheet in all directions, up to 5%.")
    poisson: Number = Field(0.16, ge=-1, le=1, description="How much a layer narrows across a uniaxial stretch.")
    beta: Number = Field(RELAXATION.beta, ge=0, le=10, description="The same constant as relaxation.beta.")

    @property
    def directions(self) -> tuple[float, ...]:
        return self.direction if isinstance(self.direction, tuple) else (self.direction,) * len(self.uniaxial)


def sheet_strains(strain: StrainSection | None, sheets: int) -> list[tuple[float, float, float]]:
    if not strain:
        return [Lattice.strain] * sheets
    by_sheet = zip(strain.uniaxial, map(math.radians, strain.directions), strain.biaxial, strict=True)
    return [even_strain(*values, strain.poisson) for values in by_sheet]


@lru_cache(maxsize=8192)
def system_of(material: Material, stack: StackSection, strain: StrainSection | None, hbn: HbnSection | None) -> System:
    sheets = list(map(Sheet, stack.letters, stack.angles, sheet_strains(strain, len(stack.angles))))
    bare = stacked(material, sheets, HbnConstants(**(hbn or HbnSection.model_validate({})).model_dump()))
    by_layer = zip(bare.layers, stack.potential, stack.mass, strict=True)
    system = replace(
        bare,
        layers=tuple(replace(layer, potential=potential, mass=mass) for layer, potential, mass in by_layer),
        beta=strain.beta if strain and bare.is_strained else 0.0,
        pressure=stack.pressure,
    )
    return shifted(system, stack.shifts) if stack.shifts and len(sheets) > 2 else system
