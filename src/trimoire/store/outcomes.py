"""The records of finished tasks: in an output folder, or in memory."""

import json
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from trimoire.errors import DamagedFileError
from trimoire.kpm.interval import Interval
from trimoire.memory import BoundedCache
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.probes.base import Outcome
from trimoire.store.atomic import move, write_text
from trimoire.store.batch_file import Location, read_outcomes, verified_locations
from trimoire.store.displacements import adopt_displacement
from trimoire.store.folder import Folder
from trimoire.tasks.names import interval_key
from trimoire.tasks.task import Record, Task, TaskKey

_DERIVED_BYTES = 200e6


class Store(ABC):
    """What has been computed, and what planning keeps from round to round."""

    def __init__(self) -> None:
        self.too_narrow: set[str] = set()  # the `interval_key` of every problem whose moments escaped
        self.intervals: dict[str, Interval] = {}  # estimates
        self.notes: dict[str, list[Any]] = {}  # of finished runs; without them, a run may only do more work
        self.displacements = Displacements()
        self.derived = BoundedCache(_DERIVED_BYTES)  # sums of outcomes, which every round would otherwise add up again

    @abstractmethod
    def refresh(self) -> bool:
        """Takes in what has been computed since the last call, and tells whether there was any."""

    @abstractmethod
    def holds(self, task: Task) -> bool: ...

    @abstractmethod
    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Outcome]]:
        """Yields each outcome with its position in `tasks`, in any order. Moments may be of a higher order."""

    @abstractmethod
    def seconds(self, key: TaskKey) -> tuple[float, float]:
        """What a task took in all, and in the kernel."""


class FolderStore(Store):
    """It holds an index in memory, and reads the outcome of one task at a time."""

    def __init__(self, folder: Folder) -> None:
        super().__init__()
        self.folder = folder
        self.damaged: set[Path] = set()
        self._index: dict[TaskKey, Location] = {}
        self._seen: set[Path] = set()
        for path in folder.displacements():
            try:
                adopt_displacement(self.displacements, path)
            except DamagedFileError:
                self.damaged.add(path)
        with suppress(OSError, ValueError):  # only a cache
            self.intervals = {
                key: Interval(*ends) for key, ends in json.loads(folder.intervals.read_text("utf-8")).items()
            }
        with suppress(OSError, ValueError):
            self.notes = json.loads(folder.notes.read_text("utf-8"))

    def refresh(self) -> bool:
        seen = len(self._seen)
        for path in sorted(set(self.folder.batches()) - self._seen):
            try:
                found = verified_locations(path, self.displacements)
            except DamagedFileError:
                self.damaged.add(path)
                continue
            for task, location in found:
                if location.escaped:
                    self.too_narrow.add(interval_key(task.problem))
                elif not self.holds(task):
                    self._index[task.key] = location
            self._seen.add(path)
        return len(self._seen) > seen

    def set_damaged_aside(self) -> list[str]:
        """Moves the damaged files away, and returns what to tell the user."""
        said = []
        while self.damaged:
            path = self.damaged.pop()
            target = self.folder.root / "damaged" / f"{path.stem}-{time.strftime('%Y%m%d-%H%M%S')}.h5"
            target.parent.mkdir(exist_ok=True)
            move(path, target)
            said.append(f"{path} is damaged. It is set aside as {target}, and what is needed of it is redone.")
        return said

    def save(self, notes: list[tuple[str, Any]]) -> None:
        for key, value in notes:
            self.notes[key] = [value, *(old for old in self.notes.get(key, []) if old != value)]
        if notes:
            write_text(self.folder.notes, json.dumps(self.notes), durable=False)
        write_text(self.folder.intervals, json.dumps(self.intervals), durable=False)

    def holds(self, task: Task) -> bool:
        location = self._index.get(task.key)
        return location is not None and location.order >= task.order

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Outcome]]:
        by_file = defaultdict(list)
        for position, task in enumerate(tasks):
            by_file[self._index[task.key].path].append(position)
        for path, positions in by_file.items():
            wanted = [(tasks[position], self._index[tasks[position].key]) for position in positions]
            yield from zip(positions, read_outcomes(path, wanted), strict=True)

    def seconds(self, key: TaskKey) -> tuple[float, float]:
        return self._index[key].seconds


class MemoryStore(Store):
    """It serves a run that has no folder."""

    def __init__(self) -> None:
        super().__init__()
        self._records: dict[TaskKey, tuple[int, Record]] = {}  # with their orders

    def refresh(self) -> bool:
        return True

    def add(self, task: Task, record: Record) -> None:
        if record.escaped:
            self.too_narrow.add(interval_key(task.problem))
        else:
            self._records[task.key] = task.order, record

    def holds(self, task: Task) -> bool:
        order, _ = self._records.get(task.key, (-1, None))
        return order >= task.order

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Outcome]]:
        for position, task in enumerate(tasks):
            _, record = self._records[task.key]
            yield position, record.outcome

    def seconds(self, key: TaskKey) -> tuple[float, float]:
        _, record = self._records[key]
        return record.seconds, record.kernel_seconds
