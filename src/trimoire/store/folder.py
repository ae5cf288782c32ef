"""Where things are under `output`."""

from dataclasses import dataclass
from pathlib import Path

from trimoire.tasks.names import digest, is_digest
from trimoire.tasks.task import Task


@dataclass(frozen=True)
class Folder:
    root: Path

    def batch(self, name: str) -> Path:
        return self.root / "batches" / f"{name}.h5"

    def batches(self) -> list[Path]:
        return sorted(path for path in (self.root / "batches").glob("*.h5") if is_digest(path.stem))

    def displacement(self, name: str) -> Path:
        return self.root / "displacements" / f"{name}.h5"

    def displacements(self) -> list[Path]:
        return sorted(path for path in (self.root / "displacements").glob("*.h5") if is_digest(path.stem))

    def spec(self, name: str) -> Path:
        return self.root / "plan" / f"{name}.json"

    def specs(self) -> list[Path]:
        return sorted(path for path in (self.root / "plan").glob("*.json") if is_digest(path.stem))

    def log(self, name: str) -> Path:
        return self.root / "logs" / f"{name}.log"

    def attempts(self, name: str) -> Path:
        return self.root / "logs" / f"{name}.attempts"

    @property
    def work(self) -> Path:
        return self.root / ".work"

    @property
    def checkpoints(self) -> Path:
        return self.work / "finished-tasks"

    def checkpoint(self, task: Task) -> Path:
        return self.checkpoints / f"{digest([task.key, task.order])}.npz"

    @property
    def intervals(self) -> Path:
        return self.work / "intervals.json"

    @property
    def last_command(self) -> Path:
        return self.work / "last-command.json"

    @property
    def notes(self) -> Path:
        return self.work / "notes.json"

    def lock(self, name: str) -> Path:
        return self.work / "locks" / name
