"""A line now and then on how far the current round is, from the files that the workers leave."""

import json
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from trimoire.store.outcomes import Folder


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


def watch(folder: Folder, rounds: Path, every: float) -> None:
    threading.Thread(target=_report, args=(folder, rounds, every), daemon=True).start()


def _report(folder: Folder, rounds: Path, every: float) -> None:
    first_seen: dict[int, tuple[float, int]] = {}
    while True:
        time.sleep(every)
        with suppress(OSError, ValueError):  # no round yet
            number = max(int(path.stem.removeprefix("round-")) for path in rounds.glob("round-*.json"))
            path = rounds / f"round-{number}.json"
            plan = json.loads(path.read_text())
            total = sum(plan["batches"].values())
            stored = {name.removesuffix(".h5") for name in _names(folder.root / "batches")}
            done = sum(tasks for name, tasks in plan["batches"].items() if name in stored)
            done = min(total, done + max(0, len(_names(folder.checkpoints)) - plan["foreign_checkpoints"]))
            since, before = first_seen.setdefault(number, (path.stat().st_mtime, plan["checkpointed"]))
            if done < total:
                rate = (done - before) / (time.time() - since)
                left = f", about {duration((total - done) / rate)} left" if rate > 0 else ""
                more = " in this round; more may follow" if plan["adaptive"] else ""
                print(f"Round {number + 1}: {done} of {total} tasks ({done / total:.0%}){left}{more}", file=sys.stderr)


def _names(folder: Path) -> list[str]:
    return [entry.name for entry in os.scandir(folder) if entry.name[0] != "."] if folder.exists() else []
