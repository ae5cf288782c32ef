"""The matrix as the CPU kernels read it: bundles of rows that advance in lockstep, one block of each at a time.

One row cannot keep the multiply-add units busy, since each sum waits for the one before. A bundle's shorter rows are
padded with zero blocks, and empty rows fill a bundle where the part changes.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimoire.compiled import compiled
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import BlockMatrix
from trimoire.kpm.simd import add, diagonal_first, load, multiply, store, subtract, uint64
from trimoire.kpm.wavefront import wavefront

SELF_FETCHING = 4  # rows: with so many loads under way, asking the cache ahead only costs time
LOOKAHEAD = 32  # columns that may be read past the last block
_FLUSH = 2.0**-27  # added and taken away again, it rounds off the entries that would make denormal products
_BLOCK = (0,) * 4
_RUN = 32  # bundles whose inner products are summed in working precision before they join the double sums
_SORTED_TOGETHER = 256  # rows: more would need less padding, and lose the cache


class Bundles(NamedTuple):
    """The order in which a kernel walks the rows."""

    start: np.ndarray  # (bundles + 1,), in blocks
    run_start: np.ndarray  # the bounds of short runs of bundles that share a part
    run_part: np.ndarray
    band_start: np.ndarray
    depth: int


class LockstepRows(NamedTuple):
    position: np.ndarray  # of each of the matrix's rows among the padded rows
    offset: np.ndarray  # of each block's row of x, in pairs of numbers
    blocks: np.ndarray
    bundles: Bundles

    @property
    def bundle_count(self) -> int:
        return len(self.bundles.start) - 1


def lockstep_rows(matrix: BlockMatrix, interval: Interval, size: int, vectors: int, is_crossed: bool) -> LockstepRows:
    """Bundles of `size` rows of 2X, for this many vectors at once."""
    length = np.diff(matrix.row_start)
    # Within a group, whose rows share a part, the longest come first. So a bundle is as long as its first row.
    group = np.arange(matrix.rows) // _SORTED_TOGETHER * matrix.parts + matrix.row_part
    order, members = np.argsort((group << 24) - length, kind="stable"), np.bincount(group)
    first_row, first_bundle = (np.append(0, np.cumsum(each)) for each in (members, -(-members // size)))
    if first_bundle[-1] * size * vectors >= 2**32:
        raise OverflowError(f"A matrix of {matrix.rows:,} rows is too large for the CPU kernel.")
    places = np.arange(matrix.rows) + np.repeat((size * first_bundle - first_row)[:-1], members)
    position = np.empty_like(places)
    position[order] = places

    start = np.append(0, size * np.cumsum(length[order[places % size == 0]]))
    offset, blocks = np.zeros(start[-1] + LOOKAHEAD, np.uint32), np.zeros((start[-1], 4), matrix.blocks.dtype)
    first_block = start[position // size] + position % size
    interleave(matrix, interval, first_block, size, position * vectors, is_crossed, offset, blocks)

    run_start = np.union1d(first_bundle, np.arange(0, first_bundle[-1], _RUN))
    run_part = matrix.row_part[order[np.searchsorted(places, size * run_start[:-1])]]
    last_bundle = np.maximum.reduceat(offset, start[run_start[:-1]]) // (size * vectors)
    total_bytes = offset.nbytes + blocks.nbytes + 4 * matrix.rows * vectors * blocks.itemsize
    front = wavefront(run_start, last_bundle, total_bytes)
    return LockstepRows(position, offset, blocks.ravel(), Bundles(start, run_start, run_part, *front))


def place_seeds(rows: LockstepRows, seeds: sparse.csc_array, vectors: range, x: np.ndarray) -> None:
    """Writes these vectors into the rows (a₀, b₀, a₁, b₁, …) of x. The range may go beyond the last seed."""
    starts = seeds.indptr[vectors.start : vectors.stop + 1]
    _place(starts, seeds.indices, seeds.data, rows.position, x.reshape(-1, len(vectors), 2))


@compiled
def _place(start: np.ndarray, orbital: np.ndarray, entry: np.ndarray, position: np.ndarray, x: np.ndarray) -> None:
    for vector in range(len(start) - 1):
        for i in range(start[vector], start[vector + 1]):
            x[position[orbital[i] >> 1], vector, orbital[i] & 1] = entry[i]


def interleave(
    matrix: BlockMatrix,
    interval: Interval,
    first_block: np.ndarray,
    stride: int,
    row_offset: np.ndarray,
    is_crossed: bool,
    offset: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Writes each row's blocks of 2X from its `first_block` on, `stride` apart. Crossed, p, q, r, s is p, s, r, q."""
    scale, source = 2 / interval.half_width, matrix.blocks.ravel()
    constants = np.repeat([scale, _FLUSH], 4).astype(source.dtype)
    places = np.argsort(first_block), first_block, stride, row_offset, is_crossed  # so that the writes are in order
    _interleave(matrix.row_start, matrix.column, source, constants, *places, offset, blocks.ravel())
    if interval.centre:
        blocks[first_block[:, None], [0, 1 if is_crossed else 3]] -= np.float64(scale * interval.centre)


@compiled
def _interleave(
    row_start: np.ndarray,
    column: np.ndarray,
    source: np.ndarray,
    constants: np.ndarray,
    rows: np.ndarray,
    first_block: np.ndarray,
    stride: int,
    row_offset: np.ndarray,
    is_crossed: bool,
    offset: np.ndarray,
    blocks: np.ndarray,
) -> None:
    scale, flush = load(constants, 0, _BLOCK), load(constants, 4, _BLOCK)
    for row in rows:
        at = first_block[row]
        for block in range(row_start[row], row_start[row + 1]):
            offset[uint64(at)] = row_offset[uint64(column[uint64(block)])]
            scaled = subtract(add(multiply(load(source, 4 * block, _BLOCK), scale), flush), flush)
            store(blocks, 4 * at, diagonal_first(scaled, is_crossed))
            at += stride
