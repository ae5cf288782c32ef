"""The moments of finished tasks: in an output folder, or in memory."""

import json
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from trimoire.errors import RunError
from trimoire.kpm.matrix import PARTS
from trimoire.sampling.problem import Problem
from trimoire.store.atomic import digest, reading_hdf5, replacing, writing_hdf5
from trimoire.tasks.batch import Batch, Task, TaskKey

_REDO = "Delete it and run again: only that batch is redone."


class Outcome(NamedTuple):
    moments: np.ndarray  # (PARTS, order)
    escaped: bool  # the interval proved too narrow, and the moments mean nothing
    seconds: float
    kernel_seconds: float


class Store(Protocol):
    too_narrow: set[str]  # the `interval_key` of every problem whose moments escaped

    def holds(self, task: Task) -> bool: ...

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, np.ndarray]]:
        """(position in `tasks`, moments), in any order."""

    def seconds(self, key: TaskKey) -> tuple[float, float]:
        """What a task took in all, and in the kernel."""


def interval_key(problem: Problem) -> str:
    data = problem.to_dict()
    return digest([data["model"], data["stack"], data["interval"]])


@dataclass(frozen=True)
class Folder:
    """Where things are under `output`."""

    root: Path

    def batch(self, name: str) -> Path:
        return self.root / "batches" / f"{name}.h5"

    def batches(self) -> list[Path]:
        return sorted((self.root / "batches").glob("[!.]*.h5"))

    def spec(self, name: str) -> Path:
        return self.root / "plan" / f"{name}.json"

    def specs(self) -> list[Path]:
        return sorted((self.root / "plan").glob("[!.]*.json"))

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

    def lock(self, name: str) -> Path:
        return self.work / "locks" / name


def save_checkpoint(folder: Folder, task: Task, outcome: Outcome) -> None:
    # No fsync: the zip's checksum shows a torn file, and that task is then redone.
    with replacing(folder.checkpoint(task), durable=False) as file:
        np.savez(file, moments=outcome.moments, rest=np.array(outcome[1:], float))


def load_checkpoint(folder: Folder, task: Task) -> Outcome | None:
    try:
        with folder.checkpoint(task).open("rb") as file, np.load(file) as data:
            escaped, seconds, kernel_seconds = data["rest"]
            return Outcome(data["moments"], bool(escaped), seconds, kernel_seconds)
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None


def _checksum(task: Task, moments: np.ndarray) -> int:
    return zlib.crc32(moments.astype("<f8").tobytes(), zlib.crc32(" ".join(task.key).encode()))


def write_batch(folder: Folder, batch: Batch, outcomes: Iterable[Outcome], backend: str) -> None:
    with writing_hdf5(folder.batch(batch.name), "batch") as file:
        file.attrs["backend"] = backend
        file["tasks"] = np.frombuffer(json.dumps(batch.content).encode(), np.uint8)
        moments = file.create_dataset("moments", (PARTS, sum(task.order for task in batch.tasks)), float)
        records, start = [], 0
        for task, outcome in zip(batch.tasks, outcomes, strict=True):
            moments[:, start : start + task.order] = outcome.moments
            records.append((_checksum(task, outcome.moments), *outcome[1:]))
            start += task.order
        fields = [("checksum", "<u4"), ("escaped", "u1"), ("seconds", "<f8"), ("kernel_seconds", "<f8")]
        file["records"] = np.array(records, fields)


class _Location(NamedTuple):
    path: Path
    start: int
    order: int
    checksum: int
    seconds: tuple[float, float]


def _read_index(path: Path) -> tuple[Batch, np.ndarray]:
    with reading_hdf5(path, _REDO) as file:
        content = json.loads(file["tasks"][()].tobytes())
        if digest(content) != path.stem:
            raise RunError(f"{path} was made from other physics or other momenta than its name stands for. {_REDO}")
        batch, records = Batch.from_content(content), file["records"][()]
        if len(records) != len(batch.tasks):
            raise ValueError("it lacks some tasks")
        return batch, records


def _locations(path: Path) -> Iterator[tuple[Task, _Location, bool]]:
    batch, records = _read_index(path)
    start = 0
    for task, (checksum, escaped, *seconds) in zip(batch.tasks, records.tolist(), strict=True):
        yield task, _Location(path, start, task.order, checksum, tuple(seconds)), escaped
        start += task.order


def _read_moments(path: Path, wanted: list[tuple[Task, _Location]]) -> Iterator[np.ndarray]:
    with reading_hdf5(path, _REDO) as file:
        dataset = file["moments"]
        for task, location in wanted:
            moments = dataset[:, location.start : location.start + location.order]
            if _checksum(task, moments) != location.checksum:
                raise ValueError("its moments fail their checksum")
            yield moments[:, : task.order]


def verify_batch(path: Path) -> None:
    for _ in _read_moments(path, [(task, location) for task, location, _ in _locations(path)]):
        pass


class FolderStore:
    """Holds an index in memory, and the moments of one task at a time."""

    def __init__(self, folder: Folder) -> None:
        self.too_narrow: set[str] = set()
        self._index: dict[TaskKey, _Location] = {}
        for path in folder.batches():
            for task, location, escaped in _locations(path):
                if escaped:
                    self.too_narrow.add(interval_key(task.problem))
                elif not self.holds(task):
                    self._index[task.key] = location

    def holds(self, task: Task) -> bool:
        location = self._index.get(task.key)
        return location is not None and location.order >= task.order

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, np.ndarray]]:
        by_file = defaultdict(list)
        for position, task in enumerate(tasks):
            by_file[self._index[task.key].path].append(position)
        for path, positions in by_file.items():
            wanted = [(tasks[position], self._index[tasks[position].key]) for position in positions]
            yield from zip(positions, _read_moments(path, wanted), strict=True)

    def seconds(self, key: TaskKey) -> tuple[float, float]:
        return self._index[key].seconds


class MemoryStore:
    def __init__(self) -> None:
        self.too_narrow: set[str] = set()
        self._outcomes: dict[TaskKey, Outcome] = {}

    def add(self, task: Task, outcome: Outcome) -> None:
        if outcome.escaped:
            self.too_narrow.add(interval_key(task.problem))
        else:
            self._outcomes[task.key] = outcome

    def holds(self, task: Task) -> bool:
        outcome = self._outcomes.get(task.key)
        return outcome is not None and outcome.moments.shape[1] >= task.order

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, np.ndarray]]:
        for position, task in enumerate(tasks):
            yield position, self._outcomes[task.key].moments[:, : task.order]

    def seconds(self, key: TaskKey) -> tuple[float, float]:
        return self._outcomes[key].seconds, self._outcomes[key].kernel_seconds
