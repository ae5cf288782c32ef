"""Results that could look right and be wrong, and input that could be misread. Each test holds the right value."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib import pyplot
from support import allowing, command, config, difference, run_in_process, stack, summary, table, write_config

import trimoire
from trimoire import ConfigError, RunError, TrimoireWarning
from trimoire.campaign.current_results import is_current
from trimoire.campaign.run import load_run
from trimoire.config.sample import RelaxationSection
from trimoire.physics.ratios import shifted
from trimoire.physics.relaxation import solver
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.results.base import prose_of

C = {"model": "continuum"}
T = {"stack": {"angles": [-3, 0, 4]}, "truncation": {"W": 0.2, "L": 8}, "spectrum": {"order": 100}, "dos": {"N": 2}}
pytestmark = allowing("sampling error", "sum rule", "come near v·W", "sure to be connected", "origin is outside")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@allowing("strains a bond")
def test_relaxation_goes_on_from_a_saddle_and_says_what_it_lost():
    constants = RelaxationSection(harmonics=6).build()
    saddle = solver.solve(shifted(stack(0.3, 0, -0.3), "AA"), constants)
    found = Displacements().of(shifted(stack(0.3, 0, -0.3), "AA"), constants)
    assert (1000 * saddle.energy, 1000 * found.energy) == pytest.approx((-7.863, -8.127), abs=1e-3)
    settings = C | {"angles": [0.3, 0, -0.3], "harmonics": 6, "W": 0.08, "drop": 1e-3, "path": [[1.705, 0.002]]}
    with pytest.warns(TrimoireWarning, match="lost these symmetries: C₃.*C₂T"):
        at_AA = trimoire.ldos(**settings, shift="AA", resolution=0.01, folder="kept")
    assert difference(at_AA.ldos, trimoire.ldos(**settings, shift=[1e-5, 0], resolution=0.01).ldos) < 1e-3
    assert '"broken": ["C3", "C2T"]' in next(Path("kept/plan").iterdir()).read_text(), "a saddle's tasks are not these"


def test_a_stable_stack_keeps_its_symmetries():
    for layers in (shifted(stack(0.6, 0, -0.6), "AA"), shifted(stack(0.3, 0, 0.3), "AA"), stack(-1.4, 0, 2.8)):
        assert Displacements().of(layers, RelaxationSection(harmonics=3).build()).torus.system.broken is None


@allowing("comes near")
@pytest.mark.parametrize("observable", ["dos", "ldos"])
def test_a_W_at_its_limit_has_its_error_measured(observable):
    settings = C | {"velocity": 0.6, "angles": [-4, 0, 6], "resolution": 0.02, "kernel": "gaussian", "tolerance": 0.03}
    settings |= {"path": ["K2"]} if observable == "ldos" else {}
    with pytest.warns(TrimoireWarning, match="NOT met.*cannot rise"):
        result = getattr(trimoire, observable)(**settings)
    assert result.budget["W"] > 0.03 and result.converged is False


def test_grids_that_miss_the_same_states_do_not_stop():
    settings = C | {"angles": [-5, 0, 7], "kernel": "gaussian", "resolution": 0.014, "window": [0.08, 0.1]}
    settings |= {"W": 0.16, "L": 4, "w0": 0, "w1": 0}
    with pytest.warns(TrimoireWarning, match="neutrality"):
        found = trimoire.dos(**settings, method="grid", tolerance=0.05)
    cones = 2 * np.pi * found.energy / (7.535831 * 5.2656**2)
    assert found.converged and difference(found.dos, cones) < 0.05
    with pytest.warns(TrimoireWarning) as said:
        assert trimoire.dos(**settings, N=3).converged is False
    assert "too coarse" in "".join(str(warning.message) for warning in said)


def test_a_key_that_only_some_points_use_counts_for_what_is_current():
    def sweep(w1):
        return config(T, model={"w1": w1}, sweep={"model.name": ["tight-binding", "continuum"]})

    run_in_process(sweep(0.05))
    assert is_current(load_run(sweep(0.05))) and not is_current(load_run(sweep(0.15)))
    relaxed = [
        config(T, model={"name": "continuum"} | w0, sweep={"relaxation": [False, True]}) for w0 in ({}, {"w0": 0.07})
    ]
    assert load_run(relaxed[0]).digest != load_run(relaxed[1]).digest


def test_results_stay_those_of_their_own_run():
    first = config(T, **C, sweep={"model.w1": [0.05, 0.1]})
    run_in_process(first)
    kept, removed = trimoire.load("results"), trimoire.load("results")
    run_in_process(config(first, stack={"angles": [-2, 0, 5]}))
    Path("elsewhere").mkdir()
    os.chdir("elsewhere")
    assert kept[np.int64(1)].config["stack"]["angles"] == [-3, 0, 4]
    assert 5 not in kept and 1 in kept and "model.w1=0.1" in kept and kept.get(5) is None
    assert np.array_equal(pickle.loads(pickle.dumps(kept))[0].dos, kept[0].dos)
    next(Path("../results/superseded").glob("*/model.w1=0.1/dos.h5")).unlink()
    with pytest.raises(RunError, match="replaced or removed"):
        removed[1]


def test_a_sweep_from_zero_field_has_one_meaning_of_central():
    document = {"stack": {"angles": [2, 0, 2], "shift": "AA"}, **C, "truncation": {"W": 0.2}}
    fields = [[0, 0, 0], [1e-4, 0, -1e-4]]
    run_in_process(config(document, bands={"points": 1, "count": 2}, sweep={"stack.potential": fields}))
    results, rows = trimoire.load("results"), table("results/sweep.csv")
    assert [result.central.sector for result in results.values()] == ["mirror-even", "all"]
    assert results[0].central.gap_above == pytest.approx(0.069, abs=1e-3) and "mirror-even" in repr(results[0].central)
    assert [(row["sector"], float(row["gap_above"])) for row in rows] == [("all", pytest.approx(-0.0335, abs=1e-3))] * 2


@pytest.mark.parametrize("field", [0, 2e-5])
def test_a_cone_that_crosses_on_a_tiny_ring_leaves_no_band_isolated(field):
    settings = C | {"angles": [3.5, 0, 3.5], "shift": "AA", "count": 2, "points": 1}
    assert trimoire.bands(**settings, mass=[0.002, 0, 0.002], potential=[field, 0, -field]).groups == ()


def test_a_stack_upside_down_has_the_same_chern_numbers():
    for angles in ([-4, 0, 2], [2, 0, -4], [-5, 0, 2.5], [2.5, 0, -5]):
        assert trimoire.bands(**C, angles=angles, shift="AB", count=2, points=1).chern.tolist() == [-1, 0]


@pytest.fixture(scope="module")
def band_sweep(tmp_path_factory):
    document = {"stack": {"angles": [-2.5, 0, 2.5]}, **C, "truncation": {"W": 0.25}, "bands": {"points": 2}}
    output = tmp_path_factory.mktemp("bands")
    run_in_process(document | {"output": str(output), "sweep": {"stack.shift": ["AA", "AB"], "bands.count": [2, 4]}})
    return output


def test_bands_are_selected_by_their_numbers_in_a_file_a_result_and_a_sweep(band_sweep):
    results = trimoire.load(band_sweep)
    data, four = results.to_xarray(), results[3]
    assert len({len(result.groups) for result in results.values()}) > 1
    assert np.array_equal(four.to_xarray().energy.sel(number=-1), four.energy[:, 1])
    assert np.array_equal(data.energy.sel(number=-1)[2], results[2].energy[:, 0]) and data.energy.dims[-1] == "band"
    with xarray.open_dataset(band_sweep / "stack.shift=AB_bands.count=4/bands.h5") as file:
        assert file.energy.number.values.tolist() == [-2, -1, 1, 2] and file.band.values.tolist() == [0, 1, 2, 3]


def test_bands_take_plot_options_and_keep_their_corners_on_shared_axes(band_sweep):
    bands = trimoire.load(band_sweep)[2]
    assert bands.plot(layer=1, vmin=0, vmax=0.5).collections[0].get_clim() == (0, 0.5)
    assert bands.plot(marker=".").lines[0].get_marker() == "." and bands.plot(layer=2, marker="x").collections
    axes = bands.plot(label="first")
    ticks = axes.get_xticks()
    others = C | {"shift": "AA", "W": 0.25, "count": 2, "points": 2}
    trimoire.bands(**others, angles=[-3, 0, 3]).plot(axes)
    assert axes.lines[-1].get_xdata()[::2] == pytest.approx(ticks)
    trimoire.bands(**others, angles=[3, 0, 3]).plot(axes)
    assert np.array_equal(axes.get_xticks(), ticks)
    assert axes.child_axes[0].get_xticks() == pytest.approx(axes.lines[-1].get_xdata()[::2])


def test_every_result_can_be_pickled(band_sweep):
    for result in (trimoire.dos(T), trimoire.ldos(T, path=["K1"]), trimoire.load(band_sweep)[0]):
        copy = pickle.loads(pickle.dumps(result))
        assert copy.to_xarray().identical(result.to_xarray()) and repr(copy) == repr(result)


@pytest.mark.parametrize("relaxed", [False, True])
def test_a_result_on_levels_is_described_and_its_config_repeats_it(relaxed):
    result = trimoire.dos(angles=[3.2, 0, -4.5], relaxation=relaxed, resolution=0.05, tolerance=0.05)
    assert np.array_equal(trimoire.dos(result.config).dos, result.dos)
    assert "multilevel" in prose_of(result).method() and np.ptp(result.sampling_error) == 0


def test_the_config_of_a_relaxed_ldos_repeats_it():
    result = trimoire.ldos(angles=[3.2, 0, -4.5], relaxation=True, resolution=0.05, tolerance=0.05, path=["K1"])
    assert difference(trimoire.ldos(result.config).ldos, result.ldos) < 1e-9


def test_samples_of_an_earlier_run_are_reused_aloud():
    settings = {"angles": [-1.8, 0, 2.5], "folder": "kept"}
    trimoire.dos(**settings, resolution=0.02, tolerance=0.02)
    with pytest.warns(TrimoireWarning, match="an earlier run left"):
        trimoire.dos(**settings, resolution=0.06, tolerance=0.02)


def test_a_relaxation_that_fails_leaves_out_only_its_point(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 1)
    relaxation = {"harmonics": 1, "bulk": 61}
    run_in_process(config(T, relaxation=relaxation, sweep={"relaxation": [True, False]}))
    assert "did not converge" in summary()[0]["left_out"] and summary()[1]["dos"]


@pytest.mark.parametrize(
    ("key", "ends", "values"),
    [
        ("stack.potential.1", (0, "50 meV", "25 meV"), [0, 0.025, 0.05]),
        ("tolerance", ("1%", "2%", "1%"), [0.01, 0.02]),
        ("truncation.W", ("2 1/nm", 0.3, 0.1), [0.2, 0.3]),
        ("stack.potential.1", (0, "50 meV", 10), "unit on all three"),
        ("stack.potential.1", (10, "50 meV", "10 meV"), "unit on all three"),
        ("stack.angles.1", ("2 nm", 30, 5), "deg"),
        ("spectrum.resolution", ("1°", 2, 1), "meV"),
    ],
)
def test_a_range_is_read_in_its_keys_unit(key, ends, values):
    document = config(sweep={key: dict(zip(("from", "to", "step"), ends, strict=True))})
    if isinstance(values, str):
        with pytest.raises(ConfigError, match=values):
            load_run(document)
    else:
        assert [point.values[key] for point in load_run(document).points] == values


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"magnetic_field": 3}, "not supported.*magnetic field"),
        ({"stack": {"valley": "K"}}, "not supported.*time reversal"),
        ({"sweep": {"temperature": [1, 4]}}, "not supported.*zero temperature"),
        ({"stack": {"angles": [1, 0, 2, 3]}}, "three layers are not supported"),
        ({"ldos": {"path": ["K", "G", "M"]}}, "several meanings.*G12"),
        ({"ldos": {"path": ["K1'"]}}, "other valley.*Write K1"),
        ({"stack": {"shift": "ABA"}}, "AB or BA for the helical domains"),
    ],
)
def test_what_the_product_lacks_is_called_so(changes, words):
    with pytest.raises(ConfigError, match=words):
        load_run(config(**changes))


def test_short_names_serve_where_there_is_one_moire_zone():
    geometry = trimoire.geometry(angles=[1.5, 0, 1.5], shift="AA")
    assert np.array_equal(geometry.path(["K", "Γ", "M", "K′"]), geometry.path(["K1", "G12", "M12", "K2"]))


def test_a_field_typed_as_a_potential_and_an_ascii_locale():
    write_config(config(stack={"potential": [0.5, 0, -0.5]}))
    said = command("trimoire", "plan", LC_ALL="C", PYTHONCOERCECLOCALE="0", PYTHONUTF8="0")
    assert "not a displacement field" in said and "2.5 deg" in said and said.isascii()
