"""Strain, pressure, twists, bilayers and dichalcogenides: independent values, identities, and what is refused."""

import math
from pathlib import Path

import numpy as np
import pytest
from flake import flake, plane_wave_at
from support import allowing, difference, reference, run_in_process, summary

import trimoire
from trimoire.campaign.run import load_run
from trimoire.config.reader import parse_config
from trimoire.config.sample import RelaxationSection
from trimoire.physics.basis import truncated_basis
from trimoire.physics.graphene import BONDS, GRAPHENE, NEAREST_HOPPING
from trimoire.physics.graphene.tight_binding import TightBinding
from trimoire.physics.hamiltonian import StackHamiltonian, sparse_hamiltonian
from trimoire.physics.lattice import rotation

pytestmark = allowing("NOT met", "under the", "spaced", "too coarse", "sum rule")
CASES = (
    "strained-bands-mirror strained-dos strained-ldos strained-relaxed-ldos bilayer-bands bilayer-dos pressure-bands "
    "tmd-bands-bilayer tmd-bands-helical tmd-dos tmd-ldos gates-aperiodic gates-mirror"
)
UNCOUPLED = {"name": "continuum", "w0": 0, "w1": 0}


def levels(q="K2", **settings):
    return np.linalg.eigvalsh(trimoire.hamiltonian(q=q, drop=0, **settings).matrix.toarray())


@pytest.mark.parametrize("name", CASES.split())
def test_independent_values(name):
    case = reference(name)
    result = getattr(trimoire, case["file"].removesuffix(".h5"))(case["config"])
    result.save("saved.h5")
    for key, expected in case["expected"].items():
        assert difference(getattr(trimoire.load("saved.h5"), key), expected) < case["tolerance"], key


def test_turning_the_sample_with_its_strain_changes_nothing():
    strain = {"uniaxial": [0.01, -0.004, 0], "biaxial": [0, 0, 0.002], "W": 0.15, "L": 7, "q": "G12"}
    first = levels(angles=[-2, 0, 3], direction=20, **strain)
    assert np.abs(levels(angles=[5, 7, 10], direction=27, **strain) - first).max() < 1e-9
    assert np.abs(levels(angles=[5, 7, 10], direction=20, **strain)).min() != pytest.approx(
        np.abs(first).min(), abs=1e-5
    )


def test_strain_moves_the_dirac_point_of_a_free_layer_as_its_bonds_say():
    settings = {"twists": [3], "model": UNCOUPLED, "uniaxial": [0.003] * 2, "direction": 10, "W": 0.01}
    tensor = 0.003 * rotation(math.radians(10)) @ np.diag([1, -0.16]) @ rotation(math.radians(-10))
    e = BONDS / 1.42
    shift = 2.2 * NEAREST_HOPPING * (((e @ tensor) * e).sum(axis=1) @ np.exp(1j * BONDS @ GRAPHENE.K)) / 5.2656
    assert levels(**settings) == pytest.approx([-0.017, 0.017], abs=5e-4)
    assert (
        np.abs(
            levels(np.linalg.solve(np.eye(2) + tensor, GRAPHENE.K + np.array([shift.real, shift.imag])), **settings)
        ).max()
        < 1e-9
    )


def test_the_matrix_acts_on_a_plane_wave_as_a_strained_flake_does():
    angles, uniaxial, q = [-2, 0, 3], np.array([0.004, -0.006, 0.002]), np.array([1.7, 0.01])
    tensors = uniaxial[:, None, None] * (rotation(0.4) @ np.diag([1, -0.16]) @ rotation(-0.4))
    bonds = RelaxationSection(harmonics=1, corrugation=0).build()
    x, layer, orbital, real_space = flake(np.radians(angles), 24, lambda x: x @ tensors, bonds)
    x = x + np.einsum("nij,nj->ni", tensors[layer], x)
    wave = real_space @ (np.exp(1j * x @ q) * ((layer == 1) & (orbital == 0)))
    central = np.flatnonzero(np.linalg.norm(x, axis=1) < 13)[::3]

    def miss(strain):
        system = parse_config({"stack": {"angles": angles}, "strain": strain}).system
        basis = truncated_basis(system, q, 0.42, 12.5)
        source = np.zeros((len(basis), 2))
        source[~basis.g.any(axis=1) & (basis.layer == 1), 0] = 1
        H = sparse_hamiltonian(StackHamiltonian(TightBinding(tau=14), system).terms(0.42, 1e-6), basis)
        found = plane_wave_at(basis, (H @ source.ravel()).reshape(-1, 2), x[central], layer[central], orbital[central])
        return np.abs(found - wave[central]).max()

    assert miss({"uniaxial": list(uniaxial), "direction": math.degrees(0.4)}) < 0.002 < 0.03 < miss({})


