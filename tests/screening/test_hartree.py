"""The Hartree potential: independent values, identities, and its errors."""

import numpy as np
import pytest
from scipy import special
from support import allowing, dataset, difference, reference, run_in_process, summary

import trimoire
from trimoire.convergence import fixed_point
from trimoire.physics.lattice import rotation

SMALL = {"model": "continuum", "W": 0.17, "resolution": 0.01, "kernel": "gaussian", "precision": "double", "drop": 0}
BILAYER = SMALL | {"twists": [1.6], "N": 6, "density": 3e12, "field": 0.2}
pytestmark = allowing("sampling error", "under the rule", "under the bound", "sum rule", "are spaced")


def potential(gates):
    return gates.hartree_real + 1j * gates.hartree_imag


def at(gates, places):
    return (np.exp(1j * places @ gates.wave_vectors.T) @ potential(gates)).real


@pytest.mark.parametrize("name", ["bilayer", "helical", "aperiodic"])
def test_independent_values(name):
    case = reference(f"hartree-{name}")
    result = getattr(trimoire, case["file"].removesuffix(".h5"))(case["config"])
    result.save("saved.h5")
    for key, expected in case["expected"].items():
        assert difference(getattr(trimoire.load("saved.h5"), key), expected) < case["tolerance"], key


def test_a_huge_permittivity_gives_the_result_without():
    plain, weak = trimoire.gates(**BILAYER), trimoire.gates(**BILAYER, hartree={"permittivity": 1e9})
    assert plain.wave_vectors is None and not potential(weak).any()
    assert weak.potential == pytest.approx(plain.potential, abs=2e-5)
    assert weak.dos_per_area == pytest.approx(plain.dos_per_area, rel=1e-3)


CRYSTALS = {
    "bilayer": {"twists": [1.6]},
    "strained": {"twists": [1.6], "uniaxial": [0.004, 0], "direction": 20},
    "with a mass": {"twists": [1.6], "mass": [0.03, 0]},
    "shifted": {"twists": [-2.2, 2.2], "shift": [0.1, 0.27]},
    "two to one": {"twists": [3.2, 1.6], "shift": "AB"},
    "on hBN": {"sheets": "hBN-AB", "twists": [1.2]},
    "relaxed": {"sheets": "AB-A", "twists": [2.2], "relaxation": {"harmonics": 2}, "drop": 1e-5},
    "MoTe2": {"twists": [4], "model": "MoTe2", "W": 0.4, "density": -3e12},
}


@allowing("more states than the matrix has")
@pytest.mark.parametrize("keys", CRYSTALS.values(), ids=CRYSTALS)
def test_the_form_factors_of_the_filled_states_add_up_to_the_charge_that_makes_V(keys):
    """No symmetry is assumed on this side, so it also shows that V has those of the stack."""
    settings = SMALL | {"density": 3e12, "field": 0.2, "hartree": {"harmonics": 2}, "dos": {"N": 4}} | keys
    gates, is_holes = trimoire.gates(**settings), keys.get("model") == "MoTe2"
    states = trimoire.bloch_states(**settings, points=4, bands=[-150, -1 if is_holes else 150])
    assert np.isnan(states.energy[:, 0]).all(), "every band must be there"
    filled = np.nan_to_num(special.erf((gates.fermi_energy - states.energy) / (0.01 * np.sqrt(2))) - is_holes) / 2
    g, length = np.linalg.solve(states.generators, gates.wave_vectors.T).T, np.linalg.norm(gates.wave_vectors, axis=1)
    own = [np.einsum("gnn->gn", states.form_factors(g.round(), [q], [q])[:, 0, 0]) @ filled[q] for q in range(16)]
    density = (2 if is_holes else 4) * abs(np.linalg.det(states.generators)) / (2 * np.pi) ** 2 * np.mean(own, axis=0)
    expected = 2 * np.pi * 14.399645 * np.tanh(300 * length) / (6 * length) * density.conj()
    assert np.abs(expected).max() > 2e-4
    assert np.abs(potential(gates) - expected).max() < 5e-5


def test_V_has_the_symmetries_of_the_stack_and_its_peak_at_AA():
    gates, places = trimoire.gates(**BILAYER, hartree=True), np.random.default_rng(0).normal(0, 60, (20, 2))
    assert at(gates, places @ rotation(np.pi / 3)) == pytest.approx(at(gates, places), abs=1e-12)
    assert at(gates, np.zeros(2)) > at(gates, places).max() > 0


def test_step_functions_give_the_charges_that_eigenstates_do(monkeypatch):
    keys = BILAYER | {"mass": [0.03, 0], "N": 4, "hartree": {"harmonics": 2}}
    diagonalised = trimoire.gates(**keys)
    monkeypatch.setattr("trimoire.tuning.DIAGONALISED_ROWS", 0)
    filtered = trimoire.gates(**keys)
    assert potential(filtered) == pytest.approx(potential(diagonalised), abs=2e-5)
    assert filtered.potential == pytest.approx(diagonalised.potential, abs=3e-5)


