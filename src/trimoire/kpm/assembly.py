"""From one triangle of a symmetric matrix, as a list of blocks in any order, to compressed rows."""

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.matrix import BlockMatrix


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
    start, source, columns, distinct = _sorted_entries(row, column, renumbered, len(row_part))
    matrix = BlockMatrix(start, np.empty(distinct, np.int32), np.zeros((distinct, 2, 2), blocks.dtype), row_part)
    _fill(start, source, columns, blocks, matrix.column, matrix.blocks)
    return matrix


@compiled
def _sorted_entries(
    row: np.ndarray, column: np.ndarray, renumbered: np.ndarray, rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Two counting sorts, by column and then by row. Entry 2i is block i, and entry 2i + 1 is its mirror."""
    start = np.zeros(rows + 1, np.int64)
    for i in range(len(row)):
        a, b = renumbered[row[i]], renumbered[column[i]]
        if a >= 0:
            start[a + 1] += 1
            start[b + 1] += a != b
    for a in range(rows):
        start[a + 1] += start[a]
    by_column, free = np.empty((start[rows], 2), np.uint32), start.copy()
    for i in range(len(row)):
        a, b = renumbered[row[i]], renumbered[column[i]]
        if a >= 0:
            by_column[free[b], 0], by_column[free[b], 1] = 2 * i, a
            free[b] += 1
            if a != b:
                by_column[free[a], 0], by_column[free[a], 1] = 2 * i + 1, b
                free[a] += 1
    source, columns, free = np.empty(start[rows], np.uint32), np.empty(start[rows], np.int32), start.copy()
    distinct = 0
    for b in range(rows):
        for at in range(start[b], start[b + 1]):
            a = by_column[at, 1]
            distinct += free[a] == start[a] or columns[free[a] - 1] != b
            source[free[a]], columns[free[a]] = by_column[at, 0], b
            free[a] += 1
    return start, source, columns, distinct


@compiled
def _fill(
    start: np.ndarray,
    source: np.ndarray,
    columns: np.ndarray,
    given: np.ndarray,
    column: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """It also moves `start` to where the rows begin once their blocks are merged."""
    first, to = 0, -1
    for row in range(len(start) - 1):
        for at in range(first, start[row + 1]):
            to += at == first or columns[at] != columns[at - 1]
            column[to], i, mirrored = columns[at], source[at] >> 1, np.int64(source[at] & 1)
            blocks[to, 0, 0] += given[i, 0, 0]
            blocks[to, 1, 1] += given[i, 1, 1]
            blocks[to, 0, 1] += given[i, mirrored, 1 - mirrored]
            blocks[to, 1, 0] += given[i, 1 - mirrored, mirrored]
        first, start[row + 1] = start[row + 1], to + 1
