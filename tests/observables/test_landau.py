"""Landau fans: their values, their errors, the labels of their gaps, and what is refused."""

from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from kubo import hall_conductance
from support import allowing, command, config, difference, reference, run_in_process, table, write_config

import trimoire
from trimoire import ConfigError
from trimoire.campaign.run import load_run
from trimoire.config.reader import parse_config
from trimoire.estimate.goal import Goal
from trimoire.magnetic.patch import _berry_curvature

SMALL = {
    "stack": {"twists": [2]},
    "model": "continuum",
    "spectrum": {"window": [-0.1, 0.1], "resolution": 0.004, "points": 101},
    "tolerance": 0.05,
    "landau": {"flux": ["1/5", "1/4"]},
}
MOTE2 = {"stack": {"twists": [3.89]}, "model": "MoTe2", "spectrum": {"window": [0, 0.07], "resolution": 5e-4}}


@cache
def fan_of_mote2():
    return trimoire.landau(MOTE2, magnetic_field=[14, 34], points=8, tolerance=0.1)


@pytest.mark.parametrize("name", ["bilayer", "tmd", pytest.param("relaxed-mirror", marks=pytest.mark.thorough)])
@allowing("spaced")
def test_the_references_lie_within_the_stated_errors(name):
    case = reference(f"landau-{name}")
    found, expected = trimoire.landau(case["config"]), case["expected"]
    assert found.converged and found.magnetic_field == pytest.approx(expected["magnetic_field"], rel=1e-8)
    assert difference(found.dos_per_area, expected["dos_per_area"]) < 0.01
    assert (np.abs(found.dos_per_area - expected["dos_per_area"]) <= found.error).all()
    assert (np.abs(found.density - expected["density"]).max(axis=1) <= found.density_error).all()


@pytest.mark.parametrize(
    ("sample", "given"),
    [
        ({"flux": ["1/2", "3/2", "2/7"]}, {}),
        ({"flux": "1/3"}, {"W": 0.17}),
        ({"flux": "1/3"}, {"patches": 3, "band_reach": 0.08}),
        ({"flux": "1/4"}, {"patches": 0}),
        ({"flux": "1/3", "uniaxial": ["0.4%", 0]}, {}),
        ({"flux": "1/2", "sheets": "hBN-AB", "twists": [0.5]}, {}),
        pytest.param({"flux": "1/3", "relaxation": True, "model": "tight-binding"}, {}, marks=pytest.mark.thorough),
        pytest.param({"flux": "1/3", "twists": [1.3], "hartree": True, "filling": 2}, {}, marks=pytest.mark.thorough),
    ],
    ids=str,
)
@allowing("NOT met")
def test_the_errors_hold_against_a_tighter_run(sample, given):
    found, tight = trimoire.landau(SMALL, **sample, **given), trimoire.landau(SMALL, **sample, tolerance=0.006)
    assert tight.converged and (found.converged or given)
    assert (np.abs(found.dos_per_area - tight.dos_per_area) <= found.error).all()
    assert (np.abs(found.density - tight.density).max(axis=1) <= found.density_error).all()
    sizes = dict(zip(zip(tight.gap_field, tight.gap_filling, strict=True), tight.gap_size, strict=True))
    rows = zip(found.gap_field, found.gap_filling, found.gap_size, found.gap_error, strict=True)
    checked = [abs(size - sizes[field, filling]) <= error for field, filling, size, error in rows if size > 0.006]
    assert checked and all(checked)


def test_a_weak_field_changes_the_dos_by_its_square():
    sample = {"twists": [1.8], "model": "continuum", "resolution": 0.02, "kernel": "gaussian", "tolerance": 0.001}
    at_zero = trimoire.dos(**sample).dos_per_area
    weak, stronger = (
        difference(each, at_zero) for each in trimoire.landau(**sample, flux=["1/10", "1/5"]).dos_per_area
    )
    assert 0.015 < weak < 0.03 and stronger > 3 * weak


