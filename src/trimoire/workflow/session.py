"""The beginning and the end of a run, whichever way it is run."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

from trimoire.campaign.current_results import retire_other_results, unmark_if_incomplete
from trimoire.campaign.run import Run
from trimoire.errors import ConfigError, RunError
from trimoire.observables import OBSERVABLES
from trimoire.results.observable import wanted_observables
from trimoire.store.atomic import write_text
from trimoire.store.folder import Folder
from trimoire.store.locks import LockedError, holding

Say = Callable[[str], None]
_MOST_VERDICTS = 12  # the others are in sweep.csv


def opening_line(run: Run) -> str:
    config = next(point.config for point in run.points if not point.refusal)
    what = " and ".join(observable.label for observable in wanted_observables(config))
    sweep = f" A sweep of {len(run.points)} points over {', '.join(run.config.sweep)}, from:" * bool(run.config.sweep)
    return f"{what[0].upper()}{what[1:]}.{sweep} {config.description()}"


def check_output(run: Run) -> None:
    existing = next(path for path in (run.output.absolute(), *run.output.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise ConfigError(f"output is {run.output}, but {existing} is a file. Name a folder.")


def lock_output(run: Run) -> ExitStack:
    """The lock on the output folder. It is held until it is closed or this process ends, however it ends."""
    check_output(run)
    try:
        (held := ExitStack()).enter_context(holding(Folder(run.output).lock("run")))
    except LockedError:
        raise RunError(f"Another run is using {run.output}. Wait for it to end, or choose another output.") from None
    except OSError as error:
        raise ConfigError(
            f"output is {run.output}, which cannot be written to: {error.strerror}. "
            "Name a folder that you may write to, on a disk with free space."
        ) from error
    return held


def clear_the_way(run: Run, overrides: dict[str, Any], profile: list[str], say: Say) -> None:
    """Moves other results aside, and notes what `status` needs to repeat this command."""
    unmark_if_incomplete(run)
    if attic := retire_other_results(run):
        say(f"The results of the earlier config have moved to {attic}.")
    text = json.dumps({"overrides": overrides, "options": profile}, default=str)
    write_text(Folder(run.output).last_command, text, durable=False)


def summary_points(run: Run) -> list[dict[str, Any]]:
    return json.loads((run.output / "summary.json").read_text("utf-8"))["points"]


def late_warnings(run: Run) -> Iterator[str]:
    """Those that the config alone could not give."""
    early = run.warnings()
    for point in summary_points(run):
        name = point["name"]
        if point["left_out"] and (text := f"The sweep leaves out {name}. {point['left_out']}") not in early:
            yield text
        yield from (f"{name}: {text}" if name else text for text in point.get("cautions", ()) if text not in early)


def closing_lines(run: Run, repeated: bool = False) -> Iterator[str]:
    kept = [point for point in summary_points(run) if not point["left_out"]]
    for name in (name for name in OBSERVABLES if name in kept[0]):
        if len(kept) <= _MOST_VERDICTS:
            yield from (f"{name}{' at ' * bool(p['name'])}{p['name']}: {p[name]['verdict']}" for p in kept)
        else:
            worst = max(kept, key=lambda point: sum(point[name]["budget"].values()))
            yield f"{name} at {worst['name']}, the least accurate of {len(kept)} points: {worst[name]['verdict']}"
    yield from (f"warning: {text}" for text in late_warnings(run))
    done = "This run is already finished, so nothing was computed. " * repeated
    yield f"{done}The results are in {run.output}. Open {run.output / 'report.html'} first."
