"""The matrix as the CUDA kernel reads it: sliced ELLPACK, which `chebyshev.cu` describes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trimoire.kpm.interval import Interval
from trimoire.kpm.lockstep import interleave
from trimoire.kpm.matrix import BlockMatrix


class Sliced(NamedTuple):
    slice_start: np.ndarray
    column: np.ndarray
    blocks: np.ndarray  # of 2X
    row_part: np.ndarray

    @property
    def slices(self) -> int:
        return len(self.slice_start) - 1


def sliced_ellpack(matrix: BlockMatrix, interval: Interval, height: int) -> Sliced:
    """Padding is zero blocks in column 0."""
    padding, row = -matrix.rows % height, np.arange(matrix.rows)
    widths = np.pad(np.diff(matrix.row_start), (0, padding)).reshape(-1, height).max(axis=1)
    slice_start = np.concatenate([[0], np.cumsum(widths * height)]).astype(np.int64)
    column, blocks = np.zeros(slice_start[-1], np.uint32), np.zeros((slice_start[-1], 4), matrix.blocks.dtype)
    interleave(matrix, interval, slice_start[row // height] + row % height, height, row, (0, 1, 2, 3), column, blocks)
    return Sliced(slice_start, column.view(np.int32), blocks, np.pad(matrix.row_part, (0, padding)))


def joined(matrices: Sequence[Sliced]) -> Sliced:
    """One after another. Columns still count from each matrix's own first row."""
    if len(matrices) == 1:
        return matrices[0]
    widths = np.concatenate([[0], *(np.diff(matrix.slice_start) for matrix in matrices)])
    return Sliced(np.cumsum(widths), *(np.concatenate(arrays) for arrays in list(zip(*matrices, strict=True))[1:]))