def test_spin_splits_each_level_of_graphene_and_the_density_is_the_integral():
    sample = {"flux": "1/4", "spectrum": {"points": 2001}}
    without, split = (trimoire.landau(SMALL, **sample, g_factor=g_factor) for g_factor in (0, 10))
    half = 10 * 5.7883818e-5 * split.magnetic_field[0] / 2
    moved = [np.interp(split.energy + each, without.energy, without.dos_per_area[0]) for each in (half, -half)]
    assert difference(split.dos_per_area[0, 200:-200], np.mean(moved, axis=0)[200:-200]) < 1e-3
    assert difference(np.gradient(split.density[0], split.energy)[1:-1] / 1e14, split.dos_per_area[0, 1:-1]) < 1e-3


def test_the_labels_are_those_of_kubos_formula_on_the_whole_matrix():
    fan, goal = fan_of_mote2(), Goal.of(parse_config(MOTE2))
    problem, places = goal.problem(goal.given_cutoffs().but(W=0.31)), (np.indices((3, 3)).reshape(2, -1).T + 0.4) / 3
    assert np.isfinite(fan.gap_chern).mean() > 0.7
    for field, flux in zip(fan.magnetic_field[::3], fan.flux[::3], strict=True):
        rows, flux = (fan.gap_field == field) & np.isfinite(fan.gap_chern), Fraction(flux).limit_denominator(100)
        kubo = sum(hall_conductance(problem, sign * flux, fan.gap_energy[rows], places) for sign in (1, -1))
        assert np.abs(kubo - fan.gap_chern[rows]).max() < 0.5
        assert fan.gap_filling[rows] == pytest.approx((fan.gap_chern * flux + fan.gap_zero_field_filling)[rows])


def test_free_cones_have_the_plateaus_of_graphene_and_a_reversed_field_reverses_them():
    sample = {"w0": 0, "w1": 0, "window": [-0.3, 0.3], "spectrum": {"points": 201}}
    up, down = (trimoire.landau(SMALL, **sample, flux=[f"{sign}1/9", f"{sign}1/8"]) for sign in "+-")
    assert (up.gap_chern[np.abs(up.gap_energy) < 0.25] % 8 == 4).all()
    assert {-12, -4, 4, 12} <= set(up.gap_chern) and not np.nansum(np.abs(up.gap_zero_field_filling))
    assert np.array_equal(down.gap_chern, -up.gap_chern, equal_nan=True)
    assert np.array_equal(down.dos_per_area, up.dos_per_area)
    assert np.array_equal(down.magnetic_field, -up.magnetic_field)


def test_one_flux_labels_nothing_and_neither_does_a_crossing_of_two_lines():
    assert len((alone := trimoire.landau(SMALL, flux="1/5")).gap_size) and np.isnan(alone.gap_chern).all()
    sample = {"sheets": "hBN-A", "twists": [0], "window": [0.13, 0.19], "resolution": 0.002, "W": 0.1}
    fan = trimoire.landau(SMALL, **sample, flux=["4/9", "8/17", "1/2", "8/15", "5/9"], tolerance=0.2)
    widest = [fan.gap_chern[np.argmax(fan.gap_size * (fan.gap_field == field))] for field in fan.magnetic_field]
    assert np.count_nonzero(np.equal(widest, 6)) >= 4 and all(chern == 6 or np.isnan(chern) for chern in widest)


