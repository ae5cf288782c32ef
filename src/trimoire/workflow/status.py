"""What has become of each batch, read from the files that the workers leave."""

import re
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from trimoire.errors import RunError
from trimoire.execute.job import Job
from trimoire.store.attempts import read_attempts
from trimoire.store.batch_file import verified_locations
from trimoire.store.folder import Folder
from trimoire.store.locks import is_locked
from trimoire.workflow import slurm


@dataclass(frozen=True)
class BatchState:
    path: Path
    state: str  # done, running, failed or waiting
    cause: str = ""


def batch_states(folder: Folder) -> dict[str, list[BatchState]]:
    states = defaultdict(list)
    for name in sorted({path.stem for path in folder.specs() + folder.batches()}):
        state = _state(folder, name)
        states[state.state].append(state)
    return states


def failure_lines(folder: Folder, names: list[str]) -> list[str]:
    """The first few distinct causes."""
    states = (_state(folder, name) for name in names if not folder.batch(name).exists())
    causes = {state.cause: state.path for state in states if state.state == "failed"}
    return [f"{path}: {cause}" for cause, path in list(causes.items())[:5]]


def cause_in_log(log: Path) -> str:
    """Open MPI puts the cause first in a box of dashes, above much advice. Other programs put it last."""
    text = log.read_text("utf-8", errors="replace").strip()
    if not (box := re.search(r"^-{20,}\n(.+?)\n(?:\n|-{20,})", text, re.MULTILINE | re.DOTALL)):
        return " ".join(text.splitlines()[-3:])
    cause = " ".join(box[1].split())
    return cause + " Lower compute.ranks to the number of cores." * ("not enough slots" in cause)


def silent_seconds(folder: Folder, name: str) -> float:
    """Since a running batch last finished a task, or else since it started."""
    times = []
    with suppress(RunError):
        for path in (folder.attempts(name), *map(folder.checkpoint, Job.load(folder.spec(name)).batch.tasks)):
            with suppress(OSError):
                times.append(path.stat().st_mtime)
    return max(0, time.time() - max(times, default=time.time()))


def _state(folder: Folder, name: str) -> BatchState:
    path = folder.batch(name)
    if path.exists():
        try:
            verified_locations(path)
        except RunError as error:
            return BatchState(path, "failed", str(error))
        return BatchState(path, "done")
    if is_locked(folder.lock(name)):
        return BatchState(path, "running")
    attempts = read_attempts(folder, name)
    if not attempts or attempts[-1].is_finished:
        return BatchState(path, "waiting")
    causes = list(attempts[-1].failures.values())
    if not causes:
        return _state_with_no_end(path, attempts[-1].start or "")
    # Slurm can only refuse a launch that is still to come. Otherwise one rank's failure has stopped the others.
    refusals = [cause for cause in causes if cause.startswith(slurm.REFUSAL)]
    return BatchState(path, "failed", (refusals or causes)[0])


def _state_with_no_end(path: Path, start: str) -> BatchState:
    # Many file systems have no locks, or locks that hold on one node only.
    if job := re.search(r"in Slurm job (\d+)", start):
        state = slurm.job_state(job[1])
        if state is None or state in slurm.ALIVE:
            return BatchState(path, "waiting" if state in ("PENDING", "REQUEUED") else "running")
        start += "" if state == slurm.GONE else f", which Slurm calls {state},"
    cause = f"It started {start} and was killed without notice: out of memory, a dead node or kill -9."
    return BatchState(path, "failed", cause)
