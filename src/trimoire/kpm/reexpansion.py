"""Moments on one interval from those on a narrower one.

Moments are weights w_k on the Chebyshev nodes E_k of their own interval, so on any other

    μ_n = Σ_k w_k·cos(n·θ_k),        cos θ_k = (E_k − c)/h

Over the narrow interval T_n oscillates only about n·h′/h times, so that many moments are enough.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft, sparse

from trimoire.kpm.interval import Interval

_SPREAD = 12  # grid points on each side of a node, for 1e-11
_VALUES_AT_ONCE = 4_000_000


def enclosing(intervals: Iterable[Interval]) -> Interval:
    intervals = list(intervals)
    lowest, highest = min(i.lowest for i in intervals), max(i.highest for i in intervals)
    union = Interval(round((highest + lowest) / 2, 6), round((highest - lowest) / 2 + 2e-6, 6))
    return next((interval for interval in intervals if interval.holds(lowest, highest)), union)


def order_needed(source: Interval, target: Interval, order: int) -> int:
    """On `source`, for `order` moments on `target`, which holds it."""
    a, b = source.half_width / target.half_width, (source.centre - target.centre) / target.half_width
    rate = (math.sqrt((1 + a) ** 2 - b**2) - math.sqrt(max(0, (1 - a) ** 2 - b**2))) / 2
    return min(order, padded_order(order * rate))


def padded_order(oscillations: float) -> int:
    """The coefficients die away over a range that grows as the cube root."""
    return math.ceil(oscillations + 5 * oscillations ** (1 / 3) + 8)


def reexpanded(moments: np.ndarray, source: Interval, target: Interval, order: int) -> np.ndarray:
    """The sum over the nodes is a non-uniform Fourier transform, done by Gaussian gridding."""
    if source == target:
        return moments[..., :order]
    count = order_needed(source, target, order)
    rows = moments[..., :count].reshape(-1, count)
    nodes = source.centre + source.half_width * np.cos(math.pi * (np.arange(count) + 0.5) / count)
    angle = np.arccos(np.clip((nodes - target.centre) / target.half_width, -1, 1))
    size = fft.next_fast_len(max(4 * order, 4 * _SPREAD), real=True)
    step, tau = 2 * math.pi / size, math.pi * _SPREAD / (3 * (size / 2) ** 2)
    near = np.rint(angle / step).astype(np.int64)[:, None] + np.arange(-_SPREAD, _SPREAD + 1)
    gaussians = np.exp(-((near * step - angle[:, None]) ** 2) / (4 * tau))
    spread = sparse.csr_array(
        (gaussians.ravel(), near.ravel() % size, np.arange(count + 1) * near.shape[1]), (count, size)
    )
    unfold = math.sqrt(math.pi / tau) / size * np.exp(tau * np.arange(order) ** 2)
    pieces = [
        fft.rfft(fft.dct(piece, type=3) / count @ spread).real[:, :order] * unfold
        for piece in np.array_split(rows, 1 + len(rows) * size // _VALUES_AT_ONCE)
        if len(piece)
    ]
    return np.concatenate(pieces).reshape(*moments.shape[:-1], order)
