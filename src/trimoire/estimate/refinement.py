"""The one loop that raises a setting until its error is small enough."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Setting = TypeVar("Setting")
Found = TypeVar("Found")


def refine(
    setting: Setting,
    measure: Callable[[Setting], Found],
    is_met: Callable[[Found], bool],
    following: Callable[[Setting, Found], Setting | None],
) -> tuple[Setting, Found]:
    """The first setting whose measurement meets its aim, or else the last there is, with that measurement."""
    while not is_met(found := measure(setting)) and (finer := following(setting, found)) is not None:
        setting = finer
    return setting, found


def refine_through(
    settings: Sequence[Setting], measure: Callable[[Setting], Found], is_met: Callable[[Found], bool]
) -> tuple[Setting, Found]:
    """The same, for settings that are known beforehand."""
    rest = iter(settings[1:])
    return refine(settings[0], measure, is_met, lambda *_: next(rest, None))
