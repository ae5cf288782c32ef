"""A knob is a setting with its ladder: the values that it may take, each with what shows its error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from trimoire import tuning

Setting = Mapping[str, Any]  # values by their keys, such as W or N


class Check(NamedTuple):
    """Two changes to a setting. The difference between their results, times `factor`, bounds an error.

    With no change on either side it stands for the run's own error bar.
    """

    coarse: Setting
    fine: Setting
    factor: float = 1.0


class Rung(NamedTuple):
    """One value of a knob. Its error is the largest that its checks give."""

    setting: Setting
    checks: tuple[Check, ...]


@dataclass(frozen=True, eq=False)
class Knob:
    """A setting that trades time for accuracy. A value that is given has one rung, and is measured like any other."""

    part: str  # of the budget; the errors of knobs that share one are added
    rungs: Sequence[Rung]  # coarsest first
    likely: int = 0  # the rung that `trimoire plan` assumes
    leads: bool = False  # while it is too coarse the errors of other knobs mean little, and it depends on them in turn
    # From a rung whose error is so many times too large, to the next one to try, or to None to give up.
    leap: Callable[[int, float], int | None] = lambda place, excess: place + 1


def looking_ahead(part: str, key: str, values: Sequence[Any], factor: float = tuning.TAIL, **options: Any) -> Knob:
    """Each value is compared with the next. The last has none, so a step down shows its error."""
    rungs = [Rung({key: value}, (Check({}, {key: finer}, factor),)) for value, finer in pairwise(values)]
    return Knob(part, [*rungs, *looking_back(part, key, values[-2:]).rungs], **options)


def looking_back(
    part: str, key: str, values: Sequence[Any], factor: float = 1, two_back: float = 0, first: int = 1, **options: Any
) -> Knob:
    """Each value from the place `first` on is compared with the one before. That suits one whose finer result is kept.

    Where two neighbours can agree by chance, the change over two steps counts too, times `two_back`.
    """
    rungs = []
    for place in range(first, len(values)):
        factors = {back: times for back, times in ((1, factor), (2, two_back)) if times and back <= place}
        checks = tuple(Check({key: values[place - back]}, {}, times) for back, times in factors.items())
        rungs.append(Rung({key: values[place]}, checks))
    return Knob(part, rungs, **options)


def given(part: str, setting: Setting, far_finer: Setting) -> Knob:
    return Knob(part, [Rung(setting, (Check({}, far_finer, tuning.GIVEN_TAIL),))])


def with_its_own_bar(part: str, key: str, values: Sequence[Any], **options: Any) -> Knob:
    """A setting whose runs state their own error, as samples do."""
    return Knob(part, [Rung({key: value}, (Check({}, {}),)) for value in values], **options)


def by_a_power(values: Sequence[float], power: float, most: float) -> Callable[[int, float], int]:
    """A `leap` for a value that must grow as this power of its excess, and by at most `most` times at once."""

    def leap(place: int, excess: float) -> int:
        wanted = min(values[place] * min(1.05 * excess**power, most), values[-1])
        return next(later for later in range(place + 1, len(values)) if values[later] >= wanted)

    return leap
