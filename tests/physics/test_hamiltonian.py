import numpy as np
import pytest
from flake import flake, plane_wave_at
from hypothesis import given
from hypothesis import strategies as st
from support import config, reference, stack

import trimoire
from trimoire.matrices.operator import real_operator
from trimoire.physics import bounds
from trimoire.physics.basis import truncated_basis
from trimoire.physics.graphene import GRAPHENE
from trimoire.physics.graphene.continuum import Continuum
from trimoire.physics.graphene.tight_binding import TightBinding, hankel_transforms
from trimoire.physics.hamiltonian import StackHamiltonian, sparse_hamiltonian
from trimoire.physics.lattice import integer_square, rotation

B, K = GRAPHENE.B, GRAPHENE.K
MODELS = pytest.mark.parametrize("model", [TightBinding(), Continuum()], ids=lambda model: model.name)


@pytest.mark.parametrize("name", ["tight-binding", "continuum"])
def test_the_matrix_has_the_reference_spectrum(name):
    case = reference(f"matrix-{name}")
    H, expected = trimoire.hamiltonian(case["config"], case["q"]), case["expected"]
    energies = np.linalg.eigvalsh(H.matrix.toarray())
    assert np.bincount(H.sites[:, 0])[1:].tolist() == expected["sites_per_layer"]
    assert energies[[0, -1]] == pytest.approx([expected["lowest"], expected["highest"]], abs=1e-6)
    assert sorted(sorted(energies, key=abs)[:12]) == pytest.approx(expected["twelve_nearest_zero"], abs=1e-6)


def test_monolayer_and_interlayer_values():
    model, short = TightBinding(), TightBinding(range=8.5)
    bands = np.linalg.eigvalsh(model.onsite(np.array([[0, 0], B[:, 0] / 2])))
    assert bands.ravel() == pytest.approx([-7.6865, 11.37946, -2.3709, 1.61394], abs=1e-5)
    assert (model.dispersion.energy, model.dispersion.coefficient) == pytest.approx((2.74e-3, 5.458785), abs=1e-6)
    assert (*short.dispersion[:2],) == pytest.approx((1.18e-3, 5.403256), abs=1e-6)
    assert 1000 * hankel_transforms(K[:1]).ravel() == pytest.approx([124.14525, -53.17196, -10.06820], abs=1e-4)
    untapered = TightBinding(tau=14).coupling(np.array([K, 2 * K]), 0, 0)
    assert 1000 * untapered[:, 0, 1].real == pytest.approx([104.0088, 1.1237], abs=1e-4)


@pytest.mark.parametrize(("source_layer", "source_orbital"), [(0, 0), (1, 1)])
def test_the_matrix_acts_on_a_plane_wave_as_a_real_space_flake_does(source_layer, source_orbital):
    layers, q = stack(-1.2, 0.4, 2.2), np.array([1.69, 0.03])
    x, layer, orbital, real_space = flake([each.angle for each in layers.lattices], 34)
    basis = truncated_basis(layers, q, 0.7, 15.5)
    H = sparse_hamiltonian(StackHamiltonian(TightBinding(tau=18), layers).terms(0.7, 0), basis)
    wave = np.exp(1j * x @ q) * ((layer == source_layer) & (orbital == source_orbital))
    amplitude = np.zeros((len(basis), 2), complex)
    amplitude[~basis.g.any(axis=1) & (basis.layer == source_layer), source_orbital] = 1
    for tolerance in (3e-6, 2e-4, 2e-4):
        wave, amplitude = real_space @ wave, (H @ amplitude.ravel()).reshape(-1, 2)
        central = np.flatnonzero(np.linalg.norm(x, axis=1) < 2.6)
        summed = plane_wave_at(basis, amplitude, x[central], layer[central], orbital[central])
        assert np.abs(summed - wave[central]).max() < tolerance
        assert np.abs(wave[central]).max() > 30 * tolerance


@given(
    st.sampled_from([0.004, 0.3, 1.0, 2.5, 7.0]),
    st.floats(0.5, 9),
    st.sampled_from([(1, 1), (1, -1), (-1, 1)]),
    st.floats(0.02, 0.8),
    st.sampled_from([1, GRAPHENE.b, 2 * GRAPHENE.b, 7.0]),
    st.floats(-0.3, 0.3),
)
def test_the_basis_is_what_a_walk_of_the_whole_box_finds(first, last, signs, W, L, shift):
    layers, q = stack(1 + signs[0] * first, 1, 1 + signs[1] * last), K + np.array([shift, 0.0123])
    box = integer_square(5)
    m1, m3 = np.repeat(box, len(box), axis=0), np.tile(box, (len(box), 1))
    k = q + m1 @ layers.moires[0].vectors.T + m3 @ layers.moires[1].vectors.T
    short = np.linalg.norm(np.array([m1, -m1 - m3, m3]) @ B.T, axis=2) < L * (1 - 1e-9)
    expected = {
        (j, *m1[i], *m3[i])
        for j in range(3)
        for i in np.flatnonzero((np.linalg.norm(k - layers.K(j), axis=1) < W) & np.delete(short, j, 0).all(0))
    }
    basis = truncated_basis(layers, q, W, L)
    assert {(j, *g) for j, g in zip(basis.layer, basis.g, strict=True)} == expected
    assert len(basis) == len(expected)


@MODELS
@pytest.mark.parametrize("mass", [(0, 0, 0), (0.02, 0, -0.01)])
def test_the_real_matrix_is_symmetric_and_has_the_spectrum_of_the_hermitian_one(model, mass):
    layers = stack(-2, 0, 3, potential=(0.01, 0, 0.03), mass=mass)
    basis = truncated_basis(layers, np.array([1.71, 0.013]), 0.25, 6)
    H = sparse_hamiltonian(StackHamiltonian(model, layers).terms(0.25, 0), basis).toarray()
    terms = StackHamiltonian(model, layers).terms(0.25, 0)
    real = real_operator(terms, layers, basis, np.float64, np.arange(len(basis)))[0].to_scipy().toarray()
    assert np.abs(H - H.conj().T).max() < 1e-14 and np.abs(real - real.T).max() < 1e-14
    assert np.linalg.eigvalsh(real) == pytest.approx(np.repeat(np.linalg.eigvalsh(H), 2 if any(mass) else 1), abs=1e-12)


def test_the_hoppings_keep_c3_and_time_reversal():
    model, xi = TightBinding(), np.random.default_rng(0).normal(size=(50, 2)) * 3
    for blocks in (model.onsite, lambda p: model.coupling(p, 0.02, -0.03)):
        assert np.abs(blocks(xi @ rotation(2 * np.pi / 3).T) - blocks(xi)).max() < 1e-13
        assert np.abs(blocks(-xi) - blocks(xi).conj()).max() < 1e-13


def test_drop_leaves_out_only_smaller_couplings():
    full, dropped = (trimoire.hamiltonian(config(compute={"drop": drop}), "K2").matrix for drop in (0, 1e-4))
    assert dropped.nnz < 0.8 * full.nnz
    assert 0 < abs(full - dropped).max() < 1e-4


def test_the_rules_give_the_papers_numbers():
    assert bounds.paper_W(stack(-1.4, 0, 2.8)) == pytest.approx(0.4748, abs=1e-4)
    assert bounds.paper_W(stack(-(3**0.5) / 2, 0, 0.5**0.5)) == pytest.approx(0.3777, abs=1e-4)
    assert bounds.paper_L(stack(-1.4, 0, 2.8), 0.47422) == pytest.approx(19.40479, rel=2e-4)
