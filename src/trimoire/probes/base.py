"""A probe asks one question of a problem, and the two make a task. It knows its label, its cost and its answer."""

import json
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from trimoire.kpm.dense import Diagonaliser
from trimoire.kpm.filters import Filter
from trimoire.kpm.matrix import BlockMatrix, Seeds
from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_size
from trimoire.physics.basis import Basis
from trimoire.physics.system import System

Outcome = tuple[np.ndarray, ...]  # arrays of any shapes and types
PROBES: dict[str, type["Probe"]] = {}  # by the first word of their labels
_RETIRED_KINDS = "bands", "search", "berry", "fine-berry", "geometry", "places", "harmonics"


class IntervalTooNarrowError(Exception):
    """A recurrence has diverged, which proves that its interval misses part of the spectrum."""


class Probe(ABC):
    """A frozen dataclass. Its label is stored, so it must determine the outcome for ever."""

    kind: ClassVar[str]
    uses_device: ClassVar[bool]  # whether a GPU can do its work

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            PROBES[cls.kind] = cls

    @cached_property
    def label(self) -> str:
        """The text that identifies it in the store: by default its kind, and its fields as JSON."""
        values = [getattr(self, field.name) for field in fields(self)]  # type: ignore[arg-type]
        return f"{self.kind} {json.dumps(values, separators=(',', ':'))}"

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        """The inverse of `label`, from the words after the kind."""
        return cls(*_as_tuples(json.loads(words[0])))

    @abstractmethod
    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        """Its time, by a model. No plan depends on a clock."""

    def shared_work(self, problem: Problem, device: Cpu | Gpu) -> tuple[Hashable, float]:
        """The name and the seconds of a part of its work that one process does only once for several tasks."""
        return None, 0.0

    @abstractmethod
    def host_bytes(self, problem: Problem) -> float:
        """The most memory that it holds while it is computed."""

    @abstractmethod
    def outcome_bytes(self, problem: Problem, order: int) -> float:
        """What it takes on the disk."""


class SeededProbe(Probe):
    """A momentum with its seeds. Its outcome is their Chebyshev moments, (parts, order), from any back end."""

    uses_device = True

    @abstractmethod
    def momentum(self, system: System) -> np.ndarray: ...

    @abstractmethod
    def seed_sites(self, system: System, basis: Basis) -> np.ndarray: ...

    @abstractmethod
    def expected_vectors(self, problem: Problem) -> int: ...

    def parts(self, system: System) -> int:
        """How many rows its moments have: by default one for each layer."""
        return len(system.layers)

    def seeds(self, system: System, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
        """The vectors, given the seed sites and their rows: by default one for each orbital, counted for its layer."""
        orbitals = (2 * rows[:, None] + np.arange(system.material.orbitals)).ravel()
        count = len(orbitals)
        vectors = sparse.csc_array((np.ones(count), orbitals, np.arange(count + 1)), shape=(2 * matrix_rows, count))
        return Seeds(vectors, np.repeat(basis.layer[sites], system.material.orbitals))

    def prepare(self, problem: Problem) -> tuple[BlockMatrix, Seeds]:
        basis = problem.basis_at(self.momentum(problem.system))
        sites = self.seed_sites(problem.system, basis)
        matrix, rows = problem.matrix_on(basis, sites)
        matrix = replace(matrix, parts=self.parts(problem.system))
        return problem.narrowed(matrix, self.seeds(problem.system, basis, sites, rows, matrix.rows))

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return device.seconds(matrix_size(problem), self.expected_vectors(problem), order)

    def host_bytes(self, problem: Problem) -> float:
        return matrix_size(problem).host_bytes

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 8 * order * self.parts(problem.system)


class HostProbe(Probe):
    """A probe that finds its outcome by itself."""

    uses_device = False

    @abstractmethod
    def solve(self, problem: Problem) -> Outcome: ...


class FilterProbe(Probe):
    """A probe that applies functions of the matrix to vectors, on any back end."""

    uses_device = True

    @abstractmethod
    def solve(self, problem: Problem, filtered: Filter) -> Outcome: ...


class EigenProbe(Probe):
    """A probe that diagonalises large matrices, on any back end."""

    @abstractmethod
    def solve(self, problem: Problem, diagonalised: Diagonaliser) -> Outcome: ...


@dataclass(frozen=True)
class RetiredProbe(Probe):
    """A kind of task that only earlier releases computed. Its batches still open, and no run asks for it."""

    text: str

    uses_device = False

    @cached_property
    def label(self) -> str:
        return self.text

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return 0

    def host_bytes(self, problem: Problem) -> float:
        return 0

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 0


def probe_from_label(label: str) -> Probe:
    kind, *words = label.split()
    return RetiredProbe(label) if kind in _RETIRED_KINDS else PROBES[kind].from_words(words)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