def test_a_trilayer_whose_third_layer_is_cut_off_is_a_bilayer_and_a_cone():
    settings = {"model": "continuum", "W": 0.25, "q": [1.69, 0.02]}
    H = trimoire.hamiltonian(twists=[2, -2], shift="AA", drop=0, **settings)
    matrix, third = H.matrix.toarray(), np.repeat(H.sites[:, 0] == 3, 2)
    assert np.linalg.eigvalsh(matrix[~third][:, ~third]) == pytest.approx(levels(angles=[-2, 0], layers=2, **settings))
    cone = 5.2656 * np.linalg.norm(H.k[third[::2]] - trimoire.geometry(twists=[2, -2]).point("K3"), axis=1)
    assert np.linalg.eigvalsh(matrix[third][:, third]) == pytest.approx(np.sort([*cone, *-cone]), rel=1e-4)


def test_the_strained_trilayer_of_pytwist():
    model = {"name": "continuum", "velocity": 5.2531, "w0": 0.087, "w1": 0.105}
    strain = {"uniaxial": ["0.15%", "-0.15%", "0.15%"], "beta": 2.65}
    found = levels(angles=[0.78, -0.78, 0.78], shift="AA", model=model, strain=strain, W=0.25)
    for expected in -3.88e-3, 9.24e-3:
        assert np.abs(found - expected).min() < 5e-5


def test_levels_lose_no_seeds_in_a_strongly_sheared_cell_and_agree_with_the_grid():
    settings = {"twists": [2.5, -3.2], "uniaxial": [0.03, 0, 0], "direction": 30, "model": "continuum"}
    settings |= {"resolution": 0.04, "kernel": "gaussian", "points": 41}
    sampled = trimoire.dos(**settings, tolerance=0.03, method="stochastic")
    assert sampled.sum_rule == pytest.approx(1, abs=0.01)
    assert (np.abs(sampled.dos - trimoire.dos(**settings, W=0.3, L=22, N=7).dos) <= sampled.error).all()


def test_a_given_W_or_L_is_that_of_the_top_level_and_its_error_is_measured():
    settings = {"angles": [-2, 0, 3], "resolution": 0.02, "kernel": "gaussian", "tolerance": 0.03, "points": 41}
    free = trimoire.dos(**settings, method="stochastic")
    for key, value in ("W", 0.15), ("L", 30):
        given = trimoire.dos(**settings, method="stochastic", **{key: value})
        assert given.config["dos"]["levels"][-1][key] == given.config["truncation"][key] == value
        assert (np.abs(given.dos - free.dos) <= given.error + free.error).all()
        assert given.converged == (key == "L")


def test_twists_stand_for_angles_and_every_title_says_the_kind():
    for twists, angles, kind in (
        ([1.42, -1.88], (-1.42, 0, -1.88), "alternating"),
        ([1.4, 2.8], (-1.4, 0, 2.8), "helical"),
    ):
        config = parse_config({"stack": {"twists": twists}})
        assert config.system == parse_config({"stack": {"angles": angles}}).system
        assert f"twists {twists[0]}°" in config.title()
        assert kind in config.title()
    assert len(trimoire.geometry({"stack": {"angles": [1, 0, 2]}}, twists=[1.1]).dirac_points) == 2


