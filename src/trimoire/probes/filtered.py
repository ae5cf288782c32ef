"""The entries ⟨k + G, α|f(H)|k, α⟩ of functions of the matrix, for each seed k of a grid's momentum."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trimoire.kpm.filters import Filter
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_size
from trimoire.physics.lattice import TIE, index_length
from trimoire.probes.base import IntervalTooNarrowError
from trimoire.probes.moments import CellPoint, GridPoint

_VECTORS = 32  # that are filtered at once: each has a sum for every function and site


class FilteredSeed(NamedTuple):
    """One orbital of one seed, read on that orbital of the sites of its own layer."""

    layer: int
    steps: np.ndarray  # (sites,): the key of each one's G
    values: np.ndarray  # (sites, functions)


def filtered_seeds(
    problem: Problem,
    point: GridPoint | CellPoint,
    layers: Sequence[int],
    order: int,
    series: np.ndarray,
    filtered: Filter,
) -> Iterator[FilteredSeed]:
    """Those of the seeds on some layers. Each is read at least on the harmonics up to `order`."""
    system, basis = problem.system, problem.basis_at(point.momentum(problem.system))
    seed_sites = point.seed_sites(system, basis)
    if not len(seed_sites := seed_sites[np.isin(basis.layer[seed_sites], layers)]):
        return
    is_read = np.isin(basis.layer, basis.layer[seed_sites])
    if isinstance(point, GridPoint):
        is_read &= index_length(point.other_index(system, basis)) <= order + TIE
    sites = np.flatnonzero(is_read)
    matrix, rows = problem.matrix_on(basis, sites)
    seeds = point.seeds(system, basis, seed_sites, rows[np.searchsorted(sites, seed_sites)], matrix.rows).vectors
    orbitals = system.material.orbitals
    is_doubled = orbitals == 2 and not system.symmetries.c2t
    read = np.column_stack([rows, rows + 1]).ravel() if is_doubled else rows
    for first in range(0, seeds.shape[1], _VECTORS):
        sums = filtered(matrix, seeds[:, first : first + _VECTORS], problem.interval, series, read)
        if np.isinf(sums).any():
            raise IntervalTooNarrowError
        if is_doubled:  # `matrices.operator` says where the imaginary part is
            sums = sums[::2] + 1j * sums[1::2]
        elif orbitals == 1:
            sums = sums[..., :1] + 1j * sums[..., 1:]
        for vector in range(first, min(first + _VECTORS, seeds.shape[1])):
            seed, orbital = seed_sites[vector // orbitals], vector % orbitals
            own = slice(*np.searchsorted(basis.layer[sites], basis.layer[seed] + np.array([0, 1])))
            steps = basis.keys[sites[own]] - basis.keys[seed]
            yield FilteredSeed(int(basis.layer[seed]), steps, sums[own, :, vector - first, orbital])


def filter_bytes(problem: Problem, functions: int) -> float:
    size = matrix_size(problem)
    return size.host_bytes + 2 * size.rows * functions * _VECTORS * size.itemsize


def places_among(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of these keys are among the sorted `wanted`, and where those are."""
    place = np.minimum(np.searchsorted(wanted, keys), len(wanted) - 1)
    return (kept := wanted[place] == keys), place[kept]
