"""The truncated basis at one q.

A site (j, m₁, m₃) has m₂ = −m₁ − m₃ and momentum k = q + M₁m₁ + M₃m₃. It is kept when

    |k − K_j| < W     and     |B·m_l| < L for both l ≠ j.
"""

import math
from dataclasses import dataclass

import numpy as np

from trimoire.physics.lattice import (
    MIDDLE,
    OMEGA,
    Stack,
    index_reach,
    inside,
    integer_square,
    lattice_disc,
    squared_length,
)

_CANDIDATES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Basis:
    """Site i holds the orbitals 2i (A) and 2i + 1 (B)."""

    layer: np.ndarray  # (n,)
    m: np.ndarray  # (n, 3, 2): m₁, m₂, m₃
    k: np.ndarray  # (n, 2)

    def __len__(self) -> int:
        return len(self.layer)


def site_keys(m1: np.ndarray, m3: np.ndarray) -> np.ndarray:
    """One integer for each (m₁, m₃). It is linear in m, and one-to-one for components below 2¹⁴."""
    digits = np.int64(1) << np.array([45, 30, 15, 0])
    return m1[..., 0] * digits[0] + m1[..., 1] * digits[1] + m3[..., 0] * digits[2] + m3[..., 1] * digits[3]


def truncated_basis(stack: Stack, q: np.ndarray, W: float, L: float) -> Basis:
    """The kept sites, sorted by layer and then by `site_keys`."""
    per_layer = [_layer_indices(stack, layer, q, W, L) for layer in range(3)]
    m = np.concatenate(per_layer)
    layer = np.repeat(np.arange(3), [len(indices) for indices in per_layer])
    return Basis(layer, m, q + m[:, 0] @ stack.moire(0).T + m[:, 2] @ stack.moire(2).T)


def _layer_indices(stack: Stack, layer: int, q: np.ndarray, W: float, L: float) -> np.ndarray:
    """Walk one outer index over its L disc, and solve for the values of the other that reach the W disc."""
    solved = stack.larger if layer == MIDDLE else layer
    walked = 2 - solved
    walk = lattice_disc(L)
    offset = q - stack.dirac_point(layer) + walk @ stack.moire(walked).T
    W_reach = index_reach(W * math.sqrt(OMEGA / stack.moire_area(solved)))
    if W_reach < index_reach(L):
        centre = np.rint(-offset @ np.linalg.inv(stack.moire(solved)).T).astype(np.int64)
        box = integer_square(math.floor(W_reach + 0.5))
    else:  # At tiny twists the L disc is the smaller one to search.
        centre = np.zeros_like(walk) if layer == MIDDLE else -walk
        box = integer_square(math.ceil(index_reach(L)))
    offset = offset + centre @ stack.moire(solved).T
    shift = box @ stack.moire(solved).T

    found = []
    rows = max(1, _CANDIDATES_AT_ONCE // len(box))
    for start in range(0, len(walk), rows):
        x, y = (offset[start : start + rows, None, axis] + shift[:, axis] for axis in (0, 1))
        which, where = np.nonzero(inside(x * x + y * y, W))
        m = np.empty((len(which), 3, 2), np.int64)
        m[:, walked] = walk[start + which]
        m[:, solved] = centre[start + which] + box[where]
        m[:, MIDDLE] = -m[:, 0] - m[:, 2]
        found.append(m[inside(squared_length(m[:, solved if layer == MIDDLE else MIDDLE]), L)])
    m = np.concatenate(found)
    return m[np.argsort(site_keys(m[:, 0], m[:, 2]))]
