"""The Chebyshev interval: x = (E − c)/h must lie in [−1, 1] for the whole spectrum."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Interval(NamedTuple):
    centre: float
    half_width: float

    @property
    def lowest(self) -> float:
        return self.centre - self.half_width

    @property
    def highest(self) -> float:
        return self.centre + self.half_width

    def holds(self, lowest: float, highest: float) -> bool:
        return self.lowest <= lowest and highest <= self.highest


def spectrum_edges(H: sparse.sparray, steps: int = 40) -> tuple[float, float]:
    """The extreme Ritz values after some Lanczos steps. They approach the ends of the spectrum from inside."""
    v = np.random.default_rng(0).standard_normal(H.shape[0])
    v /= np.linalg.norm(v)
    previous, alphas, betas = np.zeros_like(v), [], [0.0]
    for _ in range(min(steps, H.shape[0])):
        w = H @ v - betas[-1] * previous
        alphas.append(np.vdot(v, w).real)
        w -= alphas[-1] * v
        betas.append(float(np.linalg.norm(w)))
        if betas[-1] < 1e-9:
            break
        previous, v = v, w / betas[-1]
    ritz = np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[1:-1], -1))
    return float(ritz[0]), float(ritz[-1])


def moments_escape(moments: np.ndarray) -> bool:
    """Whether |μ_n| > μ₀ for some n, which proves that the interval misses part of the spectrum."""
    if not np.isfinite(moments).all():
        return True
    total = moments.sum(axis=0)
    return bool(np.abs(total).max() > total[0] * 1.01)  # the slack is for rounding in single precision
