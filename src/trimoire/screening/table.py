"""Values at nodes, and between them. At a fixed energy the peaks would move and blur, so the density is held fixed.

The potentials of a map lie on a surface, however many layers there are. Nodes are chosen among them, so a table never
fills more than two dimensions.
"""

from typing import NamedTuple

import numpy as np

_VALUES_AT_ONCE = 1_000_000
_SURFACE = 2  # dimensions. A slope across the surface would be fitted to next to nothing, and be wild.
_RANGE = 4  # times the nodes' extent
_DECIMALS = 7  # of a node, in eV, so that the last bits of an iteration cannot rename its tasks


class Points(NamedTuple):
    """Potentials (points, fields), each with the place of its density in a table."""

    potentials: np.ndarray
    density: np.ndarray


def rounded(potentials: np.ndarray) -> np.ndarray:
    return potentials.round(_DECIMALS) + 0.0


def distances(points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """(points, nodes)"""
    squares = (points**2).sum(axis=1)[:, None] + (nodes**2).sum(axis=1) - 2 * points @ nodes.T
    return np.sqrt(squares.clip(0))


def nearest(points: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest node of each point, and how far it is."""
    which = np.concatenate([distances(some, nodes).argmin(axis=1) for some in _pieces(points, len(nodes))])
    return which, np.linalg.norm(points - nodes[which], axis=1)


def further_nodes(points: np.ndarray, nodes: np.ndarray, spacing: float, most: int = 10**9) -> np.ndarray:
    """The points to add to these nodes, farthest first, until none is more than `spacing` from one."""
    distance = nearest(points, nodes)[1] if len(nodes) else 1 + np.linalg.norm(points - points.mean(axis=0), axis=1)
    chosen: list[int] = []
    while len(chosen) < most and distance.max() > spacing:
        chosen.append(int(distance.round(_DECIMALS).argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return rounded(points[chosen])


class Table:
    """The spline Σ c·φ(|u − node|) + a + b·u through values (nodes, densities, quantities).

    φ is Matérn's kernel with a long range, so that it is all but the cubic spline. b lies in the nodes' main plane.
    Along a direction in which the nodes do not differ it is nearly constant.
    """

    def __init__(self, nodes: np.ndarray, values: np.ndarray) -> None:
        self._centre, self._scale = nodes.mean(axis=0), max(float(np.ptp(nodes, axis=0).max()), 1e-3)
        self._nodes = (nodes - self._centre) / self._scale
        self._axes = np.linalg.svd(self._nodes, full_matrices=False)[2][:_SURFACE].T
        top = self._basis(nodes)
        affine = top[:, len(nodes) :].T
        matrix = np.block([[top], [affine, -1e-8 * np.diag([0, *np.ones(self._axes.shape[1])])]])
        wanted = np.vstack([values.reshape(len(nodes), -1), np.zeros((len(affine), values[0].size))])
        coefficients = np.linalg.solve(matrix, wanted).reshape(len(matrix), *values.shape[1:])
        self._coefficients = np.ascontiguousarray(coefficients.swapaxes(0, 1))

    def __call__(self, points: Points) -> np.ndarray:
        """(points, quantities)"""
        pieces = zip(*(_pieces(each, self._coefficients[0].size) for each in points), strict=True)
        return np.concatenate([(self._basis(u)[:, None] @ self._coefficients[at])[:, 0] for u, at in pieces])

    def _basis(self, potentials: np.ndarray) -> np.ndarray:
        u = (potentials - self._centre) / self._scale
        r = distances(u, self._nodes) / _RANGE
        return np.hstack([3 * _RANGE**3 * ((1 + r) * np.exp(-r) - 1), np.ones((len(u), 1)), u @ self._axes])


def _pieces(rows: np.ndarray, values_of_each: int) -> list[np.ndarray]:
    return np.array_split(rows, 1 + len(rows) * values_of_each // _VALUES_AT_ONCE)


def at_other_nodes(known: np.ndarray, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """From values (known nodes, rows, densities, columns) to those at other nodes, at every density."""
    _, rows, densities, columns = values.shape
    table = Table(known, values.swapaxes(1, 2).reshape(len(known), densities, -1))
    found = table(Points(np.repeat(nodes, densities, axis=0), np.tile(np.arange(densities), len(nodes))))
    return found.reshape(len(nodes), densities, rows, columns).swapaxes(1, 2)
