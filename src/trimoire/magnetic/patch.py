"""One solution at an anchor serves every Bloch phase near it.

A change of the phases is the same as adding a momentum δ to π̂, and across the whole zone δ is Q times shorter than the
cell is wide. So the levels about a window are kept, and the others enter to the second order in δ, by the formula of
`crystal.patch`.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from trimoire.kpm.dense import Diagonaliser
from trimoire.magnetic.hops import hops_of
from trimoire.magnetic.operator import LandauBasis
from trimoire.matrices.problem import Problem

_VALUES_AT_ONCE = 500_000  # entries of the matrices in one batch
_LEAST_DISTANCE = 1e-5  # eV: nearer levels are filled together, and their pair adds nothing


class Sector(NamedTuple):
    """The eigenstates on some rows that H does not join to the others."""

    rows: np.ndarray
    energy: np.ndarray
    vectors: np.ndarray


class MagneticPatch(NamedTuple):
    """The effective Hamiltonian of the kept levels."""

    below: float  # how many levels lie under them, counted from the zero of density
    energy: np.ndarray
    terms: np.ndarray  # (5, m, m): the coefficients of δ_x, δ_y, δ_x², δ_x·δ_y and δ_y²
    hall: np.ndarray  # (m + 1,): in e²/h, with so many kept levels filled, if all phases were like the anchor

    def levels(self, momenta: np.ndarray) -> np.ndarray:
        """The eigenvalues at these δ, (momenta, m)."""
        x, y = momenta.T
        powers, size = np.column_stack([x, y, x * x, x * y, y * y]), len(self.energy)
        found, at_once = np.empty((len(momenta), size)), 1 + _VALUES_AT_ONCE // (1 + size**2)
        for start in range(0, len(momenta), at_once):
            changes = np.tensordot(powers[start : start + at_once].astype(self.terms.dtype), self.terms, 1)
            found[start : start + at_once] = np.linalg.eigvalsh(changes + np.diag(self.energy))
        return found


def patches_at(
    problem: Problem,
    flux: Fraction,
    anchor: np.ndarray,
    window: tuple[float, float],
    reaches: Sequence[float],
    diagonalised: Diagonaliser,
) -> list[MagneticPatch]:
    """One for each reach, which is how far beyond the window its levels go. They share one solution."""
    basis, hops = LandauBasis(problem, flux, anchor), hops_of(problem)
    hamiltonian = basis.operator(hops)
    sectors = [Sector(rows, *diagonalised(hamiltonian.on(rows))) for rows in basis.sectors(hamiltonian)]
    del hamiltonian
    energy = np.concatenate([sector.energy for sector in sectors])
    is_kept = [(window[0] - reach <= energy) & (energy < window[1] + reach) for reach in reaches]
    is_near = np.any(is_kept, axis=0)
    near = _on_all_rows(sectors, is_near, basis)

    def elements(*axes: int) -> np.ndarray:
        """Those of a derivative of H, from the near levels to all, or for a second derivative to themselves."""
        changed = hops
        for axis in axes:
            changed = [each.derivative(axis) for each in changed]
        if not (any(len(each.m) for each in changed) and is_near.any()):
            return np.zeros((len(energy) if len(axes) == 1 else near.shape[1], near.shape[1]), basis.dtype)
        applied = (basis.operator(changed) @ near).conj()
        if len(axes) == 2:
            return (near.T @ applied).conj()
        return np.vstack([sector.vectors.T @ applied[sector.rows] for sector in sectors]).conj()

    slopes, bends = np.array([elements(0), elements(1)]), np.array([elements(0, 0), elements(0, 1), elements(1, 1)])
    patches, of_a_level = (
        [],
        problem.system.smaller.cell_area / (2 * np.pi * flux.denominator) * (1 if flux > 0 else -1),
    )
    for kept, reach in zip(is_kept, reaches, strict=True):
        own = kept[is_near]
        below = np.count_nonzero(energy < window[0] - reach) - problem.system.material.filled * len(energy)
        second = _second_order(slopes[:, ~kept][..., own], energy[~kept, None] - energy[kept].clip(*window))
        terms = [*slopes[:, kept][..., own], *(bends[:, own][..., own] * [[[0.5]], [[1]], [[0.5]]] + second)]
        hall = of_a_level * _berry_curvature(slopes[..., own], energy, kept)
        patches.append(MagneticPatch(below, energy[kept], np.array(terms, basis.dtype), hall))
    return patches


def _on_all_rows(sectors: list[Sector], is_wanted: np.ndarray, basis: LandauBasis) -> np.ndarray:
    """Some of the sectors' states, side by side."""
    vectors, start = np.zeros((basis.size, np.count_nonzero(is_wanted)), basis.dtype), 0
    ends = np.cumsum([len(sector.rows) for sector in sectors])
    for sector, wanted in zip(sectors, np.split(is_wanted, ends[:-1]), strict=True):
        end = start + int(wanted.sum())
        vectors[sector.rows, start:end], start = sector.vectors[:, wanted], end
    return vectors


def _second_order(coupled: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """−½·(δH†·L + L†·δH) with L = δH/distances, by the coefficients of δ_x², δ_x·δ_y and δ_y²."""
    (x, y), (leak_x, leak_y) = coupled.conj().swapaxes(1, 2), coupled / distances.astype(coupled.real.dtype)
    halves = np.array([x @ leak_x, x @ leak_y + y @ leak_x, y @ leak_y])
    return -(halves + halves.conj().swapaxes(1, 2)) / 2


def _berry_curvature(velocities: np.ndarray, energy: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """That of the filled levels by Kubo's formula, as the kept ones fill, in Å². It is good enough to round.

    It lacks the pairs of levels that are not kept, which are far apart, and whose sum cancels between the valleys.
    """
    x, y = velocities.astype(complex)
    pairs = -2 * (x.conj() * y).imag / np.maximum((energy[:, None] - energy[is_kept]) ** 2, _LEAST_DISTANCE**2)
    # The two terms of a close pair are huge, and must cancel to more digits than the velocities have.
    pairs[is_kept] = (pairs[is_kept] - pairs[is_kept].T) / 2
    of_the_sea = -pairs[energy < energy[is_kept].min(initial=np.inf)].sum()
    return of_the_sea + np.append(0, np.cumsum(pairs.sum(axis=0)[np.argsort(energy[is_kept], kind="stable")]))
