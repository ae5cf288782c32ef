"""A smaller matrix with a narrower spectrum and the same states near an energy c.

Rows whose own levels lie far from c, the outer ones Q, matter only as virtual states. With A = H − c, a state near c
has ψ_Q ≈ X·ψ_P on them, where X = −A_QQ⁻¹·A_QP. So the inner rows P are dressed with them:

    T = [1; X]·S^(−1/2),    S = 1 + XᵀX,        H′ = c + Tᵀ·A·T,        seeds′ = Tᵀ·seeds

Unlike a Schur complement, this keeps the slope in energy. X takes two Jacobi steps. S is scaled to a unit diagonal,
and its root is taken to first order in the rest.
"""

import numpy as np
from scipy import sparse

from trimoire.compiled import compiled
from trimoire.kpm.assembly import symmetric_matrix
from trimoire.kpm.block_product import Sparse, block_size, product, transpose
from trimoire.kpm.matrix import BlockMatrix, Seeds

# These enter every stored task that is folded, so they must not change.
_PRUNE, _MOST_PRUNE = 25, 0.01  # the least block of T: for each eV of `drop`, and at most
_CORE, _FALL = 0.4, 2.0  # beyond this share of the fold's energy, a row's blocks must be larger to be kept


def folded(matrix: BlockMatrix, seeds: Seeds, centre: float, energy: float, drop: float) -> tuple[BlockMatrix, Seeds]:
    """The inner rows are those whose own levels come within `energy` of `centre`. Blocks under `drop` are left out."""
    values = matrix.blocks.ravel()
    distance, (start, column, step) = _jacobi(matrix.row_start, matrix.column, values, centre, energy)
    inner, size = distance < energy, matrix.rows
    count, unit = int(inner.sum()), np.array([1, 0, 0, 1], values.dtype)
    T = Sparse(np.append(0, np.cumsum(inner)), np.arange(count, dtype=np.int32), np.tile(unit, count), count)
    prune = min(_PRUNE * drop, _MOST_PRUNE)
    for _ in range(2):
        T = product(Sparse(start, column, step, size), T, prune)
    _normalise(T.column, T.values, count)
    root = product(transpose(T), T, 2 * prune)
    root.values[:] *= -0.5
    root.values.reshape(-1, 4)[root.row == root.column] += 1.5 * unit
    T = product(T, root, prune)

    dressing, importance = transpose(T), np.exp(_FALL * np.maximum(0, distance[inner] / energy - _CORE))
    # A row of A·T is multiplied by that row of T next. Where that is small, it may be rough.
    weight = _row_weights(T.start, T.column, T.values, importance)
    A = Sparse(matrix.row_start, matrix.column, values, size)
    half = product(dressing, product(A, T, drop / weight, importance), drop * importance, importance, True)
    places, rows = np.arange(count, dtype=np.int32), half.row
    triangle = [
        (places, places, np.tile(values.dtype.type(centre) * unit, count)),
        (rows, half.column, _symmetrised(rows, half.column, half.values.reshape(-1, 2, 2))),
    ]
    small = symmetric_matrix(triangle, count, places, matrix.row_part[inner], matrix.parts)
    return small, _dressed(T, seeds)


def _dressed(T: Sparse, seeds: Seeds) -> Seeds:
    """Tᵀ·seeds. Nearly every entry is filled."""
    size, given = 2 * T.columns, seeds.vectors
    dense = np.zeros((seeds.count, size), T.values.dtype)
    _dress(T.start, T.column, T.values, given.indptr, given.indices, given.data, dense)
    orbitals = np.tile(np.arange(size, dtype=np.int32), seeds.count)
    starts = size * np.arange(seeds.count + 1, dtype=np.int32)
    return Seeds(sparse.csc_array((dense.ravel(), orbitals, starts), shape=dense.T.shape), seeds.part)


@compiled
def _symmetrised(rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    for i in range(len(rows)):
        if rows[i] == columns[i]:
            blocks[i, 0, 1] = blocks[i, 1, 0] = (blocks[i, 0, 1] + blocks[i, 1, 0]) / 2
    return blocks


@compiled
def _jacobi(
    start: np.ndarray, column: np.ndarray, values: np.ndarray, centre: float, energy: float
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Takes `centre` off the diagonal, in place. Returns each row's distance from it, and the matrix of a Jacobi step.

    That is −D⁻¹·(A − D) on the outer rows, with the diagonal blocks D, and 1 on the inner ones.
    """
    distance, new_start = np.empty(len(start) - 1), np.zeros_like(start)
    new_column, new, at = np.empty_like(column), np.empty_like(values), 0
    for row in range(len(distance)):
        own = 4 * start[row]
        values[own] -= centre
        values[own + 3] -= centre
        a, b, d = values[own], values[own + 1], values[own + 3]
        distance[row] = abs(abs(a + d) / 2 - np.sqrt((a - d) ** 2 / 4 + b * b))
        if distance[row] < energy:
            new_column[at], new[4 * at], new[4 * at + 1], new[4 * at + 2], new[4 * at + 3] = row, 1, 0, 0, 1
            at += 1
        else:
            scale = -1 / (a * d - b * b)
            for block in range(start[row], start[row + 1]):
                p, q, r, s = values[4 * block], values[4 * block + 1], values[4 * block + 2], values[4 * block + 3]
                new[4 * at], new[4 * at + 1] = scale * (d * p - b * r), scale * (d * q - b * s)
                new[4 * at + 2], new[4 * at + 3] = scale * (a * r - b * p), scale * (a * s - b * q)
                new_column[at] = column[block]
                at += column[block] != row
        new_start[row + 1] = at
    return distance, (new_start, new_column[:at], new[: 4 * at])


@compiled
def _normalise(column: np.ndarray, values: np.ndarray, columns: int) -> None:
    """In place: each column of blocks is scaled so that its two columns of numbers have a mean square norm of 1."""
    squares = np.zeros(columns)
    for i in range(len(values)):
        squares[column[i >> 2]] += values[i] ** 2 / 2
    scale = 1 / np.sqrt(squares)
    for i in range(len(values)):
        values[i] *= scale[column[i >> 2]]


@compiled
def _row_weights(start: np.ndarray, column: np.ndarray, values: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """The largest entry of each row, over its column's `importance`."""
    weight = np.full(len(start) - 1, 1e-9)
    for row in range(len(weight)):
        for block in range(start[row], start[row + 1]):
            weight[row] = max(weight[row], block_size(values, block) / importance[column[block]])
    return weight


@compiled
def _dress(
    start: np.ndarray,
    column: np.ndarray,
    values: np.ndarray,
    seed_start: np.ndarray,
    orbital: np.ndarray,
    entry: np.ndarray,
    dense: np.ndarray,
) -> None:
    """Adds Tᵀ·seeds to `dense`, which has a row for each vector."""
    for vector in range(len(dense)):
        for i in range(seed_start[vector], seed_start[vector + 1]):
            row, which = orbital[i] >> 1, orbital[i] & 1
            for block in range(start[row], start[row + 1]):
                dense[vector, 2 * column[block]] += entry[i] * values[4 * block + 2 * which]
                dense[vector, 2 * column[block] + 1] += entry[i] * values[4 * block + 2 * which + 1]
