"""The CPU kernel in 16-bit fixed point, for seeds that are random signs.

Short rows are bound by the bytes that they gather, and this halves them. It also halves the arithmetic: one instruction
multiplies the two components (a, b) of 16 vectors by a row (p, q) of a block, and adds each pair.

Vectors have 13 bits after the point, and 2X has 14. The rounding of 2X is dithered, so that it shifts no level.
"""

from typing import Any

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import PARTS, BlockMatrix, Seeds, moments_from_products, steps_for
from trimoire.kpm.simd import (
    add,
    aligned_zeros,
    load,
    load_pairs,
    narrowed,
    pair_products,
    prefetch,
    repeated_pair,
    store,
    subtract,
    to_double,
    to_single,
    uint64,
)
from trimoire.kpm.wavefront import visit, visits, wavefront

VECTORS = 16  # at once
_VECTOR_BITS, _MATRIX_BITS = 13, 14
_ROW, _SUMS, _ONE = (0,) * (2 * VECTORS), (0,) * VECTORS, (0,)
_RUN = 64  # rows whose inner products are summed in single precision
# A state outside the interval grows until its entries wrap round, so the moments alone would stay bounded.
_ESCAPED = 3 << _VECTOR_BITS
_AHEAD = 48  # blocks


def fixed_point_moments(matrix: BlockMatrix, seeds: Seeds, interval: Interval, order: int) -> np.ndarray:
    """For seeds with entries up to 1, split by the part of the row."""
    scale = 2**_MATRIX_BITS * 2 / interval.half_width
    offset, blocks = np.zeros(len(matrix.column) + _AHEAD, np.uint32), np.empty(4 * len(matrix.column), np.int16)
    source = matrix.blocks.reshape(-1, 4)
    row_start = _round_blocks(matrix.row_start, matrix.column, source, scale, scale * interval.centre, offset, blocks)
    bounds = np.union1d(np.flatnonzero(np.diff(matrix.row_part)) + 1, [*range(0, matrix.rows, _RUN), matrix.rows])
    last_column = np.maximum.reduceat(matrix.column, matrix.row_start[bounds[:-1]])
    front = wavefront(bounds, last_column, 12 * row_start[-1] + 4 * len(_ROW) * matrix.rows)
    constants = np.array([1, 0, 2**_MATRIX_BITS // 2, 0], np.int16)
    products, entries = np.zeros((steps_for(order), PARTS, 2)), seeds.vectors.tocoo()
    for first in range(0, seeds.count, VECTORS):
        x, y = (aligned_zeros(matrix.rows * len(_ROW), np.dtype(np.int16)) for _ in range(2))
        ours = (first <= entries.col) & (entries.col < first + VECTORS)
        row, vector = entries.row[ours].astype(np.int64), entries.col[ours] - first
        x[(row >> 1) * len(_ROW) + 2 * vector + (row & 1)] = np.rint(entries.data[ours] * 2**_VECTOR_BITS)
        sums = aligned_zeros(products.size * VECTORS, np.dtype(float))
        structure = row_start, offset, blocks, bounds, matrix.row_part[bounds[:-1]]
        _recurrence(*structure, *front, constants, np.zeros(2, np.float32), x, y, sums)
        if max(x.max(), y.max(), -int(x.min()), -int(y.min())) > _ESCAPED:
            return np.full((PARTS, order), np.inf)
        products += sums.reshape(*products.shape, VECTORS).sum(axis=-1) / 4**_VECTOR_BITS
    products[0, :, 1] /= 2
    return moments_from_products(products, order)


@compiled
def _round_blocks(
    row_start: np.ndarray,
    column: np.ndarray,
    source: np.ndarray,
    scale: float,
    shift: float,
    offset: np.ndarray,
    blocks: np.ndarray,
) -> np.ndarray:
    """Blocks that round to zero are left out. Returns where the rows then start."""
    new_start, at = np.zeros_like(row_start), 0
    for row in range(len(row_start) - 1):
        for block in range(row_start[row], row_start[row + 1]):
            offset[at] = column[block] * VECTORS
            dither = ((row + column[block]) * 40503 & 65535) / 65536  # the same for a block and its mirror
            for entry in range(4):
                value = source[block, entry] * scale - (shift if column[block] == row and entry % 3 == 0 else 0)
                blocks[4 * at + entry] = min(max(np.floor(value + dither), -32767), 32767)
            at += (blocks[4 * at] | blocks[4 * at + 1] | blocks[4 * at + 2] | blocks[4 * at + 3]) != 0
        new_start[row + 1] = at
    return new_start


@compiled
def _recurrence(
    row_start: np.ndarray,
    offset: np.ndarray,
    blocks: np.ndarray,
    run_start: np.ndarray,
    run_part: np.ndarray,
    band_start: np.ndarray,
    depth: int,
    constants: np.ndarray,
    zeros: np.ndarray,
    even: np.ndarray,
    odd: np.ndarray,
    sums: Any,
) -> None:
    half = pair_products(repeated_pair(constants, 0, _ROW), repeated_pair(constants, 2, _ROW))
    steps = len(sums) // (PARTS * 2 * VECTORS)
    for number in range(visits(band_start, depth, steps)):
        step, first_run, end_run = visit(band_start, depth, steps, number)
        x, y = (odd, even) if step & 1 else (even, odd)
        block = row_start[run_start[first_run]]
        for run in range(first_run, end_run):
            xx = yx = load_pairs(zeros, 0, _ONE, _SUMS)
            for row in range(run_start[run], run_start[run + 1]):
                a = b = half
                prefetch(y, (row + 12) * 2 * VECTORS, _ONE)
                prefetch(blocks, 4 * (block + 128), _ONE)
                end = row_start[uint64(row + 1)]
                while block < end:
                    prefetch(x, 2 * offset[uint64(block + _AHEAD)], _ONE)
                    neighbour = load(x, 2 * offset[uint64(block)], _ROW)
                    a = add(a, pair_products(neighbour, repeated_pair(blocks, 4 * block, _ROW)))
                    b = add(b, pair_products(neighbour, repeated_pair(blocks, 4 * block + 2, _ROW)))
                    block += 1
                new = subtract(narrowed(a, b, _MATRIX_BITS), load(y, row * 2 * VECTORS, _ROW))
                own = load(x, row * 2 * VECTORS, _ROW)
                store(y, row * 2 * VECTORS, new)
                xx, yx = add(xx, to_single(pair_products(own, own))), add(yx, to_single(pair_products(new, own)))
            at = (step * PARTS + run_part[run]) * 2 * VECTORS
            store(sums, at, add(load(sums, at, _SUMS), to_double(xx)))
            store(sums, at + VECTORS, add(load(sums, at + VECTORS, _SUMS), to_double(yx)))
        if step == 0:  # v₁ = X·v₀, not 2X·v₀; ties go to the even number
            for index in range(run_start[first_run] * 2 * VECTORS, run_start[end_run] * 2 * VECTORS):
                y[index] = (y[index] + (y[index] >> 1 & 1)) >> 1
