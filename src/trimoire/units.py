"""Numbers as people write them: `1e-5`, `−1.4°`, `20 meV`, `sqrt(3)/2`."""

import ast
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from trimoire.errors import ConfigError

_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | {"×": "*", "·": "*", "π": "pi", "º": "°", "˚": "°"})
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_RAISED = re.compile(r"(?<=[\d.)])\s*([⁺⁻]?[⁰¹²³⁴-⁹]+)")  # as in 10⁻³
_POWER_OF_TEN = re.compile(r"(?<=[\d.])\s*[*x]\s*10(?:\^|\*\*)([-+]?\d+)")  # as in 3×10^12
_LONGEST_TEXT = 100
_LENGTHS = {"Å": 1.0, "A": 1.0, "angstrom": 1.0, "nm": 10.0}
_DEGREES = dict.fromkeys(["°", "deg", "degree", "degrees"], 1.0) | {"rad": 180 / math.pi}
_ENERGIES = {"eV": 1.0, "meV": 1e-3}
_MOMENTA = {form.format(unit): 1 / size for unit, size in _LENGTHS.items() for form in ("1/{}", "/{}", "{}^-1", "{}-1")}
_AREAS = {"cm": 1.0, "nm": 1e14, "m": 1e-4}
_DENSITIES = {
    form.format(u): size for u, size in _AREAS.items() for form in ("{}^-2", "{}-2", "/{}^2", "/{}2", "1/{}^2")
}
_CAPACITANCES = {
    f"{unit}{power}": size
    for unit, size in {"μF/cm": 1.0, "uF/cm": 1.0, "nF/cm": 1e-3, "fF/μm": 0.1, "fF/um": 0.1, "F/m": 100.0}.items()
    for power in ("^2", "2")
}
_VELOCITIES = {f"eV{join}{unit}": size for unit, size in _LENGTHS.items() for join in ("*", " ", "")}
_VELOCITIES |= {"m/s": 6.582119569e-6, "km/s": 6.582119569e-3}  # times ħ


def _arithmetic(node: ast.expr) -> float:
    """The value of numbers, + − × ÷, powers, sqrt and pi. The text is only ever parsed, never run."""
    match node:
        case ast.Constant(value=int(value) | float(value)) if not isinstance(value, bool):
            return float(value)
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_arithmetic(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_arithmetic(left), _arithmetic(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return math.sqrt(_arithmetic(argument))
    raise ValueError


def _read_text(text: str, units: dict[str, float]) -> float:
    if re.search("[₀-₉]", text):
        raise ValueError("has a subscript. Write it like 0.02 or 3e12")
    text = _RAISED.sub(r"^\1", text.translate(_SIGNS))  # before NFKC makes plain digits of them
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).strip().lower()
    text = _POWER_OF_TEN.sub(r"e\1", text)
    if re.search(r"\d,\d", text):
        raise ValueError("has a decimal comma. Write decimals with a point, and no separator for thousands")
    scale = 1.0
    for unit in sorted(units, key=len, reverse=True):
        number = text.removesuffix(unit.lower())
        # In `0.31/nm` the last digit belongs to the number, not to the unit `1/nm`.
        if number != text and (not unit.startswith("1") or number.endswith(" ")):
            text, scale = number.strip(), units[unit]
            break
    try:
        if len(text) > _LONGEST_TEXT:
            raise ValueError
        try:
            value = float(text)
        except ValueError:
            with warnings.catch_warnings(action="ignore", category=SyntaxWarning):  # of text such as `1or 2`
                spelled = re.sub(r"√([\d.]+)", r"sqrt(\1)", text).replace("√", "sqrt").replace("^", "**")
                parsed = ast.parse(spelled, mode="eval")
            value = _arithmetic(parsed.body)
    except (ValueError, SyntaxError, ArithmeticError):
        known = f", with no unit or one of {', '.join(list(units)[:5])}" if units else ""
        raise ValueError(f"is not a number that can be read. Write it like 0.02 or sqrt(3)/2{known}") from None
    # `20 meV` must be the very same float as 0.02, or it would name other tasks.
    return value if scale == 1 else float(f"{value * scale:.15g}")


def read_number(value: Any, units: dict[str, float]) -> float:
    if isinstance(value, str):
        value = _read_text(value, units)
    if isinstance(value, bool) or not hasattr(value, "__float__") or getattr(value, "ndim", False):
        raise ValueError("is not a number. Give one number")
    if not abs(value) < 1e300:
        raise ValueError("is not finite. Give an ordinary number")
    return float(value) + 0.0  # −0.0 and 0.0 are one setting


def read_count(value: Any) -> int:
    number = read_number(value, {})
    if not number.is_integer():
        raise ValueError("is not a whole number. Round it")
    return value if isinstance(value, int) else int(number)


@dataclass(frozen=True, eq=False)
class Quantity:
    """A reader of numbers of one kind. `units` gives the size of each in that of a bare number."""

    units: dict[str, float]

    def __call__(self, value: Any) -> float:
        return read_number(value, self.units)


read_angle, read_energy, read_length = Quantity(_DEGREES), Quantity(_ENERGIES), Quantity(_LENGTHS)
read_density, read_field = Quantity(_DENSITIES), Quantity({"V/nm": 1.0, "mV/nm": 1e-3, "V/Å": 10.0})
read_magnetic_field = Quantity({"T": 1.0, "mT": 1e-3, "tesla": 1.0, "kG": 0.1, "gauss": 1e-4})
Count = Annotated[int, BeforeValidator(read_count)]
Fraction = Annotated[float, BeforeValidator(Quantity({"%": 0.01}))]
Angle = Annotated[float, BeforeValidator(read_angle)]
Energy = Annotated[float, BeforeValidator(read_energy)]
Length = Annotated[float, BeforeValidator(read_length)]
Momentum = Annotated[float, BeforeValidator(Quantity(_MOMENTA))]
Velocity = Annotated[float, BeforeValidator(Quantity(_VELOCITIES))]
Pressure = Annotated[float, BeforeValidator(Quantity({"GPa": 1.0, "MPa": 1e-3, "kbar": 0.1}))]
Density = Annotated[float, BeforeValidator(read_density)]
ElectricField = Annotated[float, BeforeValidator(read_field)]
MagneticField = Annotated[float, BeforeValidator(read_magnetic_field)]
Temperature = Annotated[float, BeforeValidator(Quantity({"K": 1.0, "mK": 1e-3, "kelvin": 1.0}))]
Voltage = Annotated[float, BeforeValidator(Quantity({"V": 1.0, "mV": 1e-3}))]
Capacitance = Annotated[float, BeforeValidator(Quantity(_CAPACITANCES))]
Minutes = Annotated[float, BeforeValidator(Quantity({"min": 1.0, "h": 60.0, "s": 1 / 60}))]
Gigabytes = Annotated[float, BeforeValidator(Quantity({"GB": 1.0, "MB": 1e-3, "GiB": 1.073741824}))]
Number = Annotated[float, BeforeValidator(Quantity({}))]


def read_argument(name: str, value: Any, quantity: Quantity) -> float:
    """The number that a function's argument stands for."""
    try:
        return quantity(value)
    except ValueError as error:
        raise ConfigError(f"{name} is {value!r}, which {error}.") from None


def tidied(values: np.ndarray) -> np.ndarray:
    """The values of a range as a person would write them: to 12 decimals, and to 14 digits of the largest."""
    largest = float(np.abs(values).max()) or 1.0
    decimals = min(12, 13 - math.floor(math.log10(largest)))
    return np.reshape([round(value, decimals) + 0.0 for value in np.ravel(values).tolist()], np.shape(values))


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
