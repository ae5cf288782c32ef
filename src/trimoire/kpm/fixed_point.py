"""The CPU kernel in 16-bit fixed point, for seeds that are random signs.

Short rows are bound by the bytes that they gather, and this halves them. It also halves the arithmetic: one instruction
multiplies the two components (a, b) of 16 vectors by a row (p, q) of a block, and adds each pair.

Vectors have 13 bits after the point, and 2X has 14. The rounding of 2X is dithered, so that it shifts no level.
"""

from typing import Any

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.interval import Interval
from trimoire.kpm.lockstep import LOOKAHEAD, SELF_FETCHING, lockstep_rows, place_seeds
from trimoire.kpm.matrix import BlockMatrix, Seeds, moments_from_products, steps_for
from trimoire.kpm.simd import (
    add,
    aligned_zeros,
    gather,
    load,
    load_pairs,
    narrowed,
    pair_products,
    prefetch,
    row_bytes,
    store,
    subtract,
    to_double,
    to_single,
    uint64,
)
from trimoire.kpm.wavefront import visit, visits

VECTORS = 16  # at once
_VECTOR_BITS, _MATRIX_BITS = 13, 14
_ROW, _SUMS, _ONE = (0,) * (2 * VECTORS), (0,) * VECTORS, (0,)
# A state outside the interval grows until its entries wrap round, so the moments alone would stay bounded.
_ESCAPED = 3 << _VECTOR_BITS
_BLOCKS_AHEAD = 256
_AS_IT_IS = Interval(0, 2)  # on this, 2X is the matrix itself


