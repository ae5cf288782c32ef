"""Products of sparse matrices of 2×2 blocks whose sizes span many decades. Small terms are never formed."""

from typing import NamedTuple

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.simd import doubled, load, load_pairs, multiply_add, store, transposed, uint64

_BLOCK, _ONE = (0,) * 4, (0,)
_TERM_SHARE = 0.125  # of the least block that is kept: smaller terms of its sum are left out


class Sparse(NamedTuple):
    """Compressed rows of 2×2 blocks, in any order within a row."""

    start: np.ndarray  # (rows + 1,) int64
    column: np.ndarray  # int32
    values: np.ndarray  # four numbers for each block, end to end
    columns: int

    @property
    def row(self) -> np.ndarray:
        """That of each block."""
        return np.repeat(np.arange(len(self.start) - 1, dtype=np.int32), np.diff(self.start))


def product(
    a: Sparse, b: Sparse, least: float | np.ndarray, by_column: np.ndarray | None = None, is_symmetric: bool = False
) -> Sparse:
    """a·b, without the blocks (i, j) whose entries are all below least[i]·by_column[j]. One `least` may serve all rows.

    Of a product that is known to be symmetric, only the lower triangle is kept.
    """
    ranked, room = _ranked(b.start, b.column, b.values), 2 * (len(a.column) + len(b.column)) + b.columns
    by_row = np.full(len(a.start) - 1, least, np.float32)
    limits = by_row, np.full(b.columns, 1 if by_column is None else by_column, np.float32), is_symmetric
    while True:
        start, column, values = np.zeros_like(a.start), np.empty(room, np.int32), np.empty(4 * room, a.values.dtype)
        if _multiply(a.start, a.column, a.values, b.start, *ranked, *limits, start, column, values):
            return Sparse(start, column[: start[-1]], values[: 4 * start[-1]], b.columns)
        room *= 4


def transpose(a: Sparse) -> Sparse:
    start = np.concatenate([[0], np.cumsum(np.bincount(a.column, minlength=a.columns))])
    column, values = _transposed(a.start, a.column, a.values, start)
    return Sparse(start, column, values, len(a.start) - 1)


@compiled
def block_size(values: np.ndarray, block: int) -> float:
    """Its largest entry."""
    at = uint64(4 * block)
    return max(
        max(abs(values[at]), abs(values[at + uint64(1)])), max(abs(values[at + uint64(2)]), abs(values[at + uint64(3)]))
    )


@compiled
def _ranked(start: np.ndarray, column: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's blocks from the largest down, with their sizes rounded up to a power of two: a counting sort."""
    new_column, new_values, bound = np.empty_like(column), np.empty_like(values), np.empty(len(column), np.float32)
    size, free = np.empty(len(column), np.float32), np.empty(17, np.int64)
    for block in range(len(column)):
        size[block] = block_size(values, block)
    rank = np.minimum(np.maximum(127 - (size.view(np.int32) >> 23), 0), 15).astype(np.uint8)
    powers = (2.0 ** (1 - np.arange(16))).astype(np.float32)
    for row in range(len(start) - 1):
        free[:] = 0
        free[0] = start[row]
        for block in range(start[row], start[row + 1]):
            free[uint64(rank[uint64(block)] + 1)] += 1
        for place in range(15):
            free[place + 1] += free[place]
        for block in range(start[row], start[row + 1]):
            place = rank[uint64(block)]
            at = uint64(free[place])
            free[place] += 1
            new_column[at], bound[at] = column[uint64(block)], powers[place]
            store(new_values, 4 * at, load(values, 4 * block, _BLOCK))
    return new_column, new_values, bound


@compiled
def _multiply(
    a_start: np.ndarray,
    a_column: np.ndarray,
    a_values: np.ndarray,
    b_start: np.ndarray,
    b_column: np.ndarray,
    b_values: np.ndarray,
    b_bound: np.ndarray,
    by_row: np.ndarray,
    by_column: np.ndarray,
    is_symmetric: bool,
    start: np.ndarray,
    column: np.ndarray,
    values: np.ndarray,
) -> bool:
    """Gustavson's method: a row is summed in a dense array. Tells whether the result has found room."""
    columns = len(by_column)
    sums, met = np.zeros(4 * columns + 4, values.dtype), np.empty(columns + 1, np.int32)
    zero, seen, kept = load(sums, 4 * columns, _BLOCK), np.full(columns, -1, np.int32), 0
    for row in range(len(a_start) - 1):
        count, own, last = 0, by_row[row], row if is_symmetric else columns
        for block in range(a_start[row], a_start[row + 1]):
            needed, middle = _TERM_SHARE * own / block_size(a_values, block), uint64(a_column[uint64(block)])
            left = load(a_values, 4 * block, _BLOCK)
            first, second, at, end = doubled(left, 0), doubled(left, 1), b_start[middle], b_start[middle + uint64(1)]
            while at < end and b_bound[uint64(at)] >= needed:
                j = b_column[uint64(at)]
                met[uint64(count)] = j
                count += seen[uint64(j)] != row
                seen[uint64(j)] = row
                upper = multiply_add(first, load_pairs(b_values, 4 * at, _ONE, _BLOCK), load(sums, 4 * j, _BLOCK))
                store(sums, 4 * j, multiply_add(second, load_pairs(b_values, 4 * at + 2, _ONE, _BLOCK), upper))
                at += 1
        if kept + count >= len(column):
            return False
        for place in range(count):
            j = met[uint64(place)]
            column[uint64(kept)] = j
            store(values, 4 * kept, load(sums, 4 * j, _BLOCK))
            kept += (j <= last) & (block_size(sums, j) >= own * by_column[uint64(j)])
            store(sums, 4 * j, zero)
        start[row + 1] = kept
    return True


@compiled
def _transposed(
    start: np.ndarray, column: np.ndarray, values: np.ndarray, new_start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    new_column, new_values, free = np.empty_like(column), np.empty_like(values), new_start.copy()
    for row in range(len(start) - 1):
        for block in range(start[row], start[row + 1]):
            at = free[uint64(column[uint64(block)])]
            free[uint64(column[uint64(block)])], new_column[uint64(at)] = at + 1, row
            store(new_values, 4 * at, transposed(load(values, 4 * block, _BLOCK), True))
    return new_column, new_values
