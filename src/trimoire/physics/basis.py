"""The truncated basis at one q.

A site (j, g) has the momentum k = q + G·g, and is kept when |k − K_j| < W. With two independent moirés, g = (m₁, m₃)
and m₂ = −m₁ − m₃, one for each lattice. The site must then also have |B·m_l| < L for both lattices l but its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from trimoire.compiled import compiled
from trimoire.physics.chain import Moire
from trimoire.physics.lattice import TIE, integer_square
from trimoire.physics.system import REFERENCE, System


@dataclass(frozen=True)
class Basis:
    """The sites, sorted by layer and then by `site_keys`. The orbitals of a site follow each other."""

    layer: np.ndarray  # (n,)
    g: np.ndarray  # (n, r)
    k: np.ndarray  # (n, 2)

    def __len__(self) -> int:
        return len(self.layer)

    @cached_property
    def keys(self) -> np.ndarray:
        return site_keys(self.g)

    def of_layer(self, layer: int) -> slice:
        return slice(*np.searchsorted(self.layer, [layer, layer + 1]).tolist())

    def m(self, moire: Moire) -> np.ndarray:
        """The sites' index of one of two independent moirés."""
        return self.g[:, place_in_g(moire) : place_in_g(moire) + 2]


def place_in_g(moire: Moire) -> int:
    """Where the index of a generating moiré starts."""
    return int(np.flatnonzero(moire.lift[:, 0])[0])


def site_keys(g: np.ndarray) -> np.ndarray:
    """One integer for each g. It is linear in g, and one-to-one for components below 2¹⁴."""
    return g @ (1 << 15 * np.arange(3, 3 - g.shape[-1], -1))


def site_table(layer: np.ndarray, g: np.ndarray) -> np.ndarray:
    """The sites as users see them: the layer from 1, and four integers, of which a crystal leaves two at zero."""
    return np.column_stack([layer + 1, np.pad(g, ((0, 0), (0, 4 - g.shape[1])))])


def truncated_basis(system: System, q: np.ndarray, W: float, L: float) -> Basis:
    lattices = [layer.lattice for layer in system.layers]
    of_lattice = {lattice: _indices(system, lattice, q, W, L) for lattice in set(lattices)}
    per_layer = [of_lattice[lattice] for lattice in lattices]
    g = np.concatenate(per_layer)
    layer = np.repeat(np.arange(len(per_layer)), [len(indices) for indices in per_layer])
    return Basis(layer, g, q + g.astype(float) @ system.generators.T)


class _Search(NamedTuple):
    """One pair of g is walked over its L disc, and the other is sought in a box that covers the W disc."""

    sought: int  # its place in g
    cell: np.ndarray  # its generators
    walk: np.ndarray
    walk_k: np.ndarray
    box: np.ndarray
    inverse: np.ndarray | None  # of `cell`, to centre the box; None where the box covers the L disc instead
    L_norm: float  # the L cut on `squared_norm`


@lru_cache(maxsize=64)
def _search(system: System, lattice: int, W: float, L: float) -> _Search:
    if not system.is_crystal:
        sought = place_in_g(system.larger if lattice == REFERENCE else system.moire(lattice, REFERENCE))
        walk, L_steps = system.material.disc(L), L
        walk_k = walk @ system.generators[:, 2 - sought : 4 - sought].T
    else:
        sought, walk, walk_k, L_steps = 0, np.zeros((1, 2), np.int64), np.zeros((1, 2)), math.inf
    L_steps /= system.material.b
    inverse = np.linalg.inv(cell := system.generators[:, sought : sought + 2])
    W_reach, L_reach = W * np.linalg.norm(inverse, axis=1).max(), L_steps * 2 / math.sqrt(3)
    is_centred = W_reach < L_reach  # at tiny twists the L disc is the smaller one to search
    box = integer_square(math.floor(W_reach + 0.5) if is_centred else math.ceil(L_reach))
    return _Search(sought, cell, walk, walk_k, box, inverse if is_centred else None, (L_steps * (1 - TIE)) ** 2)


def _indices(system: System, lattice: int, q: np.ndarray, W: float, L: float) -> np.ndarray:
    sought, cell, walk, walk_k, box, inverse, L_norm = _search(system, lattice, W, L)
    offset, is_twisted = q - system.corners[lattice] + walk_k, lattice != REFERENCE
    if inverse is not None:
        centre = np.rint(-offset @ inverse.T).astype(np.int64)
    else:
        centre = -walk if is_twisted else np.zeros_like(walk)
    limits = (W * (1 - TIE)) ** 2, L_norm
    g = _within(walk, centre, box, offset + centre @ cell.T, box @ cell.T, sought, is_twisted, *limits)
    return g.take(np.argsort(site_keys(g), kind="stable"), axis=0)[:, : system.generators.shape[1]]


@compiled
def _within(
    walk: np.ndarray,
    centre: np.ndarray,
    box: np.ndarray,
    offset: np.ndarray,
    shift: np.ndarray,
    sought: int,
    is_twisted: bool,
    W_squared: float,
    L_norm: float,
) -> np.ndarray:
    """The g (n, 4) within both cuts. L cuts m₂, but on the reference the sought pair. It counts, then fills."""
    found, last = np.empty((0, 4), np.int64), np.full(len(walk), -1)
    for filling in (False, True):
        count = 0
        for i in range(len(walk)):
            for j in range(last[i] + 1 if filling else len(box)):
                x, y = offset[i, 0] + shift[j, 0], offset[i, 1] + shift[j, 1]
                if x * x + y * y < W_squared:
                    a, b = centre[i, 0] + box[j, 0], centre[i, 1] + box[j, 1]
                    c, d = (a + walk[i, 0], b + walk[i, 1]) if is_twisted else (a, b)
                    if c * c - c * d + d * d < L_norm:
                        if filling:
                            found[count, sought], found[count, sought + 1] = a, b
                            found[count, 2 - sought], found[count, 3 - sought] = walk[i, 0], walk[i, 1]
                        else:
                            last[i] = j
                        count += 1
        if not filling:
            found = np.empty((count, 4), np.int64)
    return found
