"""The stochastic rule for the DoS.

q is a scrambled Sobol point on the cell of the larger twist. The vectors have random signs on every orbital of the
sites whose index of the smaller twist has |B·m| < r, and

    DoS = (mean over vectors of ⟨v|δ(E − H_q)|v⟩) · 2·|det M| / (6·Ω·n_r)

Samples take turns among independently scrambled sequences, the replicates. Their scatter gives the error bar.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trimoire.kpm.matrix import Seeds
from trimoire.physics.basis import Basis, site_keys
from trimoire.physics.lattice import MIDDLE, OMEGA, Stack, inside, lattice_disc, squared_length

REPLICATES = 16
MIN_MARGIN = 3.5  # 1/Å; q and K_j shift the W disc by up to |K| each, which the margin's formula leaves out
_BITS = 32


@dataclass(frozen=True)
class RandomSample:
    seed: int
    radius: float
    vectors: int
    index: int

    @property
    def label(self) -> str:
        return f"random {self.seed} {self.radius!r} {self.vectors} {self.index}"

    def momentum(self, stack: Stack) -> np.ndarray:
        position, replicate = divmod(self.index, REPLICATES)
        a, b = sobol_point(_mixed(self.seed, 0, replicate), position)
        # This rhombus and its two C₃ images tile the Wigner–Seitz cell, so it stands for all of it.
        corners = np.array([[2, -1], [1, 1]]) / 3
        return stack.dirac_point(MIDDLE) + stack.moire(stack.larger) @ corners @ [a, b]

    def seed_sites(self, stack: Stack, basis: Basis) -> np.ndarray:
        return np.flatnonzero(inside(squared_length(basis.m[:, stack.smaller]), self.radius))

    def seeds(self, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
        """A site's signs follow from its label alone, so runs at other cut-offs share them and differ little.

        In each pair of vectors the product of a site's two signs is opposite. That cancels the on-site A–B terms, which
        are nearly all of the noise in a count of states, and leaves the others independent.
        """
        keys = site_keys(basis.m[sites, 0], basis.m[sites, 2]).astype(np.uint64)
        bits = _scramble(_scramble(keys + _mixed(self.seed, 1, self.index)) + basis.layer[sites].astype(np.uint64))
        vector = np.arange(self.vectors, dtype=np.uint64)
        first = bits[:, None] >> vector & 1
        second = first ^ (bits[:, None] >> 32 + vector // 2 & 1) ^ vector & 1
        signs = 1 - 2 * np.stack([first, second], axis=1).astype(np.int8).reshape(-1, self.vectors)
        orbitals = (2 * rows[:, None] + [0, 1]).ravel()
        columns = signs.T.ravel(), np.tile(orbitals, self.vectors), np.arange(self.vectors + 1) * len(orbitals)
        return Seeds(sparse.csc_array(columns, shape=(2 * matrix_rows, self.vectors)), None)

    def expected_vectors(self, stack: Stack, W: float, L: float) -> int:
        return self.vectors


def sample_weight(stack: Stack, radius: float, vectors: int) -> float:
    """The factor that makes the moments of one sample an estimate of the DoS."""
    return 2 * stack.moire_area(stack.larger) / (6 * OMEGA * len(lattice_disc(radius)) * vectors)


def sobol_point(key: np.ndarray, position: int) -> np.ndarray:
    """A point of the two-dimensional Sobol sequence, with Owen's nested scrambling.

    Written out because stored samples are named by seed and number: the points must not change with SciPy's version.
    """
    coordinates = np.zeros(2, np.uint64)
    first = second = 1 << _BITS - 1
    while position:
        if position & 1:
            coordinates ^= np.array([first, second], np.uint64)
        position, first, second = position >> 1, first >> 1, second ^ second >> 1
    # Each binary digit is flipped by a coin that depends on the digits before it.
    digit = np.arange(_BITS, dtype=np.uint64)
    before = (coordinates[:, None] | 1 << _BITS) >> digit + 1
    flips = _scramble(_scramble(key + np.arange(2, dtype=np.uint64))[:, None] + before) & 1
    return ((coordinates ^ (flips << digit).sum(axis=1)) + 0.5) / 2**_BITS


def _mixed(*numbers: int) -> np.ndarray:
    state = np.zeros(1, np.uint64)
    for number in numbers:
        state = _scramble(state + np.uint64(number))
    return state


def _scramble(z: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash."""
    z = z + 0x9E3779B97F4A7C15
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9
    z = (z ^ z >> 27) * 0x94D049BB133111EB
    return z ^ z >> 31
