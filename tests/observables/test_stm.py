"""The LDoS in real space, the geometry of bands, and eigenstates."""

from pathlib import Path

import numpy as np
import pytest
from support import allowing, command, difference, reference, write_config

import trimoire

pytestmark = allowing("NOT met", "commensurate", "spaced")
BROAD = {
    "model": "continuum",
    "resolution": 0.05,
    "kernel": "gaussian",
    "window": [-0.2, 0.2],
    "spectrum": {"points": 9},
}
PLACES = [[0, 0], [11, 17]]


@pytest.mark.parametrize("name", ["stm-flake", "stm-helical", "berry-helical"])
def test_independent_values(name):
    case = reference(name)
    result = getattr(trimoire, case["file"].removesuffix(".h5"))(case["config"])
    result.save("saved.h5")
    for key, expected in case["expected"].items():
        assert difference(getattr(trimoire.load("saved.h5"), key), expected) < case["tolerance"], key


@pytest.mark.parametrize(
    "sample",
    [
        {"twists": [3, 3], "shift": "AB"},
        {"twists": [3, -4]},
        {"twists": [3, -4], "mass": [0, 0, 0.08]},
        {"twists": [4, 5], "model": "MoTe2", "resolution": 0.025, "window": [-0.05, 0.15]},
    ],
)
def test_a_map_equals_the_spectra_at_its_points_and_its_mean_is_the_layers_dos(sample):
    settings = BROAD | {"tolerance": 0.06} | sample
    found = trimoire.stm(**settings, positions=PLACES, energies=[0.05, 0.1], folder="kept")
    at = [np.abs(found.energy - energy).argmin() for energy in found.map_energy]
    assert found.converged
    assert np.abs(found.evaluate(PLACES).T - found.spectra[:, at]).max() <= found.error
    assert np.abs(found.spectra[0] - found.spectra[1]).max() > 2 * found.error
    dos = trimoire.dos(**settings | {"tolerance": 0.02})
    mean = found.evaluate(size=3000, points=301).maps.mean(axis=(1, 2))
    assert np.abs(mean - (dos.dos_per_area * dos.dos_layer[2] / dos.dos)[at]).max() <= found.error
    assert found.maps[:, 100, 100] == pytest.approx(found.evaluate([0, 0])[:, 0])


@pytest.mark.long
def test_a_maps_error_holds_against_a_finer_run():
    settings = BROAD | {"twists": [2.5, 5], "energies": [0, 0.08]}
    found, finer = (trimoire.stm(**settings, tolerance=tolerance) for tolerance in (0.1, 0.005))
    assert finer.error < found.error / 3
    assert np.abs(found.evaluate(size=500).maps - finer.evaluate(size=500).maps).max() <= found.error


@pytest.mark.thorough
def test_a_map_shows_the_error_of_a_W_that_cannot_rise():
    slow = {"model": {"name": "continuum", "velocity": 0.6}, "twists": [4, 4], "shift": "AB", "resolution": 0.02}
    found = trimoire.stm(**BROAD | slow, energies=[0.15], tolerance=0.01)
    assert not found.converged


@pytest.mark.parametrize(
    ("sample", "given"),
    [
        ({"twists": [5], "model": "WSe2", "tunnelling": 0.009, "resolution": 0.006}, {"drop": 0.01}),
        ({"twists": [5], "model": "WSe2", "resolution": 0.01}, {"W": 0.2}),
        (BROAD | {"twists": [3, -4], "w0": 0.009, "w1": 0.009, "resolution": 0.03}, {"drop": 0.01}),
        (BROAD | {"twists": [1.5], "relaxation": True, "resolution": 0.02}, {"harmonics": 1}),
    ],
)
@pytest.mark.long
def test_a_given_cutoff_is_measured(sample, given):
    found, free = (trimoire.stm(**sample, positions=[[0, 0]], tolerance=0.03, **keys) for keys in (given, {}))
    assert np.abs(found.spectra - free.spectra).max() <= found.error + free.error
    assert found.budget["cut-offs"] * found.spectra.max() >= np.abs(found.spectra - free.spectra).max() - free.error


