"""Values at fixed densities, tabulated over the two ways in which the layers' potentials can differ.

The coordinates are half of u₃ − u₁, and by how much u₂ lies above the mean of those. A bilayer has only the first.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import make_interp_spline

from trimoire.estimate.task_sums import together

_POTENTIALS = {2: np.array([[-1.0, 1]]), 3: np.array([[-1, 0, 1], [-1 / 3, 2 / 3, -1 / 3]])}


def potentials_at(place: np.ndarray) -> np.ndarray:
    return place @ _POTENTIALS[place.shape[-1] + 1]


def place_of(potentials: np.ndarray) -> np.ndarray:
    return potentials @ np.linalg.pinv(_POTENTIALS[potentials.shape[-1]])


def box_about(places: np.ndarray, spare: float) -> np.ndarray:
    """(coordinates, 2): from the least to the most of each, and `spare` beyond, in whole meV."""
    flat = 1000 * places.reshape(-1, places.shape[-1])
    return np.array([np.floor(flat.min(axis=0) - 1000 * spare), np.ceil(flat.max(axis=0) + 1000 * spare)]).T / 1000


@dataclass(frozen=True)
class PotentialTable:
    """A spline through the values at its nodes."""

    nodes: list[np.ndarray]  # along each coordinate
    values: np.ndarray  # (…nodes, densities, quantities)

    @classmethod
    def of(cls, box: np.ndarray, sizes: Sequence[int], at: Callable[[np.ndarray], np.ndarray]) -> "PotentialTable":
        """`at` gives (densities, quantities) for potentials. All nodes ask for their tasks in one round."""
        nodes = [np.linspace(low, high, size) for (low, high), size in zip(box, sizes, strict=False)]
        values = together(*(partial(at, potentials_at(np.array(place))) for place in itertools.product(*nodes)))
        return cls(nodes, np.reshape(values, (*map(len, nodes), *values[0].shape)))

    def __call__(self, places: np.ndarray) -> np.ndarray:
        """From (fields, densities, coordinates) to (fields, densities, quantities)."""
        weights = [
            make_interp_spline(nodes, np.eye(len(nodes)), min(3, len(nodes) - 1))(places[..., axis])
            for axis, nodes in enumerate(self.nodes)
        ]
        return np.einsum("fni,inq->fnq" if len(weights) == 1 else "fni,fnj,ijnq->fnq", *weights, self.values)

    def thinned(self, axis: int) -> "PotentialTable":
        """With every second node along one coordinate."""
        nodes = [along[:: 1 + (index == axis)] for index, along in enumerate(self.nodes)]
        return PotentialTable(nodes, self.values.take(range(0, len(self.nodes[axis]), 2), axis))
