"""The matrix as the CPU kernel reads it: bundles of rows that advance in lockstep, one block of each at a time.

With few vectors, one row cannot keep the multiply-add units busy. A bundle's shorter rows are padded with zero blocks,
and empty rows fill a bundle where the part changes.
"""

from typing import NamedTuple

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import BlockMatrix
from trimoire.kpm.simd import uint64
from trimoire.kpm.wavefront import wavefront

LOOKAHEAD = 32  # columns that may be read past the last block
_NEGLIGIBLE = 1e-15  # smaller entries would make denormal products
_RUN = 32  # bundles whose inner products are summed in working precision before they join the double sums


class LockstepRows(NamedTuple):
    position: np.ndarray  # of each of the matrix's rows among the padded rows
    bundle_start: np.ndarray  # (bundles + 1,), in blocks
    offset: np.ndarray  # of each block's row of x, in pairs of numbers
    blocks: np.ndarray  # of 2X, with [[p, q], [r, s]] as p, s, r, q
    run_start: np.ndarray  # the bounds of short runs of bundles that share a part
    run_part: np.ndarray
    band_start: np.ndarray
    depth: int


def lockstep_rows(matrix: BlockMatrix, interval: Interval, size: int, vectors: int) -> LockstepRows:
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(matrix.row_part)) + 1, [matrix.rows]])
    first_bundle = np.concatenate([[0], np.cumsum(-(-np.diff(bounds) // size))])
    bundles = first_bundle[-1]
    if bundles * size * vectors >= 2**32:
        raise OverflowError(f"A matrix of {matrix.rows:,} rows is too large for the CPU kernel.")
    position = np.arange(matrix.rows) + np.repeat(size * first_bundle[:-1] - bounds[:-1], np.diff(bounds))

    length = np.zeros((size, bundles), np.int64)
    length[position % size, position // size] = np.diff(matrix.row_start)
    bundle_start = np.concatenate([[0], size * np.cumsum(length.max(axis=0))])
    offset = np.zeros(bundle_start[-1] + LOOKAHEAD, np.uint32)
    blocks = np.zeros((bundle_start[-1], 4), matrix.blocks.dtype)
    first_block = bundle_start[position // size] + position % size
    interleave(matrix, interval, first_block, size, position * vectors, (0, 3, 2, 1), offset, blocks)

    run_start = np.union1d(first_bundle, np.arange(0, bundles, _RUN))
    first_row = np.searchsorted(position, size * run_start[:-1])
    last_bundle = position[np.maximum.reduceat(matrix.column, matrix.row_start[first_row])] // size
    front = wavefront(
        run_start, last_bundle, offset.nbytes + blocks.nbytes + 4 * matrix.rows * vectors * blocks.itemsize
    )
    return LockstepRows(position, bundle_start, offset, blocks.ravel(), run_start, matrix.row_part[first_row], *front)


def interleave(
    matrix: BlockMatrix,
    interval: Interval,
    first_block: np.ndarray,
    stride: int,
    row_offset: np.ndarray,
    entries: tuple[int, int, int, int],
    offset: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Writes each row's blocks of 2X from its `first_block` on, `stride` apart, with their entries in this order."""
    scale, source = 2 / interval.half_width, matrix.blocks.ravel()
    factors = source.dtype.type(scale), scale * interval.centre
    places = first_block, stride, row_offset, entries
    _interleave(matrix.row_start, matrix.column, source, *factors, *places, offset, blocks.ravel())


@compiled
def _interleave(
    row_start: np.ndarray,
    column: np.ndarray,
    source: np.ndarray,
    scale: float,
    shift: float,
    first_block: np.ndarray,
    stride: int,
    row_offset: np.ndarray,
    entries: tuple[int, int, int, int],
    offset: np.ndarray,
    blocks: np.ndarray,
) -> None:
    for row in range(len(first_block)):
        at = diagonal = first_block[row]
        for block in range(row_start[row], row_start[row + 1]):
            offset[uint64(at)] = row_offset[uint64(column[uint64(block)])]
            for place in range(4):
                value = source[uint64(4 * block + entries[place])] * scale
                blocks[uint64(4 * at + place)] = value * (abs(value) >= _NEGLIGIBLE)
            diagonal = at if column[uint64(block)] == row else diagonal
            at += stride
        for place in range(4):
            if entries[place] % 3 == 0:
                blocks[uint64(4 * diagonal + place)] -= shift
