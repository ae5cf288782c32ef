"""What has become of each batch, read from the files that the workers leave."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from trimoire.errors import RunError
from trimoire.store.atomic import is_locked
from trimoire.store.outcomes import Folder, verify_batch

STARTED, FAILED, FINISHED = "started", "failed", "finished"


@dataclass(frozen=True)
class BatchState:
    path: Path
    state: str  # done, running, failed or waiting
    cause: str = ""


def batch_states(folder: Folder, verify: bool = True) -> dict[str, list[BatchState]]:
    states = defaultdict(list)
    for name in sorted({path.stem for path in folder.specs() + folder.batches()}):
        state = _state(folder, name, verify)
        states[state.state].append(state)
    return states


def _state(folder: Folder, name: str, verify: bool) -> BatchState:
    path = folder.batch(name)
    if path.exists():
        try:
            if verify:
                verify_batch(path)
        except RunError as error:
            return BatchState(path, "failed", str(error))
        return BatchState(path, "done")
    if is_locked(folder.lock(name)):
        return BatchState(path, "running")
    attempts = folder.attempts(name)
    lines = attempts.read_text(encoding="utf-8", errors="replace").splitlines() if attempts.exists() else []
    events = [fields[2:] for line in lines if len(fields := line.split("\t")) == 4]
    if not events or events[-1][0] == FINISHED:
        return BatchState(path, "waiting")
    if events[-1][0] == STARTED:
        cause = f"It started {events[-1][1]} and was killed without notice: out of memory, a dead node or kill -9."
        return BatchState(path, "failed", cause)
    # One rank's failure stops the others, so the first of the last attempt is the cause.
    last_start = max((index for index, (event, _) in enumerate(events) if event != FAILED), default=-1)
    return BatchState(path, "failed", events[last_start + 1][1])