def test_a_window_with_no_states_gives_zeros():
    fan = trimoire.landau(MOTE2, window=[0.3, 0.32], flux=["1/4", "1/3"])
    assert not fan.dos_per_area.any() and not fan.density.any() and not len(fan.gap_size)
    fan.plot()


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ({"flux": ["1/7", 2 / 9, Fraction(3, 5), "2/8", 1, "½"]}, ["1/7", "2/9", "3/5", "1/4", "1", "1/2"]),
        ({"magnetic_field": "9.6 T"}, ["1/10"]),
        ({"magnetic_field": ["9000 mT", "25 tesla"], "points": 2}, ["1/6", "1/4"]),
    ],
)
def test_fields_and_fluxes_are_read_as_people_write_them(section, expected):
    read = load_run(SMALL | {"landau": section}).config
    assert list(map(str, read.landau.fluxes(read.system))) == expected
    assert parse_config(read.model_dump(mode="json", exclude_none=True)) == read


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stack": {"twists": [1.42, -1.88]}}, r"periodic stack.*ratio is 2 : 3.*\[1.42, -2.13\]"),
        ({"stack": {"sheets": "hBN-A-A", "twists": [0.6, 1.1]}}, "periodic stack.*hBN"),
        ({"landau": {"magnetic_field": [0, 9]}}, "reaches 0 T.*lowest field"),
        ({"landau": {"magnetic_field": [-9, 9]}}, "passes through zero"),
        ({"landau": {"magnetic_field": [9, 2]}}, "lower field, then a higher"),
        ({"landau": {"magnetic_field": 9, "points": 5}}, "for one field"),
        ({"landau": {"magnetic_field": [9, 9.001], "points": 50}}, "fewer landau.points"),
        ({"landau": {"flux": "143/1000"}}, "nearest flux that can be afforded is"),
        ({"landau": {"flux": 0.14159265}}, "not a simple fraction.*1/7"),
        ({"landau": {"flux": ["1/2", "2/4"]}}, "twice"),
        ({"landau": {"flux": "1/0"}}, "landau.flux"),
        ({"landau": {"flux": 14}}, "for tesla, use"),
        ({"landau": {"flux": "1/3", "points": 4}}, "lists the fields by itself"),
        ({"landau": {"flux": 5}, "truncation": {"W": 0.1}}, "under 4 Landau levels"),
        ({"b": 3}, "Did you mean landau.magnetic_field"),
    ],
)
def test_what_cannot_be_done_is_refused_with_a_remedy(changes, words):
    with pytest.raises(ConfigError, match=words):
        load_run(SMALL | changes)


def test_the_lowest_field_that_a_refusal_names_is_accepted():
    with pytest.raises(ConfigError, match="lowest field that can be afforded") as refusal:
        load_run(SMALL | {"landau": {"magnetic_field": ["50 mT", "9 T"], "points": 1000}})
    lowest = float(str(refusal.value).split("afforded is ")[1].split()[0])
    load_run(SMALL | {"landau": {"magnetic_field": lowest}})
    with pytest.raises(ConfigError, match="lowest field"):
        load_run(SMALL | {"landau": {"magnetic_field": 0.95 * lowest}})


def test_a_fan_is_drawn_three_ways():
    fan = fan_of_mote2()
    axes = fan.plot()
    assert "(0, −2)" in [text.get_text() for text in axes.texts] and axes.get_ylabel() == "Magnetic field (T)"
    assert not fan.plot(x="energy").texts and not fan.plot(x="density", labels=0).texts
    assert np.array_equal(fan.plot(magnetic_field="340 kG").lines[0].get_ydata(), fan.dos_per_area[-1])
    with pytest.raises(ConfigError, match="outside the fan"):
        fan.plot(magnetic_field=2)


def test_a_run_is_saved_resumes_and_computes_only_new_fluxes():
    assert run_in_process(SMALL) and not run_in_process(SMALL)
    saved = trimoire.load("results/landau.h5")
    assert np.array_equal(saved.dos_per_area, trimoire.landau(saved.config).dos_per_area)
    assert len(table("results/landau-gaps.csv")) == len(saved.gap_size) == saved.to_xarray().sizes["gap"]
    more = run_in_process(config(SMALL, landau={"flux": ["1/5", "1/4", "2/9"]}))
    assert {task.probe.flux for task in more} == {(2, 9)}


@pytest.mark.long
def test_two_ranks_give_the_same_bits_and_a_report():
    write_config(config(SMALL, compute={"ranks": 2}))
    assert "dearest flux is 1/5" in command("trimoire", "plan")
    command("trimoire", "run")
    assert np.array_equal(trimoire.load("results").dos_per_area, trimoire.landau(SMALL).dos_per_area)
    assert {f"landau-{name}.png" for name in ("fan", "butterfly", "cut")} <= {
        path.name for path in Path("results/figures").iterdir()
    }


def test_rounding_in_the_velocities_of_two_close_levels_adds_no_hall_conductance():
    x, y = np.array([[0, 3], [3 + 3e-6, 0]]), np.array([[0, -2j], [2j, 0]])
    filled = _berry_curvature(np.array([x, y]), np.array([0, 2e-5]), np.ones(2, bool))
    assert abs(filled[1]) > 1e10 and abs(filled[2]) < 1e-3
