"""The fused CPU kernel: y ← 2X·x − y, ⟨x|x⟩ and ⟨y|x⟩ in one pass over the matrix, for several vectors at once.

A row of x is one SIMD value (a₀, b₀, a₁, b₁, …): both components of every vector. A block [[p, q], [r, s]] then costs
two broadcasts and two multiply-adds, into  straight += (p, s)·x  and  crossed += (r, q)·x,  and the row of the product
is straight + crossed with the pairs of crossed swapped.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding
from numba import njit, uint64

from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import PARTS, BlockMatrix, Seeds, moments_from_products, steps_for
from trimoire.kpm.simd import add, load, load_pair, multiply_add, prefetch, store, subtract, swap_pairs, to_double

_RUN = 32  # rows whose inner products are summed in working precision before they join the double sums
_FLUSH = 2.0**-30  # added to one sum and taken from the other, it rounds away what would become denormal
# How far ahead the cache is asked for data. The processor's own prefetcher loses the streams among the gathered rows.
_AHEAD = 32  # blocks, for the rows of x
_BLOCKS_AHEAD = 128
_ROWS_AHEAD = 6  # for y
_BLOCK_LINES = (0,) * 80  # twenty blocks, which is more than most rows hold


def cpu_moments(matrix: BlockMatrix, seeds: Seeds, interval: Interval, order: int) -> np.ndarray:
    dtype = matrix.blocks.dtype
    blocks = matrix.doubled(interval).reshape(-1, 4).take([0, 3, 2, 1], axis=1).ravel()
    structure = matrix.row_start, np.pad(matrix.column, (0, _AHEAD)), _runs(matrix.row_part), matrix.row_part
    constants = np.repeat([0, _FLUSH, -_FLUSH], 2).astype(dtype)
    products = np.zeros((steps_for(order), PARTS, 2))
    first = 0
    while first < seeds.count:
        count = _vectors_at_once(seeds.count - first, dtype.itemsize)
        batch = seeds.vectors[:, first : first + count].tocoo()
        x, y = (aligned_zeros(2 * matrix.rows * count, dtype) for _ in range(2))
        x.reshape(-1, count, 2)[batch.row // 2, batch.col, batch.row % 2] = batch.data
        sums = aligned_zeros(products.size * 2 * count, np.dtype(float))
        _recurrence(*structure, blocks, constants, x, y, sums, (0,) * (2 * count))
        with np.errstate(invalid="ignore", over="ignore"):  # a narrow interval is diagnosed from the moments
            by_lane = sums.reshape(*products.shape, -1)
            by_lane[0, :, 1] /= 2
            if seeds.part is None:
                products += by_lane.sum(axis=-1)
            else:
                by_vector = by_lane.sum(axis=1)
                for vector, part in enumerate(seeds.part[first : first + count]):
                    products[:, part] += by_vector[..., 2 * vector] + by_vector[..., 2 * vector + 1]
        first += count
    return moments_from_products(products, order)


@cache
def row_bytes() -> tuple[int, ...]:
    """The sizes of a row of x to choose from. Two sums of the widest must fit the registers."""
    return (64, 128, 256) if binding.get_host_cpu_features().get("avx512f") else (32, 64, 128)


def _vectors_at_once(left: int, itemsize: int) -> int:
    counts = [size // (2 * itemsize) for size in row_bytes()]
    return next((count for count in counts if count >= left), counts[-1])


def aligned_zeros(size: int, dtype: np.dtype) -> np.ndarray:
    padded = np.zeros(size + 64, dtype)
    start = -padded.ctypes.data % 64 // dtype.itemsize
    return padded[start : start + size]


def _runs(row_part: np.ndarray) -> np.ndarray:
    """The bounds of short runs of rows that share a part."""
    changes = np.flatnonzero(np.diff(row_part)) + 1
    return np.unique(np.concatenate([changes, np.arange(0, len(row_part), _RUN), [len(row_part)]]))


@njit(cache=True, nogil=True)
def _recurrence(
    row_start: np.ndarray,
    column: np.ndarray,
    run_start: np.ndarray,
    row_part: np.ndarray,
    blocks: np.ndarray,
    constants: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    sums: np.ndarray,
    width: Any,
) -> None:
    lanes = len(width)
    for step in range(len(sums) // (PARTS * 2 * lanes)):
        for run in range(len(run_start) - 1):
            xx = yx = load_pair(constants, 0, width)
            for row in range(run_start[run], run_start[run + 1]):
                straight = subtract(load_pair(constants, 2, width), load(y, row * lanes, width))
                crossed = load_pair(constants, 4, width)
                prefetch(y, (row + _ROWS_AHEAD) * lanes, width)
                prefetch(blocks, 4 * (row_start[uint64(row)] + _BLOCKS_AHEAD), _BLOCK_LINES)
                # Unsigned indices spare Numba's test for negative ones.
                for block in range(row_start[uint64(row)], row_start[uint64(row + 1)]):
                    prefetch(x, column[uint64(block + _AHEAD)] * lanes, width)
                    neighbour = load(x, column[uint64(block)] * lanes, width)
                    straight = multiply_add(load_pair(blocks, 4 * block, width), neighbour, straight)
                    crossed = multiply_add(load_pair(blocks, 4 * block + 2, width), neighbour, crossed)
                new, old = add(straight, swap_pairs(crossed)), load(x, row * lanes, width)
                store(y, row * lanes, new)
                xx, yx = multiply_add(old, old, xx), multiply_add(new, old, yx)
            at = (step * PARTS + row_part[run_start[run]]) * 2 * lanes
            store(sums, at, add(load(sums, at, width), to_double(xx)))
            store(sums, at + lanes, add(load(sums, at + lanes, width), to_double(yx)))
        if step == 0:  # v₁ = X·v₀, not 2X·v₀
            for index in range(len(y)):
                y[index] /= 2
        x, y = y, x
