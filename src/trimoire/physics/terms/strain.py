"""Strain changes the three nearest hoppings γ within a layer. With the row at k + G and the column at k:

H[(j, A), (j, B)] += −beta·γ·Σ_d i·(e·G)·(e·û_j(g))·exp(iK·d),        e = R(θ_j)·d/|d|
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from trimoire.physics.basis import Basis, site_keys
from trimoire.physics.lattice import TAU_B, A, K, rotation
from trimoire.physics.models.tight_binding import B_SHELLS
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.terms import Blocks
from trimoire.physics.terms.grading import Grading, least_amplitudes
from trimoire.physics.terms.hops import graded_pairs, pairs

BONDS = TAU_B - np.vstack([[0, 0], A.T])  # from A to B


def bond_strains(moved: Displacement, layer: int) -> np.ndarray:
    """The harmonics (g, bonds) of each bond's relative stretch."""
    e = BONDS @ rotation(moved.torus.stack.angles[layer]).T / np.linalg.norm(TAU_B)
    return 1j * (moved.torus.G @ e.T) * (moved.u[layer] @ e.T)


class Strain:
    """Of g and −g only one is listed: its block holds the other's entry, by hermiticity."""

    def __init__(self, moved: Displacement, beta: float, drop: float, grading: Grading | None = None) -> None:
        self._drop, self._grading = drop, grading
        self.hops = []  # of each layer: the harmonics, their steps in `site_keys`, and their blocks
        torus, half = moved.torus, len(moved.torus.g) // 2
        for layer in range(3):
            entries = -beta * B_SHELLS[0] * bond_strains(moved, layer) @ np.exp(1j * BONDS @ K)
            blocks = np.zeros((half, 2, 2), complex)
            blocks[:, 0, 1], blocks[:, 1, 0] = entries[:half], entries[::-1][:half].conj()
            size = np.abs(blocks).max(axis=(1, 2))
            g = torus.g[:half][kept := (size >= drop) & (size > 0)]
            self.hops.append((g, site_keys(*torus.index_steps(g)), blocks[kept]))

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        for layer, (_, key_shifts, blocks) in enumerate(self.hops):
            found = pairs(basis, layer, layer, key_shifts)
            if self._grading:
                least = least_amplitudes(np.abs(blocks).max(axis=(1, 2)), self._drop)
                found = graded_pairs(basis, layer, layer, key_shifts, self._grading.amplitudes(basis), least)
            for hop, column, row in found:
                yield Blocks(row, column, blocks.take(hop, axis=0))


strain_term = lru_cache(maxsize=256)(Strain)
