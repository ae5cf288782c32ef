"""The displacement, the relaxed Hamiltonian, and their way through a run."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from flake import flake, plane_wave_at
from support import (
    EMULATED_GPU,
    allowing,
    command,
    config,
    dataset,
    difference,
    plan,
    reference,
    run_in_process,
    stack,
    summary,
    write_config,
)

import trimoire
from trimoire import ConfigError, RunError, TrimoireWarning
from trimoire.campaign.run import load_run
from trimoire.config.reader import parse_config
from trimoire.config.sample import RelaxationSection
from trimoire.convergence.cutoffs import harmonics_knobs
from trimoire.estimate.goal import Goal
from trimoire.matrices.sizes import matrix_size
from trimoire.physics.basis import truncated_basis
from trimoire.physics.graphene.tight_binding import TightBinding
from trimoire.physics.hamiltonian import StackHamiltonian, sparse_hamiltonian
from trimoire.physics.lattice import rotation
from trimoire.physics.ratios import shifted
from trimoire.physics.relaxation import solutions, solver
from trimoire.physics.relaxation.measures import largest_strain
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.probes.moments import Origin
from trimoire.results.advice import remedy

Q = [1.71, 0.013]
SMALL = {
    "stack": {"angles": [2.2, 0, -3.1]},
    "relaxation": {"harmonics": 2},
    "truncation": {"W": 0.2, "L": 8},
    "spectrum": {"resolution": 0.02, "points": 41, "kernel": "gaussian"},
    "ldos": {"path": [Q]},
    "compute": {"backend": "cpu"},
}
pytestmark = allowing("come near v·W")


def constants(harmonics, **changes):
    return RelaxationSection(harmonics=harmonics, **changes).build()


@pytest.mark.parametrize(
    "name",
    [
        "bands-helical",
        pytest.param("bands-three-to-four", marks=pytest.mark.thorough),
        "ldos-continuum",
        "ldos-tight-binding",
    ],
)
def test_independent_values(name):
    case = reference(f"relaxed-{name}")
    run_in_process(case["config"])
    for key, expected in case["expected"].items():
        assert difference(dataset(f"results/{case['file']}", key), np.array(expected)) < case["tolerance"]


def test_published_energies():
    magic = [Displacements().of(stack(-1.4, 0, 2.8), constants(R)) for R in (2, 3, 4)]
    assert [len(moved.torus.g) for moved in magic] == [72, 252, 660]
    assert [1000 * moved.energy for moved in magic] == pytest.approx([-1.0658, -1.0683, -1.0718], abs=1e-4)
    periodic = [shifted(stack(*angles), [s]) for angles in ([1.55, 0, 1.55], [-1.8, 0, 1.8]) for s in ("AA", "AB")]
    energies = [1000 * Displacements().of(layers, constants(3)).energy for layers in periodic]
    assert energies == pytest.approx([-2.029, -1.082, -0.531, -1.306], abs=1e-3)


@pytest.mark.parametrize(("twist", "length"), [(1.06, 0.03659), (1.4, 0.02297), (2, 0.01174)])
def test_a_third_layer_far_away_leaves_the_published_bilayer(twist, length):
    moved = Displacements().of(stack(twist, 0, -25), constants(4))
    first = moved.u[0, (moved.torus.g == [1, 0, 0, 0]).all(axis=1)]
    assert np.linalg.norm(first) == pytest.approx(length, rel=0.01)


@pytest.mark.parametrize(("source_layer", "source_orbital"), [(0, 0), (1, 1)])
def test_the_matrix_acts_on_a_plane_wave_as_a_displaced_flake_does(source_layer, source_orbital):
    layers, q, relaxation = stack(1.42, 0, -1.88), np.array([1.7, 0.01]), constants(2, beta=3.14)
    moved = Displacements().of(layers, relaxation)
    x, layer, orbital, real_space = flake(
        [each.angle for each in layers.lattices],
        36,
        lambda x: (np.exp(1j * x @ moved.torus.G.T) @ moved.u).real,
        relaxation,
    )
    wave = real_space @ (np.exp(1j * x @ q) * ((layer == source_layer) & (orbital == source_orbital)))
    central, basis = np.flatnonzero(np.linalg.norm(x, axis=1) < 25)[::7], truncated_basis(layers, q, 0.42, 12.5)
    source = np.zeros((len(basis), 2))
    source[~basis.g.any(axis=1) & (basis.layer == source_layer), source_orbital] = 1

    def miss(used):
        H = sparse_hamiltonian(StackHamiltonian(TightBinding(tau=14), layers, used).terms(0.42, 1e-4), basis)
        found = plane_wave_at(basis, (H @ source.ravel()).reshape(-1, 2), x[central], layer[central], orbital[central])
        return np.abs(found - wave[central]).max()

    assert miss(relaxation) < 0.005 < 0.05 < miss(None)


@pytest.mark.parametrize("model", ["tight-binding", {"name": "continuum", "w0": 0.08}])
@pytest.mark.parametrize("shift", [None, [0.1, 0.3]])
def test_with_no_stacking_energy_and_no_corrugation_the_rigid_matrix_comes_back(model, shift):
    document = config(SMALL, stack={"angles": [2, 0, -3], "shift": shift}, model=model)
    document["truncation"] = {"W": 0.2, "L": None if shift else 8}
    flat = trimoire.hamiltonian(config(document, relaxation={"stacking": [0, 0, 0], "corrugation": 0}), Q).matrix
    assert abs(flat - trimoire.hamiltonian(config(document, relaxation=False), Q).matrix).max() < 1e-12


def test_the_continuum_w0_follows_w1_unless_it_is_given():
    def w0(relaxation, **model):
        return load_run(config(SMALL, relaxation=relaxation, model={"name": "continuum", **model})).config.model.w0

    assert (w0(False), w0(True), w0(True, w1=0.1), w0(True, w0=0.07)) == (0.07, 0.11, 0.1, 0.07)


def test_c3_turning_over_the_sum_rule_and_real_arithmetic_hold():
    K2 = trimoire.geometry(SMALL).point("K2")
    turned = K2 + rotation(2 * np.pi / 3) @ (Q - K2)
    wide = config(SMALL, truncation={"L": 32}, compute={"drop": 1e-3})  # the rim of the L cut has no C₃
    ldos = trimoire.ldos(wide, path=[Q, turned], points=1).ldos_layer
    assert difference(ldos[1, 1], ldos[1, 0]) < 1e-5
    over = trimoire.ldos(wide, angles=[-3.1, 0, 2.2]).ldos_layer
    assert difference(over[::-1, 0], ldos[:, 0]) < 2e-4 < 0.05 < difference(ldos[0, 0], ldos[2, 0])
    with pytest.warns(TrimoireWarning, match="sampling error"):
        assert trimoire.dos(config(SMALL, ldos=None), N=4, drop=1e-3).sum_rule == pytest.approx(1, abs=0.01)
    problem = plan(SMALL).jobs[0].batch.tasks[0].problem
    assert Origin(*Q).prepare(problem)[0].rows <= len(trimoire.hamiltonian(SMALL, Q).sites)


@pytest.mark.parametrize("drop", [2e-3, 1e-4])
def test_the_planned_size_is_honest(drop):
    document = config(SMALL, stack={"angles": [1.42, 0, -1.88]}, truncation={"L": 25}, compute={"drop": drop})
    problem = plan(config(document, relaxation={"harmonics": 3})).jobs[0].batch.tasks[0].problem
    assert matrix_size(problem).blocks == pytest.approx(len(Origin(*Q).prepare(problem)[0].column), rel=0.4)


@pytest.mark.long
def test_auto_harmonics_meet_the_tolerance_and_too_few_are_reported():
    document = config(SMALL, stack={"angles": [-1.8, 0, 3.6]}, truncation={"L": 14}, compute={"drop": 1e-4})
    found, exact = (trimoire.ldos(config(document, relaxation={"harmonics": R})) for R in ("auto", 6))
    assert 4 <= found.config["relaxation"]["harmonics"] < 6
    assert difference(found.ldos, exact.ldos) <= found.budget["relaxation"] <= 0.0025
    with pytest.warns(TrimoireWarning, match="NOT met.*relaxation.harmonics"):
        few = trimoire.ldos(document, angles=[-1.4, 0, 2.8], W="auto", L=20, harmonics=1)
    assert few.budget["relaxation"] > 0.01 and not few.converged


@pytest.mark.long
def test_the_stated_error_of_a_relaxed_dos_holds_with_the_defaults():
    document = {"stack": {"angles": [3.2, 0, -4.5]}, "relaxation": {}, "spectrum": {"resolution": 0.03}}
    found = trimoire.dos(document, tolerance=0.04)
    with pytest.warns(TrimoireWarning, match="sampling error"):  # against a grid of half the size
        exact = trimoire.dos(document, W=0.42, L=14, N=10, harmonics=4, drop=5e-5, tolerance=1e-4)
    assert set(found.budget) == {"W", "L", "arithmetic", "relaxation", "sampling"} and found.converged
    assert difference(found.dos, exact.dos) <= sum(found.budget.values())


@pytest.mark.parametrize("given", [{}, {"W": 0.3}, {"L": 16}], ids=str)
@pytest.mark.long
def test_the_stated_error_of_a_relaxed_ldos_holds_at_every_momentum(given):
    document = config(SMALL, truncation=None, ldos={"path": ["K1", "K2", "G12"], "points": 4}, tolerance=0.02)
    document = config(document, relaxation={"harmonics": 4}, spectrum={"resolution": 0.012, "kernel": "gaussian"})
    found, exact = trimoire.ldos(document, **given), trimoire.ldos(document, W=0.38, L=30, drop=3e-7, grading="WL")
    assert found.converged and 1e-4 < difference(found.ldos, exact.ldos) <= sum(found.budget.values())


@pytest.mark.parametrize("given", [{}, {"harmonics": 2}, {"harmonics": 7}, {"harmonics": 8}])
def test_the_harmonics_are_always_compared_with_others_that_can_be_solved(given):
    goal = Goal.of(parse_config({"stack": {"angles": [1.42, 0, -2.13]}, "relaxation": given}))
    for rung in (rung for knob in harmonics_knobs(goal) for rung in knob.rungs):
        pairs = [[(rung.setting | side)["harmonics"] for side in (check.coarse, check.fine)] for check in rung.checks]
        assert pairs and all(1 <= coarse < fine <= 8 for coarse, fine in pairs)


@pytest.mark.long
def test_a_narrow_flat_band_gets_all_the_satellites_that_it_needs():
    settings = {"angles": [1.7, 0, 1.7], "shift": "AA", "relaxation": True, "resolution": 0.004, "window": "±60 meV"}
    found = trimoire.dos(**settings)
    with pytest.warns(TrimoireWarning, match="sampling error"):
        exact = trimoire.dos(**settings, W=0.33, N=37, harmonics=6, drop=1e-7)
    assert found.converged and difference(found.dos, exact.dos) <= sum(found.budget.values())


@allowing("strains a bond")
def test_near_equal_twists_a_missed_tolerance_names_the_domain():
    document = config(SMALL, stack={"angles": [-1.8, 0, 1.82]}, truncation={"L": 12}, compute={"drop": 3e-4})
    used = parse_config(config(document, relaxation={"harmonics": 4}))
    assert re.search(
        r"Raise relaxation.harmonics.* 201 nm.*\[-1.8, 0, 1.8\] with stack.shift AB", remedy("relaxation", used)
    )


def test_at_the_most_harmonics_it_says_that_the_relaxation_does_not_converge():
    used = parse_config({"stack": {"twists": [1.1]}, "relaxation": {"harmonics": 16}})
    assert "does not converge within 16 harmonics" in remedy("relaxation", used)


def test_a_large_strain_draws_a_warning_and_a_failed_solver_is_an_error(monkeypatch):
    assert largest_strain(Displacements().of(stack(1.42, 0, -1.88), constants(2))) < 0.01
    with pytest.warns(TrimoireWarning, match="strains a bond by"):
        trimoire.ldos(SMALL, bulk=3, shear=2, drop=1e-3)
    monkeypatch.setattr(solver, "_MOST_STEPS", 2)
    with pytest.raises(RunError, match="did not converge"):
        run_in_process(config(SMALL, relaxation={"bulk": 60}))
    assert not list(Path("results").rglob("*.h5"))


@pytest.mark.parametrize(
    "relaxation", [{"harmonics": 9}, {"harmonics": 0}, {"stacking": [1e-3]}, {"decay": 0}, "maybe"]
)
def test_bad_constants_are_refused(relaxation):
    with pytest.raises(ConfigError, match="relaxation"):
        load_run(config(SMALL, relaxation=relaxation))


def test_the_displacement_is_solved_once_and_a_damaged_one_is_redone(monkeypatch):
    run_in_process(config(SMALL, sweep={"stack.potential.1": [0, 0.01], "relaxation.beta": [2, 3]}))
    (stored,) = Path("results/displacements").iterdir()
    with monkeypatch.context() as patch:
        patch.setattr(solutions, "solve", None)
        solutions._solved.cache_clear()
        assert run_in_process(config(SMALL, ldos={"path": ["K1"]}))
    stored.write_bytes(stored.read_bytes()[:3000])
    with pytest.warns(TrimoireWarning, match="damaged"):
        run_in_process(config(SMALL, ldos={"path": ["K3"]}))
    assert np.array_equal(dataset(stored, "u_imag"), dataset("results/relaxation.h5", "u_imag"))


@pytest.mark.long
def test_a_sweep_off_and_on_over_ranks_and_the_gpu_back_end():
    expected = trimoire.ldos(SMALL, drop=1e-3).ldos
    write_config(config(SMALL, ldos={"path": [Q, "K1"], "points": 1}, sweep={"relaxation": ["off", "on"]}))
    command(
        "trimoire",
        "run",
        "--config",
        "compute={ranks: 2, backend: gpu, drop: 1e-3}",
        PYTHONPATH=EMULATED_GPU,
        EMULATED_GPUS="2",
    )
    off, on = trimoire.load("results").values()
    assert difference(on.ldos[:1], expected) < 1e-4 < 0.05 < difference(off.ldos[:1], expected)
    with h5py.File("results/relaxation=on/relaxation.h5") as file:
        assert [file[name].shape for name in ("g", "G", "u_real", "u_imag")] == [(72, 4), (72, 2), *[(3, 72, 2)] * 2]
        assert file.attrs["energy"] == summary()[1]["relaxation"]["energy"] < 0
        w0, w1 = file.attrs["effective_w0"], file.attrs["effective_w1"]
    assert (w0 < 0.9 * w1).all() and w0[0] / w1[0] < w0[1] / w1[1]  # the smaller twist relaxes more
    page = Path("results/report.html").read_text()
    assert (
        "local stacking" in page
        and "Effective w₀" in page
        and not Path("results/relaxation=off/relaxation.h5").exists()
    )
