"""Locks that die with their process."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

_GLANCE = 0.5  # seconds: longer than `is_locked` holds a lock that it only looks at


class LockedError(Exception):
    """Another process holds the lock."""


@contextmanager
def holding(path: Path, wait: bool = False, patience: float = _GLANCE) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.open("ab").close()  # a folder that cannot be written to is an error, unlike a missing kind of lock
    lock = filelock.FileLock(path, thread_local=False, fallback_to_soft=False)
    # Some parallel file systems have no locks, and each says so in its own way. Every write is a rename, so the worst
    # outcome is repeated work.
    with suppress(OSError, NotImplementedError):
        try:
            if not isinstance(lock, filelock.SoftFileLock):  # that kind would outlive a killed process
                lock.acquire(-1 if wait else patience)
        except filelock.Timeout:
            raise LockedError from None
    try:
        yield
    finally:
        lock.release()


def is_locked(path: Path) -> bool:
    try:
        if path.exists():
            with holding(path, patience=0):
                pass
    except LockedError:
        return True
    except OSError:  # someone else's folder, which we may only read
        pass
    return False
