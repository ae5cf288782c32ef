"""The matrix of a crystal in a field. A row is (layer, orbital, Landau level, centre), and a hop is orbit ⊗ centre."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from trimoire.magnetic.centres import Centres
from trimoire.magnetic.fluxes import kept_levels, magnetic_length
from trimoire.magnetic.hops import POWERS, Hops
from trimoire.magnetic.orbits import weyl_products
from trimoire.matrices.problem import Problem

Pieces = dict[tuple[int, int], Any]  # by the two orbitals, counted over all layers. The first is never the higher one.
_ROUNDING = {np.float32: 1e-5, np.float64: 1e-8}  # eV: sectors that are joined by less are not joined


@dataclass(frozen=True)
class Operator:
    """A Hermitian matrix. What keeps the momentum is sparse, and the other hops fill a dense piece for two orbitals."""

    local: sparse.csr_array
    pieces: Pieces
    span: int  # the rows of one orbital

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        found = self.local @ vectors
        given, made = (each.reshape(-1, self.span, vectors.shape[1]) for each in (vectors, found))
        for (row, column), piece in self.pieces.items():
            made[row] += piece @ given[column]
            if row != column:
                made[column] += (piece.T @ given[row].conj()).conj()
        return found

    def on(self, rows: np.ndarray) -> np.ndarray:
        """The dense matrix on these rising rows."""
        found = self.local[rows][:, rows].toarray(order="F")
        starts = np.searchsorted(rows, np.arange(0, self.local.shape[0] + 1, self.span))
        for (row, column), piece in self.pieces.items():
            first, second = (slice(starts[each], starts[each + 1]) for each in (row, column))
            part = piece[rows[first] % self.span].take(rows[second] % self.span, axis=1)
            found[first, second] += part
            if row != column:
                found[second, first] += part.conj().T
        return found


class LandauBasis:
    """The states that a problem keeps at one flux and one place in the zone of phases. The flux's sign is s."""

    def __init__(self, problem: Problem, flux: Fraction, place: np.ndarray) -> None:
        system = problem.system
        self._centres, self._sign = Centres(system, flux, place), 1 if flux > 0 else -1
        self._length, self._levels = magnetic_length(system, flux), kept_levels(system, flux, problem.W)
        self._shape = len(system.layers), system.material.orbitals, self._levels, self._centres.count
        self._real: Any = np.float64 if problem.precision == "double" else np.float32
        self.dtype = np.result_type(self._real, np.complex64)
        self.size = math.prod(self._shape)

    def operator(self, all_hops: list[Hops]) -> Operator:
        pieces: Pieces = {}
        local: Pieces = {}
        for hops in all_hops:
            z = (self._length * np.hypot(*hops.kappa.T) / math.sqrt(2)).round(10)
            for size in np.unique(z):
                for key, piece in self._of_a_star(hops.only(z == size), float(size)):
                    sums = pieces if size else local
                    if key in sums:
                        sums[key] += piece
                    else:
                        sums[key] = piece
        span, orbitals = math.prod(self._shape[2:]), range(math.prod(self._shape[:2]))
        for key, piece in pieces.items():
            pieces[key] = piece.transpose(0, 2, 1, 3).reshape(span, span)
        local |= {(column, row): piece.conj().T for (row, column), piece in local.items() if row != column}
        empty = sparse.csr_array((span, span), dtype=self.dtype)
        whole = sparse.block_array([[local.get((row, column), empty) for column in orbitals] for row in orbitals])
        return Operator(sparse.csr_array(whole, dtype=self.dtype), pieces, span)

    def sectors(self, hamiltonian: Operator) -> list[np.ndarray]:
        """The rows that are kept, in sets that H does not join. Where the phases have C₃, there are three.

        Under C₃ a state's eigenvalue depends on its level only modulo 3. H itself then shows which kinds of state it
        joins, by its elements between a random state of each kind.
        """
        layer, orbital, level, centre = np.unravel_index(np.arange(self.size), self._shape)
        # The top level of one sublattice has no partner on the other, and would be a false zero mode.
        has_no_partner = (self._shape[1] == 2) & (level == self._levels - 1) & (orbital == (self._sign > 0))
        if not self._centres.has_c3:
            return [np.flatnonzero(~has_no_partner)]
        kinds = *self._shape[:2], 3, self._shape[3]
        kind = np.ravel_multi_index((layer, orbital, level % 3, centre), kinds)
        states = np.zeros((self.size, math.prod(kinds)), self.dtype)
        states[np.arange(self.size), kind] = np.exp(2j * math.pi * np.random.default_rng(0).random(self.size))
        is_joined = np.abs(states.conj().T @ (hamiltonian @ states)) > _ROUNDING[self._real]
        count, sector = csgraph.connected_components(is_joined, directed=False)
        found = (np.flatnonzero((sector[kind] == each) & ~has_no_partner) for each in range(count))
        return [rows for rows in found if len(rows)]

    def _of_a_star(self, hops: Hops, z: float) -> Iterator[tuple[tuple[int, int], Any]]:
        """The pieces of hops of one length, which share their orbits but for phases."""
        coefficients = hops.coefficients if self._sign > 0 else hops.coefficients.swapaxes(3, 4)
        powers = [(j, k) for j, k in POWERS if coefficients[..., j, k].any()]
        if not powers:
            return
        (j, k), orbitals = np.transpose(powers), self._shape[1]
        angle = np.arctan2(-self._sign * hops.kappa[:, 1:], hops.kappa[:, :1]) * bool(z)
        factors = (math.sqrt(2) / self._length) ** (j + k) * np.exp(-1j * (j - k) * angle)
        products = weyl_products(z, self._levels, powers, self._real)
        centres = self._centres.matrices(hops.a, hops.b, hops.m).astype(self.dtype)
        stacked = np.array(products, self.dtype) if z else np.empty(0)
        for alpha, beta in product(range(orbitals), repeat=2):
            key, weights = (orbitals * hops.a + alpha, orbitals * hops.b + beta), coefficients[:, alpha, beta, j, k]
            if key[0] > key[1] or not weights.any():
                continue
            if z:
                yield key, _dense_piece(stacked, (weights * factors).astype(self.dtype), angle, centres)
            else:
                orbit = sum(weight * each for weight, each in zip(weights[0] * factors[0], products, strict=True))
                yield key, sparse.kron(orbit, sparse.csr_array(centres[0] * (np.abs(centres[0]) > 1e-12)))


def _dense_piece(products: np.ndarray, weights: np.ndarray, angle: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Σ orbit ⊗ centre over some hops. It has the axes n, n′, j and j′.

    Each orbit is a weighted sum of the products, turned by its angle.
    """
    orbits = np.tensordot(weights, products, 1)
    phases = np.exp(1j * angle * np.arange(products.shape[1])).astype(products.dtype)
    orbits *= phases[:, :, None]
    orbits *= phases[:, None].conj()
    summed = orbits.reshape(len(orbits), -1).T @ centres.reshape(len(orbits), -1)
    return summed.reshape(*orbits.shape[1:], *centres.shape[1:])
