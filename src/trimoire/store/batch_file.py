"""`batches/NAME.h5`: the records of one batch.

An outcome is a few arrays. Their bytes lie end to end in `outcomes`, and each record names its entry in `layouts`,
which lists their types and shapes. Format 1 had three rows of numbers for every task, side by side in `moments`.
"""

import json
import math
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from trimoire.errors import DamagedFileError, RunError
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.probes.base import Outcome
from trimoire.store.folder import Folder
from trimoire.store.hdf5 import reading_hdf5, writing_hdf5
from trimoire.tasks.batch import Batch
from trimoire.tasks.names import digest
from trimoire.tasks.task import Record, Task

_REDO = "The next run sets it aside and computes it again."
_FIELDS = [("checksum", "<u4"), ("escaped", "u1"), ("seconds", "<f8"), ("kernel_seconds", "<f8"), ("layout", "<u4")]
Layout = tuple[tuple[str, tuple[int, ...]], ...]  # the type and the shape of each array


class Location(NamedTuple):
    """Where the outcome of a task is, and what is known of it without reading it."""

    path: Path
    start: int  # in bytes, or in columns in format 1
    order: int
    layout: Layout
    checksum: int
    escaped: bool
    seconds: tuple[float, float]


def _checksum(task: Task, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(" ".join(task.key).encode()))


def _bytes_of(layout: Layout) -> int:
    return sum(np.dtype(kind).itemsize * math.prod(shape) for kind, shape in layout)


def write_batch(folder: Folder, batch: Batch, records: Iterable[Record], backend: str) -> None:
    layouts: dict[Layout, int] = {}
    entries, outcomes = [], bytearray()
    for task, record in zip(batch.tasks, records, strict=True):
        layout = tuple((array.dtype.str, array.shape) for array in record.outcome)
        outcomes += (data := b"".join(array.tobytes() for array in record.outcome))
        times = record.seconds, record.kernel_seconds
        entries.append((_checksum(task, data), record.escaped, *times, layouts.setdefault(layout, len(layouts))))
    with writing_hdf5(folder.batch(batch.name), "batch") as file:
        file.attrs["backend"] = backend
        for name, content in ("tasks", batch.content), ("layouts", list(layouts)):
            file[name] = np.frombuffer(json.dumps(content).encode(), np.uint8)
        file["outcomes"], file["records"] = np.frombuffer(outcomes, np.uint8), np.array(entries, _FIELDS)


def locations(path: Path, displacements: Displacements) -> list[tuple[Task, Location]]:
    with reading_hdf5(path, _REDO) as file:
        content = json.loads(file["tasks"][()].tobytes())
        if digest(content) != path.stem:
            raise DamagedFileError(
                f"{path} was made from other physics or other momenta than its name stands for. {_REDO}"
            )
        tasks, records = Batch.from_content(content, displacements).tasks, file["records"][()]
        if len(records) != len(tasks):
            raise ValueError("it lacks some tasks")
        if "moments" in file:
            layouts: list[Layout] = [(("<f8", (len(file["moments"]), task.order)),) for task in tasks]
            sizes = [task.order for task in tasks]
        else:
            listed = [
                tuple((kind, tuple(shape)) for kind, shape in each)
                for each in json.loads(file["layouts"][()].tobytes())
            ]
            layouts = [listed[number] for number in records["layout"]]
            sizes = list(map(_bytes_of, layouts))
    found = zip(tasks, np.cumsum([0, *sizes]).tolist(), layouts, records.tolist(), strict=False)
    return [
        (task, Location(path, start, task.order, layout, checksum, bool(escaped), (seconds, kernel_seconds)))
        for task, start, layout, (checksum, escaped, seconds, kernel_seconds, *_) in found
    ]


def read_outcomes(path: Path, wanted: list[tuple[Task, Location]]) -> Iterator[Outcome]:
    with reading_hdf5(path, _REDO) as file:
        dataset = file["moments" if "moments" in file else "outcomes"]
        for task, location in wanted:
            if _checksum(task, data := _stored_bytes(dataset, location)) != location.checksum:
                raise ValueError("its numbers fail their checksum")
            arrays, start = [], 0
            for kind, shape in location.layout:
                arrays.append(np.frombuffer(data, kind, math.prod(shape), start).reshape(shape))
                start += arrays[-1].nbytes
            yield tuple(arrays)


def _stored_bytes(dataset: h5py.Dataset, location: Location) -> bytes:
    if dataset.ndim == 2:
        return dataset[:, location.start : location.start + location.order].tobytes()
    return dataset[location.start : location.start + _bytes_of(location.layout)].tobytes()


def verified_locations(path: Path, displacements: Displacements | None = None) -> list[tuple[Task, Location]]:
    found = locations(path, displacements or Displacements())
    for _ in read_outcomes(path, found):
        pass
    return found


def is_whole(path: Path) -> bool:
    try:
        verified_locations(path)
    except RunError:
        return False
    return True
