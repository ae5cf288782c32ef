from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import sparse
from support import difference, make_problem, stack

from trimoire import ConfigError
from trimoire.kpm.cpu import cpu_moments
from trimoire.kpm.interval import Interval, moments_escape, spectrum_edges
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.matrix import BlockMatrix, Seeds
from trimoire.kpm.reexpansion import order_needed, reexpanded
from trimoire.kpm.reference import reference_moments
from trimoire.kpm.wavefront import wavefront
from trimoire.matrices.intervals import estimate_interval
from trimoire.physics.basis import site_keys
from trimoire.physics.graphene import GRAPHENE
from trimoire.physics.graphene.continuum import Continuum
from trimoire.physics.graphene.tight_binding import TightBinding
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.probes.moments import Origin

INTERVAL = Interval(-0.1, 1.9)
PROBLEM = make_problem(TightBinding(), stack(-2, 0, 3), 0.22, 8, 0, "double", INTERVAL)
ORIGIN = Origin(1.71, 0.013)


@pytest.mark.parametrize(("precision", "tolerance"), [("single", 2e-5), ("double", 1e-12)])
@pytest.mark.parametrize(("vectors", "by_vector"), [(1, True), (6, True), (16, False), (75, True)])
def test_the_fused_kernel_matches_scipy(precision, tolerance, vectors, by_vector):
    matrix, rng = ORIGIN.prepare(replace(PROBLEM, precision=precision))[0], np.random.default_rng(vectors)
    signs = sparse.csc_array(rng.choice([-1.0, 0, 1], (2 * matrix.rows, vectors)))
    seeds = Seeds(signs, rng.integers(0, 3, vectors) if by_vector else None)
    moments = cpu_moments(matrix, seeds, INTERVAL, 201)
    assert difference(moments, reference_moments(matrix, seeds, INTERVAL, 201)) < tolerance
    assert np.array_equal(moments[:, :50], cpu_moments(matrix, seeds, INTERVAL, 50))


@pytest.mark.parametrize("sizes", [(32, 64, 128), (64, 128, 256)])
@pytest.mark.parametrize("rows", [1, 2, 7, 150])
def test_groups_of_uneven_rows_keep_their_parts_apart(monkeypatch, sizes, rows):
    for user in ("cpu", "fixed_point"):
        monkeypatch.setattr(f"trimoire.kpm.{user}.row_bytes", lambda: sizes)
    rng = np.random.default_rng(rows)
    dense = np.kron((rng.random((rows, rows)) < 0.05) | np.eye(rows, dtype=bool), np.ones((2, 2)))
    dense *= rng.normal(size=dense.shape) / 10
    H = sparse.bsr_array((dense + dense.T).astype(np.float32), blocksize=(2, 2))
    row = np.repeat(np.arange(rows), np.diff(H.indptr))
    order = np.lexsort((H.indices != row, row))
    matrix = BlockMatrix(
        H.indptr.astype(np.int64), H.indices[order], H.data[order], rng.integers(0, 3, rows).astype(np.int8), 3
    )
    for vectors in (3, 8, 16, 37):
        seeds = Seeds(sparse.csc_array(rng.normal(size=(2 * rows, vectors))), None)
        expected = reference_moments(matrix, seeds, INTERVAL, 40)
        assert difference(cpu_moments(matrix, seeds, INTERVAL, 40), expected) < 2e-5
        signs = Seeds(sparse.csc_array(rng.choice([-0.5, 0.5], (2 * rows, vectors))), None)
        coarse = cpu_moments(replace(matrix, is_coarse=True), signs, INTERVAL, 40)
        assert difference(coarse, reference_moments(matrix, signs, INTERVAL, 40)) < 2e-3


