"""The eigenstates of a periodic stack at one q.

The matrix is real where C₂T allows it. If layers 1 and 3 are alike, the mirror splits it: the even states
(ψ₁ + ψ₃)/√2 and ψ₂ form a bilayer with √2 times the couplings, and the odd ones (ψ₁ − ψ₃)/√2 a free layer.
"""

import math
from typing import NamedTuple

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.dense import eigenpairs
from trimoire.physics.basis import Basis, truncated_basis
from trimoire.physics.hamiltonian import sparse_hamiltonian
from trimoire.physics.material import Material
from trimoire.sampling.operator import real_and_imaginary
from trimoire.sampling.outcomes import EVEN_BANDS
from trimoire.sampling.problem import Problem

NO_BAND = 1e3  # eV: it stands for the neighbour that the top band of a valence band lacks
_SPARE = 2  # states beyond those wanted, so that single precision does not touch them


class States(NamedTuple):
    """Neighbouring eigenstates at one q."""

    basis: Basis
    energy: np.ndarray  # rising
    vectors: np.ndarray  # columns, on the orbitals of `sampling.operator`
    even_energy: np.ndarray  # the central ones of the mirror-even states; empty with no mirror
    layers: int

    @property
    def orbitals(self) -> int:
        return len(self.vectors) // max(1, len(self.basis))

    def layer_weights(self) -> np.ndarray:
        """(layers, states)"""
        density = (self.vectors * self.vectors.conj()).real.reshape(len(self.basis), self.orbitals, len(self.energy))
        return np.array([density[self.basis.of_layer(layer)].sum(axis=(0, 1)) for layer in range(self.layers)])


def states(problem: Problem, q: np.ndarray, count: int | None = None) -> States:
    """All states, or `count` of them: those about the zero of density, of which the outer two are only neighbours.

    There are fewer if the basis is too small.
    """
    basis, layers = truncated_basis(problem.system, q, problem.W, problem.L), len(problem.system.layers)
    matrix, single = dense_matrix(problem, basis), problem.precision != "double"
    if not problem.system.symmetries.mirror:
        found = central_states(matrix, count, single, problem.system.material) if count else np.linalg.eigh(matrix)
        return States(basis, found[0], found[1], np.empty(0), layers)

    count = min(count or len(matrix), len(matrix))
    outer = 2 * basis.of_layer(0).stop
    even, odd = matrix[: len(matrix) - outer, : len(matrix) - outer], matrix[:outer, :outer]
    even[:outer, outer:] *= math.sqrt(2)
    even[outer:, :outer] *= math.sqrt(2)
    for asked in (count + 2, len(matrix)):
        sectors = [central_states(sector, asked, single, problem.system.material) for sector in (even, odd)]
        energy = np.concatenate([sector[0] for sector in sectors])
        kept = np.argsort(energy, kind="stable")[_middle(len(energy), count)]
        # A potential can move one sector past the other. The central states are known if each sector reaches beyond.
        cut = [found for (found, _), sector in zip(sectors, (even, odd), strict=True) if len(found) < len(sector)]
        if all(found[0] < energy[kept[0]] and energy[kept[-1]] < found[-1] for found in cut):
            break
    (even_energy, of_even), (_, of_odd) = sectors
    first = np.hstack([of_even[:outer], of_odd]) / math.sqrt(2)
    second = np.hstack([of_even[outer:], np.zeros((len(even) - outer, of_odd.shape[1]))])
    last = np.hstack([of_even[:outer], -of_odd]) / math.sqrt(2)
    central = even_energy[_middle(len(even_energy), EVEN_BANDS)]
    return States(basis, energy[kept], np.vstack([first, second, last])[:, kept], central, layers)


def dense_matrix(problem: Problem, basis: Basis) -> np.ndarray:
    if problem.system.material.orbitals == 1:
        return sparse_hamiltonian(problem.terms(), basis).toarray()
    real, imaginary = real_and_imaginary(problem.terms(), basis, np.float64)
    matrix = np.zeros((2 * len(basis),) * 2, complex if imaginary else float)
    for piece in real:
        _add_blocks(matrix.real, *piece, 1.0)
    for piece in imaginary:
        _add_blocks(matrix.imag, *piece, -1.0)
    return matrix


@compiled
def _add_blocks(matrix: np.ndarray, row: np.ndarray, column: np.ndarray, values: np.ndarray, mirror: float) -> None:
    for i in range(len(row)):
        for a in range(2):
            for b in range(2):
                matrix[2 * row[i] + a, 2 * column[i] + b] += values[i, a, b]
                if row[i] != column[i]:
                    matrix[2 * column[i] + b, 2 * row[i] + a] += mirror * values[i, a, b]


def _middle(size: int, count: int) -> slice:
    return slice(max(0, size - count) // 2, (size + count) // 2)


def span_about_zero(size: int, count: int, material: Material) -> slice:
    """The places of `count` of `size` states, about the zero of density."""
    return slice(max(0, size - count), size) if material.counts_holes else _middle(size, count)


def central_states(matrix: np.ndarray, count: int, single: bool, material: Material) -> tuple[np.ndarray, np.ndarray]:
    solved = span_about_zero(len(matrix), count + 2 * _SPARE, material)
    is_few = 2 * (solved.stop - solved.start) < len(matrix)
    energy, vectors = eigenpairs(matrix, solved.start, solved.stop, single) if is_few else np.linalg.eigh(matrix)
    if material.counts_holes:
        energy, vectors = np.append(energy, NO_BAND), np.pad(vectors, ((0, 0), (0, 1)))
    return energy[kept := span_about_zero(len(energy), count, material)], vectors[:, kept]
