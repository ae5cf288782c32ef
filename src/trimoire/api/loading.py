"""Stored results: one file, or the folder of a run or of a sweep."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trimoire.api import arguments
from trimoire.campaign.reduce import sweep_table
from trimoire.config.paths import expanded_path
from trimoire.config.sweep import value_text
from trimoire.errors import ConfigError, RunError
from trimoire.observables import OBSERVABLES
from trimoire.observables.result_file import read_result, write_table

if TYPE_CHECKING:
    import xarray

Warn = Callable[[str], None] | None


def load(path: str | os.PathLike[str]) -> Any:
    """A stored result, from its file (`dos.h5`, `ldos.h5`, `bands.h5`) or from its output folder.

    A folder with several observables, and the folder of a sweep, give a `Results`.
    """
    target = expanded_path(os.fspath(path), "The path")
    return open_folder(target, arguments.warn) if target.is_dir() else _open_file(target, arguments.warn)


class Results(Mapping[str, Any]):
    """Several results by name: the observables of one run, or the points of a sweep. Each is read on first use.

    `results["dos"]` is also `results.dos`, and `results[0]` is the first. In a sweep, the names are those of the
    points' folders, `settings[name]` holds a point's swept values, and `left_out[name]` says why one is missing.
    """

    def __init__(self, folder: Path, paths: dict[str, Path], points: list[dict[str, Any]], warn: Warn) -> None:
        self._folder, self._paths, self._points, self._warn = folder, paths, points, warn
        self._opened: dict[str, Any] = {}
        self.settings = {point["name"]: point["values"] for point in points if not point["left_out"]}
        self.left_out = {point["name"]: point["left_out"] for point in points if point["left_out"]}

    def __getitem__(self, name: str | int) -> Any:
        name = list(self._paths)[name] if isinstance(name, int) else name
        if name not in self._opened:
            path = self._paths[name]
            self._opened[name] = (open_folder if path.is_dir() else _open_file)(path, self._warn)
        return self._opened[name]

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_paths", ()):
            raise AttributeError(f"These results have no {name!r}. They are {', '.join(vars(self).get('_paths', ()))}.")
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        what = f"a sweep of {len(self)} points over {', '.join(self._points[0]['values'])}" if self._points else ""
        left_out = f", {len(self.left_out)} left out" * bool(self.left_out)
        return f"<Results in {self._folder}: {what or ', '.join(self)}{left_out}>"

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes a sweep's table, with one row a point."""
        if not self._points:
            raise ConfigError(
                f"Each of {', '.join(self)} has a table of its own. Use results.{next(iter(self))}.to_csv."
            )
        write_table(expanded_path(os.fspath(path), "The path"), sweep_table(self._points))

    def to_xarray(self, observable: str | None = None) -> "xarray.Dataset":
        """One observable, by default the first. A sweep gains the dimension `point`, with the swept keys along it.

        A sweep's moments are left out, because each point has its own interval.
        """
        import xarray

        if not self._points:
            return self[observable or 0].to_xarray()
        datasets = [
            (point[observable or 0] if isinstance(point, Results) else point).to_xarray() for point in self.values()
        ]
        curves = [data.drop_dims(["moment", "replicate"], errors="ignore") for data in datasets]
        joined = xarray.concat(curves, "point", join="outer", data_vars="all", combine_attrs="drop_conflicts")
        swept = {key: [values[key] for values in self.settings.values()] for key in self._points[0]["values"]}
        for key, values in swept.items():
            swept[key] = (
                values if all(isinstance(value, int | float) for value in values) else [*map(value_text, values)]
            )
        return joined.assign_coords(point=list(self)).assign_coords({key: ("point", v) for key, v in swept.items()})


def open_folder(folder: Path, warn: Warn) -> Any:
    if (folder / "sweep.csv").exists() and (folder / "summary.json").exists():
        try:
            points = json.loads((folder / "summary.json").read_text())["points"]
        except (ValueError, KeyError, TypeError):
            raise RunError(f"{folder / 'summary.json'} cannot be read. Load one point's folder instead.") from None
        return Results(folder, {p["name"]: folder / p["name"] for p in points if not p["left_out"]}, points, warn)
    paths = {name: path for name in OBSERVABLES if (path := folder / f"{name}.h5").exists()}
    if not paths:
        unfinished = "Its run is unfinished: give the same command again, and it resumes from the stored batches."
        remedy = unfinished if (folder / "batches").exists() else "Name a run's output folder."
        raise RunError(f"{folder} holds no result. {remedy}")
    results = Results(folder, paths, [], warn)
    return results if len(paths) > 1 else results[0]


def _open_file(path: Path, warn: Warn) -> Any:
    result = read_result(path)
    if warn:
        for text in OBSERVABLES[result._kind].cautions(result):
            warn(text)
    return result
