"""The known keys, and documents with their keys spelled as the schema does."""

import difflib
import os
import re
import reprlib
from collections.abc import Mapping
from functools import cache
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from trimoire.config.schema import OBSERVABLE_SECTIONS, Config
from trimoire.errors import ConfigError
from trimoire.physics.model import Model
from trimoire.physics.models import MODELS
from trimoire.units import Quantity, read_angle

_OTHER_NAMES = dict.fromkeys(["sigma", "σ", "broadening", "smearing", "eta"], "spectrum.resolution") | {
    "displacement_field": "gates.field",
    "stacking_order": "stack.sheets",
    "h_bn": "hbn",
    **dict.fromkeys(["b", "b_field", "bfield", "bz", "b_z", "b_perp", "magnetic"], "landau.magnetic_field"),
    **dict.fromkeys(["hofstadter", "butterfly", "fan", "landau_fan", "landau_levels"], "landau"),
    **dict.fromkeys(["t", "kt", "kelvin"], "spectrum.temperature"),
    **dict.fromkeys(["n_s", "ns", "superlattice_density"], "stack.full_filling"),
    **dict.fromkeys(["compressibility", "inverse_compressibility", "quantum_capacitance"], "gate_map"),
    "transport": "fermi_surface",
    "zeeman": "landau.g_factor",
    "doping": "gates.density",
    "center": "ldos.map.centre",
    "heterostrain": "strain.uniaxial",
    "relax": "relaxation",
    "relaxed": "relaxation",
}
_NOT_SUPPORTED = {
    r"b_?(x|y|par\w*)|(in_?plane|parallel)_?field": "the magnetic field of `landau` is across the layers",
    r"valley\w*": "one valley is computed, and time reversal gives the other at −q. A DoS holds both",
    r"spin\w*|soc|rashba|ising": "there is no spin-orbit coupling and no spin polarisation",
    r"interact\w*|hubbard\w*|u|(hartree_?)?fock|coulomb|exchange|superconduct\w*|pairing": (
        "electrons interact only through their mean charge, by `gates` between layers and by `hartree` within them"
    ),
    r"(twist|angle)_?disorder": "each layer has one angle. To see how a result varies with it, sweep stack.twists",
    r"disorder|impurit\w*|defects?|vacanc\w*": "the layers are perfect, with no disorder",
    r"phonons?|conductivity|optic\w*": "trimoire computes no phonons, no scattering and no response to light",
    r"substrate|encapsulat\w*": "the one substrate is aligned hBN, which is a sheet, as in stack.sheets [hBN, A, A]",
}
_ALWAYS_THERE = "stack", "model", "truncation", "spectrum", "convergence", "compute"
ROTATIONS = {"angles", "twists", "full_filling"}  # the ways to give them under `stack`
_YES, _NO = ("true", "yes", "on"), ("false", "no", "off")


def two_readings(first: Any = 1.4, second: Any = 2.8) -> str:
    try:
        a, b = (f"{abs(read_angle(twist)):g}" for twist in (first, second))
    except ValueError:
        return two_readings()
    return (
        f"Twists of {a}° and {b}° are [-{a}, 0, {b}] if the stack is helical (both turn the same way), and "
        f"[{a}, 0, {b}] if it is alternating."
    )


def switch(value: Any) -> bool | None:
    """What a yes or a no stands for, or None if the value is neither."""
    word = str(value).strip().lower() if isinstance(value, str | bool | np.bool_) else ""
    return True if word in _YES else False if word in _NO else None


@cache
def _fields(section: type[BaseModel], prefix: str) -> dict[str, FieldInfo | None]:
    fields: dict[str, FieldInfo | None] = {}
    for name, field in section.model_fields.items():
        fields |= {} if field.exclude else {f"{prefix}{name}": field}
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel) and kind is not Model:
                fields |= _fields(kind, f"{prefix}{name}.")
    return fields


def _all_fields() -> dict[str, FieldInfo | None]:
    fields = _fields(Config, "") | {"model.name": None}
    for model in MODELS.values():
        fields |= _fields(model, "model.")
    for name, section in OBSERVABLE_SECTIONS.items():
        fields |= {name: None} | _fields(section, f"{name}.")
    return fields


def all_keys() -> dict[str, str]:
    """Every key and section, by its spelling in lower case."""
    return {key.lower(): key for key in _all_fields()}


def quantity_of(key: str) -> Quantity:
    """The reader of a key's numbers, with their units."""
    field = _all_fields().get(key)
    parts = [field.annotation, *field.metadata] if field else []
    while parts:
        if isinstance(reader := getattr(part := parts.pop(), "func", None), Quantity):
            return reader
        parts += get_args(part)
    return Quantity({})


def sections() -> set[str]:
    return {key.rpartition(".")[0] for key in all_keys().values() if "." in key} | set(OBSERVABLE_SECTIONS)


