"""A cache that is bounded by the bytes of what it holds."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class _Entry(NamedTuple):
    value: Any
    size: int


class BoundedCache:
    """It forgets what was used longest ago. Threads may share it, and two may then make the same value."""

    def __init__(self, most_bytes: float) -> None:
        self._most_bytes, self._held = most_bytes, 0
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def find(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key].value

    def put(self, key: Hashable, value: Any) -> None:
        with self._lock:
            if key not in self._entries:
                self._entries[key] = entry = _Entry(value, _bytes_in(value))
                self._held += entry.size
            while self._held > self._most_bytes:
                _, oldest = self._entries.popitem(last=False)
                self._held -= oldest.size

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if (value := self.find(key)) is None:
            self.put(key, value := make())
        return value


def _bytes_in(value: Any) -> int:
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    if isinstance(value, tuple | list):
        return 100 + sum(map(_bytes_in, value))
    if isinstance(value, set):
        return 100 * len(value)
    return 100
