"""What one start of the workflow leaves for other processes: its config, its hardware and the list of each round."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from trimoire.campaign.rounds import Campaign, Round
from trimoire.campaign.run import load_run
from trimoire.execute.hardware import Hardware
from trimoire.store.atomic import write_text
from trimoire.store.folder import Folder


def save_start(start: Path, document: dict[str, Any], hardware: Hardware) -> None:
    """A copy, so that editing the config does not disturb a run under way."""
    write_text(start / "start.json", json.dumps({"config": document, "hardware": asdict(hardware)}))


def load_start(start: Path) -> Campaign:
    data = json.loads((start / "start.json").read_text("utf-8"))
    return Campaign(load_run(data["config"]), Hardware(**data["hardware"]))


@dataclass(frozen=True)
class RoundListing:
    batches: dict[str, int]  # with their numbers of tasks
    phase: str
    error: float | None
    other_checkpoints: int  # that earlier runs left, of tasks that are not in this round
    warnings: list[str]

    def __len__(self) -> int:
        return len(self.batches)

    @classmethod
    def of(cls, folder: Folder, round_: Round, warnings: list[str]) -> "RoundListing":
        saved, requests = _names(folder.checkpoints), round_.requests
        ours = sum(folder.checkpoint(task).name in saved for task in requests.missing.values()) if saved else 0
        batches = {job.batch.name: len(job.batch.tasks) for job in round_.jobs}
        return cls(batches, requests.phase, requests.error, len(saved) - ours, warnings)

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(asdict(self)))

    @classmethod
    def load(cls, path: Path) -> "RoundListing":
        return cls(**json.loads(path.read_text("utf-8")))

    @property
    def tasks(self) -> int:
        return sum(self.batches.values())

    def share_done(self, folder: Folder) -> float:
        """From the files that the workers leave."""
        stored = _names(folder.root / "batches")
        done = sum(tasks for name, tasks in self.batches.items() if f"{name}.h5" in stored)
        return min(1.0, (done + max(0, len(_names(folder.checkpoints)) - self.other_checkpoints)) / max(1, self.tasks))


def _names(folder: Path) -> set[str]:
    return {entry.name for entry in os.scandir(folder) if entry.name[0] != "."} if folder.exists() else set()
