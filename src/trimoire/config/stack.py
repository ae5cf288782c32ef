"""The keys under `stack`: the sheets, their angles, and what acts on each layer."""

import re
from itertools import accumulate, pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, WrapValidator

from trimoire.config.values import CarrierDensity, LayerEnergy, Section, listed
from trimoire.physics.sheets import HBN, LETTERS
from trimoire.physics.system import NAMED_SHIFTS
from trimoire.units import Angle, Count, Number, Pressure

MOST_LAYERS = 32
_HBN = re.compile(r"(?:h[-−–_ ]?)?bn", re.IGNORECASE)
_BETWEEN_SHEETS = re.compile(r"[-−–—/|,+\s]+")


def _sheets(value: Any) -> Any:
    """`AB-BA`, `[ab, ba]` and `h-BN/ABC` are all lists of sheets."""
    written = [value] if isinstance(value, str) else value
    if not isinstance(written, list | tuple) or not all(isinstance(each, str) for each in written):
        raise ValueError("is not a list of sheets. Write each with a letter for each layer, as in [hBN, AB, A]")
    sheets = []
    for word in filter(None, _BETWEEN_SHEETS.split(_HBN.sub(HBN, " ".join(written)))):
        if word != HBN and not set(word := word.upper()) <= LETTERS.keys():
            raise ValueError(f"has the sheet {word}. A sheet is hBN, or one of the letters A, B and C for each layer")
        if any(lower == upper for lower, upper in pairwise(word)):
            raise ValueError(
                f"has the sheet {word}, with two equal letters in a row. Layers with no twist between them are never "
                "stacked AA. Layers with a twist between them are different sheets, as in [A, A]"
            )
        sheets.append(word)
    return sheets


def _shift(value: Any, validate: Any) -> Any:
    if isinstance(value, str) and value.strip().upper() in NAMED_SHIFTS:
        return value.strip().upper()
    if isinstance(value, str) and re.fullmatch("[ABC]{3}|A-?tw-?A", value.strip(), re.IGNORECASE):
        raise ValueError(
            "names three layers, and a shift names only layer 3's place where layers 1 and 2 are stacked AA. Write AA "
            "for the mirror-symmetric trilayer (A-tw-A) and for AAA, and AB or BA for the helical domains ABA and BAB"
        )
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"is not a shift. Use {', '.join(NAMED_SHIFTS)}, or [s1, s2] in lattice coordinates")
    return validate(value)


_Cells = Annotated[Number, Field(ge=-100, le=100)]
Shift = Annotated[tuple[_Cells, _Cells] | Literal["AA", "AB", "BA"], WrapValidator(_shift)]
_SHIFT, _SHIFTS = "one shift", "a shift for each sheet"


def _kind_of_shift(value: Any) -> str:
    def is_a_shift(each: Any) -> bool:
        return isinstance(each, list | tuple) or (isinstance(each, str) and each.strip().isalpha())

    return _SHIFTS if isinstance(value, list | tuple) and any(map(is_a_shift, value)) else _SHIFT


_Shifts = Annotated[
    Annotated[Shift, Tag(_SHIFT)] | Annotated[tuple[Shift, ...], Tag(_SHIFTS)], Discriminator(_kind_of_shift)
]
_Sheets = Annotated[
    tuple[str, ...],
    Field(min_length=1, max_length=MOST_LAYERS),
    BeforeValidator(_sheets, json_schema_input_type=list[str] | str),
]
_ByLayer = Annotated[tuple[LayerEnergy, ...], Field(min_length=1, max_length=MOST_LAYERS)]


class StackSection(Section):
    sheets: _Sheets | None = Field(
        None, description="From the bottom: hBN, or a letter for each layer, as in [hBN, AB, A]. By default each is A."
    )
    angles: Annotated[tuple[Angle, ...], Field(max_length=MOST_LAYERS)] = Field(
        (), description="The rotation of each sheet, in degrees."
    )
    twists: Annotated[tuple[Angle, ...], Field(max_length=MOST_LAYERS - 1)] | None = Field(
        None, description="θ₂ − θ₁, θ₃ − θ₂ and so on in degrees, instead of `angles`. One twist makes a bilayer."
    )
    full_filling: (
        Annotated[tuple[CarrierDensity, ...], Field(max_length=MOST_LAYERS - 1), BeforeValidator(listed)] | None
    ) = Field(
        None, description="The density that fills each moiré, in cm⁻² and with its twist's sign, instead of `twists`."
    )
    layers: Annotated[Count, Field(ge=1, le=MOST_LAYERS)] | None = Field(
        None, description="How many layers there are. It is needed only for a bilayer given by two angles."
    )
    potential: _ByLayer = Field((0.0, 0.0, 0.0), description="The potential of each layer, in eV.")
    mass: _ByLayer = Field(
        (0.0, 0.0, 0.0), description="For each layer, the energy added to A and taken from B, in eV."
    )
    shift: _Shifts | None = Field(
        None,
        description="In a crystal, the third sheet's displacement: AA, AB, BA, or [s1, s2] in cells. "
        "More sheets take a list of those.",
    )
    pressure: Pressure = Field(0, ge=0, le=30, description="The hydrostatic pressure, in GPa.")

    @property
    def letters(self) -> tuple[str, ...]:
        """Those of each sheet."""
        return self.sheets or ("A",) * len(self.angles)

    @property
    def is_plain(self) -> bool:
        """Whether every sheet is a layer, and the two words mean the same."""
        return set(self.letters) == {"A"}

    @property
    def shifts(self) -> tuple[Any, ...]:
        """Those that are given, from the third sheet on."""
        if self.shift is None:
            return ()
        return tuple(self.shift) if _kind_of_shift(self.shift) == _SHIFTS else (self.shift,)


def angles_of(twists: tuple[float, ...], second: float = 0.0) -> tuple[float, ...]:
    above = accumulate(twists[1:], initial=second)
    return round(second - twists[0], 12) + 0.0, *(round(angle, 12) + 0.0 for angle in above)


def twists_of(stack: StackSection) -> tuple[float, ...]:
    """θ₁₂, θ₂₃ and so on, in degrees."""
    return tuple(round(above - below, 12) + 0.0 for below, above in pairwise(stack.angles))
