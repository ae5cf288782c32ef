"""Relaxation changes the three nearest hoppings γ within a layer. With the row at k + G and the column at k:

H[(j, A), (j, B)] += −beta·γ·Σ_d i·(e·G)·(e·û_j(g))·exp(iK·d),        e = R(θ_j)·d/|d|
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.graphene import BONDS, GRAPHENE, NEAREST_HOPPING
from trimoire.physics.lattice import rotation
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.terms import Blocks
from trimoire.physics.terms.grading import GradedSites, Grading, least_amplitudes
from trimoire.physics.terms.hops import graded_pairs, pairs


def bond_strains(moved: Displacement, layer: int) -> np.ndarray:
    """The harmonics (g, bonds) of each bond's relative stretch."""
    e = BONDS @ rotation(moved.torus.system.lattice_of(layer).angle).T / np.linalg.norm(BONDS[0])
    return 1j * (moved.torus.G @ e.T) * (moved.u[layer] @ e.T)


class RelaxedBonds:
    """The hoppings' harmonics. Of g and −g only one is listed: its block holds the other's entry, by hermiticity."""

    def __init__(self, moved: Displacement, beta: float, drop: float, grading: Grading | None = None) -> None:
        self._drop, self._grading = drop, grading
        self.hops = []  # of each layer: the harmonics, and their blocks
        torus, half = moved.torus, len(moved.torus.g) // 2
        for layer in range(len(moved.u)):
            entries = -beta * NEAREST_HOPPING * bond_strains(moved, layer) @ np.exp(1j * BONDS @ GRAPHENE.K)
            blocks = np.zeros((half, 2, 2), complex)
            blocks[:, 0, 1], blocks[:, 1, 0] = entries[:half], entries[::-1][:half].conj()
            size = np.abs(blocks).max(axis=(1, 2))
            g = torus.g[:half][kept := (size >= drop) & (size > 0)]
            self.hops.append((g, blocks[kept]))

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        sites = self._grading and GradedSites(self._grading, basis)
        for layer, (g, blocks) in enumerate(self.hops):
            found = pairs(basis, layer, layer, g)
            if sites:
                least = least_amplitudes(np.abs(blocks).max(axis=(1, 2)), self._drop)
                found = graded_pairs(basis, layer, layer, g, sites, least)
            for hop, column, row in found:
                yield Blocks(row, column, blocks.take(hop, axis=0))


relaxed_bonds = lru_cache(maxsize=256)(RelaxedBonds)
