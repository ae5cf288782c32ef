"""The disc of seeds with which the stochastic rule is cheapest.

The relative variance of one sample is modelled as

    g·(|det M_l|/σ)·Σw²/(Σw)²  +  Σ_R b_R·|S_R|²,        S_R = Σ_m w_m·exp(2πi·R·M_l⁻¹·M_s·m) / Σw

The first term is the noise of the signs. The second is the dependence on q that the seeds do not average away. A taper
removes the harmonics R that a sharp rim lets through. Where the twists are near a whole ratio one harmonic is too slow
for that, and r is best put on a zero of its S_R. The constants are fitted to measured variances at twists of
(−1.4°, 2.8°) and (−5°, 4°). They affect only the cost: the error bar is always measured.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from trimoire.physics import bounds
from trimoire.physics.lattice import integer_square
from trimoire.physics.system import System
from trimoire.probes.moments import SeedDisc

LIKELY_MARGIN = 8.0  # 1/Å
_RADII = np.arange(8, 48.1, 0.5)
_HARMONICS = 48
_ENOUGH = 1.1e-4  # the variance at which the fewest samples already give 1%


def best_disc(system: System, W: float, sigma: float, tolerance: float, radius: float | None) -> SeedDisc:
    """The disc for one matrix. All tolerances up to 2% get the same, and so do those up to 8%, to share samples."""
    enough = _ENOUGH * (1 if tolerance <= 0.02 else 3 if tolerance <= 0.08 else 10) ** 2
    return cheapest_disc(system, W, sigma, radius, enough, 0.0)


@lru_cache(maxsize=4096)
def cheapest_disc(
    system: System, W: float, sigma: float, radius: float | None, enough: float, fixed: float
) -> SeedDisc:
    """The disc with the least cost of a sample times max(variance, `enough`) + `fixed`."""
    radii = _RADII if radius is None else np.array([min(radius, _RADII[-1])])
    m, R = system.material.disc(radii[-1]), integer_square(_HARMONICS)
    R_squared = R[:, 0] ** 2 + R[:, 0] * R[:, 1] + R[:, 1] ** 2
    kept = (R[:, 0] > 0) & (R[:, 1] >= 0) & (R_squared <= _HARMONICS**2)  # one of six equal sectors
    sectors = 6 if system.symmetries.c3 else 2
    if sectors == 2:
        kept = ((R[:, 0] > 0) | (R[:, 0] == 0) & (R[:, 1] > 0)) & (R_squared <= _HARMONICS**2)
    ratio = np.linalg.solve(system.larger.vectors, system.smaller.vectors)
    waves = np.cos(2 * math.pi * R[kept] @ ratio @ m.T)

    area, twist = system.larger.area, math.degrees(system.smaller.fastest)
    b = sectors * 0.016 / np.sqrt(R_squared[kept]) * np.exp(-2.4 * R_squared[kept] * sigma**2 / area)
    # The colouring parts nearly all coupled pairs at large twists, and few at small ones, where states are spread.
    g = 0.06 * min(1, (1.6 / twist) ** 3.5)
    signs = {16: g, 32: g * (0.25 if twist > 0.9 else 0.55)}
    sites = (bounds.seed_extent(system, W, 0) + bounds.stretch(system) * radii + LIKELY_MARGIN) ** 2

    depth = 1 - system.material.squared_length(m)[:, None] / radii**2
    options = []
    for taper, (vectors, noise) in itertools.product((0, 1, 2), signs.items()):
        w = (depth > 0) * depth**taper
        w /= w.sum(axis=0)
        variance = noise * area / sigma * (w**2).sum(axis=0) + b @ (waves @ w) ** 2
        # Rounded, so that the last bits never decide between two discs.
        cost = np.log(vectors * sites * (np.maximum(variance, enough) + fixed)).round(6)
        options.append((cost.min(), SeedDisc(radius or float(radii[cost.argmin()]), vectors, taper)))
    return min(options)[1]


def pilot_radius(system: System, sigma: float) -> float:
    """Just enough seeds for a dozen samples to show the curve's shape."""
    points = 50 * system.larger.area / math.sqrt(sigma)
    return round(float(np.clip(system.material.b * math.sqrt(points * math.sqrt(3) / (2 * math.pi)), 3.5, 16)), 1)


def radius_within(system: System, W: float, L: float) -> float:
    """The radius for a given L: all the room there is, less a margin."""
    room = L - bounds.seed_extent(system, W, 0)
    return max(1.0, math.floor(10 * (room - max(4, room / 5)) / bounds.stretch(system)) / 10)
