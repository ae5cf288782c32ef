"""The block product against SciPy, and the fold against dense algebra."""

import numpy as np
import pytest
from scipy import sparse
from support import difference

from trimoire.config.reader import parse_config
from trimoire.estimate.goal import Goal
from trimoire.kpm.block_product import Sparse, product, transpose
from trimoire.kpm.cpu import cpu_moments
from trimoire.kpm.interval import Interval, moments_escape, spectrum_edges
from trimoire.matrices.ceiling import centre_energy
from trimoire.matrices.intervals import estimate_interval
from trimoire.matrices.problem import Cutoffs
from trimoire.probes.moments import RandomSample, SeedDisc

GOAL = Goal.of(parse_config({"stack": {"angles": [-2.5, 0, 3.5]}, "relaxation": {"harmonics": 2}}))
PROBE = RandomSample(0, SeedDisc(4.0), 0)


def as_scipy(a):
    return sparse.bsr_array((a.values.reshape(-1, 2, 2), a.column, a.start), (2 * len(a.start) - 2, 2 * a.columns))


def problem(**changes):
    return GOAL.problem(Cutoffs(**{"W": 0.3, "L": 9, "drop": 1e-4, "precision": "double"} | changes))


@pytest.mark.parametrize("least", [0, 1e-3])
def test_a_product_loses_only_what_is_small(least):
    rng, factors = np.random.default_rng(3), []
    for rows, columns in (30, 40), (40, 20):
        sizes = np.kron(
            10.0 ** rng.uniform(-6, 0, (rows, columns)) * (rng.random((rows, columns)) < 0.3), np.ones((2, 2))
        )
        made = sparse.bsr_array(sizes * rng.uniform(-1, 1, sizes.shape), blocksize=(2, 2))
        factors.append(Sparse(made.indptr.astype(np.int64), made.indices, made.data.ravel(), columns))
    a, b = (as_scipy(each).toarray() for each in factors)
    found = product(*factors, least)
    assert np.abs(as_scipy(found).toarray() - a @ b).max() <= 2 * least + 1e-14
    assert (len(found.column) < 0.7 * 30 * 20) == bool(least)
    assert np.array_equal(as_scipy(transpose(factors[0])).toarray(), a.T)


def test_a_fold_keeps_the_states_near_the_centre_which_a_plain_cut_does_not():
    centre, curves, rows = centre_energy(GOAL.hamiltonian), [], []
    energy = centre + np.linspace(-0.15, 0.15, 61)
    for each in problem(), problem(fold=0.9, fold_drop=1e-5), problem(W=0.165):
        matrix, seeds = PROBE.prepare(each)
        levels, states = np.linalg.eigh(matrix.to_scipy().toarray())
        weights = ((seeds.vectors.T @ states) ** 2).sum(axis=0)
        curves.append(np.exp(-0.5 * ((energy[:, None] - levels) / 0.01) ** 2) @ weights)
        rows.append(matrix.rows)
    assert rows[1] < 0.5 * rows[0]
    assert difference(curves[1], curves[0]) < 0.01 < difference(curves[2], curves[0]) / 5


def test_the_interval_holds_a_folded_matrix_and_16_bits_notice_one_that_does_not():
    folded = problem(fold=0.8, fold_drop=4e-4, precision="coarse", L=22)
    matrix, seeds = RandomSample(0, SeedDisc(14.0), 0).prepare(folded)
    low, high = spectrum_edges(matrix.to_scipy())
    interval = estimate_interval(folded.hamiltonian, folded.W, 0, 0.8)
    assert interval.holds(low, high)
    assert not moments_escape(cpu_moments(matrix, seeds, interval, 1500))
    assert moments_escape(cpu_moments(matrix, seeds, Interval((low + high) / 2, 0.4995 * (high - low)), 1500))
