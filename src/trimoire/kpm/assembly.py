"""From one triangle of a symmetric matrix, as pieces of blocks in any order, to compressed rows."""

from collections.abc import Sequence

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.matrix import BlockMatrix
from trimoire.kpm.simd import add, load, prefetch, store, subtract, transposed, uint64

Triangle = Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]  # rows, columns and blocks; the diagonal comes first
_BLOCK = (0,) * 4
_AHEAD = 24  # blocks


def _row_lengths(triangle: Triangle, size: int) -> np.ndarray:
    """The rows' lengths in the whole matrix, before the blocks at one place are added up."""
    lengths = np.zeros(size, np.int64)
    for row, column, _ in triangle:
        _count(row, column, lengths)
    return lengths


def reachable(triangle: Triangle, size: int, seeds: np.ndarray) -> np.ndarray:
    """Whether each row is connected to a seed, by merging sets. A set's root is its lowest row."""
    parent = np.arange(size, dtype=np.int32)
    for row, column, _ in triangle:
        _unite(row, column, parent)
    while (parent != (above := parent[parent])).any():
        parent = above
    is_seeded = np.zeros(size, bool)
    is_seeded[parent[seeds]] = True
    return is_seeded[parent]


def symmetric_matrix(triangle: Triangle, size: int, kept: np.ndarray, row_part: np.ndarray, parts: int) -> BlockMatrix:
    """The matrix of the rows `kept`, in that order.

    They must not be connected to any other. Blocks at one place add up.
    """
    start = np.append(0, np.cumsum(_row_lengths(triangle, size)[kept]))
    renumbered, free = np.full(size, -1, np.int32), np.zeros(size, np.int64)
    renumbered[kept], free[kept] = np.arange(len(kept)), start[:-1]
    new_column, new = np.empty(start[-1], np.int32), np.empty((start[-1], 2, 2), triangle[0][2].dtype)
    for row, column, blocks in triangle:
        _scatter(row, column, blocks.ravel(), renumbered, free, new_column, new.ravel())
    _merge(start, new_column, new.ravel())
    return BlockMatrix(start, new_column[: start[-1]], new[: start[-1]], row_part, parts)


@compiled
def _count(row: np.ndarray, column: np.ndarray, lengths: np.ndarray) -> None:
    for i in range(len(row)):
        lengths[uint64(row[i])] += 1
        lengths[uint64(column[i])] += row[i] != column[i]


@compiled
def _unite(row: np.ndarray, column: np.ndarray, parent: np.ndarray) -> None:
    for i in range(len(row)):
        a, b = uint64(row[i]), uint64(column[i])
        while parent[a] != parent[b]:
            if parent[a] < parent[b]:
                a, b = b, a
            above, parent[a] = parent[a], parent[b]
            a = uint64(above)


@compiled
def _scatter(
    row: np.ndarray,
    column: np.ndarray,
    given: np.ndarray,
    renumbered: np.ndarray,
    free: np.ndarray,
    new_column: np.ndarray,
    new: np.ndarray,
) -> None:
    for i in range(len(row)):
        later = free[uint64(column[min(i + _AHEAD, len(row) - 1)])]
        prefetch(new, 4 * later + 4, _BLOCK)
        prefetch(new_column, later, _BLOCK)
        a, b = uint64(row[i]), uint64(column[i])
        if renumbered[a] >= 0:
            block, at = load(given, 4 * i, _BLOCK), free[a]
            new_column[uint64(at)], free[a] = renumbered[b], at + 1
            store(new, 4 * at, block)
            prefetch(new, 4 * at + 64, _BLOCK)
            if a != b:
                at = free[b]
                new_column[uint64(at)], free[b] = renumbered[a], at + 1
                store(new, 4 * at, transposed(block, True))


@compiled
def _merge(start: np.ndarray, column: np.ndarray, blocks: np.ndarray) -> None:
    """In place, and without a branch. It also moves `start` to where the rows then begin."""
    latest, first, end = np.full(len(start), -1, np.int64), 0, 0
    for row in range(len(start) - 1):
        for at in range(first, start[row + 1]):
            other, block = column[uint64(at)], load(blocks, 4 * at, _BLOCK)
            is_new = latest[uint64(other)] < start[row]
            latest[uint64(other)] = to = end if is_new else latest[uint64(other)]
            column[uint64(end)] = other
            store(blocks, 4 * end, subtract(block, block))
            store(blocks, 4 * to, add(block, load(blocks, 4 * to, _BLOCK)))
            end += is_new
        first, start[row + 1] = start[row + 1], end
