"""The matrix near an anchor, on the anchor's sites, as a quadratic in q. One assembly serves all potentials."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimoire.crystal.bloch import States, dense_matrix, solved
from trimoire.crystal.fields import Fields
from trimoire.matrices.problem import Problem
from trimoire.memory import BoundedCache
from trimoire.physics.basis import Basis

_EXPANSIONS, _SOLUTIONS = BoundedCache(120e6), BoundedCache(150e6)
_DENSE_ROWS = 350  # larger matrices are kept sparse, so that those of all anchors fit the cache


class Expansion(NamedTuple):
    """H at an anchor with no potentials, and its derivatives along x, y, xx, xy and yy, one above the other."""

    basis: Basis
    matrix: np.ndarray | sparse.csr_array
    derivatives: np.ndarray | sparse.csr_array

    @property
    def nbytes(self) -> int:
        matrices = self.matrix, self.derivatives
        return sum(each.nbytes if isinstance(each, np.ndarray) else 2 * each.data.nbytes for each in matrices)


def expansion_at(problem: Problem, anchor: np.ndarray, step: float) -> Expansion:
    """The derivatives are differences over `step`, in 1/Å."""
    bare = replace(problem, hamiltonian=problem.hamiltonian.bare)
    return _EXPANSIONS.get((bare, *anchor.tolist(), step), lambda: _assembled(bare, anchor, step))


def anchor_states(problem: Problem, anchor: np.ndarray, expansion: Expansion, single: bool) -> States:
    """All states at the anchor. Those in single precision are kept, since a search tries many windows on them."""

    def solve() -> States:
        system, hartree = problem.system, problem.hamiltonian.hartree
        node = np.array([*system.potentials, *(hartree.amplitudes if hartree else ())])
        bare = expansion.matrix if isinstance(expansion.matrix, np.ndarray) else expansion.matrix.toarray()
        matrix = Fields(problem.hamiltonian, expansion.basis, len(node)).added_to(bare, node)
        return solved(system, expansion.basis, matrix, single=single)

    return _SOLUTIONS.get((problem, *anchor.tolist()), solve) if single else solve()


def _assembled(problem: Problem, anchor: np.ndarray, step: float) -> Expansion:
    basis = problem.basis_at(anchor)
    matrix = dense_matrix(problem, basis)
    narrow = np.complex64 if np.iscomplexobj(matrix) else np.float32

    def change(x: int, y: int) -> np.ndarray:
        moved = dense_matrix(problem, replace(basis, k=basis.k + step * np.array([x, y]))) - matrix
        return moved if problem.precision == "double" else moved.astype(narrow)

    right, left, up, down, diagonal = change(1, 0), change(-1, 0), change(0, 1), change(0, -1), change(1, 1)
    slopes = [(right - left) / (2 * step), (up - down) / (2 * step)]
    bends = [each / step**2 for each in (right + left, diagonal - right - up, up + down)]
    derivatives = np.vstack([*slopes, *bends])
    if len(matrix) <= _DENSE_ROWS:
        return Expansion(basis, matrix, derivatives)
    return Expansion(basis, sparse.csr_array(matrix), sparse.csr_array(derivatives))