@pytest.mark.parametrize(
    ("precision", "vectors", "tolerance"), [("coarse", 16, 2e-3), ("single", 3, 2e-5), ("double", 16, 1e-12)]
)
@pytest.mark.parametrize("mass", [0, 0.01])
def test_several_steps_in_a_pass_change_no_bit(monkeypatch, precision, vectors, tolerance, mass):
    problem = replace(
        PROBLEM,
        hamiltonian=replace(PROBLEM.hamiltonian, system=stack(-2, 0, 3, mass=(mass, 0, 0))),
        L=40,
        drop=1e-4,
        precision=precision,
    )
    matrix, rng, fronts = ORIGIN.prepare(problem)[0], np.random.default_rng(0), []
    seeds = Seeds(sparse.csc_array(rng.choice([-0.5, 0, 0, 0.5], (2 * matrix.rows, vectors))), None)
    monkeypatch.setattr(
        "trimoire.kpm.lockstep.wavefront", lambda *given: fronts.append(wavefront(*given)) or fronts[-1]
    )
    moments = cpu_moments(matrix, seeds, INTERVAL, 53)
    assert fronts[0].depth > 3 and len(fronts[0].band_start) > 4
    assert difference(moments, reference_moments(matrix, seeds, INTERVAL, 53)) < tolerance
    for depth in (1, 3):
        monkeypatch.setattr("trimoire.kpm.wavefront._MOST_STEPS", depth)
        assert np.array_equal(moments, cpu_moments(matrix, seeds, INTERVAL, 53))


def test_kpm_matches_dense_diagonalisation():
    matrix, seeds = ORIGIN.prepare(PROBLEM)
    levels, states = np.linalg.eigh(matrix.to_scipy().toarray())
    weights = ((seeds.vectors.T @ states) ** 2).sum(axis=0)
    kernel, energy = Kernel("gaussian", 0.01), np.linspace(-0.3, 0.3, 301)
    moments = cpu_moments(matrix, seeds, INTERVAL, kernel.moments_needed(INTERVAL)).sum(axis=0)
    exact = np.exp(-(((energy[:, None] - levels) / 0.01) ** 2) / 2) @ weights / (0.01 * np.sqrt(2 * np.pi))
    assert np.abs(moments - weights @ chebyshev.chebvander((levels + 0.1) / 1.9, len(moments) - 1)).max() < 1e-10
    assert difference(kernel.density(moments, INTERVAL, energy), exact) < 2e-4


@pytest.mark.parametrize("name", ["jackson", "gaussian", "high-order"])
def test_a_level_has_unit_weight_and_the_count_is_the_integral(name):
    kernel, energy = Kernel(name, 0.02), np.linspace(-1.5, 1.5, 6001)
    moments = chebyshev.chebvander(0.1 / 1.9, kernel.moments_needed(INTERVAL) - 1)[0]
    density, count = kernel.density(moments, INTERVAL, energy), kernel.count(moments, INTERVAL, energy)
    assert count[[0, 3000, -1]] == pytest.approx([0, 0.5, 1], abs=2e-3)
    assert difference(np.gradient(count, energy), density) < 1e-3
    if name != "high-order":
        assert density.max() == pytest.approx(1 / (0.02 * np.sqrt(2 * np.pi)), rel=0.03)


