"""What a hop does to the Landau level n. Adding κ to the momentum displaces the orbit by z = ℓ·(κ_x − i·s·κ_y)/√2:

    D[n, n′] = √(n′!/n!) · z^(n−n′) · exp(−|z|²/2) · L_n′^(n−n′)(|z|²)

Each factor of the momentum then acts by Weyl's rule, X → (π̂·X + X·π̂)/2, where π̂_x + i·s·π̂_y = √2·a†/ℓ. Everything here
is for a real z, since its angle only gives phases.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from trimoire.compiled import compiled
from trimoire.magnetic.hops import DEGREE, POWERS

_SPARE = DEGREE + 1  # levels, so that the cut does not touch what is kept
_NOTHING = 1e-12  # smaller entries would make denormal numbers, which are slow
_LARGE = 1e100


def weyl_products(z: float, levels: int, powers: Sequence[tuple[int, int]], dtype: type) -> list[Any]:
    """a†^j·a^k·D for each (j, k), in Weyl's order. With z = 0 they are sparse."""
    size = levels + _SPARE
    lowering = sparse.diags_array(np.sqrt(np.arange(1, size, dtype=dtype)), offsets=1, format="csr")
    found = {(0, 0): displacement(z, size).astype(dtype) if z else sparse.eye_array(size, dtype=dtype, format="csr")}
    for j, k in POWERS[1:]:
        if any(j <= most_j and k <= most_k for most_j, most_k in powers):
            factor, rest = (lowering.T, found[j - 1, k]) if j else (lowering, found[j, k - 1])
            found[j, k] = (factor @ rest + rest @ factor) / 2
    return [found[power][:levels, :levels] for power in powers]


@compiled
def displacement(z: float, size: int) -> np.ndarray:
    """D for z > 0, by Laguerre's recurrence along each diagonal. Its start may underflow, so a scale is kept apart."""
    matrix, x = np.zeros((size, size)), z * z
    for d in range(size):
        exponent = d * math.log(z) - x / 2 - math.lgamma(d + 1) / 2
        before, value, scale = 0.0, 1.0, math.exp(exponent)
        for n in range(size - d):
            entry = value * scale if abs(value * scale) > _NOTHING else 0.0
            matrix[n + d, n], matrix[n, n + d] = entry, -entry if d % 2 else entry
            following = (2 * n + 1 + d - x) * value - math.sqrt(n * (n + d)) * before
            before, value = value, following / math.sqrt((n + 1) * (n + 1 + d))
            if abs(value) > _LARGE:
                before, value, exponent = before / _LARGE, value / _LARGE, exponent + math.log(_LARGE)
                scale = math.exp(exponent)
    return matrix
