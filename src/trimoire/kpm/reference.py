"""The moments in plain SciPy and double precision: what the fast back ends are checked against."""

import numpy as np
from scipy import sparse

from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import BlockMatrix, Seeds, moments_from_products, steps_for


def reference_moments(matrix: BlockMatrix, seeds: Seeds, interval: Interval, order: int) -> np.ndarray:
    H = matrix.to_scipy().astype(float)
    X = (H - interval.centre * sparse.eye_array(H.shape[0])) / interval.half_width
    current = seeds.vectors.toarray().astype(float)
    by_row = np.repeat(matrix.row_part, 2)[:, None]
    part = np.broadcast_to(by_row if seeds.part is None else seeds.part, current.shape).ravel()

    products = np.empty((steps_for(order), matrix.parts, 2))
    following = X @ current
    for step in products:
        step[:, 0] = np.bincount(part, (current * current).ravel(), matrix.parts)
        step[:, 1] = np.bincount(part, (following * current).ravel(), matrix.parts)
        current, following = following, 2 * (X @ following) - current
    return moments_from_products(products, order)


def reference_filtered(
    matrix: BlockMatrix, seeds: sparse.csc_array, interval: Interval, series: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    X = (matrix.to_scipy().astype(float) - interval.centre * sparse.eye_array(2 * matrix.rows)) / interval.half_width
    before, now = X @ seeds.toarray(), seeds.toarray()  # T₋₁ is T₁
    sums = np.zeros((len(rows), series.shape[1], seeds.shape[1], 2))
    for coefficients in series:
        sums += np.einsum("e,rcv->revc", coefficients, now.reshape(matrix.rows, 2, -1)[rows])
        before, now = now, 2 * (X @ now) - before
    return sums
