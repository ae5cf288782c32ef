"""The Chebyshev interval of a stack, estimated from small patches of sites."""

import itertools
import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from trimoire.kpm.folding import folded
from trimoire.kpm.interval import Interval, spectrum_edges
from trimoire.kpm.matrix import Seeds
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
    model: Model, system: System, W: float, relaxation: Relaxation | None = None, ceiling: float = 0, fold: float = 0
) -> Interval:
    """An interval for every q and L, from patches of sites at the rim of the W disc.

    A smaller L keeps a submatrix, whose spectrum is narrower; the padding covers a larger one.
    """
    lowest, highest = math.inf, -math.inf
    terms = hamiltonian_terms(model, system, W, 5e-3 if relaxation else 1e-3, relaxation)
    # Folded, the extreme states are at the fold. A band of holes also ends at K.
    depths = [model.dispersion.distance_at(share * fold) / W for share in (0.95, 0.8)] if fold else [0.995, 0.7]
    for turn, depth in [*itertools.product((0, math.pi), depths), *[(0, 0.0)] * model.material.counts_holes]:
        for layer in (MIDDLE, system.larger.outer):
            # Trigonal warping puts the monolayer's extremes on the line through Γ and K.
            q = system.K(layer) + rotation(system.layers[layer].angle + turn) @ [depth * W, 0]
            basis = truncated_basis(system, q, W, _PROBE_L)
            near = np.argsort(np.linalg.norm(basis.k - q, axis=1), kind="stable")[:3]
            matrix = real_operator(terms, system, basis, np.float64, near)[0]
            if fold:
                no_seeds = Seeds(sparse.csc_array((2 * matrix.rows, 1)), None)
                matrix = folded(matrix, no_seeds, centre_energy(model, system), fold, 1e-3)[0]
            if not matrix.rows:
                continue
            if ceiling:
                lower_the_rim(matrix, centre_energy(model, system), ceiling)
            low, high = spectrum_edges(matrix.to_scipy(), _LANCZOS_STEPS)
            lowest, highest = min(lowest, low), max(highest, high)
    # Rounded, so that the last bits of the estimate do not rename the tasks on another machine.
    half_width = math.ceil((1.025 * (highest - lowest) / 2 + (0.05 if fold else 0.02)) * 100) / 100
    return Interval(round((highest + lowest) / 2, 2) + 0.0, half_width)
