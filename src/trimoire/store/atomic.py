"""Files that appear whole or not at all, and locks that die with their process."""

import errno
import fcntl
import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import h5py

from trimoire.errors import RunError
from trimoire.version import __version__

FORMAT_VERSION = 1


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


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
        draft.replace(path)
    except OSError as error:
        remedy = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Mend that"
        raise RunError(
            f"{path} could not be written: {error.strerror or error}. Nothing stored is lost. {remedy} and run again."
        ) from error
    finally:
        if draft.exists():
            draft.unlink()


def write_text(path: Path, text: str, durable: bool = True) -> None:
    with replacing(path, durable) as file:
        file.write(text.encode())


@contextmanager
def writing_hdf5(path: Path, kind: str) -> Iterator[h5py.File]:
    """The file is built in memory, because the HDF5 library does not survive a full disk."""
    with h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False) as file:
        file.attrs.update(format_version=FORMAT_VERSION, kind=kind, trimoire_version=__version__)
        yield file
        file.flush()
        image = file.id.get_file_image()
    with replacing(path) as target:
        target.write(image)


@contextmanager
def reading_hdf5(path: Path, remedy: str) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise RunError(f"{path} has format version {version}, from a later release. Upgrade trimoire.")
            yield file
    except FileNotFoundError:
        raise RunError(f"{path} is missing. Check the path, or run again to compute it.") from None
    except RunError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise RunError(f"{path} is damaged ({error}). {remedy}") from error


def try_lock(path: Path, wait: bool = False, shared: bool = False) -> IO[bytes] | None:
    """An open file that holds the lock until it is closed, or None if another process holds it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a+b")
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        file.close()
        return None
    except OSError as error:
        # Some parallel file systems have no locks. Every write is a rename, so the worst outcome is repeated work.
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    return file


def is_locked(path: Path) -> bool:
    if not path.exists():
        return False
    if lock := try_lock(path, shared=True):
        lock.close()
    return lock is None
