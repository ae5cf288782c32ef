"""Locks that die with their process."""

import fcntl
from pathlib import Path
from typing import IO


def try_lock(path: Path, wait: bool = False, shared: bool = False) -> IO[bytes] | None:
    """An open file that holds the lock until it is closed, or None if another process holds it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a+b")
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        file.close()
        return None
    except OSError:
        # Some parallel file systems have no locks, and each says so in its own way. Every write is a rename, so the
        # worst outcome is repeated work.
        pass
    return file


def is_locked(path: Path) -> bool:
    if not path.exists():
        return False
    if lock := try_lock(path, shared=True):
        lock.close()
    return lock is None
