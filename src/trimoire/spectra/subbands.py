"""The subbands of one valley in a magnetic field, on a grid of Bloch phases, and the curves that they make."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from trimoire import tuning
from trimoire.magnetic.zone import PhaseGrid
from trimoire.physics.lattice import NEIGHBOURS
from trimoire.probes.magnetic import Scanned

REACH = 6  # in σ: further levels add nothing to a curve
_ENERGIES_AT_ONCE = 64


class Subbands(NamedTuple):
    """Neighbouring subbands. A level beyond the window is put on its edge."""

    grid: PhaseGrid
    window: tuple[float, float]
    below: float  # how many lie under them, counted from the zero of density
    energy: np.ndarray  # (points, subbands)
    hall: np.ndarray  # (subbands + 1,): a rough Hall conductance with so many of them filled, in e²/h

    @classmethod
    def joined(cls, grid: PhaseGrid, window: tuple[float, float], patches: Sequence[Scanned]) -> "Subbands":
        """From the levels of each of the grid's patches."""
        own = [cls(grid, window, below.item(), each.astype(float).clip(*window), hall) for below, each, hall in patches]
        first, end = min(each.below for each in own), max(each.end for each in own)
        wider, shares = (
            [each.widened(first, end) for each in own],
            [grid.shares[s].sum() for s in grid.patches.values()],
        )
        hall = np.average([each.hall for each in wider], axis=0, weights=shares)
        return cls(grid, window, first, np.vstack([each.energy for each in wider]), hall)

    @property
    def end(self) -> float:
        return self.below + self.energy.shape[1]

    @property
    def nbytes(self) -> int:
        return self.energy.nbytes

    def widened(self, first: float, end: float) -> "Subbands":
        """The same with further subbands, on the window's edges."""
        more = round(self.below - first), round(end - self.end)
        energy = np.pad(self.energy, [(0, 0), more], constant_values=[(0, 0), self.window])
        return Subbands(self.grid, self.window, first, energy, np.pad(self.hall, more, "edge"))

    def shift_from(self, other: "Subbands") -> float:
        """The most that a level differs from that of another solution on the same grid, in eV."""
        first, end = min(self.below, other.below), max(self.end, other.end)
        own, others = (each.widened(first, end).energy[each.grid.point_of] for each in (self, other))
        return float(np.abs(own - others).max(initial=0))

    def curves(self, energy: np.ndarray, sigma: float) -> np.ndarray:
        """The levels in an eV, and their count from the zero of density, (2, energies). The energies must rise."""
        order = np.argsort(self.energy, axis=None, kind="stable")
        levels, shares = self.energy.ravel()[order], np.repeat(self.grid.shares, self.energy.shape[1])[order]
        under, found = np.append(0, np.cumsum(shares)), np.empty((2, len(energy)))
        for start in range(0, len(energy), _ENERGIES_AT_ONCE):
            some = slice(start, start + _ENERGIES_AT_ONCE)
            first, end = np.searchsorted(levels, [energy[some][0] - REACH * sigma, energy[some][-1] + REACH * sigma])
            x, near = (energy[some, None] - levels[first:end]) / sigma, shares[first:end]
            found[0, some] = (np.exp(-x * x / 2) * near).sum(axis=1) / (sigma * math.sqrt(2 * math.pi))
            found[1, some] = self.below + under[first] + (special.ndtr(x) * near).sum(axis=1)
        return found

    def edges(self) -> np.ndarray:
        """The bottom and the top of each on the grid, and then how far they may go off the grid, (4, subbands)."""
        on_grid = self.energy[self.grid.point_of]
        steps = np.array([np.roll(on_grid, step, (0, 1)) for step in NEIGHBOURS]) - on_grid
        lowest = on_grid - tuning.BETWEEN_PHASES * steps.max(axis=0).clip(0)
        highest = on_grid + tuning.BETWEEN_PHASES * (-steps).max(axis=0).clip(0)
        return np.array([self.energy.min(axis=0), self.energy.max(axis=0), lowest.min((0, 1)), highest.max((0, 1))])
