"""`trimoire status`."""

import json
import shlex
from contextlib import suppress
from dataclasses import replace
from typing import Any

from trimoire.campaign.current_results import is_current
from trimoire.cli.words import read_words
from trimoire.errors import ConfigError
from trimoire.store.folder import Folder
from trimoire.units import duration
from trimoire.workflow.status import batch_states, silent_seconds


def status_command(given: list[str]) -> None:
    words = read_words(given)
    if words.rest:
        raise ConfigError(f"status does not take {words.rest[0]}. See `trimoire status --help`.")
    run = words.load()[1]
    folder = Folder(run.output)
    last: dict[str, Any] = {"overrides": {}, "options": []}
    with suppress(OSError, ValueError):
        last = json.loads(folder.last_command.read_text("utf-8"))
    overrides = words.overrides or dict(last["overrides"])
    changes = ["--config", *(f"{key}={_text(value)}" for key, value in overrides.items())] if overrides else []

    states = batch_states(folder)
    print("batches: " + ", ".join(f"{len(states[name])} {name}" for name in ("done", "running", "failed", "waiting")))
    for running in states["running"]:
        print(f"{running.path}: running, silent for {duration(silent_seconds(folder, running.path.stem))}")
    if states["running"]:
        print("A batch speaks each time it finishes a task. Cancel a job that stays silent far longer than the others.")
    for failure in states["failed"]:
        print(f"\n{failure.path}\n  cause: {failure.cause}\n  log:   {folder.attempts(failure.path.stem)}")
        rerun = ["trimoire", "run", str(words.config), str(failure.path), "--force", *changes, *last["options"]]
        print(f"  rerun: {shlex.join(rerun)}")
    verdict = f"those in {run.output} are for this config" if is_current(run) else "none yet for this config"
    with suppress(ConfigError):
        if not is_current(run) and is_current(replace(words, overrides=overrides).load()[1]):
            verdict = f"those in {run.output} are for this config with {shlex.join(changes)}"
    print(f"results: {verdict}")


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