@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [
        ({"twists": [6], "resolution": 0.02, "energies": [0.16], "layer": 1, "window": [0.1, 0.18]}, 0.002),
        ({"twists": [4], "resolution": 0.012, "energies": [0.07]}, 0.01),
    ],
)
@pytest.mark.long
def test_the_error_of_a_map_is_neither_understated_nor_overstated(keys, tolerance):
    sample = {"model": "continuum", "kernel": "gaussian", "stm": {"points": 21, "size": 60}} | keys
    found, finer = (trimoire.stm(**sample, tolerance=each) for each in (tolerance, tolerance / 20))
    assert found.converged and np.abs(found.maps - finer.maps).max() <= found.error


def test_the_seed_of_the_dos_is_that_of_the_spectra():
    sample = BROAD | {"twists": [4, -5], "positions": [[0, 0]], "tolerance": 0.2}
    first, second, third = (trimoire.stm(**sample, **keys) for keys in ({}, {"seed": 1}, {"dos": {"seed": 1}}))
    assert not np.array_equal(first.spectra, second.spectra) and np.array_equal(second.spectra, third.spectra)


def test_a_map_is_evaluated_at_places_as_people_write_them():
    found = trimoire.stm(**BROAD, twists=[4], W=0.2, energies=[0.1], density=1e12, dos={"N": 3}, size=80, points=5)
    x, y = np.meshgrid(found.x, found.y)
    assert found.evaluate(np.stack([x, y], axis=-1)) == pytest.approx(found.maps.reshape(1, -1))
    assert found.evaluate(["2 nm", 0]) == pytest.approx(found.maps[:, 2, 3:4])
    for wrong in [x, y], [found.x, found.y], [["two", 0]], [[1, 2], [3]]:
        with pytest.raises(trimoire.ConfigError):
            found.evaluate(wrong)
    assert found.evaluate(size=100).fermi_energy == found.fermi_energy > 0
    assert list(found.plot().images[0].get_extent()) == [-5, 5, -5, 5], "pixels 2 nm wide, centred on their places"


@pytest.mark.long
def test_a_sweep_keeps_each_points_own_frame_and_has_figures():
    stm = {"positions": [[0, 0]], "energies": [0.1], "points": 7}
    found = trimoire.run(**BROAD, tolerance=0.1, stm=stm, sweep={"stack.twists": [[3], [4], [5]]})
    data = found.to_xarray()
    assert not data.maps.isnull().any() and np.array_equal(data.maps[1], found[1].maps)
    assert np.array_equal(data.x[2], found[2].x) and data.maps_grid.shape == (3, 1, 7, 7)
    assert {"sweep-stm-spectra.png", "sweep-stm-maps.png"} <= {path.name for path in Path("results/figures").iterdir()}


def test_states_are_found_between_gates():
    sample = {"twists": [4], "model": "continuum", "W": 0.2, "resolution": 0.05, "dos": {"N": 3}}
    potential = trimoire.gates(**sample, field=0.5).potential
    assert trimoire.states(**sample, field=0.5).energy == pytest.approx(
        trimoire.states(**sample, potential=potential).energy
    )


@pytest.mark.long
def test_equal_outer_angles_with_no_shift_are_the_mirror_stack_at_the_origin():
    settings = BROAD | {"twists": [-3, 3], "tolerance": 0.03, "positions": PLACES}
    free, periodic = trimoire.stm(**settings), trimoire.stm(**settings, shift="AA")
    assert np.abs(free.spectra - periodic.spectra).max() <= free.error + periodic.error


def test_with_no_keys_a_run_shows_that_flat_bands_sit_on_AA():
    found = trimoire.run(twists=[1.2], model="continuum", resolution=0.02, window=[-0.06, 0.06], tolerance=0.05, stm={})
    on_AA, on_AB = found.spectra.max(axis=1)
    assert on_AA > 3 * on_AB
    assert found.maps[0, 100, 100] == pytest.approx(found.maps[0].max(), rel=1e-3)


