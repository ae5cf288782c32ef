"""What a physicist asks of a displacement: strain, effective couplings, domains."""

import math
from functools import lru_cache

import numpy as np

from trimoire.physics.model import Model
from trimoire.physics.ratios import fitted, shifted
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solutions import displacement
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.system import MIDDLE, NAMED_SHIFTS, Interface, System
from trimoire.physics.terms.interlayer import coupling, step_phases
from trimoire.physics.terms.relaxed_bonds import bond_strains
from trimoire.physics.terms.satellites import coefficients

_MATTERS, _VISIBLE = 0.02, 1e-4  # of the largest harmonic


@lru_cache(maxsize=16)
def largest_strain(moved: Displacement) -> float:
    """Of any bond, anywhere."""
    bonds = (bond for layer in range(len(moved.u)) for bond in bond_strains(moved, layer).T)
    return max(float(np.abs(moved.torus.on_grid(bond).real).max()) for bond in bonds)


def effective_couplings(
    model: Model, system: System, relaxation: Relaxation, interface: Interface
) -> tuple[float, float]:
    """w₀ and w₁: the AA and AB entries that join an outer site at K_j to the middle site with the same indices."""
    moved, block = displacement(system, relaxation), np.zeros((2, 2), complex)
    own = moved.torus.system.interfaces[interface.outer // 2]  # the one that `coefficients` has cached
    for step in model.steps(0.01, 1e-5):
        g, F = coefficients(moved, relaxation, own, tuple(step.tolist()), 1e-6)
        block_of_step = coupling(model, system, own, (system.K(own.outer) + own.mean_reciprocal @ step)[None])
        block += F[(g == own.lift @ step).all(axis=1)].sum() * (step_phases(system, own, step[None]) * block_of_step)[0]
    return float(abs(block[0, 0])), float(abs(block[0, 1]))


def longest_wavelength(moved: Displacement) -> float:
    """2π/|G| of the longest harmonic that matters, in Å."""
    size = np.linalg.norm(moved.u, axis=2).max(axis=0)
    return 2 * math.pi / float(np.linalg.norm(moved.torus.G[size >= _MATTERS * size.max()], axis=1).min())


def nearest_domain(system: System, ratio: tuple[int, int], relaxation: Relaxation) -> tuple[System, str]:
    """The stack at this ratio of twists, and its named shift of the lowest energy."""
    domain, few = fitted(system, ratio), relaxation._replace(harmonics=3)
    return domain, min(NAMED_SHIFTS, key=lambda name: round(displacement(shifted(domain, name), few).energy, 10))


def local_stacking(moved: Displacement, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """φ₁ + i·φ₂ of each interface on the grid of points (y, x), in Å. It is for a figure."""
    torus, fields = moved.torus, []
    size = np.linalg.norm(moved.u, axis=2).max(axis=0)
    kept = size >= _VISIBLE * size.max()
    along_x, along_y = np.exp(1j * np.outer(torus.G[kept, 0], x)), np.exp(1j * np.outer(y, torus.G[kept, 1]))
    for interface in torus.system.interfaces:
        slip = (moved.u[interface.outer] - moved.u[MIDDLE]) @ interface.mean_reciprocal @ [1, 1j]
        (per_x, per_y), shift = interface.moire @ [1, 1j], 2 * math.pi * interface.shift @ [1, 1j]
        fields.append(per_x * x + per_y * y[:, None] - shift - (along_y * slip[kept]) @ along_x)
    return fields