def known_key(key: str, place: str = "") -> str:
    """The key as the schema spells it."""
    spelling, known = key.strip().lower().replace("-", "_").replace(" ", "_"), all_keys()
    if spelling in known:
        return known[spelling]
    last = spelling.rpartition(".")[2]
    if re.fullmatch(r"(theta|θ|twist|angle)_?\d*s?", last) and last != "angles":
        raise ConfigError(
            f"{key[:80]}{place} is not a known key. Give stack.twists, one for each pair of layers, or stack.angles, "
            f"one a layer. {two_readings()}"
        )
    for pattern, lacking in _NOT_SUPPORTED.items():
        if any(re.fullmatch(pattern, part) for part in spelling.split(".")):
            raise ConfigError(f"{key[:80]}{place} is not supported: {lacking}. Remove it.")
    if last in _OTHER_NAMES:
        raise ConfigError(f"{key[:80]}{place} is not a known key. Did you mean {_OTHER_NAMES[last]}?")
    if ":" in key:
        raise ConfigError(f"{key[:80]}{place} has no space after a colon. Write `{key[:80].replace(':', ': ')}`.")
    if nearest := _nearest_key(spelling):
        raise ConfigError(f"{key[:80]}{place} is not a known key. Did you mean {nearest}?")
    section = spelling.rpartition(".")[0] if spelling.rpartition(".")[0] in sections() else ""
    choices = ", ".join(name for name in known.values() if name.rpartition(".")[0] == section)
    raise ConfigError(f"{key[:80]}{place} is not a known key. Those of {section or 'a config'} are {choices}.")


def _nearest_key(spelling: str) -> str | None:
    """The key that was misplaced or mistyped, if any is near enough."""
    known, last = all_keys(), spelling.rpartition(".")[2]
    last_names = {name.rpartition(".")[2] for name in known}
    alike = [last] if last in last_names else difflib.get_close_matches(last, last_names, cutoff=0.72)
    candidates = [name for name in known if name.rpartition(".")[2] in alike]
    return known[difflib.get_close_matches(spelling, candidates, n=1, cutoff=0)[0]] if candidates else None


def normalised(document: Mapping[Any, Any], section: str = "") -> dict[str, Any]:
    """The document with its keys spelled as in the schema. A key with no value is left to its default."""
    result: dict[str, Any] = {}
    seen, nested = set(), sections()
    for name, value in document.items():
        key = known_key(f"{section}{name}")
        short = key.removeprefix(section)
        if "." in short:
            raise ConfigError(f"{key} must be nested. Write `{short.replace('.', ': {')}: ...}}`.")
        if key in seen:
            raise ConfigError(f"{key} is given twice, in different spellings. Remove the duplicate.")
        seen.add(key)
        if key == "model" and isinstance(value, str) and ":" not in value:
            value = {"name": value}
        if key in nested and key not in _ALWAYS_THERE and (wanted := switch(value)) is not None:
            result[short] = {} if wanted else False
        elif key in nested:
            if isinstance(value, str) and ":" in value:
                known_key(value.split()[0], f" under {key}")
            if not isinstance(value, Mapping | None):
                example = next((known for known in all_keys().values() if known.startswith(f"{key}.")), "").rpartition(
                    "."
                )[2]
                raise ConfigError(
                    f"{key} is {reprlib.repr(value)}, but it is a section. Write `{key}: {{{example}: ...}}`."
                )
            result[short] = normalised(value or {}, f"{key}.")
        elif value is not None:
            result[short] = _plain(value)
    return result


def _plain(value: Any, depth: int = 4) -> Any:
    """NumPy's arrays and numbers as lists and numbers, and paths as text."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if depth and isinstance(value, list | tuple | range) and len(value) <= 100_000:
        return [_plain(item, depth - 1) for item in value]
    if depth and isinstance(value, Mapping):
        return {key: _plain(item, depth - 1) for key, item in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def merged(*documents: Mapping[str, Any]) -> dict[str, Any]:
    """Later documents win, key by key."""
    result: dict[str, Any] = {}
    for document in map(normalised, documents):
        result = _overlaid(result, document, "")
    return result


def _overlaid(below: dict[str, Any], above: dict[str, Any], section: str) -> dict[str, Any]:
    result = dict(below)
    if section == "stack." and len(ways := above.keys() & ROTATIONS) == 1:  # one way replaces the others
        for key in ROTATIONS if "angles" in ways else ROTATIONS | {"layers"}:
            result.pop(key, None)
    if section == "stack." and "sheets" in above:
        result.pop("layers", None)
    for key, value in above.items():
        both = isinstance(value, dict) and isinstance(below.get(key), dict) and section != "sweep."
        result[key] = _overlaid(below[key], value, f"{section}{key}.") if both else value
    return result
