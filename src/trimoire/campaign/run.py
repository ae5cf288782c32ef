"""A run is a list of checked configs: one, or one for each combination of a sweep's values."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trimoire.config.checks import check, doubts, foreign_key_doubts
from trimoire.config.keys import normalised
from trimoire.config.paths import expanded_path
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.config.sweep import config_at, point_name, sweep_axes, value_at
from trimoire.errors import ConfigError
from trimoire.observables.protocol import wanted_observables


@dataclass(frozen=True)
class SweepPoint:
    name: str  # its subfolder; empty without a sweep
    values: dict[str, Any]
    config: Config
    refusal: str | None  # why it is left out
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class Run:
    config: Config
    points: tuple[SweepPoint, ...]

    @property
    def output(self) -> Path:
        return expanded_path(self.config.output, "output")

    def warnings(self) -> list[str]:
        skipped = [f"The sweep leaves out {point.name}. {point.refusal}" for point in self.points if point.refusal]
        return list(dict.fromkeys(skipped + [text for point in self.points for text in point.doubts]))


def load_run(document: Mapping[str, Any]) -> Run:
    document = normalised(document)
    axes = sweep_axes(document.get("sweep", {}))
    if "stack.angles" in axes:
        document.setdefault("stack", {}).setdefault("angles", axes["stack.angles"][0])
    base = parse_config(document | {"sweep": axes})
    swept = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    configs = [config_at(document, values) for values in swept] if axes else [base]
    unused = foreign_key_doubts(configs, refuse=True)
    points: dict[str, SweepPoint] = {}
    for config in configs:
        values = {key: value_at(config, key) for key in axes}
        try:
            check(config)
            found = [text for observable in wanted_observables(config) for text in observable.check(config)]
            verdict: tuple[str | None, tuple[str, ...]] = None, (*unused, *doubts(config), *found)
        except ConfigError as error:
            verdict = str(error), ()
        points.setdefault(name := point_name(values), SweepPoint(name, values, config, *verdict))
    if all(point.refusal for point in points.values()):
        raise ConfigError(next(iter(points.values())).refusal)
    return Run(base, tuple(points.values()))
