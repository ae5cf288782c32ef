"""The central bands at any places of the cell, from the nearest patch or from a solution at each."""

from typing import NamedTuple

import numpy as np

from trimoire.crystal.bloch import EVEN_RANKS, layer_weights, states_at
from trimoire.crystal.cell import Anchor, Cell, by_patch, momentum_at
from trimoire.crystal.patch import Focus, Patch, patch_at
from trimoire.matrices.problem import Problem
from trimoire.physics.material import Material

NO_BAND = 1e3  # eV: it stands for the neighbour that the top band of a valence band lacks


class BandValues(NamedTuple):
    """The `count` central bands with one more on either side, at some places. What does not exist is NaN."""

    energy: np.ndarray  # (places, count + 2), rising
    even_energy: np.ndarray  # (places, 4): the central ones among the states that are even under a mirror
    even_below: np.ndarray  # (places, count + 2): the rank among those of the last one up to each band
    weight: np.ndarray  # (places, layers, count + 2), where it was asked for

    @property
    def columns(self) -> np.ndarray:
        """All energies side by side, as a search numbers them: the bands, and then the mirror-even ones."""
        return np.concatenate([self.energy, self.even_energy], axis=-1)

    @classmethod
    def joined(cls, parts: list["BandValues"], order: np.ndarray | None = None) -> "BandValues":
        """The parts end to end. If they are of places that were sorted by `order`, that is undone."""
        arrays = [np.concatenate(of_parts) for of_parts in zip(*parts, strict=True)]
        return cls(*(arrays if order is None else [array[np.argsort(order)] for array in arrays]))


def ranks_with_neighbours(material: Material, count: int) -> range:
    below = round(material.filled * count)
    return range(-below - 1, count - below + 1)


def patch_of(problem: Problem, cell: Cell, anchor: Anchor, focus: Focus) -> Patch:
    q = momentum_at(problem.system, np.array(anchor) / cell.anchors_on_a_side)
    return patch_at(problem, q, cell.patch_radius(problem.system), focus)


class CentralBands:
    """The `count` central bands of a problem. Each place is solved whole if `reach` is zero."""

    def __init__(self, problem: Problem, count: int, patches: int, reach: float) -> None:
        self.problem, self.cell, self._system = problem, Cell.of(problem.system, patches), problem.system
        self.ranks = ranks_with_neighbours(problem.system.material, count)
        self._focus = Focus(reach, ranks=self.ranks)

    def patch(self, anchor: Anchor) -> Patch:
        return patch_of(self.problem, self.cell, anchor, self._focus)

    def at(self, places: np.ndarray, with_weights: bool = False) -> BandValues:
        if not self._focus.reach:
            return BandValues.joined([self._whole(place) for place in places])
        images = self.cell.images(places)[0]
        order, patches = by_patch(self.cell, images)
        parts = [self._near(anchor, images[order[span]], with_weights) for anchor, span in patches.items()]
        return BandValues.joined(parts, order)

    def _whole(self, place: np.ndarray) -> BandValues:
        found = states_at(self.problem, momentum_at(self._system, place), self.ranks)
        values = found.energy[None], found.is_even[None], layer_weights(self._system, found)[None]
        return self._central(*values, found.first_rank, found.first_even_rank)

    def _near(self, anchor: Anchor, places: np.ndarray, with_weights: bool) -> BandValues:
        patch, q = self.patch(anchor), momentum_at(self._system, places)
        energy, within, is_even = patch.solve(q, with_vectors=with_weights)
        weight = patch.weights(q, None, within) if with_weights else np.empty((len(q), 0, energy.shape[1]))
        return self._central(
            energy, is_even, weight[:, : len(self._system.layers)], patch.first_rank, patch.first_even_rank
        )

    def _central(
        self, energy: np.ndarray, is_even: np.ndarray, weight: np.ndarray, first_rank: int, first_even_rank: int
    ) -> BandValues:
        central = _of_ranks(energy, self.ranks, first_rank)
        if self._system.material.counts_holes:
            central[:, -1] = NO_BAND
        even = np.full((len(energy), len(EVEN_RANKS)), np.nan)
        if self._system.symmetries.mirror:
            even = _of_ranks(energy[is_even].reshape(len(energy), -1), EVEN_RANKS, first_even_rank)
        even_below = _of_ranks(first_even_rank + np.cumsum(is_even, axis=1), self.ranks, first_rank)
        return BandValues(central, even, even_below, _of_ranks(weight, self.ranks, first_rank))


def _of_ranks(values: np.ndarray, ranks: range, first_rank: int) -> np.ndarray:
    places = np.array(ranks) - first_rank
    exists = (places >= 0) & (places < values.shape[-1])
    found = np.full((*values.shape[:-1], len(ranks)), np.nan)
    found[..., exists] = values[..., places[exists]]
    return found
