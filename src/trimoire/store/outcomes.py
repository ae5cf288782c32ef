"""The records of finished tasks: in an output folder, or in memory."""

import json
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from trimoire.errors import DamagedFileError
from trimoire.kpm.interval import Interval
from trimoire.store.atomic import move, write_text
from trimoire.store.batch_file import Location, is_of_release_0_2, read_rows, verified_locations
from trimoire.store.displacements import adopt_all
from trimoire.store.folder import Folder
from trimoire.tasks.names import interval_key
from trimoire.tasks.task import Record, Task, TaskKey


class Store(Protocol):
    too_narrow: set[str]  # the `interval_key` of every problem whose moments escaped
    intervals: dict[str, Interval]  # estimates, kept from round to round
    notes: dict[str, list[Any]]  # of finished runs; without them, a run may only do more work
    has_early_tasks: bool  # of release 0.2 or before, whose choices a run then follows, so that it finds them

    def refresh(self) -> bool:
        """Takes in what has been computed since the last call, and tells whether there was any."""

    def holds(self, task: Task) -> bool: ...

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, np.ndarray]]:
        """(position in `tasks`, moments), in any order."""

    def seconds(self, key: TaskKey) -> tuple[float, float]:
        """What a task took in all, and in the kernel."""


class FolderStore:
    """Holds an index in memory, and the moments of one task at a time."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.too_narrow: set[str] = set()
        self.intervals: dict[str, Interval] = {}
        self.notes: dict[str, list[Any]] = {}
        self.has_early_tasks = False
        self._index: dict[TaskKey, Location] = {}
        self._seen: set[Path] = set()
        self.damaged = adopt_all(folder)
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
                found = verified_locations(path)
            except DamagedFileError:
                self.damaged.add(path)
                continue
            for task, location, escaped in found:
                if escaped:
                    self.too_narrow.add(interval_key(task.problem))
                elif not self.holds(task):
                    self._index[task.key] = location
            self._seen.add(path)
            self.has_early_tasks = self.has_early_tasks or is_of_release_0_2(path)
        return len(self._seen) > seen

    def set_damaged_aside(self) -> list[str]:
        """Returns what to tell the user."""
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

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, np.ndarray]]:
        by_file = defaultdict(list)
        for position, task in enumerate(tasks):
            by_file[self._index[task.key].path].append(position)
        for path, positions in by_file.items():
            wanted = [(tasks[position], self._index[tasks[position].key]) for position in positions]
            yield from zip(positions, read_rows(path, wanted), strict=True)

    def seconds(self, key: TaskKey) -> tuple[float, float]:
        return self._index[key].seconds


class MemoryStore:
    def __init__(self) -> None:
        self.too_narrow: set[str] = set()
        self.intervals: dict[str, Interval] = {}
        self.notes: dict[str, list[Any]] = {}
        self.has_early_tasks = False
        self._records: dict[TaskKey, Record] = {}

    def refresh(self) -> bool:
        return True

    def add(self, task: Task, record: Record) -> None:
        if record.escaped:
            self.too_narrow.add(interval_key(task.problem))
        else:
            self._records[task.key] = record

    def holds(self, task: Task) -> bool:
        record = self._records.get(task.key)
        return record is not None and record.rows.shape[1] >= task.order

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, np.ndarray]]:
        for position, task in enumerate(tasks):
            yield position, self._records[task.key].rows[:, : task.order]

    def seconds(self, key: TaskKey) -> tuple[float, float]:
        return self._records[key].seconds, self._records[key].kernel_seconds
