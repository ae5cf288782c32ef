"""The Chebyshev interval of a stack, estimated from small patches of sites."""

import itertools
import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from trimoire.errors import RunError
from trimoire.kpm.folding import folded
from trimoire.kpm.interval import Interval, spectrum_edges
from trimoire.kpm.matrix import Seeds
from trimoire.matrices.ceiling import centre_energy, lower_the_rim
from trimoire.matrices.operator import real_operator
from trimoire.matrices.problem import Problem
from trimoire.physics.basis import truncated_basis
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.lattice import rotation
from trimoire.physics.system import REFERENCE

_PROBE_L = 12.0  # the extreme states sit at the rim of the W disc, and a patch this large holds them
_LANCZOS_STEPS = 120  # enough that the interval does not depend on the order of the sites, or on turning the stack


@lru_cache(maxsize=1024)
def estimate_interval(hamiltonian: StackHamiltonian, W: float, ceiling: float = 0, fold: float = 0) -> Interval:
    """An interval for every q and L, from patches of sites at the rim of the W disc.

    A smaller L keeps a submatrix, whose spectrum is narrower; the padding covers a larger one.
    """
    model, system, lowest, highest = hamiltonian.model, hamiltonian.system, math.inf, -math.inf
    terms = hamiltonian.terms(W, 5e-3 if hamiltonian.relaxation else 1e-3)
    # Folded, the extreme states are at the fold. A band of holes also ends at K.
    depths = [model.dispersion.distance_at(share * fold) / W for share in (0.95, 0.8)] if fold else [0.995, 0.7]
    places = list(itertools.product((0, math.pi), depths))
    if model.material.counts_holes:
        places.append((0, 0.0))
    for turn, depth in places:
        for lattice in (REFERENCE, system.larger.lattice):
            # Trigonal warping puts the monolayer's extremes on the line through Γ and K.
            q = system.corners[lattice] + rotation(system.lattices[lattice].angle + turn) @ [depth * W, 0]
            basis = truncated_basis(system, q, W, _PROBE_L)
            if not len(basis):
                continue
            near = np.argsort(np.linalg.norm(basis.k - q, axis=1), kind="stable")[:3]
            matrix = real_operator(terms, system, basis, np.float64, near)[0]
            if fold:
                no_seeds = Seeds(sparse.csc_array((2 * matrix.rows, 1)), None)
                matrix = folded(matrix, no_seeds, centre_energy(hamiltonian), fold, 1e-3)[0]
            if not matrix.rows:
                continue
            if ceiling:
                lower_the_rim(matrix, centre_energy(hamiltonian), ceiling)
            low, high = spectrum_edges(matrix.to_scipy(), _LANCZOS_STEPS)
            lowest, highest = min(lowest, low), max(highest, high)
    # Rounded, so that the last bits of the estimate do not rename the tasks on another machine.
    half_width = math.ceil((1.025 * (highest - lowest) / 2 + (0.05 if fold else 0.02)) * 100) / 100
    return Interval(round((highest + lowest) / 2, 2) + 0.0, half_width)


def too_narrow_error(problem: Problem) -> RunError:
    """What a user is told whose own interval misses part of the spectrum."""
    safe = estimate_interval(problem.hamiltonian, problem.W)
    return RunError(
        f"spectrum.half_width is {problem.interval.half_width:g} eV, an interval too narrow for the spectrum, which "
        f"runs from about {safe.lowest:.2f} to {safe.highest:.2f} eV. The series would diverge. Use auto, or a "
        "wider one."
    )
