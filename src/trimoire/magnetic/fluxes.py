"""A crystal stays periodic in a field that puts P/Q flux quanta through its cell:      ℓ²·|det M₀| = 2π·Q/P"""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from trimoire.physics.system import System

LENGTH_SQUARED_TIMES_FIELD = 65821.19569  # ℓ²·B_z = ħ/e, in Å²·T
BOHR_MAGNETON = 5.7883818e-5  # eV/T


def field_of_one_quantum(system: System) -> float:
    """The field at the flux 1, in tesla."""
    return LENGTH_SQUARED_TIMES_FIELD * system.smaller.cell_area / (2 * math.pi)


def magnetic_length(system: System, flux: Fraction) -> float:
    """ℓ, in Å."""
    return math.sqrt(2 * math.pi / (abs(flux) * system.smaller.cell_area))


def kept_levels(system: System, flux: Fraction, W: float) -> int:
    """How many Landau levels have n < W²ℓ²/2."""
    return math.ceil((W * magnetic_length(system, flux)) ** 2 / 2)


def rows_in_a_field(system: System, flux: Fraction, W: float) -> int:
    """The rows of the matrix, which are about Q times those at zero field."""
    return system.orbitals * kept_levels(system, flux, W) * abs(flux.numerator)


def cheapest_fluxes(low: float, high: float, count: int) -> list[Fraction]:
    """One in each of `count` equal parts of a range that does not hold zero. Each has the least Q in its part."""
    if high < 0:
        return [-flux for flux in reversed(cheapest_fluxes(-high, -low, count))]
    edges = list(map(Fraction, np.linspace(low, high, count + 1).tolist()))
    hair = (edges[1] - edges[0]) / 10**9  # so that a flux on an edge belongs to one part
    return [simplest_between(start, end - hair) for start, end in pairwise(edges)]


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the least denominator between two positive ones, by their continued fractions."""
    if math.ceil(low) <= high:
        return Fraction(math.ceil(low))
    whole = math.floor(low)
    return whole + 1 / simplest_between(1 / (high - whole), 1 / (low - whole))