def test_the_flat_chiral_band_is_ideal_and_its_curvature_adds_up_to_the_plaquettes_number():
    sample = {"twists": [1.20002], "model": {"name": "continuum", "w0": 0}, "mass": [0.01, 0.01], "W": 0.16}
    found = trimoire.berry(**sample, bands=[1, 1], points=12)
    assert found.metric_integral == pytest.approx(1, abs=1e-3)
    assert found.chern == pytest.approx(trimoire.bands(**sample, count=2, points=1).chern[1], abs=1e-3)


@pytest.mark.long
def test_the_metric_is_that_of_the_states_at_every_momentum():
    sample = {"twists": [4], "model": "MoTe2", "W": 0.5}
    found = trimoire.run(**sample, berry={"points": 5})
    for place in 1, 7, 13:
        first, second = (
            trimoire.states(**sample, q=found.q[place] + [step, step]).vectors[:, -1] for step in (-1e-5, 1e-5)
        )
        distance = (1 - abs(np.vdot(first, second)) ** 2) / 2e-5**2
        assert distance == pytest.approx(found.metric[place].sum(), rel=1e-3)


def test_states_are_those_of_the_hamiltonian():
    found, H = (
        function(twists=[3, 3], shift="AB", W=0.2, q="G12") for function in (trimoire.states, trimoire.hamiltonian)
    )
    assert np.abs(H.matrix @ found.vectors - found.vectors * found.energy).max() < 1e-12
    assert np.array_equal(found.sites, H.sites)


@pytest.mark.parametrize(
    ("function", "settings", "said"),
    [
        ("berry", {"twists": [2, 3]}, "periodic stack"),
        ("berry", {"twists": [3], "bands": [1, 1], "W": 0.2}, "not isolated"),
        ("berry", {"twists": [3], "bands": [0, 1]}, "no band 0"),
        ("states", {"twists": [2, 3]}, "periodic stack"),
        ("stm", {"twists": [3], "layer": 3}, "bilayer"),
        ("stm", {"twists": [3], "energies": [20]}, "20 meV"),
        ("run", {"twists": [3], "field": 0.3}, "gates.field or gate_map.field"),
    ],
)
def test_what_is_refused(function, settings, said):
    with pytest.raises(trimoire.ConfigError, match=said):
        getattr(trimoire, function)(**settings)


@pytest.mark.long
def test_plan_covers_every_observable_of_a_sample():
    everything = {"gates": {"field": 0.2}, "gate_map": {}, "stm": {}, "berry": {}}
    write_config({"stack": {"twists": [4]}, "model": "continuum", "spectrum": {"resolution": 0.03}} | everything)
    printed = command("trimoire", "plan")
    assert all(word in printed for word in ("between gates", "density and field", "real space", "geometry", "time:"))


def test_many_spectra_are_drawn_as_a_line_cut():
    keys = {"twists": [4], "model": "continuum", "resolution": 0.05, "tolerance": 0.1}
    result = trimoire.stm(**keys, positions=[[3 * step, 4 * step] for step in range(12)])
    axes = result.plot()
    assert np.array_equal(axes.images[0].get_array(), result.spectra) and not axes.lines
    assert axes.get_ylim() == pytest.approx((-0.25, 5.75)) and "Distance" in axes.get_ylabel()


def test_coarse_grids_that_miss_the_same_states_do_not_carry_a_maps_correction():
    keys = {"twists": [2.4, 4.1], "model": "continuum", "resolution": 0.025, "energies": [0.15]}
    keys |= {"stm": {"size": 400, "points": 31}}
    found, finer = (trimoire.stm(**keys, tolerance=tolerance) for tolerance in (0.05, 0.015))
    assert np.abs(found.maps - finer.maps).max() <= found.error
