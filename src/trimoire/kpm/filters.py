"""Functions of the matrix applied to vectors: Σ_n c_n·T_n(X)·v, for several series at once. It runs on the CPU."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from trimoire.compiled import compiled
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.matrix import BlockMatrix
from trimoire.kpm.simd import add, load, load_pairs, multiply_add, store, subtract, swap_pairs, uint64

VECTORS = 16
_ROW, _ONE = (0,) * (2 * VECTORS), (0,)
_FLUSH = 2.0**-30  # added and taken away, it rounds off what would become denormal


@lru_cache(maxsize=16)
def delta_series(kernel: Kernel, interval: Interval, energies: tuple[float, ...]) -> np.ndarray:
    """The coefficients (order, energies) of the broadened δ(E − H)."""
    order = kernel.moments_needed(interval)
    pieces = (np.eye(min(256, order - first), order, first) for first in range(0, order, 256))
    return np.vstack([kernel.density(piece, interval, np.array(energies)) for piece in pieces])


def filtered(
    matrix: BlockMatrix, seeds: sparse.csc_array, interval: Interval, series: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """(rows, series, VECTORS, 2), on these rows alone. It is infinite if the interval misses part of the spectrum."""
    dtype, blocks = matrix.blocks.dtype, matrix.blocks.reshape(-1, 4)[:, [0, 3, 2, 1]]
    blocks[matrix.row_start[:-1], :2] -= interval.centre
    blocks *= 2 / interval.half_width
    padded = np.pad(seeds.toarray(), ((0, 0), (0, VECTORS - seeds.shape[1])))
    x = np.ascontiguousarray(padded.reshape(-1, 2, VECTORS).swapaxes(1, 2), dtype).ravel()
    sums, start = np.zeros((len(rows), series.shape[1], VECTORS, 2), dtype), float(x @ x)
    twice = np.repeat(series.ravel(), 2).astype(dtype)
    flush = np.repeat([_FLUSH, -_FLUSH], 2).astype(dtype)
    structure = matrix.row_start, matrix.column, blocks.ravel(), flush
    _sum_series(*structure, x, np.zeros_like(x), rows, twice, series.shape[1], sums.ravel())
    with np.errstate(all="ignore"):
        return sums if x @ x <= 1.01 * start else np.full_like(sums, np.inf)


@compiled
def _sum_series(
    start: np.ndarray,
    column: np.ndarray,
    blocks: np.ndarray,
    flush: np.ndarray,
    x: Any,
    y: Any,
    rows: np.ndarray,
    series: np.ndarray,
    count: int,
    sums: np.ndarray,
) -> None:
    """Rows and blocks are laid out as in `cpu`."""
    width = 2 * VECTORS
    for step in range(len(series) // (2 * count)):
        for place in range(len(rows)):
            own = load(x, rows[place] * width, _ROW)
            for which in range(count):
                at, weight = (place * count + which) * width, load_pairs(series, 2 * (step * count + which), _ONE, _ROW)
                store(sums, at, multiply_add(weight, own, load(sums, at, _ROW)))
        for row in range(len(start) - 1):
            straight = subtract(load_pairs(flush, 0, _ONE, _ROW), load(y, row * width, _ROW))
            crossed = load_pairs(flush, 2, _ONE, _ROW)
            for block in range(start[row], start[row + 1]):
                neighbour = load(x, column[uint64(block)] * width, _ROW)
                straight = multiply_add(load_pairs(blocks, 4 * block, _ONE, _ROW), neighbour, straight)
                crossed = multiply_add(load_pairs(blocks, 4 * block + 2, _ONE, _ROW), neighbour, crossed)
            store(y, row * width, add(straight, swap_pairs(crossed)))
        if step == 0:  # v₁ = X·v₀, not 2X·v₀
            y /= 2
        x, y = y, x
