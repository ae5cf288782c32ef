"""What all results share."""

import os
import warnings
from typing import TYPE_CHECKING, Any, ClassVar, Self

from trimoire.config.paths import expanded_path
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.errors import TrimoireWarning
from trimoire.matrices.problem import Cutoffs
from trimoire.results.arrays import datasets_of, pristine, settings_of
from trimoire.results.files import as_xarray, budget_in, write_result, write_table
from trimoire.results.observable import OBSERVABLES
from trimoire.results.views import Figures, Prose, Tables

if TYPE_CHECKING:
    import h5py
    import xarray
    from matplotlib.axes import Axes


class Result:
    """What an observable gives for one config."""

    _kind: ClassVar[str]  # the name of its observable
    _is_pristine = False
    fermi_energy: Any = None  # in eV, where `gates` has set the potentials

    def __init__(self, config: Config, budget: dict[str, float]) -> None:
        self._config, self._budget = config, budget  # the config is resolved: no `auto` is left
        self._computed: dict[str, Any] = {}
        self._assigned: dict[str, Any] = {}

    @property
    def config(self) -> dict[str, Any]:
        """The settings that were used, with the values that `auto` chose."""
        return self._config.model_dump(mode="json", exclude_none=True)

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured."""
        return dict(self._budget)

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance is met, or None where the errors were not all measured."""
        return bool(sum(self._budget.values()) <= self._config.tolerance) if self._budget else None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an HDF5 file that `trimoire.load` opens."""
        target = expanded_path(os.fspath(path), "The path")
        if target.suffix.lower() in (".csv", ".tsv", ".txt", ".dat", ".json", ".npy", ".npz", ".png", ".pdf"):
            text = f"save() writes HDF5, whatever the name {target.name} says. For a table, use to_csv()."
            warnings.warn(text, TrimoireWarning, stacklevel=2)
        write_result(target, self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes a table, and its units in a file beside it."""
        write_table(expanded_path(os.fspath(path), "The path"), tables_of(self).columns())

    def to_xarray(self) -> "xarray.Dataset":
        """The datasets and attributes of the HDF5 file, with their dimensions and units."""
        return tables_of(self).reshaped(as_xarray(self))

    @classmethod
    def _read(cls, config: Config, file: "h5py.File") -> Self:
        raise NotImplementedError

    def _attributes(self) -> dict[str, Any]:
        """Those of its file, beyond the config and the budget."""
        return {}

    def _take_fermi_energy(self, fermi_energy: float, density: float) -> None:
        self.fermi_energy = fermi_energy

    def _plot(self, axes: "Axes | None", ax: "Axes | None", **options: Any) -> "Axes":
        from trimoire.style import given_or_new_axes, mark_fermi_energy

        figures_of(self).draw(axes := given_or_new_axes(axes, ax), **options)
        mark_fermi_energy([axes], self.fermi_energy)
        return axes

    def __getstate__(self) -> dict[str, Any]:
        """A config's class is made at run time, so it travels as a mapping."""
        return vars(self) | {"_config": self.config, "_computed": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _config=parse_config(state["_config"]), _assigned=dict(state["_assigned"]))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._config.title()}. {prose_of(self).verdict()}>"


class StoredArrays(Result):
    """A result that is just the datasets of its file, and a budget."""

    def __init__(self, config: Config, arrays: dict[str, Any], budget: dict[str, float]) -> None:
        super().__init__(config, budget)
        self._arrays = arrays

    @classmethod
    def _read(cls, config: Config, file: "h5py.File") -> Self:
        return cls(config, {name: file[name][()] for name in datasets_of(cls) if name in file}, budget_in(file))


def kind_of(result: Result) -> str:
    return result._kind


def tables_of(result: Result) -> Tables[Any]:
    return OBSERVABLES[result._kind].tables(pristine(result), settings_of(result))


def prose_of(result: Result) -> Prose[Any]:
    return OBSERVABLES[result._kind].prose(pristine(result), settings_of(result))


def figures_of(result: Result) -> Figures[Any]:
    return OBSERVABLES[result._kind].figures()(pristine(result), settings_of(result))


def put_between_gates(result: Result, fermi_energy: float, density: float) -> None:
    result._take_fermi_energy(fermi_energy, density)


def resolved(config: Config, **sections: dict[str, Any]) -> dict[str, Any]:
    """The config as a mapping, with some keys of some sections changed."""
    document = config.model_dump(exclude_none=True)
    return document | {name: document.get(name, {}) | keys for name, keys in sections.items()}


def with_cutoffs(config: Config, cutoffs: Cutoffs, **sections: dict[str, Any]) -> Config:
    """The config with the values that `auto` chose."""
    compute: dict[str, Any] = {"drop": cutoffs.drop, "grading": cutoffs.graded or None}
    if cutoffs.patches:
        compute |= {"patches": cutoffs.patches, "band_reach": cutoffs.band_reach}
    chosen: dict[str, dict[str, Any]] = {
        "truncation": {"W": cutoffs.W, "L": cutoffs.L or None},
        "compute": compute,
        "spectrum": {"resolution": config.spectrum.broadening().resolution},
    }
    chosen |= {"relaxation": {"harmonics": cutoffs.harmonics}} if cutoffs.harmonics else {}
    return parse_config(resolved(config, **chosen, **sections))
