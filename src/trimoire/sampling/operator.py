"""From the complex Hamiltonian to the real block matrix that the kernels take.

With U = (1/√2)·[[1, i], [1, −i]] on each site, U†·block·U = R + i·I is real wherever C₂T holds. Where it does not,
each site becomes two rows, for the real and the imaginary part of a vector, and the matrix is [[R, −I], [I, R]].
U mixes only the two orbitals of a site, so a trace over both is unchanged.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from trimoire.kpm.matrix import BlockMatrix
from trimoire.physics.basis import Basis
from trimoire.physics.hamiltonian import couplings, onsite_blocks
from trimoire.physics.lattice import Stack
from trimoire.physics.models import Model

_U = np.array([[1, 1j], [1, -1j]]) / math.sqrt(2)
_TO_REAL = np.kron(_U.conj(), _U)  # U†·block·U for a flattened block
_ROUNDING = 1e-13  # eV
_TILE = 4  # lattice points along each of the four indices


@dataclass(frozen=True)
class _Entries:
    """One triangle of a real matrix, diagonal blocks included."""

    row: np.ndarray
    column: np.ndarray
    blocks: np.ndarray


def real_operator(
    model: Model, stack: Stack, basis: Basis, W: float, drop: float, dtype: type, seed_sites: np.ndarray
) -> tuple[BlockMatrix, np.ndarray]:
    """The matrix on the sites that the seeds can reach, and the row of each seed site."""
    sites = np.arange(len(basis))
    real, imaginary = [], []
    for entries in _transformed(model, stack, basis, W, drop):
        real.append(_Entries(entries.row, entries.column, entries.blocks.real.astype(dtype)))
        if np.abs(entries.blocks.imag).max(initial=0) > _ROUNDING:
            kept = np.abs(entries.blocks.imag).max(axis=(1, 2)) > _ROUNDING
            imaginary.append(_Entries(entries.row[kept], entries.column[kept], entries.blocks[kept].imag.astype(dtype)))
    triangle = _joined(real)
    del real

    kept_sites = sites[_reachable(triangle, len(basis), seed_sites)]
    kept_sites = kept_sites[_neighbourly_order(stack, basis, kept_sites, triangle)]
    row_of_site = np.full(len(basis), -1, np.int32)
    row_of_site[kept_sites] = np.arange(len(kept_sites))
    triangle, row_part = _renumbered(triangle, row_of_site), basis.layer[kept_sites].astype(np.int8)
    if not imaginary:
        return _symmetric_matrix(triangle, row_part), row_of_site[seed_sites]
    doubled = _complex_as_real(triangle, _renumbered(_joined(imaginary), row_of_site))
    return _symmetric_matrix(doubled, np.repeat(row_part, 2)), 2 * row_of_site[seed_sites]


def _transformed(model: Model, stack: Stack, basis: Basis, W: float, drop: float) -> Iterator[_Entries]:
    def entries(row: np.ndarray, column: np.ndarray, blocks: np.ndarray) -> _Entries:
        return _Entries(
            row.astype(np.int32), column.astype(np.int32), (blocks.reshape(-1, 4) @ _TO_REAL).reshape(-1, 2, 2)
        )

    sites = np.arange(len(basis))
    yield entries(sites, sites, onsite_blocks(model, stack, basis))
    for piece in couplings(model, stack, basis, W, drop):
        yield entries(piece.outer, piece.middle, piece.blocks)


def _joined(pieces: list[_Entries]) -> _Entries:
    return _Entries(*map(np.concatenate, zip(*((p.row, p.column, p.blocks) for p in pieces), strict=True)))


def _reachable(entries: _Entries, sites: int, seed_sites: np.ndarray) -> np.ndarray:
    graph = sparse.csr_array((np.ones(len(entries.row)), (entries.row, entries.column)), shape=(sites, sites))
    component = csgraph.connected_components(graph, directed=False)[1]
    return np.isin(component, component[seed_sites])


def _neighbourly_order(stack: Stack, basis: Basis, sites: np.ndarray, entries: _Entries) -> np.ndarray:
    """The kept sites form a thin slab along the smaller twist's index. Walk it in strips of tiles that fit the cache.

    Within a tile, rows of equal length follow each other, so that a group of rows needs little padding.
    """
    (along, across), depth = (basis.m[sites, layer].T // _TILE for layer in (stack.smaller, stack.larger))
    length = np.bincount(entries.row, minlength=len(basis)) + np.bincount(entries.column, minlength=len(basis))
    return np.lexsort((length[sites], basis.layer[sites], *depth, along, across))


def _renumbered(entries: _Entries, row_of_site: np.ndarray) -> _Entries:
    kept = np.flatnonzero(row_of_site[entries.row] >= 0)
    return _Entries(
        row_of_site[entries.row[kept]], row_of_site[entries.column[kept]], entries.blocks.take(kept, axis=0)
    )


def _complex_as_real(R: _Entries, I: _Entries) -> _Entries:  # noqa: E741
    off = I.row != I.column
    return _joined(
        [
            _Entries(2 * R.row, 2 * R.column, R.blocks),
            _Entries(2 * R.row + 1, 2 * R.column + 1, R.blocks),
            _Entries(2 * I.row + 1, 2 * I.column, I.blocks),
            _Entries(2 * I.row[off], 2 * I.column[off] + 1, -I.blocks[off]),
        ]
    )


def _symmetric_matrix(triangle: _Entries, row_part: np.ndarray) -> BlockMatrix:
    off = np.flatnonzero(triangle.row != triangle.column)
    mirror = _Entries(triangle.column[off], triangle.row[off], triangle.blocks.take(off, axis=0).transpose(0, 2, 1))
    full = _joined([triangle, mirror])
    source = sparse.csr_array((np.arange(len(full.row)), (full.row, full.column)), shape=(len(row_part),) * 2)
    blocks = np.ascontiguousarray(full.blocks.take(source.data, axis=0))
    return BlockMatrix(source.indptr.astype(np.int64), source.indices.astype(np.int32), blocks, row_part)
