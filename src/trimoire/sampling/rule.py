"""A probe asks one question of one matrix, and a rule adds up the answers of many."""

from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from trimoire.kpm.matrix import Seeds
from trimoire.physics.basis import Basis
from trimoire.physics.system import System


class Probe(Protocol):
    """A momentum with its seeds. A probe and a problem make a task."""

    uses_device: ClassVar[bool]  # whether a GPU can do its work

    @property
    def label(self) -> str:
        """The text that identifies it in the store."""

    def momentum(self, system: System) -> np.ndarray: ...

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray: ...

    def seeds(self, system: System, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
        """The vectors, given the seed sites and their rows in the matrix."""

    def expected_vectors(self, system: System, W: float, L: float) -> int: ...


class Summand(NamedTuple):
    """One task of a rule."""

    probe: Probe
    bin: int
    multiplicity: int = 1


class Rule(Protocol):
    """A weighted sum of tasks, kept apart in bins: bin b is weight_b · Σ multiplicity · moments."""

    def summands(self, system: System) -> list[Summand]: ...

    def weights(self, system: System) -> np.ndarray: ...

    def observed(self, bins: np.ndarray) -> np.ndarray:
        """The curves (n, …) that the bins (bins, …) stand for: by default one, their sum."""
        return bins.sum(axis=0, keepdims=True)

    def noise(self, bins: np.ndarray) -> np.ndarray | float:
        """The standard error of `observed`."""
        return 0.0


def orbital_seeds(system: System, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
    """One unit vector for each orbital of each site, counted for the site's layer."""
    orbitals = (2 * rows[:, None] + np.arange(system.material.orbitals)).ravel()
    count = len(orbitals)
    vectors = sparse.csc_array((np.ones(count), orbitals, np.arange(count + 1)), shape=(2 * matrix_rows, count))
    return Seeds(vectors, np.repeat(basis.layer[sites], system.material.orbitals))
