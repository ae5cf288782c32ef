"""What an observable brings. Planning, the reduction, sweeps, the report and the API know nothing else about it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from trimoire.config.schema import OBSERVABLE_SECTIONS, Config
from trimoire.config.values import Section
from trimoire.estimate.goal import Doping, Goal, Uncertainty
from trimoire.estimate.requests import Requests
from trimoire.estimate.studies import StudyPlan
from trimoire.estimate.sums import Sum
from trimoire.matrices.problem import Problem
from trimoire.results.views import Figures, Prose, Tables

R = TypeVar("R")


@dataclass
class Estimate(Generic[R]):
    """An observable whose settings have been chosen."""

    title: str
    finest: Sum | Problem  # `plan` describes it, and studies vary its cut-offs
    result: Callable[[], R]  # it may ask for more tasks, and raise `Pending`
    studies: Mapping[str, StudyPlan] = field(default_factory=dict)
    remarks: Sequence[str] = ()  # what a user must be told that the result alone does not show
    file_bytes: float = 0  # of the result and its tables, where they are large

    @property
    def problem(self) -> Problem:
        return self.finest.problem if isinstance(self.finest, Sum) else self.finest


class Observable(ABC, Generic[R]):
    """One thing that can be computed of a stack."""

    name: ClassVar[str]  # of its config section, its file and its function
    title: ClassVar[str]
    label: ClassVar[str]  # within a sentence
    section: ClassVar[type[Section]]
    result: ClassVar[type[Any]]
    tables: ClassVar[type[Tables[Any]]] = Tables
    prose: ClassVar[type[Prose[Any]]] = Prose
    is_default: ClassVar[bool] = False  # computed when a config names no observable
    follows: ClassVar[bool] = True  # as a rule, computed at the potentials that a `Leader` finds

    @abstractmethod
    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[R]:
        """Asks for tasks. It is run again in each round for as long as it raises `Pending`."""

    def check(self, config: Config) -> list[str]:
        """Raises ConfigError if the config cannot give a right answer, and returns any warnings."""
        return []

    def figures(self) -> type[Figures[R]]:
        """A method, so that Matplotlib is imported only when something is drawn."""
        return Figures

    def wanted(self, config: Config) -> Any:
        """Its section, or None if the config does not ask for it."""
        implied = self.is_default and not any(config.section(name) for name in OBSERVABLES)
        return config.section(self.name) or (self.section() if implied else None)

    def follows_in(self, config: Config) -> bool:
        """Whether it does so in this config, or sets the gates by itself."""
        return self.follows

    def in_sweep(self, configs: list[Config]) -> list[Config]:
        """The points of a sweep, with whatever it takes to make their summaries comparable."""
        return configs


class Settled(NamedTuple):
    """What the gates have found."""

    added: np.ndarray  # to the layers' potentials
    uncertainty: Uncertainty | None
    doping: Doping


class Leader(Observable[R]):
    """An observable that settles the stack for the others. Its result has their Fermi energy."""

    follows = False

    @abstractmethod
    def settle(self, config: Config, goal: Goal, requests: Requests) -> Settled: ...


OBSERVABLES: dict[str, Observable[Any]] = {}


def register(observable: Observable[Any]) -> None:
    OBSERVABLES[observable.name] = observable
    OBSERVABLE_SECTIONS[observable.name] = observable.section


def wanted_observables(config: Config) -> list[Observable[Any]]:
    return [observable for observable in OBSERVABLES.values() if observable.wanted(config)]
