"""What a task can give. Each kind is stored as three rows of numbers, and is read back for many tasks at once."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from trimoire.kpm.matrix import PARTS

EVEN_BANDS = 4  # the mirror stack's flat pair, and a neighbour on each side


class Outcome(Protocol):
    def rows(self) -> np.ndarray:
        """Its stored form, (PARTS, length)."""

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> Self:
        """The outcomes of several tasks, from (tasks, PARTS, length). Each array gains the tasks as its first axis."""


class Moments(NamedTuple):
    """The Chebyshev moments of each layer. A lower order is a prefix of a higher one, and rules add them up."""

    by_layer: np.ndarray

    def rows(self) -> np.ndarray:
        return np.pad(self.by_layer, ((0, PARTS - len(self.by_layer)), (0, 0)))

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> Self:
        return cls(rows)


class Eigenvalues(NamedTuple):
    """Neighbouring bands at one q. What does not exist is NaN."""

    energy: np.ndarray  # rising
    on_first: np.ndarray  # each state's weight on the first layer, and on the last
    on_last: np.ndarray
    even_energy: np.ndarray  # the central EVEN_BANDS among the mirror-even states

    def rows(self) -> np.ndarray:
        return np.hstack([self[:3], [self.even_energy, *np.full((2, EVEN_BANDS), np.nan)]])

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> Self:
        energy, on_first, on_last = rows[..., :-EVEN_BANDS].swapaxes(0, 1)
        return cls(energy, on_first, on_last, rows[:, 0, -EVEN_BANDS:])

    @property
    def columns(self) -> np.ndarray:
        """All energies side by side, as a search numbers them: the bands, and then the mirror-even ones."""
        return np.concatenate([self.energy, self.even_energy], axis=-1)


class Fluxes(NamedTuple):
    """For each group of bands, what a patch of the cell holds."""

    flux: np.ndarray  # the Berry flux
    unresolved: np.ndarray  # the plaquettes that could not be made smooth
    least_gap: np.ndarray  # the least direct gap to the other bands

    def rows(self) -> np.ndarray:
        return np.array(self)

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> Self:
        return cls(*rows.swapaxes(0, 1))


class Harmonics(NamedTuple):
    """The Fourier coefficients of a layer's LDoS in real space, for each of some energies. Rules add them up."""

    values: np.ndarray  # complex; not finite if the interval was too narrow

    def rows(self) -> np.ndarray:
        return np.array([self.values.real.ravel(), self.values.imag.ravel(), np.zeros(self.values.size)])

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> Self:
        return cls(rows[:, 0] + 1j * rows[:, 1])


class Geometries(NamedTuple):
    """The quantum geometry of a group of bands at one q, in Å²."""

    metric: np.ndarray  # (2, 2)
    curvature: np.ndarray

    def rows(self) -> np.ndarray:
        return np.vstack([self.metric, [self.curvature, 0]])

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> Self:
        return cls(rows[:, :2], rows[:, 2, 0])
