"""A result is data. Its tables, its prose and its figures are views, which read only its public members."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from trimoire.config.schema import Config
from trimoire.estimate.budget import percent

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

R = TypeVar("R")


class Column(NamedTuple):
    """One column of a CSV file."""

    values: Sequence[Any] | np.ndarray
    units: str = ""


class Drawing(NamedTuple):
    """A figure of the report."""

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


@dataclass(frozen=True)
class View(Generic[R]):
    """A result as it was computed, whatever a user has since assigned to it, with the settings that were used."""

    result: R
    config: Config


class Tables(View[R]):
    """The CSV files of a result, and its row in a sweep."""

    names: ClassVar[tuple[str, ...]] = ()  # those of `tables`, as the workflow may be asked for them
    sweep_columns: ClassVar[dict[str, SweepColumn]] = {}
    error_column: ClassVar = SweepColumn("share of the largest value", "Error (%)", 100)  # the sum of its budget

    def tables(self) -> dict[str, dict[str, Column]]:
        return {}

    def columns(self) -> dict[str, Column]:
        """What `to_csv` writes."""
        return next(iter(self.tables().values()))

    def summary(self) -> dict[str, Any]:
        """The values of `sweep_columns`."""
        return {}

    def reshaped(self, data: "xarray.Dataset") -> "xarray.Dataset":
        """The datasets of its file, with any further shapes of them that xarray's users expect."""
        return data


class Prose(View[R]):
    """What is said about a result."""

    def verdict(self) -> str:
        """Its error, in a sentence."""
        return "Its error was not measured."

    def cautions(self) -> list[str]:
        """What a user must be told."""
        return []

    def facts(self) -> str:
        """A paragraph for the report."""
        return ""

    def listings(self) -> list[Listing]:
        return []

    def method(self) -> str:
        """Sentences for the methods section of a paper."""
        return ""

    def unused_keys(self) -> list[str]:
        """The keys that had no effect on it. The report does not show them."""
        return []

    def budget_verdict(self, subject: str, budget: dict[str, float], is_met: bool | None) -> str:
        """The verdict for a budget in shares of the largest value."""
        shares = ", ".join(f"{part} {percent(share)}" for part, share in budget.items())
        return (
            f"The error of the {subject} is {percent(sum(budget.values()))} ({shares}), "
            f"{'within' if is_met else 'above'} the tolerance of {percent(self.config.tolerance)}."
        )


class Figures(View[R]):
    """The figures of a result, and of a sweep."""

    # For a result that is a few numbers: it draws those against the swept key, in place of a panel for each point.
    draw_trend: ClassVar[Callable[..., None] | None] = None

    def draw(self, axes: "Axes", *arguments: Any, **options: Any) -> None:
        """What the result's `plot` does."""
        raise NotImplementedError

    def is_drawn_as_curves(self, options: dict[str, Any]) -> bool:
        """Whether `draw` gives curves, so that several results can share one set of axes."""
        return False

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        """Those of the report. `beside` holds all results of the same config, by name."""
        yield from ()

    @staticmethod
    def sweep_drawings(points: list[Swept[R]]) -> Iterator[Drawing]:
        yield from ()
