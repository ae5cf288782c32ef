"""What a physicist asks of a displacement: strain, effective couplings, domains."""

import math
from functools import lru_cache

import numpy as np

from trimoire.physics.lattice import MIDDLE, OUTER, Stack
from trimoire.physics.models import Model
from trimoire.physics.periodic import NAMED_SHIFTS, fitted_angles, shifted
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solutions import displacement
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.rules import nearest_small_ratio
from trimoire.physics.terms.satellites import coefficients
from trimoire.physics.terms.strain import bond_strains

_MATTERS = 0.02  # of the largest harmonic


@lru_cache(maxsize=16)
def largest_strain(moved: Displacement) -> float:
    """Of any bond, anywhere."""
    bonds = (bond for layer in range(3) for bond in bond_strains(moved, layer).T)
    return max(float(np.abs(moved.torus.on_grid(bond).real).max()) for bond in bonds)


def effective_couplings(model: Model, stack: Stack, relaxation: Relaxation, outer: int) -> tuple[float, float]:
    """w₀ and w₁: the AA and AB entries that join an outer site at K_j to the middle site with the same indices."""
    moved, block = displacement(stack, relaxation), np.zeros((2, 2), complex)
    for step in model.steps(0.01, 1e-5):
        g, F = coefficients(moved, relaxation, outer, tuple(step.tolist()), 1e-6)
        same = (np.hstack(moved.torus.index_steps(g)) == np.hstack(stack.index_steps(step, outer))).all(axis=1)
        xi = stack.dirac_point(outer) + moved.torus.mean_reciprocal(outer) @ step
        coupling = model.coupling(xi[None], stack.angles[outer], stack.angles[MIDDLE])[0]
        block += F[same].sum() * stack.step_phases(step[None], outer)[0] * coupling
    return float(abs(block[0, 0])), float(abs(block[0, 1]))


def longest_wavelength(moved: Displacement) -> float:
    """2π/|G| of the longest harmonic that matters, in Å."""
    size = np.linalg.norm(moved.u, axis=2).max(axis=0)
    return 2 * math.pi / float(np.linalg.norm(moved.torus.G[size >= _MATTERS * size.max()], axis=1).min())


def nearest_domain(stack: Stack, relaxation: Relaxation) -> tuple[Stack, str]:
    """The nearest stack that can be periodic, and its named shift of the lowest energy."""
    fitted = Stack(fitted_angles(stack, nearest_small_ratio(stack)))
    energies = {
        name: displacement(shifted(fitted, name), relaxation._replace(harmonics=3)).energy for name in NAMED_SHIFTS
    }
    return fitted, min(energies, key=lambda name: round(energies[name], 10))


def local_stacking(moved: Displacement, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """φ₁ + i·φ₂ of both interfaces on the grid of points (y, x), in Å."""
    torus, fields = moved.torus, []
    along_x, along_y = np.exp(1j * np.outer(torus.G[:, 0], x)), np.exp(1j * np.outer(y, torus.G[:, 1]))
    for outer in OUTER:
        slip = (moved.u[outer] - moved.u[MIDDLE]) @ torus.mean_reciprocal(outer) @ [1, 1j]
        per_x, per_y = torus.stack.moire(outer) @ [1, 1j]
        fields.append(per_x * x + per_y * y[:, None] - complex(*torus.shift(outer)) - (along_y * slip) @ along_x)
    return fields
