"""The dense matrix of a crystal at one q, and its eigenstates.

The matrix is real where C₂T allows it. A mirror splits it in two: for a trilayer, the even states (ψ₁ + ψ₃)/√2 and ψ₂
form a bilayer with √2 times the couplings, and the odd ones (ψ₁ − ψ₃)/√2 a free layer.

Bands are ranked from the zero of density: rank −1 is the last band below it, and rank 0 the first above.
"""

import math
from typing import NamedTuple

import numpy as np

from trimoire.compiled import compiled
from trimoire.errors import ConfigError
from trimoire.kpm.dense import eigenpairs, single_eigenpairs
from trimoire.matrices.operator import real_and_imaginary
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_rows
from trimoire.physics.basis import Basis
from trimoire.physics.bounds import stripes_remark
from trimoire.physics.hamiltonian import all_blocks
from trimoire.physics.system import System

MAX_DENSE_ROWS = 10_000
EVEN_RANKS = range(-2, 2)  # a mirror stack's flat pair, and a neighbour on each side
_SPARE = 2  # states beyond those wanted, so that single precision does not touch them


class States(NamedTuple):
    """Neighbouring eigenstates at one q."""

    basis: Basis
    energy: np.ndarray  # rising
    vectors: np.ndarray  # columns, on the orbitals of `matrices.operator`
    first_rank: int
    is_even: np.ndarray  # under the mirror; all true if there is none
    first_even_rank: int  # among the even states alone


def check_dense_size(system: System, W: float) -> None:
    if (rows := matrix_rows(system, W)) > MAX_DENSE_ROWS:
        raise ConfigError(
            f"truncation.W {W:.4g} 1/Å makes a matrix of about {rows:,.0f} rows at these stack.angles, and bands are "
            f"limited to {MAX_DENSE_ROWS:,}. Set a lower truncation.W or a higher tolerance, or use ldos."
            + stripes_remark(system)
        )


def dense_matrix(problem: Problem, basis: Basis) -> np.ndarray:
    if problem.system.material.orbitals == 1:
        matrix = np.zeros((len(basis),) * 2, complex)
        for row, column, values in all_blocks(problem.terms(), basis):
            _add_blocks(matrix, row, column, values, 1.0)
        return matrix
    real, imaginary = real_and_imaginary(problem.terms(), basis, np.float64)
    matrix = np.zeros((2 * len(basis),) * 2, complex if imaginary else float)
    for piece in real:
        _add_blocks(matrix.real, *piece, 1.0)
    for piece in imaginary:
        _add_blocks(matrix.imag, *piece, -1.0)
    return matrix


@compiled
def _add_blocks(matrix: np.ndarray, row: np.ndarray, column: np.ndarray, values: np.ndarray, mirror: float) -> None:
    size = values.shape[1]
    for i in range(len(row)):
        for a in range(size):
            for b in range(size):
                matrix[size * row[i] + a, size * column[i] + b] += values[i, a, b]
                if row[i] != column[i]:
                    matrix[size * column[i] + b, size * row[i] + a] += mirror * np.conj(values[i, a, b])


def rows_of_layers(system: System, basis: Basis) -> list[slice]:
    orbitals, spans = system.material.orbitals, map(basis.of_layer, range(len(system.layers)))
    return [slice(orbitals * span.start, orbitals * span.stop) for span in spans]


def layer_weights(system: System, states: States) -> np.ndarray:
    """Each state's weight on each layer, (layers, states)."""
    density = (states.vectors * states.vectors.conj()).real
    return np.array([density[rows].sum(axis=0) for rows in rows_of_layers(system, states.basis)])


def solved(
    system: System, basis: Basis, matrix: np.ndarray, ranks: range | None = None, single: bool = False
) -> States:
    """All states, or at least those of these ranks that exist.

    With `single`, the span of those is found in 32 bits, or with no ranks the states themselves.
    """
    if system.symmetries.mirror:
        return _by_parity(system, basis, matrix, ranks, single)
    energy, vectors, first = _about(matrix, round(system.material.filled * len(matrix)), ranks, single)
    return States(basis, energy, vectors, first, np.ones(len(energy), bool), first)


def _about(matrix: np.ndarray, zero: int, ranks: range | None, single: bool) -> tuple[np.ndarray, np.ndarray, int]:
    """Eigenpairs that include these ranks from `zero`, with the rank of the first."""
    if single and not ranks and len(matrix):
        return *single_eigenpairs(matrix), -zero
    if not ranks or 2 * (len(ranks) + 2 * _SPARE) >= len(matrix):
        return *np.linalg.eigh(matrix), -zero
    first, end = max(0, zero + ranks.start - _SPARE), min(len(matrix), zero + ranks.stop + _SPARE)
    return *eigenpairs(matrix, first, end, single), first - zero


def _by_parity(system: System, basis: Basis, matrix: np.ndarray, ranks: range | None, single: bool) -> States:
    """The even states are found about the zero of density, and the few odd ones all."""
    layers = [np.arange(rows.start, rows.stop) for rows in rows_of_layers(system, basis)]
    half = len(layers) // 2
    lower, centre, upper = np.concatenate(layers[:half]), layers[half], np.concatenate(layers[:half:-1])
    outer, both = len(lower), len(lower) + len(centre)
    across = matrix[:outer, upper]
    even, odd = matrix[:both, :both].copy(), matrix[:outer, :outer] - across
    even[:outer, :outer] += across
    even[:outer, outer:] *= math.sqrt(2)
    even[outer:, :outer] *= math.sqrt(2)
    odd_energy, of_odd = np.linalg.eigh(odd)
    nearby = ranks and range(min(ranks.start, EVEN_RANKS.start), max(ranks.stop, EVEN_RANKS.stop))
    for wanted in nearby, None:  # where many odd states have crossed the zero of density, all even ones are needed
        even_energy, of_even, first_even = _about(even, both // 2, wanted, single and wanted == nearby)
        first, end = np.searchsorted(odd_energy, even_energy[[0, -1]]) if len(even_energy) < both else (0, outer)
        first_rank, count = first_even + first - outer // 2, len(even_energy) + end - first
        if not ranks or (first_rank <= ranks.start - _SPARE and ranks.stop + _SPARE <= first_rank + count):
            break
    of_odd, evens = of_odd[:, first:end], len(even_energy)
    vectors = np.zeros((len(matrix), count), of_even.dtype)
    vectors[lower] = np.hstack([of_even[:outer], of_odd]) / math.sqrt(2)
    vectors[centre, :evens] = of_even[outer:]
    vectors[upper] = np.hstack([of_even[:outer], -of_odd]) / math.sqrt(2)
    energy = np.concatenate([even_energy, odd_energy[first:end]])
    order = np.argsort(energy, kind="stable")
    return States(basis, energy[order], vectors[:, order], int(first_rank), order < evens, first_even)


def states_at(problem: Problem, q: np.ndarray, ranks: range | None = None) -> States:
    basis = problem.basis_at(q)
    return solved(
        problem.system, basis, dense_matrix(problem, basis), ranks, bool(ranks) and problem.precision != "double"
    )
