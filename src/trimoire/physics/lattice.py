"""The integers of a hexagonal lattice, whose two basis vectors make an angle of 120°."""

import itertools
import math
from functools import lru_cache

import numpy as np

TIE = 1e-9  # a radius this near a cut-off, relative to it, is on it
THIRD_TURN = np.array([[0, -1], [1, -1]])  # what a turn by 120° does to a pair of integers
NEIGHBOURS = np.array([(1, 0), (1, 1), (0, 1), (-1, 0), (-1, -1), (0, -1)])  # the nearest six, anticlockwise
GRAPHENE_LATTICE_CONSTANT = 1.42 * math.sqrt(3)  # Å
K = np.array([4 * math.pi / (3 * GRAPHENE_LATTICE_CONSTANT), 0.0])  # released manuals import graphene's K from here


def rotation(angle: float) -> np.ndarray:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def inside(squared_radius: np.ndarray, cutoff: float) -> np.ndarray:
    """Whether a radius is below a cut-off. Ties are outside, so that rounding never decides."""
    return squared_radius < (cutoff * (1 - TIE)) ** 2


def squared_norm(m: np.ndarray) -> np.ndarray:
    """The squared length of the lattice vector m, in units of the shortest one."""
    return m[..., 0] ** 2 - m[..., 0] * m[..., 1] + m[..., 1] ** 2


def integer_square(reach: int) -> np.ndarray:
    """Every m ∈ Z² with both components in [−reach, reach]."""
    axis = np.arange(-reach, reach + 1)
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)


@lru_cache(maxsize=32)
def lattice_disc(radius: float) -> np.ndarray:
    """Every m ∈ Z² that is shorter than `radius` shortest vectors. The array is shared, so do not change it."""
    m = integer_square(math.ceil(radius * 2 / math.sqrt(3)))
    return m[inside(squared_norm(m), radius)]


def index_length(g: np.ndarray) -> np.ndarray:
    """The lengths of the pairs of integers in each g, added up."""
    return np.sqrt(squared_norm(g.reshape(len(g), -1, 2))).sum(axis=1)


@lru_cache(maxsize=32)
def harmonic_indices(axes: int, order: int) -> np.ndarray:
    """Every g whose `index_length` is at most `order`, ties included. They are sorted, so that −g is their reverse."""
    square = integer_square(order + order // 4)
    square = square[squared_norm(square) <= order**2]
    g = square[np.array(list(itertools.product(range(len(square)), repeat=axes // 2)))].reshape(-1, axes)
    return g[index_length(g) <= order + TIE]


def turned(g: np.ndarray) -> np.ndarray:
    """The g whose wave vectors are turned by 120°."""
    return (g.reshape(len(g), -1, 2) @ THIRD_TURN.T).reshape(g.shape)
