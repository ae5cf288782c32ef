"""The keys that a sweep varies, their values, and the config at each combination."""

import copy
import hashlib
import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from trimoire.config.electrodes import SIDES
from trimoire.config.full_filling import signed_full_fillings
from trimoire.config.gates import MAPS
from trimoire.config.keys import ROTATIONS, known_key, quantity_of, sections, switch
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.config.stack import angles_of, twists_of
from trimoire.errors import ConfigError
from trimoire.units import Quantity, tidied

MAX_POINTS = 5000
_SWITCHES = {"relaxation": "relaxation.beta", "hartree": "hartree.permittivity"}  # each with one of its keys
_LONGEST_NAME = 80 if os.name == "nt" else 200  # Windows allows 260 letters for a whole path


def sweep_axes(sweep: Any) -> dict[str, list[Any]]:
    if not isinstance(sweep, Mapping):
        raise ConfigError("sweep must map keys to values, as in `sweep: {model.name: [tight-binding, continuum]}`.")
    axes: dict[str, list[Any]] = {}
    for name, values in sweep.items():
        if by_layer := re.fullmatch(r"((?:stack|strain)\.\w+)[.\[](\d+)\]?", str(name).lower()):
            if "[" in name or by_layer[2].startswith("0"):
                raise ConfigError(f"sweep has {name}. Name a layer by its number from 1, as in {by_layer[1]}.1.")
            key = f"{known_key(by_layer[1])}.{by_layer[2]}"
        else:
            key = known_key(str(name), place=" in sweep")
        if key in axes:
            raise ConfigError(f"sweep has {key} twice. Remove the duplicate.")
        if key in ("output", "sweep", *sections()) and key not in _SWITCHES:
            raise ConfigError(f"sweep has {key}, which cannot be swept. Name a setting, such as stack.potential.")
        values = _range(key, values) if isinstance(values, Mapping) else values
        if not isinstance(values, list | tuple) or not values:
            raise ConfigError(f"sweep.{key} has no list of values. Give one, or {{from: …, to: …, step: …}}.")
        if key in _SWITCHES and not all(value == {} or switch(value) is not None for value in values):
            raise ConfigError(f"sweep.{key} takes off and on. To vary a constant, sweep it, as in {_SWITCHES[key]}.")
        axes[key] = [True if value == {} else value for value in values]
    _check_count("sweep", math.prod(map(len, axes.values())))
    return axes


def _range(key: str, given: Mapping[str, Any]) -> list[Any]:
    ends = {str(name).lower(): value for name, value in given.items()}
    if ends.keys() != {"from", "to", "step"}:
        raise ConfigError(f"sweep.{key} has the keys {', '.join(ends)}. A range needs just from, to and step.")
    quantity = quantity_of(re.sub(r"\.\d+$", "", key))
    try:
        read = np.vectorize(quantity.__call__, otypes=[float])
        start, stop, step = np.broadcast_arrays(*(read(np.array(ends[n], object)) for n in ("from", "to", "step")))
    except ValueError as error:
        raise ConfigError(f"sweep.{key} has a value in its range that {error}.") from None
    moving = step != 0
    counts = (stop - start)[moving] / step[moving]
    if counts.size and counts.min() < 1 - 1e-9 and (stop != start).any():
        _refuse_a_forgotten_unit(key, ends, quantity)
    if not counts.size or counts.min() < 0 or np.ptp(counts) > 1e-6 or (stop != start)[~moving].any():
        raise ConfigError(f"sweep.{key} never gets from {start} to {stop} in steps of {step}. Change the step.")
    _check_count(f"sweep.{key}", counts[0] + 1)
    return tidied(np.array([start + index * step for index in range(math.floor(counts[0] + 1e-9) + 1)])).tolist()


def _refuse_a_forgotten_unit(key: str, ends: dict[str, Any], quantity: Quantity) -> None:
    """For a range that takes no step: `{from: 0, to: 50 meV, step: 10}` has a step of 10 eV."""
    written = " ".join(map(str, ends.values())).lower()
    if unit := next((unit for unit, size in quantity.units.items() if size != 1 and unit.lower() in written), None):
        raise ConfigError(
            f"sweep.{key} goes from {ends['from']} to {ends['to']} in steps of {ends['step']}, which makes no step. "
            f"A number with no unit is not in {unit}: write the unit on all three."
        )


def _check_count(key: str, count: float) -> None:
    if count > MAX_POINTS:
        raise ConfigError(
            f"{key} has {count:,.0f} points, and the limit is {MAX_POINTS}. Use fewer values, or split the run."
        )


