"""From hops to compressed rows."""

import numpy as np
import pytest
from support import stack

from trimoire.kpm.assembly import reachable, symmetric_matrix
from trimoire.physics.basis import truncated_basis
from trimoire.physics.terms.grading import GradedSites, Grading
from trimoire.physics.terms.hops import graded_pairs, pairs


@pytest.mark.parametrize("seed", range(4))
def test_pieces_add_up_to_the_matrix_of_the_rows_that_a_seed_reaches(seed):
    rng, size = np.random.default_rng(seed), 30
    own = rng.normal(size=(size, 2, 2))
    triangle = [(np.arange(size), np.arange(size), own + own.transpose(0, 2, 1))]
    for _ in range(3):  # only rows of one parity are joined, many of them more than once
        row = rng.integers(0, size, 80)
        triangle.append((row, (row + 2 * rng.integers(1, 4, 80)) % size, rng.normal(size=(80, 2, 2))))
    dense = np.zeros((size, size, 2, 2))
    for row, column, blocks in triangle[1:]:
        np.add.at(dense, (row, column), blocks)
    dense = dense + dense.transpose(1, 0, 3, 2)
    dense[np.arange(size), np.arange(size)] = triangle[0][2]

    kept = rng.permutation(np.flatnonzero(reachable(triangle, size, np.array([7]))))
    assert sorted(kept) == list(range(1, size, 2))
    matrix = symmetric_matrix(triangle, size, kept, np.zeros(len(kept), np.int8), 1)
    expected = dense[kept][:, kept]
    assert np.allclose(matrix.to_scipy().toarray(), expected.transpose(0, 2, 1, 3).reshape(size, size), 0, 1e-13)
    assert len(matrix.column) == expected.any(axis=(2, 3)).sum()
    assert np.array_equal(matrix.column[matrix.row_start[:-1]], np.arange(len(kept)))


@pytest.mark.parametrize("L", [0, 14])
@pytest.mark.parametrize("layers", [(0, 1), (2, 1), (1, 1)])
def test_graded_pairs_are_exactly_those_that_are_strong_enough(layers, L):
    system, rng = stack(-1.5, 0, 2.2), np.random.default_rng(1)
    basis = truncated_basis(system, np.array([1.71, 0.013]), 0.2, 14)
    steps, least = rng.integers(-2, 3, (61, 4)), 10 ** rng.uniform(-4, 0.2, 61) * (np.arange(61) > 2)
    sites = GradedSites(Grading(system, 0.2, L), basis)
    every = np.hstack([np.array(piece) for piece in pairs(basis, *layers, steps)])
    strong = every[:, sites.amplitude[every[1]] * sites.amplitude[every[2]] >= least[every[0]]]
    found = np.hstack([np.array(piece) for piece in graded_pairs(basis, *layers, steps, sites, least)])
    assert 0.05 * every.size < strong.size < 0.8 * every.size
    assert sorted(found.T.tolist()) == sorted(strong.T.tolist())