def fixed_point_moments(matrix: BlockMatrix, seeds: Seeds, interval: Interval, order: int) -> np.ndarray:
    """For seeds with entries up to 1, split by the part of the row."""
    size = 4 if row_bytes()[-1] == 256 else 1  # without AVX-512, one row fills the registers
    rows = lockstep_rows(_rounded(matrix, interval), _AS_IT_IS, size, VECTORS, is_crossed=False)
    constants = np.tile(np.array([1, 0, 2**_MATRIX_BITS // 2, 0], np.int16), size)
    products, whole = np.zeros((steps_for(order), matrix.parts, 2)), seeds.vectors * 2**_VECTOR_BITS
    np.rint(whole.data, out=whole.data)
    for first in range(0, seeds.count, VECTORS):
        x, y = (aligned_zeros(rows.bundle_count * size * len(_ROW), np.dtype(np.int16)) for _ in range(2))
        place_seeds(rows, whole, range(first, first + VECTORS), x)
        sums = aligned_zeros(products.size * VECTORS, np.dtype(float))
        widths = (0,) * size, _ROW * size
        _recurrence(
            rows.offset,
            rows.blocks,
            *rows.bundles,
            constants,
            np.zeros(2, np.float32),
            x,
            y,
            sums,
            matrix.parts,
            *widths,
        )
        if max(x.max(), y.max(), -int(x.min()), -int(y.min())) > _ESCAPED:
            return np.full((matrix.parts, order), np.inf)
        products += sums.reshape(*products.shape, VECTORS).sum(axis=-1) / 4**_VECTOR_BITS
    products[0, :, 1] /= 2
    return moments_from_products(products, order)


def _rounded(matrix: BlockMatrix, interval: Interval) -> BlockMatrix:
    """2X in whole numbers."""
    scale = 2**_MATRIX_BITS * 2 / interval.half_width
    column, blocks = np.empty_like(matrix.column), np.empty(matrix.blocks.shape, np.int16)
    source = matrix.row_start, matrix.column, matrix.blocks.ravel()
    start = _round_blocks(*source, scale, scale * interval.centre, column, blocks.ravel())
    return BlockMatrix(start, column[: start[-1]], blocks[: start[-1]], matrix.row_part, matrix.parts)


@compiled
def _round_blocks(
    row_start: np.ndarray,
    column: np.ndarray,
    source: np.ndarray,
    scale: float,
    shift: float,
    new_column: np.ndarray,
    blocks: np.ndarray,
) -> np.ndarray:
    """Blocks off the diagonal that round to zero are left out. Returns where the rows then start."""
    new_start, at = np.zeros_like(row_start), 0
    for row in range(len(row_start) - 1):
        for block in range(row_start[row], row_start[row + 1]):
            new_column[uint64(at)] = other = column[uint64(block)]
            dither, is_kept = ((row + other) * 40503 & 65535) / 65536, other == row  # the same for a block's mirror
            for entry in range(4):
                value = source[uint64(4 * block + entry)] * scale - shift * ((other == row) & (entry % 3 == 0))
                blocks[uint64(4 * at + entry)] = whole = min(max(int(np.floor(value + dither)), -32767), 32767)
                is_kept |= whole != 0
            at += is_kept
        new_start[row + 1] = at
    return new_start


@compiled
def _recurrence(
    offset: np.ndarray,
    blocks: np.ndarray,
    bundle_start: np.ndarray,
    run_start: np.ndarray,
    run_part: np.ndarray,
    band_start: np.ndarray,
    depth: int,
    constants: np.ndarray,
    zeros: np.ndarray,
    even: np.ndarray,
    odd: np.ndarray,
    sums: np.ndarray,
    parts: int,
    rows: Any,
    width: Any,
) -> None:
    half = pair_products(load_pairs(constants, 0, rows, width), load_pairs(constants, 2, rows, width))
    ones = load_pairs(constants, 0, _ONE, _ROW)
    nought = pair_products(subtract(ones, ones), ones)
    steps, lanes = len(sums) // (parts * 2 * VECTORS), len(width)
    for number in range(visits(band_start, depth, steps)):
        step, first_run, end_run = visit(band_start, depth, steps, number)
        x, y = (odd, even) if step & 1 else (even, odd)
        block = bundle_start[run_start[first_run]]
        for run in range(first_run, end_run):
            xx = yx = load_pairs(zeros, 0, _ONE, _SUMS)
            for bundle in range(run_start[run], run_start[run + 1]):
                a = b = half
                end = bundle_start[uint64(bundle + 1)]
                while block < end:
                    prefetch(blocks, 4 * (block + _BLOCKS_AHEAD), _ONE)
                    prefetch(offset, block + _BLOCKS_AHEAD, _ONE)
                    for row in range(len(rows) * (len(rows) < SELF_FETCHING)):
                        prefetch(x, 2 * offset[uint64(block + row + LOOKAHEAD)], _ONE)
                    neighbours = gather(x, offset, block, rows, width)
                    a = add(a, pair_products(neighbours, load_pairs(blocks, 4 * block, rows, width)))
                    b = add(b, pair_products(neighbours, load_pairs(blocks, 4 * block + 2, rows, width)))
                    block += len(rows)
                store(y, bundle * lanes, subtract(narrowed(a, b, _MATRIX_BITS), load(y, bundle * lanes, width)))
                squares = products = nought  # a bundle's sums fit 32 bits, unless its entries have escaped
                for row in range(len(rows)):
                    at = bundle * lanes + row * len(_ROW)
                    new, own = load(y, at, _ROW), load(x, at, _ROW)
                    squares, products = add(squares, pair_products(own, own)), add(products, pair_products(new, own))
                xx, yx = add(xx, to_single(squares)), add(yx, to_single(products))
            at = (step * parts + run_part[run]) * 2 * VECTORS
            store(sums, at, add(load(sums, at, _SUMS), to_double(xx)))
            store(sums, at + VECTORS, add(load(sums, at + VECTORS, _SUMS), to_double(yx)))
        if step == 0:  # v₁ = X·v₀, not 2X·v₀; ties go to the even number
            for index in range(run_start[first_run] * lanes, run_start[end_run] * lanes):
                y[index] = (y[index] + (y[index] >> 1 & 1)) >> 1
