"""The arrays of a result. They belong to whoever reads them: editing one changes nothing else."""

import copy
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from trimoire.config.schema import Config

T = TypeVar("T")


class Dataset(NamedTuple):
    """How an array appears in a file."""

    dimensions: str
    units: str
    meaning: str
    is_coordinate: bool = False  # it labels its dimension, beside the positions


class array(Generic[T]):
    """A property that is computed once, and hands out copies. What is assigned to it is only handed back."""

    def __init__(self, compute: Callable[[Any], T], dataset: Dataset | None = None) -> None:
        self._compute, self.dataset = compute, dataset
        self.__doc__ = compute.__doc__ or (
            dataset and f"The {dataset.meaning} ({dataset.dimensions}), in {dataset.units}."
        )

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Any, owner: type | None = None) -> T:
        if result is None:
            return self  # type: ignore[return-value]
        if self.name in result._assigned:
            return result._assigned[self.name]
        if self.name not in result._computed:
            result._computed[self.name] = self._compute(pristine(result))
        return result._computed[self.name] if result._is_pristine else copy.copy(result._computed[self.name])

    def __set__(self, result: Any, values: T) -> None:
        result._assigned[self.name] = values


def dataset(
    dimensions: str, units: str, meaning: str, is_coordinate: bool = False
) -> Callable[[Callable[[Any], T]], array[T]]:
    """Makes a method an array that goes into the result's file."""
    return lambda compute: array(compute, Dataset(dimensions, units, meaning, is_coordinate))


def stored(dimensions: str, units: str, meaning: str) -> Any:
    """A dataset that a `StoredArrays` was given, or None if it was not."""
    member: array[Any] = array(lambda result: result._arrays.get(member.name), Dataset(dimensions, units, meaning))
    return member


def datasets_of(kind: type) -> dict[str, Dataset]:
    """Those that are their own dimension come first, since a file attaches the others to them."""
    members = {name: member for base in reversed(kind.__mro__) for name, member in vars(base).items()}
    found = {name: member.dataset for name, member in members.items() if isinstance(member, array) and member.dataset}
    return dict(sorted(found.items(), key=lambda item: item[1].dimensions != item[0]))


def pristine(result: T) -> T:
    """A twin with the arrays as they were computed. It makes no copies, so they must not be edited."""
    twin = object.__new__(type(result))
    vars(twin).update(vars(result), _assigned={}, _is_pristine=True)
    return twin


def settings_of(result: Any) -> Config:
    """A result's `config`, as the object that the code works with."""
    return result._config
