"""The keys that describe a sample: its stack, its strain and its relaxation."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from trimoire.config.values import Auto, LayerEnergy, Section, Shift
from trimoire.physics.graphene import RELAXATION
from trimoire.physics.material import Material
from trimoire.physics.ratios import shifted
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.system import Lattice, Layer, System, even_strain
from trimoire.units import Angle, Count, Energy, Fraction, Length, Number, Pressure, read_number

MOST_STRAIN = 0.05
_ByLayer = Annotated[tuple[LayerEnergy, ...], Field(min_length=2, max_length=3)]


class StackSection(Section):
    angles: Annotated[tuple[Angle, ...], Field(min_length=2, max_length=3)] = Field(
        (), description="The rotation of each layer, in degrees."
    )
    twists: Annotated[tuple[Angle, ...], Field(min_length=1, max_length=2)] | None = Field(
        None, description="θ₂ − θ₁ and θ₃ − θ₂ in degrees, instead of `angles`. One twist makes a bilayer."
    )
    layers: Annotated[Count, Field(ge=2, le=3)] | None = Field(None, description="2 for a bilayer given by two angles.")
    potential: _ByLayer = Field((0.0, 0.0, 0.0), description="The potential of each layer, in eV.")
    mass: _ByLayer = Field(
        (0.0, 0.0, 0.0), description="For each layer, the energy added to A and taken from B, in eV."
    )
    shift: Shift | None = Field(
        None, description="Makes the stack periodic: AA, AB, BA, or layer 3's displacement [s1, s2] in cells."
    )
    pressure: Pressure = Field(0, ge=0, le=30, description="The hydrostatic pressure, in GPa.")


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


def _one_for_each_layer(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, list | tuple):
        return value
    if not (number := read_number(value, {"%": 0.01})):
        return 0, 0, 0
    per_cent = number if abs(number) > MOST_STRAIN and "%" not in str(value) else 100 * number
    others = ", 0" * ((info.context or {}).get("layers", 3) - 1)
    raise ValueError(
        f"is one number, and each layer has its own strain. For layer 1 alone, write [{per_cent:g}%{others}]"
    )


_Strains = Annotated[
    tuple[Annotated[Fraction, Field(ge=-MOST_STRAIN, le=MOST_STRAIN)], ...],
    Field(min_length=2, max_length=3),
    BeforeValidator(_one_for_each_layer),
]


class StrainSection(Section):
    uniaxial: _Strains = Field((0.0, 0.0, 0.0), description="The stretch of each layer along `direction`, up to 5%.")
    direction: Annotated[tuple[Angle, ...], Field(min_length=2, max_length=3)] | Angle = Field(
        0.0, description="In degrees, anticlockwise from x, a zigzag direction. One number serves all layers."
    )
    biaxial: _Strains = Field((0.0, 0.0, 0.0), description="The stretch of each layer in all directions, up to 5%.")
    poisson: Number = Field(0.16, ge=-1, le=1, description="How much a layer narrows across a uniaxial stretch.")
    beta: Number = Field(RELAXATION.beta, ge=0, le=10, description="The same constant as relaxation.beta.")

    @property
    def directions(self) -> tuple[float, ...]:
        return self.direction if isinstance(self.direction, tuple) else (self.direction,) * len(self.uniaxial)


@lru_cache(maxsize=8192)
def system_of(material: Material, stack: StackSection, strain: StrainSection | None) -> System:
    strains = [Lattice.strain] * len(stack.angles)
    if strain:
        by_layer = zip(strain.uniaxial, map(math.radians, strain.directions), strain.biaxial, strict=True)
        strains = [even_strain(*values, strain.poisson) for values in by_layer]
    system = System(
        material=material,
        lattices=tuple(map(Lattice, map(math.radians, stack.angles), strains)),
        layers=tuple(
            Layer(lattice, potential=potential, mass=mass)
            for lattice, (potential, mass) in enumerate(zip(stack.potential, stack.mass, strict=True))
        ),
        ratio=(1,) if len(strains) == 2 else None,
        beta=strain.beta if strain and any(map(any, strains)) else 0.0,
        pressure=stack.pressure,
    )
    return system if stack.shift is None or len(strains) == 2 else shifted(system, stack.shift)


def angles_of(twists: tuple[float, ...], middle: float = 0.0) -> tuple[float, ...]:
    return round(middle - twists[0], 12) + 0.0, middle, *(round(middle + twist, 12) for twist in twists[1:])


def twists_of(stack: StackSection) -> tuple[float, ...]:
    """θ₁₂, θ₂₃ and so on, in degrees."""
    return tuple(round(above - below, 12) + 0.0 for below, above in pairwise(stack.angles))
