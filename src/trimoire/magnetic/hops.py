"""The blocks of the zero-field H, as polynomials in the momentum.

A hop joins a row on layer a to a column on layer b, with k − k′ = M₀·m. Its block is expanded in
p = (k + k′)/2 − (K_a + K_b)/2, to the fourth degree. The terms are only asked for their blocks, so any term will do.
"""

import math
from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from trimoire.matrices.problem import Problem
from trimoire.physics.basis import Basis, site_keys
from trimoire.physics.hamiltonian import sparse_hamiltonian
from trimoire.physics.lattice import integer_square, lattice_disc

DEGREE = 4
POWERS = [(j, k) for j, k in product(range(DEGREE + 1), repeat=2) if j + k <= DEGREE]  # of p_x + i·p_y and p_x − i·p_y
_STEP = 0.02  # 1/Å, between the momenta that the polynomial is fitted to. They have C₃, so the fit keeps it.
_STENCIL = _STEP * (lattice_disc(2.1) @ np.exp([0, 2j * math.pi / 3]))
_TRIANGLE = np.exp(2j * math.pi * np.arange(3) / 3)
_NOTHING = 1e-8  # eV
_LONGEST_STEP = 64  # in g, of any term, beyond those that the hops themselves span


class Hops(NamedTuple):
    """All hops between two layers a ≤ b. Hermiticity gives those of the other order."""

    a: int
    b: int
    m: np.ndarray  # (hops, 2)
    kappa: np.ndarray  # (hops, 2): M₀·m + K_b − K_a, which is what each adds to k − K
    coefficients: np.ndarray  # (hops, orbitals, orbitals, DEGREE + 1, DEGREE + 1), by the two powers

    def only(self, kept: np.ndarray) -> "Hops":
        return Hops(self.a, self.b, self.m[kept], self.kappa[kept], self.coefficients[kept])

    def derivative(self, axis: int) -> "Hops":
        """The hops of ∂H/∂p_x or of ∂H/∂p_y."""
        lowering = np.diag(np.arange(1, DEGREE + 1), 1)
        along_plus, along_minus = lowering @ self.coefficients, self.coefficients @ lowering.T
        changed = self._replace(coefficients=1j * (along_plus - along_minus) if axis else along_plus + along_minus)
        return changed.only(np.abs(changed.coefficients).sum(axis=(1, 2, 3, 4)) > 0)


@lru_cache(maxsize=32)
def hops_of(problem: Problem) -> list[Hops]:
    """Those that can join two sites within W. Between layers, those under `drop` are left out."""
    layers, by_lattices = problem.system.layers, dict[tuple[int, int], list[tuple[int, int]]]()
    for a, b in combinations_with_replacement(range(len(layers)), 2):
        by_lattices.setdefault((layers[a].lattice, layers[b].lattice), []).append((a, b))
    return [hops for pairs in by_lattices.values() for hops in _between(problem, pairs) if len(hops.m)]


def _between(problem: Problem, pairs: list[tuple[int, int]]) -> list[Hops]:
    """For pairs of layers that have the same two Dirac points."""
    system, W = problem.system, problem.W
    first, second = (system.K(layer) for layer in pairs[0])
    reach = (2 * W + np.linalg.norm(second - first)) * np.linalg.norm(np.linalg.inv(system.generators), axis=1).max()
    m = integer_square(math.ceil(reach))
    m = m[np.linalg.norm(m @ system.generators.T + second - first, axis=1) < 2 * W]
    sizes = np.abs(_blocks(problem, pairs, m, 0.3 * W * _TRIANGLE)).max(axis=(2, 3, 4))
    is_kept = sizes >= np.array([[_NOTHING if a == b else max(problem.drop, _NOTHING)] for a, b in pairs])
    m, is_kept = m[is_kept.any(axis=0)], is_kept[:, is_kept.any(axis=0)]
    if not len(m):
        return []
    coefficients = _fitted(_blocks(problem, pairs, m, _STENCIL), W)
    kappa = m @ system.generators.T + (second - first)
    return [Hops(*pair, m, kappa, own).only(kept) for pair, own, kept in zip(pairs, coefficients, is_kept, strict=True)]


def _fitted(blocks: np.ndarray, W: float) -> np.ndarray:
    """The coefficients of blocks on the stencil. Those that are only rounding become zero."""
    j, k = np.transpose(POWERS)
    scaled = _STENCIL[:, None] / _STEP
    fit = np.linalg.pinv(scaled**j * scaled.conj() ** k) / _STEP ** (j + k)[:, None]
    values = np.einsum("cp,lhpab->lhabc", fit, blocks)
    coefficients = np.zeros((*values.shape[:-1], DEGREE + 1, DEGREE + 1), complex)
    coefficients[..., j, k] = np.where(np.abs(values) * W ** (j + k) < _NOTHING, 0, values)
    return coefficients


def _blocks(problem: Problem, pairs: list[tuple[int, int]], m: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The blocks (pairs, m, p, orbitals, orbitals), for momenta p_x + i·p_y.

    One assembly gives them all. Each m and p has a copy of its two sites, so far from the other copies in g that no
    term joins them. No block is dropped, since that would put a step into the polynomial.
    """
    system, copies = problem.system, len(m) * len(p)
    middle = (system.K(pairs[0][0]) + system.K(pairs[0][1])) / 2 + np.tile(np.c_[p.real, p.imag], (len(m), 1))
    step = np.repeat(m, len(p), axis=0)
    spacing = 4 * int(np.abs(m).max()) + _LONGEST_STEP
    origin = spacing * np.column_stack(np.divmod(np.arange(copies), 2**14 // spacing))
    half = step @ system.generators.T / 2
    g, k = np.vstack([origin + step, origin]), np.vstack([middle + half, middle - half])
    _, sites, place = np.unique(site_keys(g), return_index=True, return_inverse=True)
    layers, orbitals = len(system.layers), system.material.orbitals
    basis = Basis(np.repeat(np.arange(layers), len(sites)), *(np.tile(each[sites], (layers, 1)) for each in (g, k)))
    matrix = sparse_hamiltonian(problem.hamiltonian.terms(problem.W, 0.0), basis)
    row, column = np.broadcast_arrays(
        *(
            orbitals * (len(sites) * layer[:, None] + own)[..., None, None] + orbital
            for layer, own, orbital in zip(
                np.transpose(pairs), place.reshape(2, -1), np.indices((orbitals, orbitals)), strict=True
            )
        )
    )
    return np.reshape(matrix[row.ravel(), column.ravel()], (len(pairs), len(m), len(p), orbitals, orbitals))
