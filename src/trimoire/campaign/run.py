"""A run is a list of checked configs: one, or one for each combination of a sweep's values."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from trimoire.config.checks import check, doubts, foreign_key_doubts
from trimoire.config.keys import ROTATIONS, normalised
from trimoire.config.paths import expanded_path
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.config.sweep import config_at, point_name, sweep_axes, value_at
from trimoire.errors import ConfigError
from trimoire.observables import OBSERVABLES
from trimoire.results.observable import wanted_observables
from trimoire.tasks.names import digest
from trimoire.version import __version__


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

    @cached_property
    def digest(self) -> str:
        """A name for what decides the results: not where they are kept, and not how the work is shared."""
        sharing = {"backend", "ranks", "batches", "batch_minutes", "gpu_memory", "gpu_bandwidth", "gpu_share"}
        # Each point counts, because it may use keys and defaults that the config as a whole does not show.
        configs = self.config, *(point.config for point in self.points)
        dumps = [config.model_dump(mode="json", exclude={"output": True, "compute": sharing}) for config in configs]
        return digest([__version__, dumps])

    def warnings(self) -> list[str]:
        skipped = [f"The sweep leaves out {point.name}. {point.refusal}" for point in self.points if point.refusal]
        return list(dict.fromkeys(skipped + [text for point in self.points for text in point.doubts]))


def load_run(document: Mapping[str, Any]) -> Run:
    document = normalised(document)
    axes = sweep_axes(document.get("sweep", {}))
    for name in sorted(ROTATIONS):
        if f"stack.{name}" in axes and not document.setdefault("stack", {}).keys() & ROTATIONS:
            document["stack"][name] = axes[f"stack.{name}"][0]
    base = parse_config(document | {"sweep": axes})
    swept = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    configs = [config_at(document, values) for values in swept] if axes else [base]
    for observable in OBSERVABLES.values():
        configs = observable.in_sweep(configs)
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
