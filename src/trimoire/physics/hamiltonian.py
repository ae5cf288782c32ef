"""The Hamiltonian at one q, as 2×2 blocks between sites.

A site of outer layer j and a step n have as partner the middle-layer site with m_j + n:

    H[(j, α), (2, β)] = exp(i·(B·n)·(τ_α − τ_β)) · t_αβ(k + B_j·n)
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trimoire.physics.basis import Basis, site_keys
from trimoire.physics.lattice import MIDDLE, OUTER, TAU_B, B, Stack, rotation
from trimoire.physics.models import Model

_SITES_AT_ONCE = 2048  # keeps the temporaries in the cache


@dataclass(frozen=True)
class Couplings:
    """blocks[i] joins the site outer[i] to the site middle[i]. Hermiticity gives the other direction."""

    outer: np.ndarray
    middle: np.ndarray
    blocks: np.ndarray


def onsite_blocks(model: Model, stack: Stack, basis: Basis) -> np.ndarray:
    blocks = np.empty((len(basis), 2, 2), complex)
    for layer in range(3):
        u, mass = stack.potential[layer], stack.mass[layer]
        for sites in _pieces(basis, layer):
            blocks[sites] = model.onsite(basis.k[sites] @ rotation(stack.angles[layer])) + np.diag([u + mass, u - mass])
    return blocks


def couplings(model: Model, stack: Stack, basis: Basis, W: float, drop: float) -> Iterator[Couplings]:
    """The interlayer blocks, a piece at a time. A block whose entries are all below `drop` is left out."""
    keys = site_keys(basis.m[:, 0], basis.m[:, 2])
    first, end = np.searchsorted(basis.layer, [MIDDLE, MIDDLE + 1])
    if first == end:
        return
    middle_keys = keys[first:end]
    steps = model.steps(W, drop)
    phases = np.exp(1j * (steps @ B.T @ TAU_B)[:, None, None] * np.array([[0, -1], [1, 0]]))
    for layer in OUTER:
        key_shifts = site_keys(steps * (layer == 0), steps * (layer == 2))
        momentum_shifts = steps @ stack.reciprocal(layer).T
        for sites in _pieces(basis, layer):
            wanted = keys[sites] + key_shifts[:, None]
            partner = np.minimum(np.searchsorted(middle_keys, wanted), len(middle_keys) - 1)
            found = middle_keys[partner] == wanted
            step, site = np.nonzero(found)
            site += sites.start
            xi = basis.k.take(site, axis=0) + momentum_shifts.take(step, axis=0)
            blocks = model.coupling(xi, stack.angles[layer], stack.angles[MIDDLE])
            size = np.abs(blocks).reshape(-1, 4).T
            largest = np.maximum(np.maximum(size[0], size[1]), np.maximum(size[2], size[3]))
            kept = np.flatnonzero((largest >= drop) & (largest > 0))
            blocks = blocks.take(kept, axis=0) * phases.take(step[kept], axis=0)
            yield Couplings(site[kept], partner[found][kept] + first, blocks)


def sparse_hamiltonian(model: Model, stack: Stack, basis: Basis, W: float, drop: float) -> sparse.csr_array:
    """The complex matrix on the orbitals of every site, connected or not."""

    def matrix(rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> sparse.csr_array:
        i, j = np.broadcast_arrays(2 * rows[:, None, None] + [[0], [1]], 2 * columns[:, None, None] + [0, 1])
        indices = i.ravel().astype(np.int32), j.ravel().astype(np.int32)
        return sparse.csr_array((blocks.ravel(), indices), shape=(2 * len(basis),) * 2)

    sites = np.arange(len(basis))
    H = matrix(sites, sites, onsite_blocks(model, stack, basis))
    if pieces := [(piece.outer, piece.middle, piece.blocks) for piece in couplings(model, stack, basis, W, drop)]:
        between = matrix(*map(np.concatenate, zip(*pieces, strict=True)))
        H = H + between + between.conj().T
    return H


def _pieces(basis: Basis, layer: int) -> Iterator[slice]:
    first, end = np.searchsorted(basis.layer, [layer, layer + 1])
    for start in range(first, end, _SITES_AT_ONCE):
        yield slice(start, min(start + _SITES_AT_ONCE, end))
