"""The seed radius r and the number of vectors at which the stochastic rule is cheapest.

The variance of one sample is modelled as

    g/n_r + β·Σ_R |S_R|²/|R|²,        S_R = mean over the seeds' m of exp(2πi·R·M_l⁻¹·M_s·m)

The first term is the noise of the signs, with g = 1 for 16 vectors and less for 32. The second is the part of the
dependence on q that the seeds do not average away: harmonic R survives where the twists are near a whole ratio, unless
r sits on a zero of S_R.
"""

import math
from functools import lru_cache

import numpy as np

from trimoire.physics import rules
from trimoire.physics.lattice import B_LENGTH, Stack, integer_square, lattice_disc, squared_length

LIKELY_MARGIN = 8.0  # 1/Å
_RADII = np.arange(8, 48.1, 0.5)
_BETA = 0.09  # fitted to the measured variances at twists of −1.4° and 2.8°
_HARMONICS = 8
_ENOUGH = 550  # n_r·σ/|det M_l| at which the fewest samples already give about 1%, in eV·Å²


@lru_cache(maxsize=4096)
def best_seeds(stack: Stack, W: float, sigma: float) -> tuple[float, int]:
    m = lattice_disc(_RADII[-1])
    m = m[np.argsort(squared_length(m))]
    counts = np.searchsorted(squared_length(m), _RADII**2)
    R = integer_square(2 * _HARMONICS)
    R_squared = R[:, 0] ** 2 + R[:, 0] * R[:, 1] + R[:, 1] ** 2
    kept = (R_squared > 0) & (R_squared <= _HARMONICS**2)
    ratio = np.linalg.solve(stack.moire(stack.larger), stack.moire(stack.smaller))
    S = np.cos(2 * math.pi * R[kept] @ ratio @ m.T).cumsum(axis=1)[:, counts - 1] / counts
    of_q = _BETA * (S**2 / R_squared[kept, None]).sum(axis=0)
    needless = sigma / (_ENOUGH * stack.moire_area(stack.larger))
    sites = (rules.seed_extent(stack, W, 0) + rules.stretch(stack) * _RADII + LIKELY_MARGIN) ** 2
    # More vectors keep more pairs apart. That pays where a state covers tens of sites, not hundreds or a few.
    g = 0.25 if 0.9 < math.degrees(abs(stack.twist(stack.smaller))) < 2.5 else 0.55
    costs = [vectors * sites * np.maximum(noise / counts + of_q, needless) for vectors, noise in ((16, 1), (32, g))]
    more, radius = np.unravel_index(np.argmin(costs), np.shape(costs))
    return float(_RADII[radius]), 32 if more else 16


def pilot_radius(stack: Stack, sigma: float) -> float:
    """Just enough seeds for a dozen samples to show the curve's shape."""
    points = 50 * stack.moire_area(stack.larger) / math.sqrt(sigma)
    return round(float(np.clip(B_LENGTH * math.sqrt(points * math.sqrt(3) / (2 * math.pi)), 3.5, 16)), 1)


def radius_within(stack: Stack, W: float, L: float) -> float:
    """For a given L: all the room there is, less a margin."""
    room = L - rules.seed_extent(stack, W, 0)
    return max(1.0, math.floor(10 * (room - max(4, room / 5)) / rules.stretch(stack)) / 10)
