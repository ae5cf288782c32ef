"""Numba's compiler, with a cache that can only save time: a full, damaged or read-only one is passed over."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from trimoire.caches import prepare_caches

prepare_caches()
from numba import njit  # noqa: E402  # it reads NUMBA_CACHE_DIR on import
from numba.core.caching import FunctionCache  # noqa: E402


class _ForgivingCache(FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(function: Callable[..., Any]) -> Any:
    """It runs without the GIL."""
    dispatcher = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher
