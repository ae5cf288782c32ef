"""A run is a list of checked configs: one, or one for each combination of a sweep's values."""

import copy
import hashlib
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trimoire.config.checks import check, doubts
from trimoire.config.reader import SECTIONS, known_key, normalised, parse_config
from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.physics.models import MODELS
from trimoire.units import read_any_quantity

MAX_POINTS = 5000


@dataclass(frozen=True)
class SweepPoint:
    name: str  # its subfolder; empty without a sweep
    values: dict[str, Any]
    config: Config
    refusal: str | None  # why it is left out


@dataclass(frozen=True)
class Run:
    config: Config
    points: tuple[SweepPoint, ...]

    @property
    def output(self) -> Path:
        return Path(self.config.output).expanduser()

    def warnings(self) -> list[str]:
        skipped = [f"The sweep leaves out {point.name}. {point.refusal}" for point in self.points if point.refusal]
        return list(dict.fromkeys(skipped + [text for p in self.points if not p.refusal for text in doubts(p.config)]))


def load_run(document: Mapping[str, Any]) -> Run:
    document = normalised(document)
    axes = _axes(document.get("sweep", {}))
    if "stack.angles" in axes:
        document.setdefault("stack", {}).setdefault("angles", axes["stack.angles"][0])
    base = parse_config(document | {"sweep": axes})
    points: dict[str, SweepPoint] = {}
    for values in itertools.product(*axes.values()):
        point = _point(document, base, dict(zip(axes, values, strict=True)))
        points.setdefault(point.name, point)
    if all(point.refusal for point in points.values()):
        raise ConfigError(next(iter(points.values())).refusal)
    used = {key for point in points.values() for key in MODELS[point.config.model.name].model_fields}
    for key in type(base.model).model_fields.keys() - used - {"name"}:
        if getattr(base.model, key) != type(base.model).model_fields[key].default or f"model.{key}" in axes:
            raise ConfigError(
                f"model.{key} does not apply to the {base.model.name} model. Remove it, or change model.name."
            )
    return Run(base, tuple(points.values()))


def _axes(sweep: Any) -> dict[str, list[Any]]:
    if not isinstance(sweep, Mapping):
        raise ConfigError("sweep must map keys to values, as in `sweep: {model.name: [tight-binding, continuum]}`.")
    axes: dict[str, list[Any]] = {}
    for name, values in sweep.items():
        if by_layer := re.fullmatch(r"(stack\.\w+)[.\[](\d+)\]?", str(name).lower()):
            if "[" in name or by_layer[2] not in ("1", "2", "3"):
                raise ConfigError(f"sweep has {name}. Name a layer by its number from 1 to 3, as in {by_layer[1]}.1.")
            key = f"{known_key(by_layer[1])}.{by_layer[2]}"
        else:
            key = known_key(str(name), place=" in sweep")
        if key in axes:
            raise ConfigError(f"sweep has {key} twice. Remove the duplicate.")
        if key in ("output", "sweep", *SECTIONS):
            raise ConfigError(f"sweep has {key}, which cannot be swept. Name a setting, such as stack.potential.")
        values = _range(key, values) if isinstance(values, Mapping) else values
        if not isinstance(values, list | tuple) or not values:
            raise ConfigError(f"sweep.{key} has no list of values. Give one, or {{from: …, to: …, step: …}}.")
        axes[key] = list(values)
    _check_count("sweep", math.prod(map(len, axes.values())))
    return axes


def _range(key: str, given: Mapping[str, Any]) -> list[Any]:
    ends = {str(name).lower(): value for name, value in given.items()}
    if ends.keys() != {"from", "to", "step"}:
        raise ConfigError(f"sweep.{key} has the keys {', '.join(ends)}. A range needs just from, to and step.")
    try:
        read = np.vectorize(read_any_quantity, otypes=[float])
        start, stop, step = np.broadcast_arrays(*(read(np.array(ends[n], object)) for n in ("from", "to", "step")))
    except ValueError as error:
        raise ConfigError(f"sweep.{key} has a value in its range that {error}.") from None
    moving = step != 0
    counts = (stop - start)[moving] / step[moving]
    if not counts.size or counts.min() < 0 or np.ptp(counts) > 1e-6 or (stop != start)[~moving].any():
        raise ConfigError(f"sweep.{key} never gets from {start} to {stop} in steps of {step}. Change the step.")
    _check_count(f"sweep.{key}", counts[0] + 1)
    return [((start + index * step).round(12) + 0.0).tolist() for index in range(math.floor(counts[0] + 1e-9) + 1)]


def _check_count(key: str, count: float) -> None:
    if count > MAX_POINTS:
        raise ConfigError(
            f"{key} has {count:,.0f} points, and the limit is {MAX_POINTS}. Use fewer values, or split the run."
        )


def _point(document: dict[str, Any], base: Config, values: dict[str, Any]) -> SweepPoint:
    changed: dict[str, Any] = copy.deepcopy(document | {"sweep": {}})
    for key, value in sorted(values.items()):
        match key.split("."):
            case [name]:
                changed[name] = value
            case [section, name]:
                changed.setdefault(section, {})[name] = value
            case [section, name, layer]:
                triple = list(getattr(parse_config(changed).stack, name))
                triple[int(layer) - 1] = value
                changed[section][name] = triple
    config = parse_config(changed) if values else base
    refusal = None
    try:
        check(config)
    except ConfigError as error:
        refusal = str(error)
    read = {key: _value_at(config, key) for key in values}
    name = "_".join(f"{key}={value_text(value)}" for key, value in read.items())
    if len(name) > 200:
        name = f"{name[:180]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    return SweepPoint(name, read, config, refusal)


def _value_at(config: Config, key: str) -> Any:
    value: Any = config
    for part in key.split("."):
        value = value[int(part) - 1] if part.isdigit() else getattr(value, part)
    return value


def value_text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(value_text, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return "auto" if value is None else str(value)
