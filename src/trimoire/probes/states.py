"""The eigenstates of some bands of a crystal at one momentum, solved whole."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trimoire.crystal.bloch import states_at
from trimoire.crystal.cell import momentum_at
from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.operator import on_sublattices
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_rows
from trimoire.probes.patches import DenseProbe, whole_seconds


class Eigenstates(NamedTuple):
    """A band that the matrix lacks at this momentum has the energy NaN, and a vector of zeros."""

    energy: np.ndarray  # (bands,)
    layer: np.ndarray  # (sites,)
    g: np.ndarray  # (sites, 2)
    vectors: np.ndarray  # (sites, orbitals, bands). The largest entry of each is real and positive.


@dataclass(frozen=True)
class StatesAt(DenseProbe):
    """The states of the ranks from `first` to before `end`, at the place (a, b)/`denominator` of the cell."""

    a: int
    b: int
    denominator: int
    first: int
    end: int

    kind = "states"

    def solve(self, problem: Problem) -> Eigenstates:
        system, ranks = problem.system, range(self.first, self.end)
        found = states_at(problem, momentum_at(system, np.array([self.a, self.b]) / self.denominator), ranks)
        places = np.array(ranks) - found.first_rank
        exists = (places >= 0) & (places < len(found.energy))
        own = on_sublattices(found.vectors[:, places[exists]], system.material.orbitals)
        # Rounded, so that the last bits do not choose among entries that a symmetry makes equal.
        largest = own[np.abs(own).round(6).argmax(axis=0), np.arange(own.shape[1])] if own.size else 1
        energy, vectors = np.full(len(ranks), np.nan), np.zeros((len(own), len(ranks)), complex)
        energy[exists], vectors[:, exists] = found.energy[places[exists]], own * np.abs(largest) / largest
        shape = len(found.basis), system.material.orbitals, len(ranks)
        return Eigenstates(energy, found.basis.layer, found.basis.g, vectors.reshape(shape))

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return whole_seconds(problem, device)

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 16 * matrix_rows(problem.system, problem.W) * (1 + self.end - self.first)