@pytest.mark.parametrize("poles", [1, 2, 4, 6])
def test_the_high_order_kernel_converges_at_its_order(poles):
    def smooth(x):
        return np.exp(-((x / 0.15) ** 2) / 2)

    nodes, unit, energy = np.pi * (np.arange(4000) + 0.5) / 4000, Interval(0, 1), np.linspace(-0.2, 0.2, 41)
    moments = np.cos(np.outer(np.arange(200), nodes)) @ (smooth(np.cos(nodes)) * np.sin(nodes)) * np.pi / 4000
    errors = [
        difference(
            Kernel("high-order", width, poles=poles).density(np.pad(moments, (0, 4000)), unit, energy), smooth(energy)
        )
        for width in (0.01, 0.005)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(poles, abs=0.15)


def test_a_gaussian_too_narrow_for_the_moments_is_refused():
    with pytest.raises(ConfigError, match="needs 760 moments, and 759 are stored"):
        Kernel("gaussian", 0.01).density(np.ones(759), INTERVAL, np.zeros(1))


@pytest.mark.parametrize("target", [Interval(0, 2.9), Interval(0.4, 2.4), Interval(-0.1, 1.91)])
@pytest.mark.parametrize("order", [2, 37, 2500])
def test_moments_are_expanded_on_a_wider_interval_from_fewer_of_them(target, order):
    levels = np.random.default_rng(0).uniform(INTERVAL.lowest, INTERVAL.highest, 9)

    def moments(interval, count):
        return chebyshev.chebvander((levels - interval.centre) / interval.half_width, count - 1)

    needed = order_needed(INTERVAL, target, order)
    assert np.abs(reexpanded(moments(INTERVAL, needed), INTERVAL, target, order) - moments(target, order)).max() < 1e-7
    assert needed <= order * (INTERVAL.half_width / target.half_width) ** 0.5 + 80


def test_a_narrow_interval_shows_in_the_moments():
    matrix, seeds = ORIGIN.prepare(replace(PROBLEM, precision="single"))
    assert not moments_escape(cpu_moments(matrix, seeds, INTERVAL, 2000))
    assert all(moments_escape(cpu_moments(matrix, seeds, Interval(0, width), 2000)) for width in (0.1, 1.4))


@pytest.mark.parametrize("model", [TightBinding(), Continuum()], ids=lambda model: model.name)
@pytest.mark.parametrize(("angles", "W"), [((-1.4, 0, 2.8), 0.3), ((5, 0, 4), 0.5), ((0.8, 0, -0.7), 0.12)])
def test_the_estimated_interval_is_safe_and_tight(model, angles, W):
    interval = estimate_interval(StackHamiltonian(model, stack(*angles)), W)
    matrix = ORIGIN.prepare(make_problem(model, stack(*angles), W, 26, 1e-4, "double", interval))[0]
    lowest, highest = spectrum_edges(matrix.to_scipy(), steps=120)
    assert interval.holds(lowest, highest)
    assert interval.half_width < 1.08 * (highest - lowest) / 2


def test_site_keys_stay_distinct_at_the_largest_L():
    largest = int(2 * (1000 + 22) / GRAPHENE.b * 2 / np.sqrt(3))
    values = [-largest, 1 - largest, -1, 0, 1, largest - 1, largest]
    m = np.array(np.meshgrid(*[values] * 4, indexing="ij")).reshape(4, -1).T
    assert (np.diff(site_keys(m)) > 0).all()


def test_the_kernel_addresses_vectors_beyond_32_bits():
    """A column beyond the size limit, at an offset past 2³¹ pairs. Untouched pages cost no memory."""
    import mmap

    from trimoire.kpm.cpu import _recurrence

    far, lanes = 2**27 + 5, 32
    x = np.frombuffer(mmap.mmap(-1, 4 * lanes * (far + 1), mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000), np.float32)
    x[far * lanes :] = 3
    y, sums = np.zeros(lanes, np.float32), np.zeros(6 * lanes)
    offset, blocks = np.full(64, far * lanes // 2, np.uint32), np.array([2, 2, 0, 0], np.float32)
    structure = offset, blocks, np.array([0, 1]), np.array([0, 1]), np.zeros(1, np.int8), np.array([0, 1]), 1
    _recurrence(
        *structure,
        np.zeros(6, np.float32),
        x,
        y,
        np.zeros(2 * lanes, np.float32),
        sums,
        3,
        (0,),
        (0,) * lanes,
        (0,) * lanes,
    )
    assert (y == 3).all()


@pytest.mark.parametrize("seed", range(5))
def test_equal_stacks_get_the_same_interval(seed):
    rng = np.random.default_rng(seed)
    angles, W = np.array([rng.uniform(-4, -0.7), 0, rng.uniform(0.7, 4)]), rng.uniform(0.18, 0.4)
    equal = angles, angles[::-1], 10 - angles
    assert len({estimate_interval(StackHamiltonian(TightBinding(), stack(*each)), W) for each in equal}) == 1
