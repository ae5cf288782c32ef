"""Each finished task of a batch that is still under way."""

import zipfile

import numpy as np

from trimoire.store.atomic import replacing
from trimoire.store.folder import Folder
from trimoire.tasks.task import Record, Task


def save_checkpoint(folder: Folder, task: Task, record: Record) -> None:
    # No fsync: the zip's checksum shows a torn file, and that task is then redone.
    with replacing(folder.checkpoint(task), durable=False) as file:
        np.savez(file, *record.outcome, rest=np.array([record.escaped, record.seconds, record.kernel_seconds]))


def load_checkpoint(folder: Folder, task: Task) -> Record | None:
    try:
        with folder.checkpoint(task).open("rb") as file, np.load(file) as data:
            escaped, seconds, kernel_seconds = data["rest"]
            return Record(
                tuple(data[name] for name in data.files if name != "rest"), bool(escaped), seconds, kernel_seconds
            )
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None
