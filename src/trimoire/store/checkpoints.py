"""Each finished task of a batch that is still under way."""

import zipfile

import numpy as np

from trimoire.store.atomic import replacing
from trimoire.store.folder import Folder
from trimoire.tasks.task import Record, Task


def save_checkpoint(folder: Folder, task: Task, record: Record) -> None:
    # No fsync: the zip's checksum shows a torn file, and that task is then redone.
    with replacing(folder.checkpoint(task), durable=False) as file:
        np.savez(file, moments=record.rows, rest=np.array(record[1:], float))


def load_checkpoint(folder: Folder, task: Task) -> Record | None:
    try:
        with folder.checkpoint(task).open("rb") as file, np.load(file) as data:
            escaped, seconds, kernel_seconds = data["rest"]
            return Record(data["moments"], bool(escaped), seconds, kernel_seconds)
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None
