"""What all results share. A result's arrays belong to whoever reads them: editing one changes nothing else."""

import copy
import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from trimoire.config.paths import expanded_path
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.errors import TrimoireWarning
from trimoire.estimate.advice import relaxation_cautions
from trimoire.estimate.budget import percent
from trimoire.observables.protocol import OBSERVABLES
from trimoire.observables.result_file import write_result, write_table
from trimoire.sampling.problem import Cutoffs

if TYPE_CHECKING:
    import h5py
    import xarray
    from matplotlib.axes import Axes

T = TypeVar("T")


class array(Generic[T]):
    """A property that is computed once, and hands out copies. What is assigned to it is only handed back."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Any, owner: type | None = None) -> T:
        if result is None:
            return self  # type: ignore[return-value]
        if self.name in result._assigned:
            return result._assigned[self.name]
        values: Any = getattr(result._own, self.name)
        return copy.copy(values)

    def __set__(self, result: Any, values: T) -> None:
        result._assigned[self.name] = values


class _Originals:
    """A result's arrays as they were computed."""

    def __init__(self, result: "Result") -> None:
        self._result = result

    def __getattr__(self, name: str) -> Any:
        computed = self._result._computed
        if name not in computed:
            member = getattr(type(self._result), name, None)
            computed[name] = member.compute(self._result) if isinstance(member, array) else getattr(self._result, name)
        return computed[name]


class Result:
    """What an observable gives for one config."""

    _kind: ClassVar[str]  # the name of its observable
    fermi_energy: Any = None  # in eV, where `gates` has set the potentials

    def __init__(self, config: Config) -> None:
        self._config = config  # resolved: no `auto` is left
        self._computed: dict[str, Any] = {}
        self._assigned: dict[str, Any] = {}

    @property
    def _own(self) -> Any:
        return _Originals(self)

    @property
    def config(self) -> dict[str, Any]:
        """The settings that were used, with the values that `auto` chose."""
        return self._config.model_dump(mode="json", exclude_none=True)

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured."""
        return {}

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where the errors were not all measured."""
        return None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an HDF5 file that `trimoire.load` opens."""
        target = expanded_path(os.fspath(path), "The path")
        if target.suffix.lower() in (".csv", ".tsv", ".txt", ".dat", ".json", ".npy", ".npz", ".png", ".pdf"):
            text = f"save() writes HDF5, whatever the name {target.name} says. For a table, use to_csv()."
            warnings.warn(text, TrimoireWarning, stacklevel=2)
        write_result(target, self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes a table, and its units in a file beside it."""
        write_table(expanded_path(os.fspath(path), "The path"), OBSERVABLES[self._kind].columns(self))

    def to_xarray(self) -> "xarray.Dataset":
        """The datasets and attributes of the HDF5 file, with their dimensions and units."""
        from trimoire.observables.result_file import as_xarray

        return as_xarray(self)

    def _plot(self, axes: "Axes | None", ax: "Axes | None", **options: Any) -> "Axes":
        from trimoire.style import given_or_new_axes, mark_fermi_energy

        OBSERVABLES[self._kind].draw(axes := given_or_new_axes(axes, ax), self, **options)
        mark_fermi_energy([axes], self.fermi_energy)
        return axes

    def __getstate__(self) -> dict[str, Any]:
        """A config's class is made at run time, so it travels as a mapping."""
        return vars(self) | {"_config": self.config, "_computed": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _config=parse_config(state["_config"]), _assigned=dict(state["_assigned"]))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._config.title()}. {OBSERVABLES[self._kind].verdict(self)}>"


def stored(meaning: str) -> Any:
    """An array of `StoredArrays`, under the name of the attribute that this is given to."""
    member: array[Any] = array(lambda result: result._arrays.get(member.name))
    member.__doc__ = meaning
    return member


class StoredArrays(Result):
    """A result that is just the datasets of its file, and a budget."""

    def __init__(self, config: Config, arrays: dict[str, Any], budget: dict[str, float]) -> None:
        super().__init__(config)
        self._arrays, self._budget = arrays, budget

    @classmethod
    def read(cls, config: Config, file: "h5py.File") -> Self:
        arrays = {name: file[name][()] for name in OBSERVABLES[cls._kind].datasets if name in file}
        return cls(config, arrays, {key[6:]: float(value) for key, value in file.attrs.items() if key[:6] == "error_"})

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured."""
        return dict(self._budget)

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where the errors were not measured."""
        return sum(self._budget.values()) <= self._config.tolerance if self._budget else None


def budget_verdict(subject: str, result: Result) -> str:
    """For a budget in shares of the largest value."""
    shares = ", ".join(f"{part} {percent(share)}" for part, share in result.budget.items())
    return (
        f"The error of the {subject} is {percent(sum(result.budget.values()))} ({shares}), "
        f"{'within' if result.converged else 'above'} the tolerance of {percent(result._config.tolerance)}."
    )


def resolved(config: Config, **sections: dict[str, Any]) -> dict[str, Any]:
    """The config as a mapping, with some keys of some sections changed."""
    document = config.model_dump(exclude_none=True)
    return document | {name: document.get(name, {}) | keys for name, keys in sections.items()}


def with_cutoffs(config: Config, cutoffs: Cutoffs, **sections: dict[str, Any]) -> Config:
    """The config with the values that `auto` chose."""
    chosen: dict[str, dict[str, Any]] = {
        "truncation": {"W": cutoffs.W, "L": cutoffs.L or None},
        "compute": {"drop": cutoffs.drop, "grading": cutoffs.graded or None},
        "spectrum": {"resolution": config.spectrum.broadening().resolution},
    }
    chosen |= {"relaxation": {"harmonics": cutoffs.harmonics}} if cutoffs.harmonics else {}
    return parse_config(resolved(config, **chosen, **sections))


def all_cautions(result: Result) -> list[str]:
    return OBSERVABLES[result._kind].cautions(result) + relaxation_cautions(result._config)
