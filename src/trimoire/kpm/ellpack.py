"""The matrix as the CUDA kernel reads it: sliced ELLPACK, which `chebyshev.cu` describes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trimoire.kpm.interval import Interval
from trimoire.kpm.lockstep import interleave
from trimoire.kpm.matrix import BlockMatrix

WARPS, TURNS = 8, 4  # in a thread block, and the slices that each takes of a window
_WINDOW = WARPS * TURNS
_SORTED_TOGETHER = 4  # windows: with one, a single long row outlasts all the work of the other warps
# Where the slices of a window go, from the longest down: the first turn's to the warps in order, the others in reverse.
_DEALT = np.concatenate([np.arange(WARPS), np.arange(WARPS, _WINDOW).reshape(-1, WARPS)[:, ::-1].ravel()])


class Sliced(NamedTuple):
    """The arrays that go to the device."""

    slice_start: np.ndarray
    column: np.ndarray
    blocks: np.ndarray  # of 2X
    row_part: np.ndarray

    @property
    def slices(self) -> int:
        return len(self.slice_start) - 1

    def slowest_warp(self) -> float:
        """The work of each window's slowest warp, which the others wait for, over that of the mean one."""
        widths = np.pad(np.diff(self.slice_start), (0, -self.slices % _WINDOW)).reshape(-1, TURNS, WARPS).sum(axis=1)
        return float(widths.max(axis=1).sum() / widths.mean(axis=1).sum())


def sliced_ellpack(matrix: BlockMatrix, interval: Interval, height: int) -> tuple[Sliced, np.ndarray]:
    """The packed matrix, and the place of each row in it. Padding is zero blocks in column 0."""
    rows, length, places = matrix.rows, np.diff(matrix.row_start), np.arange(matrix.rows)
    whole, window = rows - rows % (_WINDOW * height), places // (_WINDOW * height)
    dealt = window[:whole] * _WINDOW + _DEALT[places[:whole] // height % _WINDOW]
    places[:whole] = dealt * height + places[:whole] % height
    position = np.empty(rows, np.int64)
    position[np.argsort((window // _SORTED_TOGETHER << 20) - length, kind="stable")] = places

    lengths, parts = np.zeros((2, rows + -rows % height), np.int64)
    lengths[position], parts[position] = length, matrix.row_part
    slice_start = np.concatenate([[0], np.cumsum(lengths.reshape(-1, height).max(axis=1) * height)])
    column, blocks = np.zeros(slice_start[-1], np.uint32), np.zeros((slice_start[-1], 4), matrix.blocks.dtype)
    first = slice_start[position // height] + position % height
    interleave(matrix, interval, first, height, position, False, column, blocks)
    return Sliced(slice_start, column.view(np.int32), blocks, parts.astype(np.int8)), position


def joined(matrices: Sequence[Sliced]) -> Sliced:
    """One after another. Columns still count from each matrix's own first row."""
    if len(matrices) == 1:
        return matrices[0]
    widths = np.concatenate([[0], *(np.diff(matrix.slice_start) for matrix in matrices)])
    return Sliced(np.cumsum(widths), *(np.concatenate(arrays) for arrays in list(zip(*matrices, strict=True))[1:]))
