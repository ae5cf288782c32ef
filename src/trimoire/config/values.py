"""The kinds of value that sections are built from."""

import re
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WrapValidator
from pydantic.json_schema import GetJsonSchemaHandler, JsonSchemaValue

from trimoire.physics.system import NAMED_SHIFTS
from trimoire.sampling.path import SHORT_NAMES
from trimoire.units import Count, Energy, Momentum, Number

NAMED_POINTS = ("K1", "K2", "K3", "G12", "G23", "M12", "M23", "M13", "M31")
T = TypeVar("T")


def spelling(value: Any) -> Any:
    return re.sub(r"[\s_−–-]+", "-", value.strip().lower()) if isinstance(value, str) else value


class _OrAuto:
    @staticmethod
    def __get_pydantic_json_schema__(core: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        return {"anyOf": [handler(core), {"const": "auto"}]}


def _corner(value: Any, validate: Any) -> Any:
    if not isinstance(value, str):
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError(f"is not a point. Use one of {', '.join(NAMED_POINTS)}, or [qx, qy] in 1/Å")
        return validate(value)
    name = re.sub(r"[\s_]", "", value.upper().translate(str.maketrans("₁₂₃Γ", "123G"))).replace("GAMMA", "G")
    name = name.translate(str.maketrans("′’`", "'''")).replace("PRIME", "'")
    if name.removesuffix("'") in ("K1", "K2", "K3") and name.endswith("'"):
        raise ValueError(
            f"is in the other valley, and one valley is computed. Write {name[:-1]}: time reversal makes the two "
            "equal. The other corner of a moiré zone, often called K′, is the neighbouring layer's Dirac point"
        )
    if name not in (*NAMED_POINTS, *SHORT_NAMES):
        raise ValueError(f"is not a named point. Use one of {', '.join(NAMED_POINTS)}, or [qx, qy] in 1/Å")
    return name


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


def both_sides(value: Any) -> Any:
    """`±100 meV` is [−100 meV, 100 meV]."""
    only = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    if isinstance(only, str) and (match := re.fullmatch(r"\s*(?:±|\+/?[-−])\s*(.+)", only)):
        return [f"-{match[1]}", match[1]]
    return value


# `auto` is held as None.
Auto = Annotated[T | None, BeforeValidator(lambda value: None if spelling(value) == "auto" else value), _OrAuto]
Word = Annotated[T, BeforeValidator(spelling)]
Component = Annotated[Momentum, Field(ge=-100, le=100)]
Corner = Annotated[tuple[Component, Component] | str, WrapValidator(_corner)]
_Cells = Annotated[Number, Field(ge=-100, le=100)]
Shift = Annotated[tuple[_Cells, _Cells] | Literal["AA", "AB", "BA"], WrapValidator(_shift)]
LayerEnergy = Annotated[Energy, Field(ge=-2, le=2)]
Order = Annotated[Count, Field(ge=2, le=1_000_000)]
GridSize = Annotated[Count, Field(ge=1, le=1000)]
CutW = Annotated[Momentum, Field(gt=0)]
CutL = Annotated[Momentum, Field(gt=0, le=1000)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
