"""Moments on an interval, from known levels or from the moments on a narrower one.

Moments are weights w_k on the Chebyshev nodes E_k of their own interval, so on any other

    μ_n = Σ_k w_k·cos(n·θ_k),        cos θ_k = (E_k − c)/h

Over the narrow interval T_n oscillates only about n·h′/h times, so that many moments are enough.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft, sparse

from trimoire.compiled import compiled
from trimoire.kpm.interval import Interval

_SPREAD = 12  # grid points on each side of a node, for 1e-11
_VALUES_AT_ONCE = 4_000_000


def enclosing(intervals: Iterable[Interval]) -> Interval:
    intervals = list(intervals)
    lowest, highest = min(i.lowest for i in intervals), max(i.highest for i in intervals)
    union = Interval(round((highest + lowest) / 2, 6), round((highest - lowest) / 2 + 2e-6, 6))
    return next((interval for interval in intervals if interval.holds(lowest, highest)), union)


def order_needed(source: Interval, target: Interval, order: int) -> int:
    """How many moments on `source` give `order` moments on `target`, which holds it."""
    a, b = source.half_width / target.half_width, (source.centre - target.centre) / target.half_width
    rate = (math.sqrt((1 + a) ** 2 - b**2) - math.sqrt(max(0, (1 - a) ** 2 - b**2))) / 2
    return min(order, padded_order(order * rate))


def padded_order(oscillations: float) -> int:
    """The coefficients die away over a range that grows as the cube root."""
    return math.ceil(oscillations + 5 * oscillations ** (1 / 3) + 8)


def reexpanded(moments: np.ndarray, source: Interval, target: Interval, order: int) -> np.ndarray:
    if source == target:
        return moments[..., :order]
    count = order_needed(source, target, order)
    nodes = source.centre + source.half_width * np.cos(math.pi * (np.arange(count) + 0.5) / count)
    weights = fft.dct(moments[..., :count].reshape(-1, count), type=3) / count
    return moments_of_levels(nodes, weights, target, order).reshape(*moments.shape[:-1], order)


def moments_of_levels(energy: np.ndarray, weights: np.ndarray, interval: Interval, order: int) -> np.ndarray:
    """Σ_i weights[row, i]·T_n(x_i), as (rows, order): a non-uniform Fourier transform, done by Gaussian gridding."""
    angle = np.arccos(np.clip((energy - interval.centre) / interval.half_width, -1, 1))
    size = fft.next_fast_len(max(4 * order, 4 * _SPREAD), real=True)
    tau = math.pi * _SPREAD / (3 * (size / 2) ** 2)
    unfold = math.sqrt(math.pi / tau) / size * np.exp(tau * np.arange(order) ** 2)
    pieces = []
    for rows in np.array_split(weights, min(len(weights), 1 + len(weights) * size // _VALUES_AT_ONCE)):
        grid = np.zeros((len(rows), size + 2 * _SPREAD))
        _spread(angle * size / (2 * math.pi), np.ascontiguousarray(rows, float), math.pi**2 / (size**2 * tau), grid)
        grid[:, size : size + _SPREAD] += grid[:, :_SPREAD]  # what lies below the angle 0
        pieces.append(fft.rfft(grid[:, _SPREAD : size + _SPREAD]).real[:, :order] * unfold)
    return np.concatenate(pieces)


def fourier_series(coefficients: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Re Σ_n coefficients[row, n]·exp(inθ) at angles from 0 to π, as (rows, angles).

    It is the transform above, backwards.
    """
    order, reach = coefficients.shape[1], _SPREAD + 4
    size = fft.next_fast_len(max(4 * order, 4 * reach), real=True)
    tau = math.pi * reach / (3 * (size / 2) ** 2)
    unfold = math.sqrt(math.pi / tau) * np.exp(tau * np.arange(order) ** 2) * np.where(np.arange(order), 0.5, 1)
    place = angle * size / (2 * math.pi)
    near = np.rint(place).astype(int)[:, None] + np.arange(-reach, reach + 1)
    gaussians = np.exp(-(math.pi**2) / (size**2 * tau) * (near - place[:, None]) ** 2)
    reading = sparse.csr_array(
        (gaussians.ravel(), near.ravel() % size, near.shape[1] * np.arange(len(angle) + 1)), (len(angle), size)
    )
    pieces = np.array_split(coefficients, min(len(coefficients), 1 + len(coefficients) * size // _VALUES_AT_ONCE))
    return np.concatenate([(reading @ fft.irfft(rows * unfold, size).T).T for rows in pieces])


@compiled
def _spread(place: np.ndarray, weights: np.ndarray, rate: float, grid: np.ndarray) -> None:
    """Adds weight·exp(−rate·distance²) about each place. Two exponentials give all of a Gaussian's values."""
    steps = np.exp(-rate * np.arange(-_SPREAD, _SPREAD + 1) ** 2)
    gaussian = np.empty(2 * _SPREAD + 1)
    for level in range(len(place)):
        nearest = int(place[level] + 0.5)
        off = place[level] - nearest
        value, factor = math.exp(-rate * off * (off + 2 * _SPREAD)), math.exp(2 * rate * off)
        for step in range(2 * _SPREAD + 1):
            gaussian[step] = value * steps[step]
            value *= factor
        for row in range(len(weights)):
            weight, target = weights[row, level], grid[row, nearest : nearest + 2 * _SPREAD + 1]
            for step in range(2 * _SPREAD + 1):
                target[step] += weight * gaussian[step]
