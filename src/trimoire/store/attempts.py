"""`logs/NAME.attempts`: a line for each start, failure and end of a batch. Logs are overwritten on a retry."""

import time
from contextlib import suppress

from trimoire.store.folder import Folder

STARTED, FAILED, FINISHED = "started", "failed", "finished"


def record_attempt(folder: Folder, name: str, rank: int, event: str, detail: str) -> None:
    line = f"{time.strftime('%Y-%m-%d %H:%M:%S')}\trank {rank}\t{event}\t{' '.join(detail.split())}\n"
    with suppress(OSError):  # the disk may be full, which may be the very thing to report
        folder.attempts(name).parent.mkdir(parents=True, exist_ok=True)
        with folder.attempts(name).open("a", encoding="utf-8") as file:
            file.write(line)


def read_attempts(folder: Folder, name: str) -> list[list[str]]:
    """(event, detail), oldest first."""
    path = folder.attempts(name)
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.exists() else []
    return [fields[2:] for line in lines if len(fields := line.split("\t")) == 4]