def config_at(document: dict[str, Any], values: dict[str, Any]) -> Config:
    """The config with these values of the swept keys."""
    changed: dict[str, Any] = copy.deepcopy(document | {"sweep": {}})
    if "hartree" in values and not changed.keys() & {"gates", *MAPS}:
        changed["gates"] = {}  # so that all points have the same observables
    for key, value in sorted(values.items()):
        *path, name = key.split(".")
        if name.isdigit():
            changed[path[0]] = changed.get(path[0]) or {}
            by_layer = list(_list_at(parse_config(changed), ".".join(path)))
            if int(name) > len(by_layer):
                raise ConfigError(f"sweep has {key}, and this stack has only {len(by_layer)} such values.")
            by_layer[int(name) - 1] = value
            name, value = path.pop(), by_layer
        if (
            path == ["stack"]
            and name in ("angles", "twists")
            and (name == "twists" or "angles" not in changed["stack"])
        ):
            name, value = "angles", _as_angles(changed, name, value)
        if path == ["stack"] and name == "full_filling":
            changed["stack"] = {own: each for own, each in changed["stack"].items() if own not in ROTATIONS}
        if key in _SWITCHES and switch(value):
            value = changed.get(key) or {}  # on keeps the constants that the config gives
        elif key == "relaxation":
            _give_beta_to_the_strain(changed, (changed.get(key) or {}).get("beta"), values)
        if path == ["relaxation"] and switch(values.get("relaxation")) is False:
            _give_beta_to_the_strain(changed, values.get("relaxation.beta"), values)
        if len(path) == 1 and path[0] in _SWITCHES and switch(values.get(path[0])) is False:
            continue
        section = changed
        for part in path:
            section[part] = section.get(part) or {}
            section = section[part]
        section[name] = value
    return parse_config(changed)


def _give_beta_to_the_strain(document: dict[str, Any], beta: Any, values: dict[str, Any]) -> None:
    """The two sections share that constant, so it stays at a point where relaxation is off."""
    is_strained = document.get("strain") or any(key.startswith("strain.") for key in values)
    if beta is not None and is_strained:
        document["strain"] = (document.get("strain") or {}) | {"beta": beta}


def _as_angles(document: dict[str, Any], name: str, value: Any) -> Any:
    """Swept twists leave the second sheet as it is. The document loses its own twists."""
    before = parse_config(document).stack
    document["stack"].pop("twists", None)
    document["stack"].pop("full_filling", None)
    if name == "twists":
        value = angles_of(twists_of(parse_config({"stack": {"twists": value}}).stack), before.angles[1])
    is_bilayer = not before.sheets and len(value if name == "twists" else before.angles) == 2
    document["stack"]["layers"] = 2 if is_bilayer else None
    return value


def _list_at(config: Config, key: str) -> Any:
    if key == "strain.direction" and config.strain:
        return config.strain.directions
    if not isinstance(values := value_at(config, key), tuple):
        raise ConfigError(f"sweep names one layer of {key}, which has no value for each layer. Sweep {key} itself.")
    return values


def point_name(values: dict[str, Any]) -> str:
    """The name of a point's folder."""
    name = "_".join(f"{key}={value_text(value)}" for key, value in values.items())
    safe = re.sub(r'[<>:"/\\|?*\x00-\x1f]|[. ]$', "-", name)  # what Windows does not allow
    if safe == name and len(name) <= _LONGEST_NAME:
        return name
    return f"{safe[: _LONGEST_NAME - 20]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"


def value_at(config: Config, key: str) -> Any:
    if key.startswith("model.") and key.removeprefix("model.") in config.foreign_model_keys:
        return config.foreign_model_keys[key.removeprefix("model.")]
    if key in _SWITCHES:
        return "on" if config.section(key) else "off"
    if key == "stack.twists":
        return twists_of(config.stack)
    if key == "stack.full_filling":
        return signed_full_fillings(config.system, config.stack)
    if config.electrodes and (side := {f"gates.{side}_voltage": side for side in SIDES}.get(key)):
        gates = config.section("gates")
        return round(config.electrodes.voltage(side, gates.density, gates.field), 6) + 0.0
    whole, _, number = key.rpartition(".")
    if number.isdigit():
        return _list_at(config, whole)[int(number) - 1]
    value: Any = config
    for part in key.split("."):
        value = getattr(value, part, None)
    return value


def value_text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(value_text, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return "auto" if value is None else str(value)
