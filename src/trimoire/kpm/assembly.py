"""From one triangle of a symmetric matrix, as a list of blocks in any order, to compressed rows."""

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.matrix import BlockMatrix
from trimoire.kpm.simd import add, load, store, transposed, uint64

_BLOCK = (0,) * 4


@compiled
def reachable(row: np.ndarray, column: np.ndarray, size: int, seeds: np.ndarray) -> np.ndarray:
    """Whether each row is connected to a seed, by merging sets. A set's root is its lowest row."""
    parent = np.arange(size)
    for i in range(len(row)):
        a, b = row[i], column[i]
        while parent[a] != parent[b]:
            if parent[a] < parent[b]:
                a, b = b, a
            above, parent[a] = parent[a], parent[b]
            a = above
    kept = np.zeros(size, np.bool_)
    for site in range(size):
        parent[site] = parent[parent[site]]
    for seed in seeds:
        kept[parent[seed]] = True
    for site in range(size):
        kept[site] = kept[parent[site]]
    return kept


def symmetric_matrix(
    row: np.ndarray, column: np.ndarray, blocks: np.ndarray, renumbered: np.ndarray, row_part: np.ndarray
) -> BlockMatrix:
    """Rows that are renumbered to −1 are left out. Blocks at one place add up, and each row's columns rise."""
    start, entries = _sorted_entries(row, column, renumbered, len(row_part))
    merged_column, merged = np.empty(len(entries), np.int32), np.empty((len(entries), 2, 2), blocks.dtype)
    _fill(start, entries, blocks.ravel(), merged_column, merged.ravel())
    return BlockMatrix(start, merged_column[: start[-1]], merged[: start[-1]], row_part)


@compiled
def _sorted_entries(
    row: np.ndarray, column: np.ndarray, renumbered: np.ndarray, rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """Two counting sorts, by column and then by row.

    An entry has its column in the upper 32 bits, and in the lower ones 2i for block i, or 2i + 1 for its mirror.
    """
    start = np.zeros(rows + 1, np.int64)
    for i in range(len(row)):
        a, b = renumbered[uint64(row[i])], renumbered[uint64(column[i])]
        if a >= 0:
            start[uint64(a + 1)] += 1
            start[uint64(b + 1)] += a != b
    for a in range(rows):
        start[a + 1] += start[a]
    by_column, free = np.empty(start[rows], np.int64), start.copy()
    for i in range(len(row)):
        a, b = renumbered[uint64(row[i])], renumbered[uint64(column[i])]
        if a >= 0:
            _append(by_column, free, b, a << 32 | 2 * i)
            if a != b:
                _append(by_column, free, a, b << 32 | 2 * i + 1)
    by_row, free = np.empty(start[rows], np.int64), start.copy()
    for b in range(rows):
        for at in range(start[b], start[b + 1]):
            entry = by_column[uint64(at)]
            _append(by_row, free, entry >> 32, b << 32 | entry & 0xFFFFFFFF)
    return start, by_row


@compiled
def _append(entries: np.ndarray, free: np.ndarray, bucket: int, entry: int) -> None:
    at = free[uint64(bucket)]
    entries[uint64(at)], free[uint64(bucket)] = entry, at + 1


@compiled
def _fill(start: np.ndarray, entries: np.ndarray, given: np.ndarray, column: np.ndarray, blocks: np.ndarray) -> None:
    """It also moves `start` to where the rows begin once their blocks are merged."""
    first, to = 0, -1
    for row in range(len(start) - 1):
        previous = -1
        for at in range(first, start[row + 1]):
            entry = entries[uint64(at)]
            block = load(given, 2 * (entry & 0xFFFFFFFE), _BLOCK)
            block = transposed(block, entry & 1 == 1)
            if entry >> 32 == previous:
                block = add(block, load(blocks, 4 * to, _BLOCK))
            else:
                to, previous = to + 1, entry >> 32
            column[uint64(to)] = previous
            store(blocks, 4 * to, block)
        first, start[row + 1] = start[row + 1], to + 1
