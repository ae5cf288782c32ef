"""From the complex Hamiltonian to the real block matrix that the kernels take.

With U = (1/√2)·[[1, i], [1, −i]] on each site, U†·block·U = R + i·I is real wherever C₂T holds. Where it does not,
each site becomes two rows, for the real and the imaginary part of a vector, and the matrix is [[R, −I], [I, R]].
U mixes only the two orbitals of a site, so a trace over both is unchanged.

A site with one orbital is one row: its complex entry R + i·I is the block [[R, −I], [I, R]].
"""

from collections.abc import Sequence

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.assembly import reachable, symmetric_matrix
from trimoire.kpm.matrix import BlockMatrix
from trimoire.physics.basis import Basis
from trimoire.physics.hamiltonian import all_blocks
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks, Term

Tile = tuple[int, int, int, int]  # lattice points along the smaller twist's two indices, and then the larger's
TILES: Tile = 2, 4, 4, 4
LINES: Tile = 1, 4096, 4096, 4096  # for short rows, whose neighbours are all in the next lines
_ROUNDING = 1e-13  # eV


def real_operator(
    terms: Sequence[Term], system: System, basis: Basis, dtype: type, seed_sites: np.ndarray, tile: Tile = TILES
) -> tuple[BlockMatrix, np.ndarray]:
    """The matrix on the sites that the seeds can reach, and the row of each seed site."""
    triangle, imaginary = real_and_imaginary(terms, basis, dtype)
    sites = np.flatnonzero(reachable(triangle.row, triangle.column, len(basis), seed_sites))
    sites = sites[_neighbourly_order(system, basis, sites, triangle, tile)]
    row_of_site = np.full(len(basis), -1, np.int32)
    row_of_site[sites] = np.arange(len(sites))
    row_part = basis.layer[sites].astype(np.int8)
    if not len(imaginary.row):
        return symmetric_matrix(*triangle, row_of_site, row_part), row_of_site[seed_sites]
    both_rows = np.where(row_of_site[:, None] < 0, -1, 2 * row_of_site[:, None] + np.arange(2, dtype=np.int32)).ravel()
    matrix = symmetric_matrix(*_complex_as_real(triangle, imaginary), both_rows, np.repeat(row_part, 2))
    return matrix, 2 * row_of_site[seed_sites]


def real_and_imaginary(terms: Sequence[Term], basis: Basis, dtype: type) -> tuple[Blocks, Blocks]:
    """One triangle of R and of I. Blocks of I that are only rounding are left out."""
    none = Blocks(np.empty(0, np.int32), np.empty(0, np.int32), np.empty((0, 2, 2), dtype))
    real, imaginary = [none], [none]
    for row, column, values in all_blocks(terms, basis):
        if values.shape[1] == 1:
            real.append(Blocks(row, column, (values.real * np.eye(2) + values.imag * [[0, -1], [1, 0]]).astype(dtype)))
            continue
        rotated: np.ndarray = np.empty((2, len(row), 2, 2), dtype)
        is_complex = np.empty(len(row), np.bool_)
        _rotate(np.ascontiguousarray(values), rotated, is_complex)
        real.append(Blocks(row, column, rotated[0]))
        if is_complex.any():
            imaginary.append(Blocks(row[is_complex], column[is_complex], rotated[1, is_complex]))
    return _joined(real), _joined(imaginary)


@compiled
def _rotate(blocks: np.ndarray, rotated: np.ndarray, is_complex: np.ndarray) -> None:
    for i in range(len(blocks)):
        a, b, c, d = blocks[i, 0, 0], blocks[i, 0, 1], blocks[i, 1, 0], blocks[i, 1, 1]
        largest = 0.0
        for place, twice in enumerate((a + b + c + d, 1j * (a - b + c - d), 1j * (c + d - a - b), a - b - c + d)):
            rotated[0, i, place // 2, place % 2] = twice.real / 2
            rotated[1, i, place // 2, place % 2] = twice.imag / 2
            largest = max(largest, abs(twice.imag) / 2)
        is_complex[i] = largest > _ROUNDING


def _joined(pieces: list[Blocks]) -> Blocks:
    return Blocks(*map(np.concatenate, zip(*pieces, strict=True)))


def _neighbourly_order(system: System, basis: Basis, sites: np.ndarray, entries: Blocks, tile: Tile) -> np.ndarray:
    """The kept sites form a thin slab along the smaller twist's index. Walk it in strips of tiles that fit the cache.

    Thin strips make thin bands for the wavefront. Within a tile, rows of equal length follow each other, so that a
    bundle of rows needs little padding.
    """
    length = np.bincount(entries.row, minlength=len(basis)) + np.bincount(entries.column, minlength=len(basis))
    g = np.pad(basis.g, ((0, 0), (0, 2))) if basis.g.shape[1] == 2 else basis.g
    return np.argsort(_ranks(g, basis.layer, length, sites, system.smaller.outer, tile), kind="stable")


@compiled
def _ranks(
    g: np.ndarray, layer: np.ndarray, length: np.ndarray, sites: np.ndarray, smaller: int, tile: Tile
) -> np.ndarray:
    ranks = np.empty(len(sites), np.int64)
    for i, site in enumerate(sites):
        rank = 0
        for axis in range(4):
            rank = (rank << 12) + (g[site, (smaller if axis < 2 else 2 - smaller) + 1 - axis % 2] + 2048) // tile[axis]
        ranks[i] = (4 * rank + layer[site] << 12) + min(length[site], 4095)
    return ranks


def _complex_as_real(R: Blocks, I: Blocks) -> Blocks:  # noqa: E741
    off = I.row != I.column
    return _joined(
        [
            Blocks(2 * R.row, 2 * R.column, R.values),
            Blocks(2 * R.row + 1, 2 * R.column + 1, R.values),
            Blocks(2 * I.row + 1, 2 * I.column, I.values),
            Blocks(2 * I.row[off], 2 * I.column[off] + 1, -I.values[off]),
        ]
    )
