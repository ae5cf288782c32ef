"""A disc of the three layers in real space, built with no Fourier transform."""

import itertools

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from trimoire.physics.graphene import GRAPHENE
from trimoire.physics.graphene.tight_binding import A_SHELLS, B_SHELLS, radial_hoppings
from trimoire.physics.lattice import integer_square, rotation

A, B = GRAPHENE.A, GRAPHENE.B


def flake(angles, radius, u=None, relaxation=None):
    """Atoms (position at rest, layer, orbital) and the Hamiltonian. `u(x)` is each layer's displacement (3, n, 2)."""
    cells = integer_square(int(radius / 2)) @ A.T
    kinds = list(itertools.product(range(3), range(2)))
    sets = [(cells + orbital * GRAPHENE.positions[1]) @ rotation(angles[layer]).T for layer, orbital in kinds]
    sets = [atoms[np.linalg.norm(atoms, axis=1) < radius] for atoms in sets]
    x = np.concatenate(sets)
    layer, orbital = np.repeat(kinds, [len(atoms) for atoms in sets], axis=0).T
    i, j = cKDTree(x).query_pairs(10.5, output_type="ndarray").T
    moved = x + u(x)[layer, np.arange(len(x))] if u else x
    d, at_rest = moved[j] - moved[i], np.linalg.norm(x[j] - x[i], axis=1)
    distance, direction = np.linalg.norm(d, axis=1), np.arctan2(d[:, 1], d[:, 0])

    bond = np.array(angles)[layer] + np.pi / 6 + np.pi * orbital
    first, second = direction - bond[i], direction + np.pi - bond[j]
    V0, V3, V6 = radial_hoppings(distance)
    hopping = V0 + V3 * (np.cos(3 * first) + np.cos(3 * second)) + V6 * (np.cos(6 * first) + np.cos(6 * second))
    hopping *= abs(layer[i] - layer[j]) == 1
    for outer in (0, 2) if u else ():
        pairs = np.flatnonzero(layer[i] + layer[j] == outer + 1)
        middle, ours, theirs = (x[i] + x[j])[pairs] / 2, rotation(angles[outer]) @ B, rotation(angles[1]) @ B
        shifts = u(middle)
        a, b = ((middle - shifts[outer]) @ ours - (middle - shifts[1]) @ theirs).T
        lift = relaxation.corrugation * (3 + 2 * (np.cos(a) + np.cos(b) + np.cos(a + b))) / 9
        hopping[pairs] *= np.exp(-lift / relaxation.decay)
    for same, shells in ((True, A_SHELLS[1:]), (False, B_SHELLS)):
        pairs = np.flatnonzero((layer[i] == layer[j]) & ((orbital[i] == orbital[j]) == same))
        shell = np.unique(at_rest[pairs].round(5), return_inverse=True)[1]
        hopping[pairs] = np.pad(shells, (0, 99))[shell]
        if u and not same:
            hopping[pairs] *= 1 - relaxation.beta * (distance / np.maximum(at_rest, 1) - 1)[pairs] * (shell == 0)
    upper = sparse.csr_array((hopping, (i, j)), shape=(len(x),) * 2)
    return x, layer, orbital, upper + upper.T + A_SHELLS[0] * sparse.eye_array(len(x))


def plane_wave_at(basis, amplitude, x, layer, orbital):
    """A state (sites, 2) at some atoms."""
    waves = amplitude[:, orbital] * np.exp(1j * basis.k @ x.T)
    return (waves * (basis.layer[:, None] == layer)).sum(axis=0)
