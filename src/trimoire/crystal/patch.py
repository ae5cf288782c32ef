"""One solution at an anchor serves every momentum and potential near it.

On the anchor's sites H is a quadratic in δq, and linear in the changes of the fields. The m bands about a window are
kept. The other bands l enter to the second order, by the transformation of Schrieffer and Wolff:

    H′ = E + δH − ½·(δH†·L + L†·δH),        L_la = δH_la/(E_l − E_a),        ψ = (c, −L·c)

E_a is clipped to the window, so no denominator is smaller than the `reach` of the kept bands beyond it. H′ is then a
quadratic form in a few numbers x = (δq, changes), and many of them cost two matrix products and one batch of `eigh`.
"""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from trimoire.crystal.bloch import EVEN_RANKS, States
from trimoire.crystal.expansion import anchor_states, expansion_at
from trimoire.crystal.fields import Fields
from trimoire.matrices.problem import Problem
from trimoire.memory import BoundedCache

CACHE_BYTES = 200e6
_PATCHES = BoundedCache(CACHE_BYTES)
_MOMENTUM = 2  # of the numbers in x
_DERIVATIVES = 5  # along q, up to the second


class Focus(NamedTuple):
    """Which bands a patch keeps: those within `reach` of a window of energies, or else of some ranks."""

    reach: float
    window: tuple[float, float] | None = None
    ranks: range | None = None
    needs: Literal["levels", "charges", "states"] = "states"  # without the states, it takes a twentieth of the memory
    node_size: int = 0  # how many fields may change, if there are more than the layers' potentials


class Solution(NamedTuple):
    """The kept bands at some momenta."""

    energy: np.ndarray  # (momenta, m)
    within: np.ndarray  # (momenta, m, m): the eigenvectors of H′, as columns
    is_even: np.ndarray


def patch_at(problem: Problem, anchor: np.ndarray, radius: float, focus: Focus) -> "Patch":
    """The patch, which a process keeps while it has room. A fixed point or a search comes back to it many times."""
    return _PATCHES.get((problem, *anchor.tolist(), radius, focus), lambda: Patch(problem, anchor, radius, focus))


