"""The Chebyshev interval of a stack, estimated from small patches of sites."""

import math
from functools import lru_cache

import numpy as np

from trimoire.kpm.interval import Interval, spectrum_edges
from trimoire.physics.basis import truncated_basis
from trimoire.physics.hamiltonian import hamiltonian_terms
from trimoire.physics.lattice import rotation
from trimoire.physics.model import Model
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.system import MIDDLE, System
from trimoire.sampling.ceiling import centre_energy, lower_the_rim
from trimoire.sampling.operator import real_operator

_PROBE_L = 12.0  # the extreme states sit at the rim of the W disc, and a patch this large holds them
_LANCZOS_STEPS = 120  # enough that the interval does not depend on the order of the sites, or on turning the stack


@lru_cache(maxsize=1024)
def estimate_interval(
    model: Model, system: System, W: float, relaxation: Relaxation | None = None, ceiling: float = 0
) -> Interval:
    """An interval for every q and L, from patches of sites at the rim of the W disc.

    A smaller L keeps a submatrix, whose spectrum is narrower; the padding covers a larger one.
    """
    lowest, highest = math.inf, -math.inf
    terms = hamiltonian_terms(model, system, W, 5e-3 if relaxation else 1e-3, relaxation)
    top = [(0, 0.0)] if model.material.counts_holes else []  # such a band ends at K
    for turn, depth in ((0, 0.995), (0, 0.7), (math.pi, 0.995), (math.pi, 0.7), *top):
        for layer in (MIDDLE, system.larger.outer):
            # Trigonal warping puts the monolayer's extremes on the line through Γ and K.
            q = system.K(layer) + rotation(system.layers[layer].angle + turn) @ [depth * W, 0]
            basis = truncated_basis(system, q, W, _PROBE_L)
            near = np.argsort(np.linalg.norm(basis.k - q, axis=1), kind="stable")[:3]
            matrix = real_operator(terms, system, basis, np.float64, near)[0]
            if ceiling:
                lower_the_rim(matrix, centre_energy(model, system), ceiling)
            low, high = spectrum_edges(matrix.to_scipy(), _LANCZOS_STEPS)
            lowest, highest = min(lowest, low), max(highest, high)
    # Rounded, so that the last bits of the estimate do not rename the tasks on another machine.
    half_width = math.ceil((1.025 * (highest - lowest) / 2 + 0.02) * 100) / 100
    return Interval(round((highest + lowest) / 2, 2) + 0.0, half_width)
