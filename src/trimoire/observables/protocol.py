"""What an observable brings. Planning, the reduction, sweeps, the report and the API know nothing else about it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from trimoire.config.schema import OBSERVABLE_SECTIONS, Config
from trimoire.config.values import Section
from trimoire.estimate.budget import Error
from trimoire.estimate.studies import StudyPlan
from trimoire.estimate.task_sums import TaskList, TaskRequests, TaskSum

if TYPE_CHECKING:
    import h5py
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

R = TypeVar("R")


class Dataset(NamedTuple):
    dimensions: str
    units: str
    meaning: str
    is_coordinate: bool = False  # it labels its dimension, beside the positions


class Column(NamedTuple):
    values: Sequence[Any] | np.ndarray
    units: str = ""


class Drawing(NamedTuple):
    name: str  # of its files
    caption: str
    figure: "Figure"


class Listing(NamedTuple):
    """A table in the report."""

    heading: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    if_empty: str = ""


class SweepColumn(NamedTuple):
    """A number of `summary` that goes into `sweep.csv`. With a heading, the report lists it too."""

    units: str
    heading: str = ""
    factor: float = 1


@dataclass(frozen=True)
class Swept(Generic[R]):
    """One point of a sweep. Its result is read only when a figure needs it."""

    values: dict[str, Any]
    config: Config
    summary: dict[str, Any]
    load: Callable[[], R]


class Settled(NamedTuple):
    """What the gates have found, for the observables that are computed at their potentials."""

    config: Config  # with the potentials in place of the gates
    density: float
    fermi_energy: float
    is_in_gap: bool
    potential_error: float | None  # in eV


class Estimate(ABC, Generic[R]):
    """The sums of tasks that make one result. They need not be computed until `result` is called."""

    finest: TaskSum | TaskList[Any]  # `plan` describes it, and studies vary its cut-offs
    title: str
    of_harmonics: Mapping[str, Error] = MappingProxyType({})  # the part of the budget that was settled before it
    remarks: Sequence[str] = ()  # what a user must be told that the result alone does not show

    @abstractmethod
    def result(self, config: Config) -> R: ...

    def settled(self, config: Config) -> Settled:
        """For an observable that `leads`: what the others are computed for."""
        raise NotImplementedError


class Observable(ABC, Generic[R]):
    """One thing that can be computed of a stack."""

    name: ClassVar[str]  # of its config section, its file and its function
    title: ClassVar[str]
    label: ClassVar[str]  # within a sentence
    section: ClassVar[type[Section]]
    datasets: ClassVar[dict[str, Dataset]]  # attributes of its result
    sweep_columns: ClassVar[dict[str, SweepColumn]] = {}
    error_column: ClassVar = SweepColumn("share of the largest value", "Error (%)", 100)  # the sum of its budget
    table_names: ClassVar[tuple[str, ...]] = ()  # those of `tables`, as the workflow may be asked for them
    is_default: ClassVar[bool] = False  # computed when a config names no observable
    leads: ClassVar[bool] = False  # it is computed first, and settles the stack for those that follow
    follows: ClassVar[bool] = True
    has_trend: ClassVar[bool] = False

    def wanted(self, config: Config) -> Any:
        """Its section, or None if the config does not ask for it."""
        implied = self.is_default and not any(config.section(name) for name in OBSERVABLES)
        return config.section(self.name) or (self.section() if implied else None)

    def in_sweep(self, configs: list[Config]) -> list[Config]:
        """The points of a sweep, with whatever it takes to make their summaries comparable."""
        return configs

    def check(self, config: Config) -> list[str]:
        """Raises ConfigError if the config cannot give a right answer, and returns any warnings."""
        return []

    @abstractmethod
    def estimate(self, config: Config, requests: TaskRequests) -> Estimate[R]:
        """Asks for tasks. It is run again in each round for as long as it raises `Pending`."""

    def guess(self, config: Config, requests: TaskRequests) -> Estimate[R]:
        """The final estimate as it is likely to be, from no stored task. Needed if `estimate` can be pending."""
        return self.estimate(config, requests)

    def sensitivity(self, config: Config) -> float:
        """At most how fast its relative error grows with that of the layer potentials, in 1/eV."""
        return 0.0

    def between_gates(self, result: Any, settled: Settled) -> None:
        """Gives a result the Fermi energy of the gates, and the error that their potentials leave."""
        result.fermi_energy = settled.fermi_energy

    def studies(self, config: Config, estimate: Estimate[R]) -> dict[str, StudyPlan]:
        """Its own convergence studies."""
        return {}

    def studied(self, config: Config, main: TaskSum | TaskList[Any]) -> StudyPlan:
        """One setting, with the rule and the layers that the W and L studies of this observable compare."""
        assert isinstance(main, TaskSum)
        return StudyPlan({0: (main.problem.cutoffs, main.rule)})

    @abstractmethod
    def read(self, config: Config, file: "h5py.File") -> R: ...

    def attributes(self, result: R) -> dict[str, Any]:
        """Of its HDF5 file."""
        return {}

    def tables(self, result: R) -> dict[str, dict[str, Column]]:
        """CSV files, by name."""
        return {}

    def columns(self, result: R) -> dict[str, Column]:
        """What `to_csv` writes."""
        return self.tables(result)[self.name]

    def summary(self, result: R) -> dict[str, Any]:
        return {}

    def cautions(self, result: R) -> list[str]:
        """What a user must be told about a result."""
        return []

    def verdict(self, result: R) -> str:
        """Its error, in a sentence."""
        return "Its error was not measured."

    def drawings(self, result: R, beside: dict[str, Any]) -> Iterator[Drawing]:
        """`beside` holds all results of the same config, by name."""
        yield from ()

    def draw(self, axes: "Axes", result: R, **options: Any) -> None:
        """What the result's `plot` does."""
        raise NotImplementedError

    def is_drawn_as_curves(self, result: R, options: dict[str, Any]) -> bool:
        """Whether `draw` gives curves, so that several results can share one set of axes."""
        return False

    def draw_sweep(self, axes: "Axes", points: list[Swept[R]]) -> None:
        """For an observable that is a few numbers, and so `has_trend`: those numbers against the swept key."""
        raise NotImplementedError

    def reshaped(self, result: R, data: "xarray.Dataset") -> "xarray.Dataset":
        """The datasets of its file, with any further views of them that xarray's users expect."""
        return data

    def sweep_drawings(self, points: list[Swept[R]]) -> Iterator[Drawing]:
        yield from ()

    def listings(self, result: R) -> list[Listing]:
        return []

    def unused_keys(self, result: R) -> list[str]:
        """Those that had no effect on the result. The report does not show them."""
        return []

    def facts(self, result: R) -> str:
        """A paragraph for the report."""
        return ""

    def method(self, result: R) -> str:
        """Sentences for the methods section of a paper."""
        return ""


OBSERVABLES: dict[str, Observable[Any]] = {}


def register(observable: Observable[Any]) -> None:
    OBSERVABLES[observable.name] = observable
    OBSERVABLE_SECTIONS[observable.name] = observable.section


def wanted_observables(config: Config) -> list[Observable[Any]]:
    return [observable for observable in OBSERVABLES.values() if observable.wanted(config)]
