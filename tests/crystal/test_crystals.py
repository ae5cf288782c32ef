"""Periodic stacks: their matrices, bands, Chern numbers and DoS."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import (
    allowing,
    command,
    config,
    dataset,
    difference,
    reference,
    run_in_process,
    summary,
    table,
    write_config,
)

import trimoire
from trimoire import ConfigError, TrimoireWarning
from trimoire.campaign.run import load_run
from trimoire.crystal import flux
from trimoire.crystal.bloch import layer_weights, states_at
from trimoire.crystal.cell import momentum_at, place_of
from trimoire.crystal.extremes import CLOSED_GAP
from trimoire.crystal.nearby import CentralBands
from trimoire.estimate.goal import Goal
from trimoire.kpm.cpu import cpu_moments
from trimoire.kpm.interval import Interval
from trimoire.kpm.reexpansion import moments_of_levels
from trimoire.physics.graphene.continuum import Continuum
from trimoire.probes.moments import CellPoint

Q = [1.71, 0.013]
DEVAKUL = {"name": "continuum", "velocity": 6.7795, "w0": 0.0735, "w1": 0.105}
pytestmark = allowing("come near v·W", "sampling error of the DoS alone")


def spectrum(angles, shift, q=Q, **settings):
    return np.linalg.eigvalsh(
        trimoire.hamiltonian(angles=angles, shift=shift, q=q, **{"W": 0.2} | settings).matrix.toarray()
    )


def problem(angles, shift, W=0.2, precision="single", **stack):
    goal = Goal.of(load_run({"stack": {"angles": angles, "shift": shift, **stack}}).config)
    return goal.problem(goal.given_cutoffs().but(W=W, precision=precision))


def central(energy, count):
    return energy[(len(energy) - count) // 2 :][:count]


@pytest.mark.parametrize("name", ["bands-helical", "bands-mirror", "bands-one-to-two", "dos-mirror"])
def test_independent_values(name):
    case = reference(name)
    run_in_process(case["config"])
    for key, expected in case["expected"].items():
        assert difference(dataset(f"results/{case['file']}", key), np.array(expected)) < case["tolerance"]


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize(
    ("angles", "shift", "more"),
    [
        ([1.55, 0, 1.55], "AA", {}),
        ([1.55, 0, 1.55], "AA", {"potential": [0.3, -0.3, 0.3], "mass": [0.01, 0.02, 0.01]}),
        ([1.55, 0, 1.55], [0.5, 0], {}),
        ([3, 1, -2], [0.1, 0.35], {"potential": [0.02, 0, -0.01]}),
    ],
)
def test_the_fast_solver_agrees_with_plain_diagonalisation(angles, shift, more, precision):
    matrix, sites, _ = trimoire.hamiltonian(angles=angles, shift=shift, q=Q, W=0.2, **more)
    energy, vectors = np.linalg.eigh(matrix.toarray())
    weights = [(np.abs(vectors[np.repeat(sites[:, 0], 2) == layer]) ** 2).sum(axis=0) for layer in (1, 2, 3)]
    for count in (2, 12, len(energy)):
        own = problem(angles, shift, precision=precision, **more)
        found = CentralBands(own, count, 6, 0).at(place_of(own.system, np.array([Q])))
        assert np.abs(found.energy[0, 1:-1] - central(energy, count)).max() < 1e-9
        assert np.abs(found.weight[0, :, 1:-1] - [central(layer, count) for layer in weights]).max() < 1e-4


@pytest.mark.thorough
def test_states_near_an_anchor_are_those_of_the_whole_matrix():
    large = problem([1.8, 0, -2.4], [0.07, 0.2], W=0.24)
    places = np.random.default_rng(0).uniform(-1, 1, (12, 2))
    near, whole = (CentralBands(large, 10, 6, reach).at(places, with_weights=True) for reach in (0.15, 0))
    assert 0 < np.abs(near.energy - whole.energy).max() < 6e-5
    assert np.abs(near.weight - whole.weight).max() < 5e-3


@pytest.mark.parametrize("shift", ["AA", "AB"])
def test_diagonalisation_and_the_recurrence_give_the_same_moments(shift):
    whole = replace(problem([2, 0, 2], shift, precision="double"), interval=Interval(0.03, 1.8))
    found = states_at(whole, (point := CellPoint(1, 2, 7)).momentum(whole.system))
    of_levels = moments_of_levels(found.energy, layer_weights(whole.system, found), whole.interval, 200)
    assert difference(of_levels, cpu_moments(*point.prepare(whole), whole.interval, 200)) < 1e-11


def test_only_the_shift_modulo_the_lattice_matters():
    expected = spectrum([3, 0, -4.5], [0.1, 0.35])
    for shift in ([1.1, -0.65], [0.6, 0.35], [0.1, -0.15]):  # p₁ is 2
        assert difference(spectrum([3, 0, -4.5], shift), expected) < 1e-12
    assert difference(spectrum([3, 0, -4.5], [0.35, 0.35]), expected) > 1e-4


@pytest.mark.parametrize("angles", [[-2, 0, 2], [3, 0, -4.5], [4.5, 0, 1.5]])
def test_c3_is_used_just_where_it_holds(angles):
    for shift in ("AA", "AB", "BA", [0.5, 0.1]):
        stack = problem(angles, shift).system
        first, turned = (spectrum(angles, shift, momentum_at(stack, np.array(at))) for at in ([0.1, 0.3], [-0.3, -0.2]))
        assert (difference(first, turned) < 1e-9) == stack.symmetries.c3 == isinstance(shift, str)


def test_a_free_cone_splits_off_at_AA_until_a_field_mixes_it():
    def cone(u):
        bands = trimoire.bands(
            angles=[1.55, 0, 1.55], shift="AA", model="continuum", potential=[u, 0, -u], path=[q], W=0.2
        )
        return bands.energy[0, bands.weight_layer[1, 0] < 1e-6]

    q = trimoire.geometry(angles=[1.55, 0, 1.55]).point("K1") + np.array([0.003, 0.004])
    assert cone(0) == pytest.approx([-5.2656 * 0.005, 5.2656 * 0.005], abs=1e-9)
    assert not len(cone(0.03))


def test_the_flat_pair_of_the_mirror_stack_is_found_under_its_cone():
    bands = trimoire.bands(angles=[1.7, 0, 1.7], shift="AA", model="continuum", points=30, count=8)
    even = np.where(bands.weight_layer[1] > 1e-6, np.abs(bands.energy), np.inf)
    flat = np.take_along_axis(bands.energy, even.argsort(axis=1)[:, :2], axis=1)
    assert bands.central.width == pytest.approx(np.ptp(flat), abs=2e-4) and bands.central.gap_above > 0.02
    assert np.isnan(bands.chern).all() and not bands.groups


@allowing("commensurate")
def test_the_mean_over_shifts_is_the_result_without_one():
    settings = {"angles": [2.5, 0, 2.5], "model": "continuum", "W": 0.2, "path": [Q], "points": 1}
    settings["spectrum"] = {"resolution": 0.03, "kernel": "gaussian", "points": 41}
    mean = np.mean([trimoire.ldos(shift=[a / 6, b / 6], **settings).ldos for a in range(6) for b in range(6)], axis=0)
    assert difference(mean, trimoire.ldos(L=25, **settings).ldos) < 1e-3
    assert difference(mean, trimoire.ldos(shift="AA", **settings).ldos) > 0.02


@pytest.mark.parametrize(("shift", "chern"), [("AB", 1), ("BA", -1)])
def test_the_helical_domain(shift, chern):
    bands = trimoire.bands(angles=[-1.5, 0, 1.5], shift=shift, model=DEVAKUL, W=0.2, points=2, count=2)
    (group,) = bands.groups
    assert 1000 * np.array(group[3:6]) == pytest.approx([31.5, 86.5, 85.2], abs=0.1)
    assert bands.chern.tolist() == [chern, chern]


def test_widths_and_gaps_are_those_of_the_whole_cell():
    """With no C₃ the extremes lie at no special point, and a fine grid can only fall short of them."""
    settings = {"angles": [-2, 0, 2], "shift": [0.3, 0.38], "model": "continuum", "W": 0.2, "count": 2}
    pair, whole = trimoire.bands(path=["K2"], **settings).central, problem([-2, 0, 2], [0.3, 0.38])
    whole = replace(whole, hamiltonian=replace(whole.hamiltonian, model=Continuum()))
    grid = momentum_at(whole.system, np.mgrid[:40, :40].reshape(2, -1).T / 40)
    energy = CentralBands(whole, 2, 6, 0).at(place_of(whole.system, grid)).energy
    sampled = [
        -np.ptp(energy[:, 1:3]),
        energy[:, 1].min() - energy[:, 0].max(),
        energy[:, 3].min() - energy[:, 2].max(),
    ]
    excess = np.subtract(sampled, [-pair.width, pair.gap_below, pair.gap_above])
    assert (excess > -2e-5).all() and (excess < 5e-4).all() and pair.chern == 1


def test_a_mass_on_bilayer_flat_bands_gives_opposite_chern_numbers():
    def chern(mass):
        return trimoire.bands(
            angles=[-1.8, 0, 1.8], shift="AB", model="continuum", mass=[mass] * 3, W=0.2, count=2, path=["K2"]
        )

    up, down = chern(0.02), chern(-0.02)
    assert len(up.groups) == 2 and up.chern.tolist() == down.chern[::-1].tolist() and sorted(up.chern) == [-1, 2]


def test_cones_that_touch_between_the_grid_points_leave_no_chern_number():
    """C₂T protects the central touching, and this shift moves it off every special point."""
    settings = {"angles": [1.2, 0, 2.4], "shift": [0.5, 0], "model": "continuum", "W": 0.16}
    grid = momentum_at(problem([1.2, 0, 2.4], [0.5, 0]).system, np.mgrid[:12, :12].reshape(2, -1).T / 12)
    gaps = np.array([np.diff(central(spectrum(q=q, **settings), 4)) for q in grid])
    assert (gaps.min(axis=0) > 2 * CLOSED_GAP).all(), "the grid alone would call these gaps open"
    touching, gapped = (trimoire.bands(**settings, count=4, path=["G12"], mass=[mass] * 3).groups for mass in (0, 0.01))
    assert not any(group.first == group.last for group in touching) and [group.first for group in gapped] == [
        -2,
        -1,
        1,
        2,
    ]


@pytest.mark.parametrize(("angles", "shift"), [([1.55, 0, 1.55], "AA"), ([-3.5, 0, 3.5], [0.2, 0.1])])
def test_the_stated_error_of_the_bands_holds(angles, shift):
    settings = {"angles": angles, "shift": shift, "points": 6, "count": 4}
    bands = trimoire.bands(**settings)
    exact = [central(spectrum(angles, shift, q, W=1.3 * bands.config["truncation"]["W"], drop=0), 4) for q in bands.q]
    assert bands.converged and np.abs(bands.energy - exact).max() <= bands.error <= 1e-4


def test_the_stated_error_of_the_dos_holds_and_filling_counts_the_true_cell():
    settings = {"angles": [-3, 0, 3], "shift": "AB", "model": "continuum", "resolution": 0.012, "window": "±300 meV"}
    settings["half_width"] = 3.2  # the shape of the Jackson kernel depends on the interval
    found, exact = trimoire.dos(**settings), trimoire.dos(W=0.45, N=36, **settings)
    assert found.converged and difference(found.dos, exact.dos) <= sum(found.budget.values())
    assert set(found.budget) == {"W", "arithmetic", "sampling"} and found.sum_rule == pytest.approx(1, abs=0.005)
    gapped = trimoire.dos(angles=[-1.5, 0, 1.5], shift="AB", model=DEVAKUL, resolution=0.005, W=0.2, N=12)
    assert np.interp([-0.06, 0.06], gapped.energy, gapped.filling[0]) == pytest.approx([-4, 4], abs=0.01)
    wide = trimoire.dos(angles=[4, 0, -6], shift="AA", resolution=0.03, W=0.3, N=4)
    area = np.sqrt(3) / 2 * (2 * trimoire.geometry(angles=[4, 0, -6], shift="AA").moire_lengths[0] * 1e-8) ** 2
    assert difference(wide.filling, np.array([wide.density * area] * 2)) < 1e-9


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stack": {"angles": [1.42, 0, -1.88], "shift": "AA"}}, r"\[1.42, 0, -1.89333333\] or \[1.41, 0, -1.88\]"),
        ({"stack": {"angles": [1.5, 0, 1.500002], "shift": "AA"}}, "nearest that fit"),
        ({"stack": {"shift": "AC"}}, "AA, AB, BA"),
        ({"stack": {"angles": [1, 0, 2]}, "bands": {}}, "ldos.*stack.shift"),
        ({"stack": {"shift": "AA"}, "dos": {"method": "stochastic"}}, "only the grid"),
        ({"stack": {"shift": "AA"}, "convergence": {"L": [5, 9]}}, "periodic stack has none"),
        ({"stack": {"shift": "AA"}, "bands": {"count": 7}}, "odd"),
        ({"stack": {"shift": "AA"}, "bands": {"path": [[0, 0]]}}, "absolute"),
        ({"stack": {"shift": "AA"}, "bands": {"count": 400}, "truncation": {"W": 0.2}}, "fewer than 402"),
    ],
)
def test_what_is_refused(changes, words):
    with pytest.raises(ConfigError, match=words):
        run_in_process(config({"stack": {"angles": [2, 0, 2]}}, **changes))


def test_the_angles_that_are_suggested_fit_and_a_given_L_draws_a_warning():
    load_run({"stack": {"angles": [1.42, 0, -1.89333333], "shift": ["1/3", "1/3"]}})
    with pytest.warns(TrimoireWarning, match="has no L"):
        trimoire.ldos(angles=[2, 0, 2], shift="AA", W=0.2, L=3, path=["K1"], resolution=0.03)
    assert "stack.shift" in load_run({"stack": {"angles": [2, 0, 2]}}).warnings()[0]


@pytest.mark.thorough
def test_a_sweep_of_bands_on_two_ranks_fills_its_files():
    document = {"stack": {"angles": [-2, 0, 2]}, "model": "continuum", "truncation": {"W": 0.22}}
    document |= {"bands": {"points": 3, "count": 2}, "sweep": {"stack.shift": ["AB", "BA"]}, "compute": {"ranks": 2}}
    write_config(document)
    assert "Bands at 16 momenta" in command("trimoire", "plan")
    command("trimoire", "run")
    assert [point["chern"] for point in summary()] == [1, -1]
    folder = Path("results/stack.shift=AB")
    loaded, direct = trimoire.load(folder), trimoire.bands(config(document, sweep=None, stack={"shift": "AB"}))
    assert np.array_equal(loaded.energy, direct.energy) and loaded.groups == direct.groups
    assert dataset(folder / "bands.h5", "weight_layer").sum(axis=0) == pytest.approx(np.ones((16, 2)))
    assert [float(row["energy"]) for row in table(folder / "bands.csv")] == loaded.energy.ravel().tolist()
    assert float(table(folder / "band-groups.csv")[0]["width"]) == loaded.groups[0].width
    assert Path("results/figures/sweep-band-widths.pdf").exists() and not (folder / "dos.h5").exists()


def test_no_flux_is_refined_about_a_gap_that_closes(monkeypatch):
    solved, solve = [], flux._Mesh.solve
    monkeypatch.setattr(flux._Mesh, "solve", lambda mesh, nodes: (solved.extend(nodes), solve(mesh, nodes)))
    groups = trimoire.bands(twists=[3], points=2).groups
    assert [(group.first, group.last, group.chern) for group in groups] == [(-1, 1, 0)] and 0 < len(solved) < 2000
