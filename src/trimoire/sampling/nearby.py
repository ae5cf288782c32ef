"""The central states at many momenta that lie close together, as searches and Berry fluxes need them.

A large matrix is solved once at an anchor q₀. Nearby, it is linear in q within the span of the states near neutrality:

    H(q) ≈ diag(E) + (q − q₀)·V

Within the radius below that is good to a few hundredths of a meV.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trimoire.kpm.dense import eigenpairs
from trimoire.physics.basis import Basis, truncated_basis
from trimoire.sampling.bloch import States, central_states, dense_matrix, span_about_zero, states
from trimoire.sampling.problem import Problem
from trimoire.sampling.sizes import matrix_rows

_LARGE = 400  # rows: a smaller matrix is solved anew
_RADIUS, _SPAN = 0.015, 0.45  # eV, on a free cone: how far an anchor serves, and which states it keeps


class _Anchor(NamedTuple):
    q: np.ndarray
    basis: Basis
    energy: np.ndarray
    vectors: np.ndarray
    slopes: np.ndarray  # V, (2, states, states)


class NearbyStates:
    """`states` for momenta that lie close together."""

    def __init__(self, problem: Problem, count: int) -> None:
        self._problem, self._count = replace(problem, precision="single"), count
        band, rows, scale = problem.model.dispersion, matrix_rows(problem.system, problem.W), problem.model.energy_scale
        self._radius = _RADIUS * scale / band.slope_at(_SPAN * scale)
        self._kept = count + 2 * math.ceil(rows / 2 * (band.distance_at(_SPAN * scale) / problem.W) ** 2)
        self.is_exact = problem.system.symmetries.mirror or rows < max(_LARGE, 2 * self._kept)
        self._anchors: list[_Anchor] = []

    def __call__(self, q: np.ndarray) -> States:
        if self.is_exact:
            return states(self._problem, q, self._count)
        anchor = min(self._anchors, key=lambda anchor: math.dist(anchor.q, q), default=None)
        if not anchor or math.dist(anchor.q, q) > self._radius:
            self._anchors.append(anchor := self._anchor(q))
        matrix = np.diag(anchor.energy) + np.tensordot(q - anchor.q, anchor.slopes, 1)
        energy, within = central_states(matrix, self._count, True, self._problem.system.material)
        return States(anchor.basis, energy, anchor.vectors @ within, np.empty(0), len(self._problem.system.layers))

    def _anchor(self, q: np.ndarray) -> _Anchor:
        basis = truncated_basis(self._problem.system, q, self._problem.W, 0)
        matrix = dense_matrix(self._problem, basis)
        kept = span_about_zero(len(matrix), min(self._kept, len(matrix)), self._problem.system.material)
        energy, vectors = eigenpairs(matrix, kept.start, kept.stop, single=True)
        moved = (dense_matrix(self._problem, replace(basis, k=basis.k + step)) for step in self._radius / 4 * np.eye(2))
        slopes = [vectors.conj().T @ ((other - matrix) @ vectors) / (self._radius / 4) for other in moved]
        return _Anchor(q, basis, energy, vectors, np.array(slopes))
