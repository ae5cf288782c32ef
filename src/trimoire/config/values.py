"""The kinds of value that sections are built from."""

import re
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WrapValidator
from pydantic.json_schema import GetJsonSchemaHandler, JsonSchemaValue

from trimoire.sampling.path import is_named_point
from trimoire.units import Count, Density, Energy, Momentum

_SOME_POINTS = "K1, K2, K3, G12, G23, M12, M23, M13, M31"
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
            raise ValueError(f"is not a point. Use one of {_SOME_POINTS}, or [qx, qy] in 1/Å")
        return validate(value)
    name = re.sub(r"[\s_]", "", value.upper().translate(str.maketrans("₁₂₃Γ", "123G"))).replace("GAMMA", "G")
    name = name.translate(str.maketrans("′’`", "'''")).replace("PRIME", "'")
    if re.fullmatch(r"K\d+'", name):
        raise ValueError(
            f"is in the other valley, and one valley is computed. Write {name[:-1]}: time reversal makes the two "
            "equal. The other corner of a moiré zone, often called K′, is the neighbouring layer's Dirac point"
        )
    if not is_named_point(name):
        raise ValueError(f"is not a named point. Use one of {_SOME_POINTS}, or [qx, qy] in 1/Å")
    return name


def both_sides(value: Any) -> Any:
    """`±100 meV` is [−100 meV, 100 meV]."""
    only = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    if isinstance(only, str) and (match := re.fullmatch(r"\s*(?:±|\+/?[-−])\s*(.+)", only)):
        return [f"-{match[1]}", match[1]]
    return value


def listed(value: Any) -> Any:
    """One value is a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def both_ends(value: Any) -> Any:
    """One value is both ends of a range."""
    return ends * 2 if len(ends := list(listed(both_sides(value)))) == 1 else ends


def _in_a_likely_unit(density: float) -> float:
    if 0 < abs(density) < 1e4:
        meant = f"If you meant 10¹² cm⁻², write {density:g}e12" if abs(density) < 1000 else "Write it like 3e12"
        raise ValueError(f"is next to no electrons in a cm². {meant}")
    return density


CarrierDensity = Annotated[Density, AfterValidator(_in_a_likely_unit)]
# `auto` is held as None.
Auto = Annotated[T | None, BeforeValidator(lambda value: None if spelling(value) == "auto" else value), _OrAuto]
Word = Annotated[T, BeforeValidator(spelling)]
Component = Annotated[Momentum, Field(ge=-100, le=100)]
Corner = Annotated[tuple[Component, Component] | str, WrapValidator(_corner)]
LayerEnergy = Annotated[Energy, Field(ge=-2, le=2)]
Order = Annotated[Count, Field(ge=2, le=1_000_000)]
GridSize = Annotated[Count, Field(ge=1, le=1000)]
CutW = Annotated[Momentum, Field(gt=0)]
CutL = Annotated[Momentum, Field(gt=0, le=1000)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    def for_sheets(self, count: int) -> Self:
        """The section with any defaults changed that depend on how many sheets there are."""
        return self
