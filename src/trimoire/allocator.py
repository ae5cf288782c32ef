"""The C library's allocator, set up for tasks that each take and free the same large arrays."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # as in malloc.h


def keep_freed_memory() -> None:
    """By default glibc hands them back to the system, and mapping them anew is a quarter of a relaxed assembly.

    It holds for the whole process, so only the command does this, and never the Python functions.
    """
    if platform.system() == "Linux" and platform.libc_ver()[0] == "glibc":
        for option, value in ((_TRIM_THRESHOLD, 1 << 30), (_MMAP_MAX, 0), (_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)
