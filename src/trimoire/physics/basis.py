"""The truncated basis at one q.

A site (j, m₁, m₃) has m₂ = −m₁ − m₃ and momentum k = q + M₁m₁ + M₃m₃. It is kept when

    |k − K_j| < W     and     |B·m_l| < L for both l ≠ j.

A periodic stack has the W cut alone.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from trimoire.compiled import compiled
from trimoire.physics.lattice import (
    B_LENGTH,
    MIDDLE,
    OMEGA,
    TIE,
    Stack,
    index_reach,
    inside,
    integer_square,
    lattice_disc,
)
from trimoire.physics.periodic import PeriodicStack


@dataclass(frozen=True)
class Basis:
    """Site i holds the orbitals 2i (A) and 2i + 1 (B)."""

    layer: np.ndarray  # (n,)
    m: np.ndarray  # (n, 3, 2): m₁, m₂, m₃
    k: np.ndarray  # (n, 2)

    def __len__(self) -> int:
        return len(self.layer)

    @cached_property
    def keys(self) -> np.ndarray:
        return site_keys(self.m[:, 0], self.m[:, 2])

    def of_layer(self, layer: int) -> slice:
        return slice(*np.searchsorted(self.layer, [layer, layer + 1]).tolist())


def site_keys(m1: np.ndarray, m3: np.ndarray) -> np.ndarray:
    """One integer for each (m₁, m₃). It is linear in m, and one-to-one for components below 2¹⁴."""
    return ((((m1[..., 0] << 15) + m1[..., 1] << 15) + m3[..., 0]) << 15) + m3[..., 1]


def truncated_basis(stack: Stack, q: np.ndarray, W: float, L: float) -> Basis:
    """The kept sites, sorted by layer and then by `site_keys`."""
    if isinstance(stack, PeriodicStack):
        return _periodic_basis(stack, q, W)
    per_layer = [_layer_indices(stack, layer, q, W, L) for layer in range(3)]
    m = np.concatenate(per_layer)
    layer = np.repeat(np.arange(3), [len(indices) for indices in per_layer])
    steps = np.concatenate([stack.moire(0).T, np.zeros((2, 2)), stack.moire(2).T])
    return Basis(layer, m, q + m.reshape(-1, 6).astype(float) @ steps)


def _periodic_basis(stack: PeriodicStack, q: np.ndarray, W: float) -> Basis:
    cell, inverse, dirac_points, box = _periodic_geometry(stack, W)
    offset = q - dirac_points
    m = np.rint(-offset @ inverse.T).astype(np.int64)[:, None] + box
    kept = inside(((offset[:, None] + m @ cell.T) ** 2).sum(axis=2), W)
    m = m[kept]
    return Basis(np.nonzero(kept)[0], m[:, None] * np.array([[1], [-1], [0]]), q + m @ cell.T)


@lru_cache(maxsize=64)
def _periodic_geometry(stack: PeriodicStack, W: float) -> tuple[np.ndarray, ...]:
    box = integer_square(math.floor(index_reach(W * math.sqrt(OMEGA / stack.cell_area())) + 0.5))
    return stack.cell, np.linalg.inv(stack.cell), np.array([stack.dirac_point(j) for j in range(3)]), box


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

    limits = (W * (1 - TIE)) ** 2, (L * (1 - TIE)) ** 2
    m = _within(walk, centre, box, offset, shift, walked, solved if layer == MIDDLE else MIDDLE, *limits)
    return m.take(np.argsort(site_keys(m[:, 0], m[:, 2]), kind="stable"), axis=0)


@compiled
def _within(
    walk: np.ndarray,
    centre: np.ndarray,
    box: np.ndarray,
    offset: np.ndarray,
    shift: np.ndarray,
    walked: int,
    other: int,
    W_squared: float,
    L_squared: float,
) -> np.ndarray:
    """The indices (n, 3, 2) that are within W, and whose `other` index is within L. It counts, and then it fills."""
    found, last = np.empty((0, 3, 2), np.int64), np.full(len(walk), -1)
    for filling in (False, True):
        count = 0
        for i in range(len(walk)):
            for j in range(last[i] + 1 if filling else len(box)):
                x, y = offset[i, 0] + shift[j, 0], offset[i, 1] + shift[j, 1]
                if x * x + y * y < W_squared:
                    a, b = centre[i, 0] + box[j, 0], centre[i, 1] + box[j, 1]
                    c, d = (a + walk[i, 0], b + walk[i, 1]) if other == MIDDLE else (a, b)
                    if B_LENGTH**2 * (c * c - c * d + d * d) < L_squared:
                        if filling:
                            found[count, walked, 0], found[count, walked, 1] = walk[i, 0], walk[i, 1]
                            found[count, 2 - walked, 0], found[count, 2 - walked, 1] = a, b
                            found[count, MIDDLE, 0], found[count, MIDDLE, 1] = -a - walk[i, 0], -b - walk[i, 1]
                        else:
                            last[i] = j
                        count += 1
        if not filling:
            found = np.empty((count, 3, 2), np.int64)
    return found
