"""The results in an output folder belong to one config. When it changes, they are moved out of the way."""

import itertools
import json
import re
import time
from contextlib import suppress
from pathlib import Path

from trimoire.campaign.run import Run
from trimoire.observables import OBSERVABLES
from trimoire.store.atomic import move, write_text

_TABLES = "sweep", *(f"convergence/{name}" for name in ("N", "W", "L", "samples", "rates"))


def stamp_name(run: Run, stage: str = "reduce") -> str:
    """A file of this name says that what the stage wrote is for this config."""
    return f".work/current-{stage}-{run.digest}"


def is_current(run: Run, stage: str = "reduce") -> bool:
    return (run.output / stamp_name(run, stage)).exists()


def result_path(run: Run, relative: str) -> Path:
    """The path for a result. It is noted first, so that only files of ours are ever moved."""
    listing = _listing(run)
    listing.parent.mkdir(parents=True, exist_ok=True)
    with listing.open("a", encoding="utf-8") as file:
        file.write(f"{relative}\n")
    return run.output / relative


def mark_current(run: Run, stage: str = "reduce") -> None:
    write_text(run.output / stamp_name(run, stage), "", durable=False)


def unmark_if_incomplete(run: Run) -> None:
    """If a result has been deleted, the stages count as not done, and so they make it again."""
    if not all((run.output / name).exists() for name in _listed(_listing(run))):
        for stamp in run.output.glob(".work/current-*"):
            stamp.unlink()


def retire_other_results(run: Run) -> Path | None:
    """Returns the folder that they were moved to, if there were any."""
    for stamp in run.output.glob(".work/current-*"):
        if not stamp.name.endswith(run.digest):
            stamp.unlink()
    listings = set(run.output.glob(".work/published-*"))
    names = set().union(*map(_listed, listings - {_listing(run)})) if listings else _results_by_their_names(run.output)
    old = [path for name in sorted(names) if (path := run.output / name).is_file()]
    attic = _attic(run.output, old) if old else None
    for path in old:
        assert attic
        relative = path.relative_to(run.output)
        (attic / relative).parent.mkdir(parents=True, exist_ok=True)
        move(path, attic / relative)
        for folder in path.parents[: len(relative.parts) - 1]:
            if not any(folder.iterdir()):
                folder.rmdir()
    for listing in listings - {_listing(run)}:
        listing.unlink()
    return attic


def _results_by_their_names(output: Path) -> set[str]:
    """For a folder that has lost its `.work`, as a copy often has."""
    patterns = [f"{name}.h5" for name in (*OBSERVABLES, "relaxation")]
    tables = *_TABLES, *(name for observable in OBSERVABLES.values() for name in observable.tables.names)
    patterns += [f"{name}.{suffix}" for name in tables for suffix in ("csv", "units.txt")]
    found = [path for place in ("", "*=*/") for pattern in patterns for path in output.glob(place + pattern)]
    if found or ((output / "summary.json").exists() and (output / "batches").exists()):
        drawn = [path for place in ("", "*=*/") for path in output.glob(f"{place}figures/*.pdf")]
        found += [p for path in drawn if path.with_suffix(".png").exists() for p in (path, path.with_suffix(".png"))]
        found += [output / "summary.json", output / "report.html"]
    return {path.relative_to(output).as_posix() for path in found}


def _attic(output: Path, old: list[Path]) -> Path:
    """Named by when the results were written, and by what they are."""
    name = time.strftime("%Y-%m-%d_%H.%M", time.localtime(max(path.stat().st_mtime for path in old)))
    with suppress(OSError, ValueError, KeyError, TypeError):
        title = json.loads((output / "summary.json").read_text("utf-8"))["title"].replace("θ = ", "").replace("−", "-")
        name += "_" + re.sub(r"[^A-Za-z0-9.-]+", "_", title)[:80]
    names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := output / "superseded" / name).exists())


def _listed(listing: Path) -> set[str]:
    return set(listing.read_text(encoding="utf-8").splitlines() if listing.exists() else [])


def _listing(run: Run) -> Path:
    return run.output / ".work" / f"published-{run.digest}"