def test_sweeps_over_twists_strain_and_pressure():
    sweep = {"stack.twists.2": [3, -4], "strain.uniaxial.1": ["0.2%"], "strain.direction": [15], "stack.pressure": [2]}
    for stack in {"twists": [2, 1]}, {"angles": [-2, 0, 1]}:
        last = load_run({"stack": stack, "sweep": sweep}).points[-1]
        assert list(last.values.values()) == [-4, 0.002, 15, 2]
        alone = {
            "stack": {"angles": [-2, 0, -4], "pressure": 2},
            "strain": {"uniaxial": [0.002, 0, 0], "direction": 15},
        }
        assert last.config.system == parse_config(alone).system


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"twists": [2, 3], "uniaxial": 0.3}, r"\[0.3%, 0, 0\]"),
        ({"twists": [2, 3], "uniaxial": [0.3, 0, 0]}, "write 0.3%"),
        ({"angles": [1, 2]}, "layers: 2.*twists"),
        ({"angles": [1, 0, 2], "twists": [1, 2]}, None),
        ({"twists": [2, 2], "shift": "AB", "uniaxial": [0, 0.003, 0]}, "equal angles and equal strains"),
        ({"twists": [2, 3], "pressure": 31}, "limit is 30"),
        ({"twists": [2], "strain": {"beta": 2}, "relaxation": {"beta": 3}}, "one constant"),
        ({"twists": [0], "uniaxial": [0.01, 0], "poisson": 0}, "stripes"),
        ({"twists": [3], "model": "MoTe2", "relaxation": True}, "relaxation does not apply to MoTe2"),
        ({"twists": [3], "model": "wse2", "mass": [0.01, 0]}, "stack.mass does not apply to WSe2"),
    ],
)
def test_what_is_refused(settings, said):
    with pytest.raises(trimoire.ConfigError, match=said or "both set"):
        trimoire.geometry(**settings) if said else trimoire.geometry({"stack": settings})


@pytest.mark.parametrize(
    ("twist", "model", "width", "chern"),
    [
        (3.89, {"name": "MoTe2"}, 8.85, [-1, 1]),
        (1.43, {"name": "WSe2"}, 0.07, [-1, 1]),
    ],
)
def test_the_published_bilayers(twist, model, width, chern):
    bands = trimoire.bands(twists=[twist], model=model, count=2, points=1)
    assert 1000 * bands.groups[-1].width == pytest.approx(width, abs=0.02)
    assert bands.chern.tolist() == chern


def test_free_holes_have_a_step_and_the_first_gap_is_at_a_filling_of_two():
    free = trimoire.dos(twists=[3, 4], model="WSe2", amplitude=0, tunnelling=0, resolution=0.008, tolerance=0.03)
    step = 3 * 2 * 0.43 / (4 * math.pi * 3.809982) * 100
    assert free.dos_per_area[0] == pytest.approx(step, rel=0.03)
    assert np.interp(0, free.energy, free.dos_per_area) == pytest.approx(step / 2, rel=0.05)
    assert free.sum_rule == pytest.approx(1, abs=0.01)
    bilayer = trimoire.dos(twists=[3], model="MoTe2", resolution=0.001, tolerance=0.1)
    gap = (bilayer.filling[0] < -1) & (bilayer.filling[0] > -3)
    assert bilayer.filling[0][gap][bilayer.dos[gap].argmin()] == pytest.approx(-2, abs=0.02)


@pytest.mark.long
def test_the_report_of_a_dichalcogenide_has_none_of_the_words_of_graphene():
    trimoire.run(twists=[4], model="MoTe2", resolution=0.008, tolerance=0.1, dos={}, bands={"count": 2, "points": 2})
    page = Path("results/report.html").read_text().replace("Trilayer Graphene, arXiv", "").lower()
    text = "".join(piece.partition('"')[2] for piece in f'"{page}'.split("base64,"))
    assert not [word for word in ("dirac", "neutral", "graphene") if word in text]


def test_pressure_raises_the_coupling_as_the_full_fit_does():
    factors = [parse_config({"stack": {"twists": [1], "pressure": P}}).system.coupling_factor for P in (1, 2, 5, 9.2)]
    assert factors == pytest.approx([1.100, 1.197, 1.465, 1.790], rel=0.023)


def test_a_strained_relaxed_run_is_stored_and_resumes():
    document = {
        "stack": {"twists": [3], "pressure": 1},
        "strain": {"uniaxial": ["0.5%", 0]},
        "relaxation": {"harmonics": 2},
    }
    document |= {"truncation": {"W": 0.2}, "spectrum": {"resolution": 0.04}, "dos": {"N": 3}}
    assert len({task.probe for task in run_in_process(document)}) == 9
    assert run_in_process(document) == []
    assert summary()[0]["relaxation"]["harmonics"] == 2
