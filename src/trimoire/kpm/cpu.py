"""The fused CPU kernel: y ← 2X·x − y, ⟨x|x⟩ and ⟨y|x⟩ in one pass over the matrix, for several vectors at once.

A row of x is one SIMD value (a₀, b₀, a₁, b₁, …): both components of every vector. A block [[p, q], [r, s]] then costs
two broadcasts and two multiply-adds, into  straight += (p, s)·x  and  crossed += (r, q)·x,  and the row of the product
is straight + crossed with the pairs of crossed swapped. With few vectors, two or four rows share one SIMD value.
"""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.fixed_point import fixed_point_moments
from trimoire.kpm.interval import Interval
from trimoire.kpm.lockstep import LOOKAHEAD, SELF_FETCHING, lockstep_rows, place_seeds
from trimoire.kpm.matrix import BlockMatrix, Seeds, moments_from_products, steps_for
from trimoire.kpm.simd import (
    add,
    aligned_zeros,
    gather,
    load,
    load_pairs,
    multiply_add,
    prefetch,
    row_bytes,
    store,
    subtract,
    swap_pairs,
    to_double,
    uint64,
)
from trimoire.kpm.wavefront import visit, visits

_FLUSH = 2.0**-30  # added to one sum and taken from the other, it rounds away what would become denormal
# How far ahead the cache is asked for data. The processor's own prefetcher loses the streams among the gathered rows.
_BLOCKS_AHEAD = 128
_BUNDLES_AHEAD = 6  # for y
_ROW_OF_BLOCKS = (0,) * 80  # twenty blocks, which is more than most rows hold
_ONE = (0,)


def cpu_moments(matrix: BlockMatrix, seeds: Seeds, interval: Interval, order: int) -> np.ndarray:
    if matrix.is_coarse and seeds.part is None:
        return fixed_point_moments(matrix, seeds, interval, order)
    dtype = matrix.blocks.dtype
    lanes = row_bytes()[-1] // dtype.itemsize
    constants = np.repeat([0, _FLUSH, -_FLUSH], 2).astype(dtype)
    products = np.zeros((steps_for(order), matrix.parts, 2))
    bundled = lru_cache(maxsize=1)(partial(lockstep_rows, matrix, interval))
    first = 0
    while first < seeds.count:
        count = _vectors_at_once(seeds.count - first, dtype.itemsize)
        size = lanes // (2 * count)
        rows = bundled(size, count, is_crossed=True)
        x, y = (aligned_zeros(rows.bundle_count * lanes, dtype) for _ in range(2))
        place_seeds(rows, seeds.vectors, range(first, first + count), x)
        sums = aligned_zeros(products.size * lanes, np.dtype(float))
        of_run = aligned_zeros(2 * lanes, dtype)
        widths = (0,) * size, (0,) * (2 * count), (0,) * lanes
        _recurrence(rows.offset, rows.blocks, *rows.bundles, constants, x, y, of_run, sums, matrix.parts, *widths)
        with np.errstate(invalid="ignore", over="ignore"):  # a narrow interval is diagnosed from the moments
            by_lane = sums.reshape(*products.shape, size, -1).sum(axis=-2)
            by_lane[0, :, 1] /= 2
            if seeds.part is None:
                products += by_lane.sum(axis=-1)
            else:
                by_vector = by_lane.sum(axis=1)
                for vector, part in enumerate(seeds.part[first : first + count]):
                    products[:, part] += by_vector[..., 2 * vector] + by_vector[..., 2 * vector + 1]
        first += count
    return moments_from_products(products, order)


def _vectors_at_once(left: int, itemsize: int) -> int:
    counts = [size // (2 * itemsize) for size in row_bytes()]
    return next((count for count in counts if count >= left), counts[-1])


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
    even: np.ndarray,
    odd: np.ndarray,
    of_run: np.ndarray,
    sums: np.ndarray,
    parts: int,
    rows: Any,
    row_width: Any,
    width: Any,
) -> None:
    """`of_run` holds sums that do not fit the registers. Spilled onto the unaligned stack, they can cost a third."""
    lanes = len(width)
    steps = len(sums) // (parts * 2 * lanes)
    for number in range(visits(band_start, depth, steps)):
        step, first_run, end_run = visit(band_start, depth, steps, number)
        x, y = (odd, even) if step & 1 else (even, odd)
        for run in range(first_run, end_run):
            for bundle in range(run_start[run], run_start[run + 1]):
                straight = subtract(load_pairs(constants, 2, _ONE, width), load(y, bundle * lanes, width))
                crossed = load_pairs(constants, 4, _ONE, width)
                prefetch(y, (bundle + _BUNDLES_AHEAD) * lanes, width)
                block, end = bundle_start[uint64(bundle)], bundle_start[uint64(bundle + 1)]
                if len(rows) == 1:
                    prefetch(blocks, 4 * (block + _BLOCKS_AHEAD), _ROW_OF_BLOCKS)
                while block < end:
                    if len(rows) > 1:  # a single row asks for its blocks all at once, above
                        prefetch(blocks, 4 * (block + _BLOCKS_AHEAD), _ONE)
                    for row in range(len(rows) * (len(rows) < SELF_FETCHING)):
                        prefetch(x, 2 * offset[uint64(block + row + LOOKAHEAD)], row_width)
                    neighbours = gather(x, offset, block, rows, width)
                    straight = multiply_add(load_pairs(blocks, 4 * block, rows, width), neighbours, straight)
                    crossed = multiply_add(load_pairs(blocks, 4 * block + 2, rows, width), neighbours, crossed)
                    block += len(rows)
                new, old = add(straight, swap_pairs(crossed)), load(x, bundle * lanes, width)
                store(y, bundle * lanes, new)
                store(of_run, 0, multiply_add(old, old, load(of_run, 0, width)))
                store(of_run, lanes, multiply_add(new, old, load(of_run, lanes, width)))
            for first in (0, lanes):
                at = (step * parts + run_part[run]) * 2 * lanes + first
                store(sums, at, add(load(sums, at, width), to_double(load(of_run, first, width))))
                store(of_run, first, load_pairs(constants, 0, _ONE, width))
        if step == 0:  # v₁ = X·v₀, not 2X·v₀
            for index in range(run_start[first_run] * lanes, run_start[end_run] * lanes):
                y[index] /= 2
