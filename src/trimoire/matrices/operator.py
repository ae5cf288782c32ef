"""From the complex Hamiltonian to the real block matrix that the kernels take.

With U = (1/√2)·[[1, i], [1, −i]] on each site, U†·block·U = R + i·I is real wherever C₂T holds. Where it does not,
each site becomes two rows, for the real and the imaginary part of a vector, and the matrix is [[R, −I], [I, R]].
U mixes only the two orbitals of a site, so a trace over both is unchanged.

A site with one orbital is one row: its complex entry R + i·I is the block [[R, −I], [I, R]].
"""

import math
from collections.abc import Sequence

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.assembly import reachable, symmetric_matrix
from trimoire.kpm.matrix import BlockMatrix
from trimoire.physics.basis import Basis, place_in_g
from trimoire.physics.hamiltonian import all_blocks
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks, Term

Tile = tuple[int, int, int, int]  # lattice points along the smaller twist's two indices, and then the larger's
TILES: Tile = 2, 4, 4, 4
THIN_TILES: Tile = 1, 4, 4, 4  # for long hops, which make the bands of the wavefront thick already
LINES: Tile = 1, 4096, 4096, 4096  # for short rows, whose neighbours are all in the next lines
_ROUNDING = 1e-13  # eV


def real_operator(
    terms: Sequence[Term], system: System, basis: Basis, dtype: type, seed_sites: np.ndarray, tile: Tile = TILES
) -> tuple[BlockMatrix, np.ndarray]:
    """The matrix on the sites that the seeds can reach, and the row of each seed site."""
    triangle, imaginary = real_and_imaginary(terms, basis, dtype)
    sites = np.flatnonzero(reachable(triangle, len(basis), seed_sites))
    sites = sites[_neighbourly_order(system, basis, sites, tile)]
    row_of_site = np.full(len(basis), -1, np.int32)
    row_of_site[sites] = np.arange(len(sites))
    row_part, parts = basis.layer[sites].astype(np.int8), len(system.layers)
    if not imaginary:
        return symmetric_matrix(triangle, len(basis), sites, row_part, parts), row_of_site[seed_sites]
    triangle, both = _complex_as_real(triangle, imaginary), (2 * sites[:, None] + np.arange(2)).ravel()
    matrix = symmetric_matrix(triangle, 2 * len(basis), both, np.repeat(row_part, 2), parts)
    return matrix, 2 * row_of_site[seed_sites]


def on_sublattices(vectors: np.ndarray, orbitals: int) -> np.ndarray:
    """Columns on the orbitals A and B, from those of the matrix U†·H·U."""
    if orbitals == 1:
        return vectors.astype(complex)
    first, second = vectors[::2], 1j * vectors[1::2]
    return np.stack([first + second, first - second], axis=1).reshape(vectors.shape) / math.sqrt(2)


def real_and_imaginary(terms: Sequence[Term], basis: Basis, dtype: type) -> tuple[list[Blocks], list[Blocks]]:
    """One triangle of R and of I, in pieces. Blocks of I that are only rounding are left out."""
    real, imaginary = [Blocks(np.empty(0, np.int32), np.empty(0, np.int32), np.empty((0, 2, 2), dtype))], []
    for row, column, values in all_blocks(terms, basis):
        if values.shape[1] == 1:
            real.append(Blocks(row, column, (values.real * np.eye(2) + values.imag * [[0, -1], [1, 0]]).astype(dtype)))
            continue
        R: np.ndarray = np.empty((len(row), 2, 2), dtype)
        I = np.empty_like(R)  # noqa: E741
        if _rotate(np.ascontiguousarray(values).ravel(), R.ravel(), I.ravel()):
            is_complex = np.abs(I).max(axis=(1, 2)) > _ROUNDING
            imaginary.append(Blocks(row[is_complex], column[is_complex], I[is_complex]))
        real.append(Blocks(row.copy(), column.copy(), R))  # the indices may be views of far larger arrays
    return real, imaginary


@compiled
def _rotate(blocks: np.ndarray, R: np.ndarray, I: np.ndarray) -> bool:  # noqa: E741
    """Tells whether I is more than rounding."""
    is_complex = False
    for i in range(len(blocks) // 4):
        a, b, c, d = blocks[4 * i], blocks[4 * i + 1], blocks[4 * i + 2], blocks[4 * i + 3]
        p, q, r, s = (a + d) + (b + c), (a - d) - (b - c), -(a - d) - (b - c), (a + d) - (b + c)
        R[4 * i], R[4 * i + 1], R[4 * i + 2], R[4 * i + 3] = p.real / 2, -q.imag / 2, -r.imag / 2, s.real / 2
        I[4 * i], I[4 * i + 1], I[4 * i + 2], I[4 * i + 3] = p.imag / 2, q.real / 2, r.real / 2, s.imag / 2
        is_complex |= max(abs(p.imag), abs(q.real), abs(r.real), abs(s.imag)) > 2 * _ROUNDING
    return is_complex


def _neighbourly_order(system: System, basis: Basis, sites: np.ndarray, tile: Tile) -> np.ndarray:
    """The kept sites form a thin slab along the smaller twist's index. Walk it in strips of tiles that fit the cache.

    Thin strips make thin bands for the wavefront.
    """
    g = np.pad(basis.g, ((0, 0), (0, 2))) if basis.g.shape[1] == 2 else basis.g
    return np.argsort(_ranks(g, basis.layer, sites, place_in_g(system.smaller), tile), kind="stable")


@compiled
def _ranks(g: np.ndarray, layer: np.ndarray, sites: np.ndarray, smaller: int, tile: Tile) -> np.ndarray:
    ranks = np.empty(len(sites), np.int64)
    for i, site in enumerate(sites):
        rank = 0
        for axis in range(4):
            rank = (rank << 12) + (g[site, (smaller if axis < 2 else 2 - smaller) + 1 - axis % 2] + 2048) // tile[axis]
        ranks[i] = 64 * rank + layer[site]
    return ranks


def _complex_as_real(real: list[Blocks], imaginary: list[Blocks]) -> list[Blocks]:
    pieces = [Blocks(2 * row + half, 2 * column + half, R) for row, column, R in real for half in range(2)]
    for row, column, values in imaginary:
        off = row != column
        pieces += [Blocks(2 * row + 1, 2 * column, values), Blocks(2 * row[off], 2 * column[off] + 1, -values[off])]
    return pieces