class Patch:
    """The effective Hamiltonian of the kept bands about one anchor."""

    def __init__(self, problem: Problem, anchor: np.ndarray, radius: float, focus: Focus) -> None:
        expansion = expansion_at(problem, anchor, 0.7 * radius)
        self.anchor, fields = anchor, Fields(problem.hamiltonian, expansion.basis, focus.node_size)
        is_single = focus.needs != "states" and problem.precision != "double"
        self.at_anchor = states = anchor_states(problem, anchor, expansion, is_single)
        self.window = low, high = focus.window or _window_of_ranks(states, focus.ranks or range(0))
        self.kept = slice(*np.searchsorted(states.energy, [low - focus.reach, high + focus.reach]).tolist())
        self._rest = np.delete(np.arange(len(states.energy)), self.kept)
        self.energy, own = states.energy[self.kept], states.vectors[:, self.kept]

        derivatives, wide = expansion.derivatives, np.result_type(own.dtype, float)
        applied = (derivatives @ own.astype(derivatives.dtype)).astype(own.dtype).reshape(_DERIVATIVES, *own.shape)
        slopes, bends = np.split(applied, [_MOMENTUM])
        on_all = np.array([*(states.vectors.conj().T @ slopes), *fields.between(states.vectors, own)], wide)
        self._linear, self._bends = on_all[:, self.kept], (own.conj().T @ bends).astype(wide)
        coupled = on_all[:, self._rest]
        self._leak = coupled / (states.energy[self._rest, None] - self.energy.clip(low, high))  # L of each number in x
        count, size = len(coupled), len(self.energy)
        side_by_side = [
            each.transpose(1, 0, 2).reshape(len(self._rest), count * size) for each in (coupled, self._leak)
        ]
        products = side_by_side[0].conj().T @ side_by_side[1]
        products = ((products + products.conj().T) / 2).reshape(count, size, count, size).transpose(0, 2, 1, 3)
        self._quadratic = np.ascontiguousarray(products + products.transpose(1, 0, 2, 3))  # minus the Hessian of H′
        self._along_q, self._polynomial = self._coefficients(_MOMENTUM), self._coefficients(count)
        self._gradient = np.concatenate([self._linear[None, _MOMENTUM:], -self._quadratic[:, _MOMENTUM:]])
        along_q = self._leak[:_MOMENTUM]
        self._overlaps = (along_q.conj().swapaxes(1, 2)[:, None] @ along_q).reshape(_MOMENTUM**2, size, size)  # L†·L
        self.sea = self._sea(fields) if focus.needs == "charges" else None
        if focus.needs != "states":
            self.at_anchor, self._leak = states._replace(vectors=np.empty(0)), np.empty(0)

    @property
    def nbytes(self) -> int:
        return self.at_anchor.vectors.nbytes + self._leak.nbytes + 3 * self._quadratic.nbytes

    @property
    def first_rank(self) -> int:
        return self.at_anchor.first_rank + self.kept.start

    @property
    def first_even_rank(self) -> int:
        return self.at_anchor.first_even_rank + int(self.at_anchor.is_even[: self.kept.start].sum())

    @property
    def field_count(self) -> int:
        return len(self._linear) - _MOMENTUM

    def matrices(self, q: np.ndarray, changes: np.ndarray | None = None) -> np.ndarray:
        """H′ at these momenta, each with its own changes of the fields, (momenta, m, m)."""
        x, size = self._x(q, changes), len(self.energy)
        i, j = _pairs(x.shape[1])
        powers = np.hstack([np.ones((len(q), 1)), x, x[:, i] * x[:, j]])
        return _combined(powers, self._polynomial if changes is not None else self._along_q).reshape(len(q), size, size)

    def solve(self, q: np.ndarray, changes: np.ndarray | None = None, with_vectors: bool = True) -> "Solution":
        """The eigenvalues of H′ at these momenta, rising. Where the mirror holds, each parity is solved by itself."""
        matrices, is_even = self.matrices(q, changes), self.at_anchor.is_even[self.kept]
        if changes is not None or is_even.all():
            energy, within = np.linalg.eigh(matrices) if with_vectors else (np.linalg.eigvalsh(matrices), np.empty(0))
            return Solution(energy, within, np.ones(energy.shape, bool))
        energy, within = np.empty(matrices.shape[:2]), np.zeros_like(matrices)
        for sector in np.flatnonzero(is_even), np.flatnonzero(~is_even):
            block = np.s_[:, sector[:, None], sector]
            energy[:, sector], within[block] = np.linalg.eigh(matrices[block])
        order = np.argsort(energy, axis=1, kind="stable")
        return Solution(
            np.take_along_axis(energy, order, 1), np.take_along_axis(within, order[:, None], 2), is_even[order]
        )

    def weights(self, q: np.ndarray, changes: np.ndarray | None, within: np.ndarray) -> np.ndarray:
        """∂E/∂field of the eigenvectors `within` (momenta, m, bands) of H′, as (momenta, fields, bands)."""
        x, size = self._x(q, changes), len(self.energy)
        operators = _combined(np.hstack([np.ones((len(q), 1)), x]), self._gradient[: 1 + x.shape[1]])
        applied = (operators.reshape(len(q), self.field_count * size, size) @ within).reshape(
            len(q), self.field_count, *within.shape[1:]
        )
        return np.einsum("pab,pfab->pfb", within.conj(), applied).real

    def velocities(self, q: np.ndarray) -> np.ndarray:
        """∂H′/∂q, (momenta, 2, m, m)."""
        hessian = self._bends[[[0, 1], [1, 2]], :] - self._quadratic[:_MOMENTUM, :_MOMENTUM]
        return self._linear[:_MOMENTUM] + np.tensordot(q - self.anchor, hessian, 1)

    def leaks(self, within: np.ndarray) -> np.ndarray:
        """−∂L/∂q·c: what these vectors gain on the other bands as q moves, (momenta, 2, other bands, bands)."""
        return -(self._leak[:_MOMENTUM] @ within[:, None])

    def amplitudes(self, rows: np.ndarray | slice) -> "Amplitudes":
        """What gives the states on these rows of the matrix."""
        vectors = self.at_anchor.vectors[rows]
        return Amplitudes(self, vectors[:, self.kept], -(vectors[:, self._rest] @ self._leak[:_MOMENTUM]))

    def lengths(self, q: np.ndarray, within: np.ndarray) -> np.ndarray:
        """The squared length of each ψ, (momenta, bands), which is a little over 1."""
        x = q - self.anchor
        overlap = _combined(np.einsum("pi,pj->pij", x, x).reshape(len(q), -1), self._overlaps).reshape(
            len(q), *self._overlaps.shape[1:]
        )
        return 1 + np.einsum("pab,pab->pb", within.conj(), overlap @ within).real

    def _sea(self, fields: Fields) -> tuple[np.ndarray, np.ndarray]:
        """The charge on each field of the filled bands below the kept ones, at the anchor, and its slopes along them.

        The slopes are the whole matrix's response, less what H′ already gives of it. Pairs of kept bands cancel in
        that, so it hardly depends on the filling, and it has no small denominator.
        """
        energy, vectors, first, end = self.at_anchor.energy, self.at_anchor.vectors, self.kept.start, self.kept.stop
        filled = int(np.clip(np.searchsorted(energy, np.mean(self.window)), first, end))
        weights = fields.weights(vectors[:, :first]).sum(axis=1) - fields.uncharged()
        elements = np.array(fields.between(vectors[:, filled:], vectors[:, :filled]))
        gaps = energy[filled:, None] - energy[:filled]
        gaps[: end - filled, first:] = np.inf
        flat = elements.reshape(len(elements), -1)
        whole = -2 * (flat.conj() @ (flat / gaps.ravel().astype(flat.real.dtype)).T).real
        own = np.arange(filled - first)
        return weights, whole + self._quadratic[_MOMENTUM:, _MOMENTUM:, own, own].sum(axis=2).real

    def _x(self, q: np.ndarray, changes: np.ndarray | None) -> np.ndarray:
        return q - self.anchor if changes is None else np.hstack([q - self.anchor, changes])

    def _coefficients(self, count: int) -> np.ndarray:
        """Those of H′ in the first `count` numbers of x: of 1, of each number, and of each of their `_pairs`."""
        i, j = _pairs(count)
        second = -self._quadratic[i, j]
        second[(i < _MOMENTUM) & (j < _MOMENTUM)] += self._bends
        second[i == j] /= 2
        return np.concatenate([np.diag(self.energy)[None], self._linear[:count], second])


