"""Stored results: one file, or the folder of a run or of a sweep."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trimoire.api import arguments
from trimoire.campaign.reduce import sweep_table
from trimoire.config.paths import expanded_path
from trimoire.errors import ConfigError, RunError
from trimoire.observables import OBSERVABLES
from trimoire.results.arrays import settings_of
from trimoire.results.base import kind_of, prose_of
from trimoire.results.files import read_result, write_table
from trimoire.results.views import Swept

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

Warn = Callable[[str], None] | None


def load(path: str | os.PathLike[str]) -> Any:
    """A stored result, from its file (such as `dos.h5`) or from its output folder.

    A folder with several observables, and the folder of a sweep, give a `Results`.
    """
    target = expanded_path(os.fspath(path), "The path")
    return open_folder(target, arguments.warn) if target.is_dir() else _open_file(target, arguments.warn)


class _NoSuchResult(KeyError, IndexError):
    """A name or a position that the results do not have."""


@dataclass(frozen=True)
class _StoredFile:
    """One result file as it was when its folder was opened. A later run may move it to `superseded/`."""

    root: Path
    name: Path
    identity: tuple[int, int]

    @classmethod
    def of(cls, root: Path, path: Path) -> "_StoredFile":
        return cls(root.absolute(), path.relative_to(root), _identity(path))

    def find(self) -> Path:
        for folder in (self.root, *self.root.glob("superseded/*")):
            if (folder / self.name).exists() and _identity(folder / self.name) == self.identity:
                return folder / self.name
        raise RunError(
            f"{self.root / self.name} has been replaced or removed since these results were opened. "
            "Call trimoire.load again for what the folder holds now."
        )


def _identity(path: Path) -> tuple[int, int]:
    return (status := path.stat()).st_mtime_ns, status.st_size


class Results(Mapping[str, Any]):
    """Several results by name: the observables of one run, or the points of a sweep.

    `results["dos"]` is also `results.dos`, and `results[0]` is the first. In a sweep, the names are those of the
    points' folders, `settings[name]` holds a point's swept values, and `left_out[name]` says why one is missing.
    Each is read on first use, and is still this run's if another run has used the folder since.
    """

    def __init__(self, folder: Path, members: "dict[str, Member]", points: list[dict[str, Any]], warn: Warn) -> None:
        self._folder, self._members, self._points, self._warn = folder, members, points, warn
        self._opened: dict[str, Any] = {}
        self.settings = {point["name"]: point["values"] for point in points if not point["left_out"]}
        self.left_out = {point["name"]: point["left_out"] for point in points if point["left_out"]}

    def __getitem__(self, name: str | int) -> Any:
        if name not in self:
            raise _NoSuchResult(f"These {len(self)} results have no {name!r}. They are {', '.join(self)}.")
        name = name if isinstance(name, str) else list(self._members)[name]
        if name not in self._opened:
            member = self._members[name]
            self._opened[name] = member if isinstance(member, Results) else _open_file(member.find(), self._warn)
        return self._opened[name]

    def __contains__(self, name: object) -> bool:
        return -len(self) <= int(name) < len(self) if isinstance(name, Integral) else name in self._members

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_members", ()):
            raise AttributeError(
                f"These results have no {name!r}. They are {', '.join(vars(self).get('_members', ()))}."
            )
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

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

    def plot(self, axes: "Axes | None" = None, *, observable: str | None = None, **options: Any) -> "Axes":
        """Draws one observable, by default the first, and returns the axes. Options go to each result's `plot`.

        A sweep gets a curve for each point. Images get a panel each, and the first panel is returned.
        """
        from trimoire.api.sweep_plot import plot_sweep

        axes = options.pop("ax", axes)
        if not self._points:
            return self[observable or 0].plot(axes, **options)
        results = dict(zip(self, self._of_each_point(observable), strict=True))
        points = [
            Swept(
                point["values"], settings_of(results[point["name"]]), point, partial(results.__getitem__, point["name"])
            )
            for point in self._points
            if point["name"] in results
        ]
        return plot_sweep(points, axes, options)

    def to_xarray(self, observable: str | None = None) -> "xarray.Dataset":
        """One observable, by default the first.

        A sweep gains the dimension `point`, with the swept keys and the numbers of `sweep.csv` along it. Each variable
        is there once more as `NAME_grid`, with one dimension for each swept key, such as `stack_angles_1`.
        A sweep's moments are left out, because each point has its own interval.
        """
        from trimoire.api.sweep_dataset import sweep_dataset

        if not self._points:
            return self[observable or 0].to_xarray()
        return sweep_dataset([result.to_xarray() for result in self._of_each_point(observable)], self._points)

    def _of_each_point(self, observable: str | None) -> list[Any]:
        by_name = [point if isinstance(point, Results) else {kind_of(point): point} for point in self.values()]
        if (name := observable or next(iter(by_name[0]))) not in by_name[0]:
            raise _NoSuchResult(f"This sweep has no {name!r}. Its points have {', '.join(by_name[0])}.")
        return [results[name] for results in by_name]


Member = Results | _StoredFile


def open_folder(folder: Path, warn: Warn) -> Any:
    if (folder / "sweep.csv").exists() and (folder / "summary.json").exists():
        try:
            points = json.loads((folder / "summary.json").read_text("utf-8"))["points"]
        except (ValueError, KeyError, TypeError):
            raise RunError(f"{folder / 'summary.json'} cannot be read. Load one point's folder instead.") from None
        members = {p["name"]: _member(folder, folder / p["name"], warn) for p in points if not p["left_out"]}
        return Results(folder, members, points, warn)
    member = _member(folder, folder, warn)
    return member if isinstance(member, Results) else _open_file(member.find(), warn)


def _member(root: Path, folder: Path, warn: Warn) -> Member:
    """The results of one config."""
    paths = {name: path for name in OBSERVABLES if (path := folder / f"{name}.h5").exists()}
    if not paths:
        unfinished = "Its run is unfinished: give the same command again, and it resumes from the stored batches."
        remedy = unfinished if (root / "batches").exists() else "Name a run's output folder."
        raise RunError(f"{folder} holds no result. {remedy}")
    files: dict[str, Member] = {name: _StoredFile.of(root, path) for name, path in paths.items()}
    return Results(folder, files, [], warn) if len(files) > 1 else files.popitem()[1]


def _open_file(path: Path, warn: Warn) -> Any:
    result = read_result(path)
    if warn:
        for text in prose_of(result).cautions():
            warn(text)
    return result
