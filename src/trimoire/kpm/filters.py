"""Functions of the matrix applied to vectors: Σ_n c_n·T_n(X)·v, for several series at once."""

from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from trimoire.compiled import compiled
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.matrix import BlockMatrix
from trimoire.kpm.simd import add, aligned_zeros, load, load_pairs, multiply_add, store, subtract, swap_pairs, uint64

_WIDTHS = 8, 16  # vectors at once
_ONE = (0,)
_FLUSH = 2.0**-30  # added and taken away, it rounds off what would become denormal


@lru_cache(maxsize=16)
def delta_series(kernel: Kernel, interval: Interval, energies: tuple[float, ...]) -> np.ndarray:
    """The coefficients (order, energies) of the broadened δ(E − H)."""
    order = kernel.moments_needed(interval)
    pieces = (np.eye(min(256, order - first), order, first) for first in range(0, order, 256))
    return np.vstack([kernel.density(piece, interval, np.array(energies)) for piece in pieces])


@lru_cache(maxsize=16)
def step_series(kernel: Kernel, interval: Interval, energies: tuple[float, ...], less: float) -> np.ndarray:
    """Those of a Gaussian step at each energy, less a constant. It has the kernel's width and number of terms."""
    order, gaussian = kernel.moments_needed(interval), kernel.counting(kernel.width(interval))
    size = max(order, gaussian.moments_needed(interval))
    pieces = (np.eye(min(256, order - first), size, first) for first in range(0, order, 256))
    series = np.vstack([gaussian.count(piece, interval, np.array(energies)) for piece in pieces])
    series[0] -= less
    return series


class Filter(Protocol):
    def __call__(
        self, matrix: BlockMatrix, seeds: sparse.csc_array, interval: Interval, series: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """(rows, series, vectors, 2), on these rows alone.

        It is infinite if the interval misses part of the spectrum.
        """


def cpu_filtered(
    matrix: BlockMatrix, seeds: sparse.csc_array, interval: Interval, series: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    dtype, blocks = matrix.blocks.dtype, matrix.blocks.reshape(-1, 4)[:, [0, 3, 2, 1]]
    blocks[matrix.row_start[:-1], :2] -= interval.centre
    blocks *= 2 / interval.half_width
    structure = matrix.row_start, matrix.column, blocks.ravel(), np.repeat([_FLUSH, -_FLUSH], 2).astype(dtype)
    twice = np.repeat(np.pad(series, ((0, len(series) % 2), (0, 0))).ravel(), 2).astype(dtype)
    order, found = np.argsort(rows), []  # rows are read in order, for the cache's sake
    for first in range(0, seeds.shape[1], _WIDTHS[-1]):
        some = seeds[:, first : first + _WIDTHS[-1]].toarray()
        count, width = some.shape[1], next(width for width in _WIDTHS if some.shape[1] <= width)
        x, y = (aligned_zeros(2 * matrix.rows * width, dtype) for _ in range(2))
        x.reshape(-1, width, 2)[:, :count] = some.reshape(-1, 2, count).swapaxes(1, 2)
        sums = aligned_zeros(2 * len(rows) * series.shape[1] * width, dtype)
        _sum_series(*structure, x, y, rows[order], twice, series.shape[1], sums, (0,) * (2 * width))
        with np.errstate(all="ignore"):
            if not x @ x <= 1.01 * (some**2).sum():
                sums[:] = np.inf
        found.append(sums.reshape(len(rows), -1, width, 2)[np.argsort(order), :, :count])
    return np.concatenate(found, axis=2)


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
    lanes: Any,
) -> None:
    """Rows and blocks are laid out as in `cpu`. The sums take two steps at a time, which halves their traffic."""
    width = len(lanes)
    for step in range(len(series) // (2 * count)):
        for row in range(len(start) - 1):
            straight = subtract(load_pairs(flush, 0, _ONE, lanes), load(y, row * width, lanes))
            crossed = load_pairs(flush, 2, _ONE, lanes)
            for block in range(start[row], start[row + 1]):
                neighbour = load(x, column[uint64(block)] * width, lanes)
                straight = multiply_add(load_pairs(blocks, 4 * block, _ONE, lanes), neighbour, straight)
                crossed = multiply_add(load_pairs(blocks, 4 * block + 2, _ONE, lanes), neighbour, crossed)
            store(y, row * width, add(straight, swap_pairs(crossed)))
        if step == 0:  # v₁ = X·v₀, not 2X·v₀
            y /= 2
        for place in range(0 if step % 2 else len(rows)):
            own, following = load(x, rows[place] * width, lanes), load(y, rows[place] * width, lanes)
            for which in range(count):
                at, coefficient = (place * count + which) * width, 2 * (step * count + which)
                total = multiply_add(load_pairs(series, coefficient, _ONE, lanes), own, load(sums, at, lanes))
                store(
                    sums, at, multiply_add(load_pairs(series, coefficient + 2 * count, _ONE, lanes), following, total)
                )
        x, y = y, x
