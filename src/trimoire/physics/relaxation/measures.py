"""What a physicist asks of a displacement: strain, effective couplings, domains."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from trimoire.physics.chain import NO_LAYER, Coupling
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.ratios import fitted, shifted
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.system import NAMED_SHIFTS, System
from trimoire.physics.terms.interlayer import hopping, step_phases
from trimoire.physics.terms.relaxed_bonds import bond_strains
from trimoire.physics.terms.satellites import coefficients

_MATTERS, _VISIBLE = 0.02, 1e-4  # of the largest harmonic


@lru_cache(maxsize=16)
def largest_strain(moved: Displacement) -> float:
    """The largest relative stretch of any bond, anywhere."""
    bonds = (bond for layer in range(len(moved.u)) for bond in bond_strains(moved, layer).T)
    return max(float(np.abs(moved.torus.on_grid(bond).real).max()) for bond in bonds)


def effective_couplings(hamiltonian: StackHamiltonian) -> list[tuple[float, float]]:
    """w₀ and w₁ between sheets: the AA and AB entries that join a site at K_a to that of b with the same indices."""
    assert hamiltonian.relaxation
    model, moved, found = hamiltonian.model, hamiltonian.displacement, []
    system = moved.torus.system  # the one that `coefficients` has cached
    for coupling in system.twisted_couplings:
        block = np.zeros((2, 2), complex)
        for step in model.steps(0.01, 1e-5):
            g, F = coefficients(moved, hamiltonian.relaxation, coupling, tuple(step.tolist()), 1e-6)
            xi = system.K(coupling.a) + coupling.moire.mean_reciprocal @ step
            rigid = step_phases(system, coupling, step[None]) * hopping(model, system, coupling, xi[None])
            block += F[(g == coupling.moire.lift @ step).all(axis=1)].sum() * rigid[0]
        found.append((float(abs(block[0, 0])), float(abs(block[0, 1]))))
    return found


def longest_wavelength(moved: Displacement) -> float:
    """2π/|G| of the longest harmonic that matters, in Å."""
    size = np.linalg.norm(moved.u, axis=2).max(axis=0)
    return 2 * math.pi / float(np.linalg.norm(moved.torus.G[size >= _MATTERS * size.max()], axis=1).min())


def nearest_domain(hamiltonian: StackHamiltonian, ratio: tuple[int, ...]) -> tuple[System, str]:
    """The stack at this ratio of twists, and its named shift of the lowest energy."""
    domain = fitted(hamiltonian.system, ratio)

    def energy(name: str) -> float:
        return round(replace(hamiltonian, system=shifted(domain, [name])).with_harmonics(3).displacement.energy, 10)

    return domain, min(NAMED_SHIFTS, key=energy)


def local_stacking(coupling: Coupling, moved: Displacement | None, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """φ₁ + i·φ₂ on the grid of points (y, x), in Å. It is for a figure."""
    per_x, per_y = coupling.moire.vectors @ [1, 1j]
    rigid = per_x * x + per_y * y[:, None] - 2 * math.pi * coupling.shift @ [1, 1j]
    if not moved or coupling.b == NO_LAYER:
        return rigid
    size = np.linalg.norm(moved.u, axis=2).max(axis=0)
    kept = size >= _VISIBLE * size.max()
    along_x, along_y = (
        np.exp(1j * np.outer(moved.torus.G[kept, 0], x)),
        np.exp(1j * np.outer(y, moved.torus.G[kept, 1])),
    )
    slip = (moved.u[coupling.a] - moved.u[coupling.b]) @ coupling.moire.mean_reciprocal @ [1, 1j]
    return rigid - (along_y * slip[kept]) @ along_x