class Amplitudes(NamedTuple):
    """Some components of a patch's states, as they follow from the eigenvectors of H′."""

    patch: Patch
    at_anchor: np.ndarray  # (components, m)
    slopes: np.ndarray  # (2, components, m), along q

    def __call__(self, q: np.ndarray, within: np.ndarray) -> np.ndarray:
        """The normalised components, (momenta, components, bands). One large product serves all momenta."""
        normal = (within / np.sqrt(self.patch.lengths(q, within))[:, None]).swapaxes(1, 2)
        powers = np.hstack([np.ones((len(q), 1)), q - self.patch.anchor])
        spread = (powers[:, None, :, None] * normal[:, :, None]).reshape(len(q) * within.shape[2], 3 * within.shape[1])
        maps = np.hstack([self.at_anchor, *self.slopes]).T
        return (spread @ maps).reshape(len(q), within.shape[2], len(self.at_anchor)).swapaxes(1, 2)


@cache
def _pairs(count: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(count)


def _combined(factors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Σ_i factors[p, i]·matrices[i], flat. Complex ones are taken as pairs of reals, which halves the work."""
    flat = np.ascontiguousarray(matrices).reshape(len(matrices), matrices[0].size)
    return (factors @ flat.view(float)).view(flat.dtype)


def _window_of_ranks(states: States, ranks: range) -> tuple[float, float]:
    """It also holds the central states that are even under a mirror."""
    energy = states.energy.take(np.subtract([ranks.start, ranks.stop - 1], states.first_rank), mode="clip")
    if not states.is_even.all():
        ends = np.subtract([EVEN_RANKS.start, EVEN_RANKS.stop - 1], states.first_even_rank)
        energy = np.append(energy, states.energy[states.is_even].take(ends, mode="clip"))
    return float(energy.min()), float(energy.max())