def test_states_and_bands_are_those_of_one_matrix():
    keys = {key: value for key, value in BILAYER.items() if key != "N"} | {"dos": {"N": 6}, "hartree": True}
    bands, states = trimoire.bands(**keys, path=["G12"], count=4), trimoire.states(q="G12", **keys)
    assert states.energy[len(states.energy) // 2 - 2 :][:4] == pytest.approx(bands.energy[0], abs=1e-6)
    with pytest.raises(trimoire.ConfigError, match="hartree takes a run"):
        trimoire.hamiltonian(**keys)


def test_released_keywords_keep_their_meaning():
    found = trimoire.gates(**BILAYER, permittivity=3, hartree=True).config
    assert (found["gates"]["permittivity"], found["hartree"]["permittivity"]) == (3, 6)


def test_a_sweep_turns_it_on_and_off_and_with_no_gates_the_stack_is_neutral():
    document = {"stack": {"twists": [1.6]}, "model": "continuum", "truncation": {"W": 0.17}, "dos": {"N": 9}}
    run_in_process(document | {"spectrum": {"resolution": 0.01}, "sweep": {"hartree": ["off", "on"]}})
    assert [point["name"] for point in summary()] == ["hartree=off", "hartree=on"]
    assert dataset("results/hartree=on/gates.h5", "density_layer") == pytest.approx([0, 0], abs=1e9)
    assert dataset("results/hartree=on/gates.h5", "hartree_real").any()
    assert "gates" in trimoire.load("results/hartree=on/dos.h5").config


def test_a_point_that_does_not_converge_is_named(monkeypatch):
    monkeypatch.setattr(fixed_point, "MOST_STEPS", 0)
    with pytest.raises(trimoire.RunError, match=r"3e\+12 cm⁻² and a field of 0.2 V/nm do not converge"):
        trimoire.gates(**BILAYER, hartree=True)


def test_a_map_leaves_out_the_points_that_do_not_converge(monkeypatch):
    monkeypatch.setattr(fixed_point, "MOST_STEPS", 0)
    keys = BILAYER | {"density": [0, 3e12], "field": [0, 0.2], "points": [2, 2]}
    with pytest.warns(trimoire.TrimoireWarning, match="leaves out.*: 0 cm⁻² at 0.2 V/nm, 3e\\+12 cm⁻² at 0.2 V/nm"):
        found = trimoire.gate_map(**keys)
    assert np.isnan(found.dos_per_area).tolist() == [[False, False], [True, True]]


@pytest.mark.thorough
def test_the_first_harmonic_of_a_flat_bilayer_and_the_errors_of_its_bands():
    keys = {"twists": [1.15], "model": "continuum", "filling": 2, "path": ["K1", "G12"], "points": 1, "count": 2}
    bands = trimoire.bands(**keys, hartree=True, tolerance=0.03)
    fine = {"hartree": {"harmonics": 6}, "patches": 0, "dos": {"N": 15}, "W": 0.3, "precision": "double"}
    exact, plain = trimoire.bands(**keys, **fine), trimoire.bands(**keys | {"filling": None})
    assert bands.converged and np.abs(bands.energy - exact.energy).max() <= bands.error
    assert np.diff((plain.energy - bands.energy).mean(axis=1)) == pytest.approx(0.011, abs=0.001)
    assert trimoire.bands(bands.config).energy == pytest.approx(bands.energy, abs=bands.error)
    assert np.abs(potential(trimoire.gates(bands.config))).max() == pytest.approx(2 * 0.0022, rel=0.05)


@pytest.mark.thorough
@allowing("wider than the flat bands")
def test_the_error_of_a_map_holds_against_single_points():
    keys = {"twists": [1.5], "model": "continuum", "W": 0.2, "resolution": 0.004, "hartree": True}
    found = trimoire.gate_map(**keys, tolerance=0.03, points=[13, 5], field=[0, 1])
    assert found.converged
    for row, column in (0, 7), (1, 2), (3, 10), (4, 5):
        point = trimoire.gates(**keys, density=found.density[column], field=found.field[row], tolerance=0.005)
        assert abs(found.dos_per_area[row, column] - point.dos_per_area) <= found.error[row, column]
        assert np.abs(found.potential[:, row, column] - point.potential).max() <= found.potential_error[row, column]


@pytest.mark.thorough
def test_the_error_of_V_holds_in_an_aperiodic_stack():
    keys = {"twists": [2.6, -3.5], "model": "continuum", "W": 0.22, "resolution": 0.03, "density": 6e12, "field": 0.3}
    found = trimoire.gates(**keys, hartree=True, tolerance=0.03)
    exact = trimoire.gates(**keys, hartree={"harmonics": 2}, L=10, N=8)
    assert found.converged and found.config["hartree"]["harmonics"] == 2
    assert np.linalg.norm(potential(found) - potential(exact)) <= found.hartree_error < np.linalg.norm(potential(exact))
    assert (np.abs(found.potential - exact.potential) <= found.potential_error).all()
