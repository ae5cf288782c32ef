"""`logs/NAME.attempts`: a line for each start, failure and end of a batch. Logs are overwritten on a retry."""

import time
from contextlib import suppress
from dataclasses import dataclass, field

from trimoire.store.folder import Folder

STARTED, FAILED, FINISHED = "started", "failed", "finished"


@dataclass
class Attempt:
    """One launch of a batch, as its ranks have recorded it."""

    start: str | None = None  # where it ran
    failures: dict[str, str] = field(default_factory=dict)  # the cause on each rank, in the order of their lines
    is_finished: bool = False


def record_attempt(folder: Folder, name: str, rank: int, event: str, detail: str) -> None:
    line = f"{time.strftime('%Y-%m-%d %H:%M:%S')}\trank {rank}\t{event}\t{' '.join(detail.split())}\n"
    with suppress(OSError):  # the disk may be full, which may be the very thing to report
        folder.attempts(name).parent.mkdir(parents=True, exist_ok=True)
        with folder.attempts(name).open("a", encoding="utf-8") as file:
            file.write(line)


def read_attempts(folder: Folder, name: str) -> list[Attempt]:
    """The attempts, oldest first. Ranks write side by side, so one may fail before rank 0 has recorded the start."""
    path = folder.attempts(name)
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.exists() else []
    attempts: list[Attempt] = []
    for fields in (line.split("\t") for line in lines):
        if len(fields) != 4:
            continue
        _, rank, event, detail = fields
        if not attempts or _begins_another(attempts[-1], rank, event):
            attempts.append(Attempt())
        if event == STARTED:
            attempts[-1].start = detail
        elif event == FAILED:
            attempts[-1].failures[rank] = detail
        else:
            attempts[-1].is_finished = True
    return attempts


def _begins_another(last: Attempt, rank: str, event: str) -> bool:
    """An attempt starts once, and a rank writes nothing after its failure."""
    return last.is_finished or rank in last.failures or (event == STARTED and last.start is not None)
