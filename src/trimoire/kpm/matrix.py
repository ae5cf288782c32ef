"""What every back end works on: a real symmetric matrix of 2×2 blocks, and seed vectors.

From v₀ = v, v₁ = X·v₀ and v_{n+1} = 2X·v_n − v_{n−1}, with X = (H − c)/h, each product gives two moments:

    μ_{2n} = 2⟨v_n|v_n⟩ − μ₀          μ_{2n+1} = 2⟨v_{n+1}|v_n⟩ − μ₁
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from trimoire.kpm.interval import Interval


@dataclass(frozen=True)
class BlockMatrix:
    """Compressed rows of 2×2 blocks. A row starts with its diagonal block, and the others follow in any order."""

    row_start: np.ndarray  # (rows + 1,) int64
    column: np.ndarray  # (blocks,) int32
    blocks: np.ndarray  # (blocks, 2, 2) float32 or float64: the precision of the recurrence
    row_part: np.ndarray  # (rows,) int8
    parts: int  # moments come split into this many
    is_coarse: bool = False  # whether a back end may round to 16 bits

    @property
    def rows(self) -> int:
        return len(self.row_part)

    def to_scipy(self) -> sparse.csr_array:
        return sparse.bsr_array((self.blocks, self.column, self.row_start), shape=(2 * self.rows,) * 2).tocsr()


@dataclass(frozen=True)
class Seeds:
    """The columns of `vectors` start the recurrence.

    Moments are split by the part of the vector or, where `part` is None, by the part of the row in each inner product.
    """

    vectors: sparse.csc_array  # (2·rows, count)
    part: np.ndarray | None

    @property
    def count(self) -> int:
        return int(self.vectors.shape[1])


class Backend(Protocol):
    def __call__(self, matrix: BlockMatrix, seeds: Seeds, interval: Interval, order: int) -> np.ndarray:
        """The moments (parts, order), summed over the seeds."""


def steps_for(order: int) -> int:
    return (order + 1) // 2


def moments_from_products(products: np.ndarray, order: int) -> np.ndarray:
    """Moments (parts, order) from ⟨v_n|v_n⟩ and ⟨v_{n+1}|v_n⟩, given as (steps, parts, 2)."""
    with np.errstate(invalid="ignore", over="ignore"):  # a narrow interval is diagnosed from the moments
        return (2 * products - products[0]).transpose(1, 0, 2).reshape(products.shape[1], -1)[:, :order]
