"""Files that appear whole or not at all."""

import csv
import errno
import io
import os
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from trimoire.errors import RunError


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once the block has ended well."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w+b") as file:
            yield file
            file.flush()
            if durable:
                os.fsync(file.fileno())
        move(draft, path)
    except OSError as error:
        remedy = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Mend that"
        raise RunError(
            f"{path} could not be written: {error.strerror or error}. Nothing stored is lost. {remedy} and run again."
        ) from error
    finally:
        if draft.exists():
            draft.unlink()


def move(source: Path, target: Path) -> None:
    """A rename. Windows refuses one while either file is open, as a virus scanner's is for a moment."""
    for wait in (0.05, 0.2, 0.5, 1, 0):
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(wait)
    raise RunError(
        f"{source} could not be renamed to {target}. Another program, such as a spreadsheet or a PDF viewer, may have "
        "one of them open: close it, and run again. Nothing stored is lost."
    )


def write_text(path: Path, text: str, durable: bool = True) -> None:
    with replacing(path, durable) as file:
        file.write(text.encode())


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    write_text(path, text.getvalue())
