"""The keys under `landau`."""

import re
import unicodedata
from fractions import Fraction
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from trimoire.config.values import Section, both_ends, listed
from trimoire.magnetic.fluxes import cheapest_fluxes, field_of_one_quantum
from trimoire.physics.material import Material
from trimoire.physics.system import System
from trimoire.units import Count, MagneticField, Number, read_number

MOST_TESLA = 1000
DEFAULT_FIELDS, DEFAULT_POINTS = (2.0, 14.0), 40
_NEAR = 0.01  # of a single field
_LARGEST_Q = 10_000


def _fraction(value: Any) -> Fraction:
    """Python and other programs turn 1/7 into a float, which is as good."""
    number = read_number(
        re.sub("[⁄∕]", "/", unicodedata.normalize("NFKC", value)) if isinstance(value, str) else value, {}
    )
    flux = Fraction(number).limit_denominator(_LARGEST_Q)
    if not number:
        raise ValueError("is no field at all. Give a fraction such as 1/7, and use dos for zero field")
    if not flux or abs(flux - number) > 1e-9 * abs(number):
        raise ValueError(f"is not a simple fraction. Write it like {flux.limit_denominator(30) or '1/7'}")
    return flux


def _all_different(fluxes: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
    if len(set(fluxes)) < len(fluxes):
        raise ValueError("holds a flux twice. Remove the duplicate")
    return fluxes


_Flux = Annotated[
    Fraction, PlainValidator(_fraction), PlainSerializer(str), WithJsonSchema({"type": ["string", "number"]})
]
_Fluxes = Annotated[
    tuple[_Flux, ...], Field(min_length=1, max_length=1000), BeforeValidator(listed), AfterValidator(_all_different)
]
_Tesla = Annotated[MagneticField, Field(ge=-MOST_TESLA, le=MOST_TESLA)]


class LandauSection(Section):
    """The fields of a fan."""

    magnetic_field: Annotated[tuple[_Tesla, _Tesla], BeforeValidator(both_ends)] | None = Field(
        None, description="The lowest and highest field, in T. It is 2 to 14. One number gives a field within 1% of it."
    )
    points: Annotated[Count, Field(ge=1, le=1000)] | None = Field(
        None, description=f"How many fields. It is {DEFAULT_POINTS}."
    )
    flux: _Fluxes | None = Field(None, description="Flux quanta through a cell, as fractions, instead of those two.")
    g_factor: Annotated[Number, Field(ge=-100, le=100)] | None = Field(
        None, description="That of the spin. It is 2 in graphene, and 0 in MoTe2 and WSe2."
    )

    def fluxes(self, system: System) -> list[Fraction]:
        if self.flux:
            return list(self.flux)
        low, high = (field / field_of_one_quantum(system) for field in self.magnetic_field or DEFAULT_FIELDS)
        if low == high:
            return cheapest_fluxes(low - _NEAR * abs(low), high + _NEAR * abs(high), 1)
        return cheapest_fluxes(low, high, self.points or DEFAULT_POINTS)

    def g_factor_in(self, material: Material) -> float:
        return self.g_factor if self.g_factor is not None else 0.0 if material.flavours == 2 else 2.0
