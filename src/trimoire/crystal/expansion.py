"""The matrix near an anchor, on the anchor's sites, as a quadratic in q. One assembly serves all potentials."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trimoire.crystal.bloch import dense_matrix
from trimoire.matrices.problem import Problem
from trimoire.memory import BoundedCache
from trimoire.physics.basis import Basis

_EXPANSIONS = BoundedCache(150e6)


class Expansion(NamedTuple):
    """H at an anchor, and its derivatives along x, y, xx, xy and yy."""

    basis: Basis
    matrix: np.ndarray
    derivatives: np.ndarray


def expansion_at(problem: Problem, anchor: np.ndarray, step: float) -> Expansion:
    """The derivatives are differences over `step`, in 1/Å."""
    system = problem.system
    bare = replace(
        problem, hamiltonian=replace(problem.hamiltonian, system=system.with_potentials(0 * system.potentials))
    )
    basis, matrix, derivatives = _EXPANSIONS.get((bare, *anchor.tolist(), step), lambda: _assembled(bare, anchor, step))
    return Expansion(
        basis, matrix + np.diag(np.repeat(system.potentials[basis.layer], system.material.orbitals)), derivatives
    )


def _assembled(problem: Problem, anchor: np.ndarray, step: float) -> Expansion:
    basis = problem.basis_at(anchor)
    matrix = dense_matrix(problem, basis)

    def change(x: int, y: int) -> np.ndarray:
        moved = dense_matrix(problem, replace(basis, k=basis.k + step * np.array([x, y]))) - matrix
        return (
            moved
            if problem.precision == "double"
            else moved.astype(np.complex64 if np.iscomplexobj(moved) else np.float32)
        )

    right, left, up, down, diagonal = change(1, 0), change(-1, 0), change(0, 1), change(0, -1), change(1, 1)
    slopes = [(right - left) / (2 * step), (up - down) / (2 * step)]
    return Expansion(
        basis,
        matrix,
        np.array([*slopes, *(each / step**2 for each in (right + left, diagonal - right - up, up + down))]),
    )
