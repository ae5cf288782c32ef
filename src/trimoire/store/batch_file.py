"""`batches/NAME.h5`: the records of one batch."""

import json
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trimoire.errors import DamagedFileError, RunError
from trimoire.kpm.matrix import PARTS
from trimoire.store.folder import Folder
from trimoire.store.hdf5 import reading_hdf5, writing_hdf5
from trimoire.tasks.batch import Batch
from trimoire.tasks.names import digest
from trimoire.tasks.task import Record, Task

_REDO = "The next run sets it aside and computes it again."


def _checksum(task: Task, moments: np.ndarray) -> int:
    return zlib.crc32(moments.astype("<f8").tobytes(), zlib.crc32(" ".join(task.key).encode()))


def write_batch(folder: Folder, batch: Batch, records: Iterable[Record], backend: str) -> None:
    with writing_hdf5(folder.batch(batch.name), "batch") as file:
        file.attrs["backend"] = backend
        file["tasks"] = np.frombuffer(json.dumps(batch.content).encode(), np.uint8)
        moments = file.create_dataset("moments", (PARTS, sum(task.order for task in batch.tasks)), float)
        entries, start = [], 0
        for task, record in zip(batch.tasks, records, strict=True):
            moments[:, start : start + task.order] = record.rows
            entries.append((_checksum(task, record.rows), *record[1:]))
            start += task.order
        fields = [("checksum", "<u4"), ("escaped", "u1"), ("seconds", "<f8"), ("kernel_seconds", "<f8")]
        file["records"] = np.array(entries, fields)


class Location(NamedTuple):
    path: Path
    start: int
    order: int
    checksum: int
    seconds: tuple[float, float]


def _read_index(path: Path) -> tuple[Batch, np.ndarray]:
    with reading_hdf5(path, _REDO) as file:
        content = json.loads(file["tasks"][()].tobytes())
        if digest(content) != path.stem:
            raise DamagedFileError(
                f"{path} was made from other physics or other momenta than its name stands for. {_REDO}"
            )
        batch, records = Batch.from_content(content), file["records"][()]
        if len(records) != len(batch.tasks):
            raise ValueError("it lacks some tasks")
        return batch, records


def locations(path: Path) -> Iterator[tuple[Task, Location, bool]]:
    batch, records = _read_index(path)
    start = 0
    for task, (checksum, escaped, *seconds) in zip(batch.tasks, records.tolist(), strict=True):
        yield task, Location(path, start, task.order, checksum, tuple(seconds)), escaped
        start += task.order


def read_rows(path: Path, wanted: list[tuple[Task, Location]]) -> Iterator[np.ndarray]:
    with reading_hdf5(path, _REDO) as file:
        dataset = file["moments"]
        for task, location in wanted:
            moments = dataset[:, location.start : location.start + location.order]
            if _checksum(task, moments) != location.checksum:
                raise ValueError("its moments fail their checksum")
            yield moments[:, : task.order]


def verified_locations(path: Path) -> list[tuple[Task, Location, bool]]:
    found = list(locations(path))
    for _ in read_rows(path, [(task, location) for task, location, _ in found]):
        pass
    return found


def is_whole(path: Path) -> bool:
    try:
        verified_locations(path)
    except RunError:
        return False
    return True


def is_of_release_0_2(path: Path) -> bool:
    """Or of an earlier one."""
    with reading_hdf5(path, _REDO) as file:
        return str(file.attrs["trimoire_version"]).startswith(("0.1.", "0.2."))
