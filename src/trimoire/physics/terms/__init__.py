"""The terms of the Hamiltonian. Each yields its blocks a piece at a time, and hermiticity gives their mirrors."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from trimoire.physics.basis import Basis


class Blocks(NamedTuple):
    """values[i] joins the site row[i] to the site column[i]. Blocks at one place add up."""

    row: np.ndarray
    column: np.ndarray
    values: np.ndarray


class Term(Protocol):
    """One part of the Hamiltonian."""

    def blocks(self, basis: Basis) -> Iterator[Blocks]: ...
