"""Taller stacks and hBN: independent values, and what must be equal to what."""

import numpy as np
import pytest
from support import allowing, difference, plan, reference

import trimoire
from trimoire.config.reader import parse_config
from trimoire.estimate.goal import Goal
from trimoire.physics.relaxation.solutions import Displacements

CASES = (
    "alternating-four bilayer-on-hbn-ldos double-bilayer gates helical-four relaxed rhombohedral-on-hbn tmd-four "
    "two-hbn-dos"
)
GOLDEN = (1 + np.sqrt(5)) / 2
Q = [1.71, 0.013]
pytestmark = allowing("the sampling error of the DoS alone")  # an identity holds on any grid


def levels(q=Q, **settings):
    return np.linalg.eigvalsh(trimoire.hamiltonian(q=q, **{"drop": 0, "W": 0.15} | settings).matrix.toarray())


def dos(**settings):
    given = {"W": 0.15, "N": 9, "method": "grid", "resolution": 0.02, "kernel": "gaussian", "points": 41}
    return trimoire.dos(**given | {"precision": "double", "drop": 0, "patches": 0} | settings)


@allowing("under the bound", "under the rule")
@pytest.mark.parametrize("name", CASES.split())
def test_independent_values(name):
    case = reference(f"sheets-{name}")
    result = getattr(trimoire, case["file"].removesuffix(".h5"))(case["config"])
    result.save("saved.h5")
    for key, expected in case["expected"].items():
        assert difference(getattr(trimoire.load("saved.h5"), key), expected) < case["tolerance"], key


def test_four_alternating_layers_are_two_bilayers_scaled_by_the_golden_ratio():
    four = levels(twists=[1.75, -1.75, 1.75], model="continuum")
    two = [levels(twists=[1.75], model="continuum", w0=0.07 * scale, w1=0.11 * scale) for scale in (GOLDEN, 1 / GOLDEN)]
    assert four == pytest.approx(np.sort(np.concatenate(two)), abs=1e-10)


@pytest.mark.parametrize("model", ["continuum", "tight-binding"])
@pytest.mark.parametrize(
    ("sheets", "upside_down", "twists"),
    [("ABA-A", "A-ACA", [2.0]), ("ABC-AB", "CA-BCA", [2.0]), ("A-AB-A", "A-CA-A", [2.0, -2.0])],
)
def test_a_stack_turned_upside_down_has_the_same_dos(model, sheets, upside_down, twists):
    """It is turned about x, which takes the shift s to −s up to a turn by 120°, and keeps the sign of each twist."""
    u = np.linspace(-0.03, 0.05, len(sheets.replace("-", ""))) ** 2 * 20
    first = dos(sheets=sheets, twists=twists, potential=u, model=model)
    turned = dos(sheets=upside_down, twists=twists[::-1], potential=u[::-1], model=model)
    assert difference(turned.dos_layer[::-1], first.dos_layer) < 1e-8


@pytest.mark.parametrize("sheets", ["AB-AB", "AB-BA", "ABC-ABC", "ABA-ABA", "A-A-A-A", "AB-A", "ABC-ABA", "hBN-AB"])
def test_a_map_is_mirrored_in_the_field_just_where_the_stack_allows_it(sheets):
    twists = [2.0, -2.0, 2.0][: sheets.count("-")]
    config = parse_config({"stack": {"sheets": sheets, "twists": twists}})
    u = np.linspace(-0.05, 0.05, len(config.system.layers))
    up, down = (dos(sheets=sheets, twists=twists, potential=each).dos_layer for each in (u, u[::-1]))
    assert Goal.of(config).hamiltonian.is_even_in_the_field == (difference(down[::-1], up) < 1e-8)


@pytest.mark.parametrize("relaxation", [False, {"harmonics": 3}], ids=["rigid", "relaxed"])
def test_hbn_with_no_tunnelling_changes_nothing(relaxation):
    shared = {"W": 0.15, "resolution": 0.02, "precision": "double", "drop": 1e-5, "relaxation": relaxation}
    shared |= {"path": [Q], "points": 1, "kernel": "gaussian"}
    alone = trimoire.ldos(angles=[0, 1.6], layers=2, **shared)
    on_hbn = trimoire.ldos(sheets="hBN-A-A", twists=[0.6, 1.6], hbn={"tunnelling": 0}, L=30, **shared)
    assert difference(on_hbn.ldos_layer, alone.ldos_layer) < 1e-3


def test_three_single_sheets_are_the_trilayer_with_its_tasks():
    document = {"truncation": {"W": 0.2, "L": 12}, "spectrum": {"resolution": 0.03}, "dos": {"N": 3}}
    stacks = {"twists": [2.5, 3.5]}, {"twists": [2.5, 3.5], "sheets": "a-a-a"}
    plain, as_sheets = (plan(document | {"stack": stack}).requests.missing.keys() for stack in stacks)
    assert plain == as_sheets
    assert not parse_config({"stack": {"twists": [-2, 2], "sheets": "A-A-A"}}).system.is_crystal


def test_hbn_has_the_potential_of_moon_and_koshino():
    matrix, sites, _ = trimoire.hamiltonian(sheets="hBN-A", twists=[0], model="continuum", W=0.1, q="K2")
    (origin,) = np.flatnonzero(~sites[:, 1:].any(axis=1))
    row = matrix.toarray()[2 * origin, ::2]
    assert row[origin].real == pytest.approx(0.0288, abs=1e-4)
    assert np.sort(np.abs(np.delete(row, origin)))[-7:] == pytest.approx([0] + [0.021] * 6, rel=0.01)


@pytest.mark.parametrize(("sheets", "sign"), [("hBN-AB", 1), ("AB-hBN", -1)])
def test_a_twist_of_60_degrees_swaps_boron_and_nitrogen(sheets, sign):
    swapped = levels(sheets=sheets, twists=[0.5], hbn={"boron": -1.4, "nitrogen": 3.34})
    assert levels(sheets=sheets, twists=[0.5 + sign * 60]) == pytest.approx(swapped, abs=1e-12)
    assert levels(sheets=sheets, twists=[120.5]) == pytest.approx(levels(sheets=sheets, twists=[0.5]), abs=1e-12)
    assert np.abs(levels(sheets=sheets, twists=[0.5]) - swapped).max() > 0.001


@pytest.mark.parametrize("letters", ["ABA", "ABC"])
def test_an_uncoupled_sheet_has_the_levels_of_graphite_at_K(letters):
    """At K only atoms of one column are joined."""
    found = levels(sheets=f"A-{letters}", twists=[20], model="continuum", w0=0, w1=0, W=0.05, q="K2")
    g1, g2, g5, dimer = 0.361, -0.02, 0.038, 0.015
    expected = [dimer - g1, dimer + g1] * 2 + [-g2 / 2, g2 / 2]
    if letters == "ABA":
        column = np.array([[dimer, g1, g5 / 2], [g1, dimer, g1], [g5 / 2, g1, dimer]])
        expected = [*np.linalg.eigvalsh(column), -g2 / 2, g2 / 2, 0]
    assert found == pytest.approx(np.sort(expected), abs=1e-12)


def test_pressure_strengthens_the_hoppings_between_neighbours_of_a_sheet():
    shared = {"sheets": "ABA-A", "twists": [2], "model": "continuum"}
    factor = np.exp(3.35 * np.log1p(2 / 5.73) / 9.54 / 0.6)
    scaled = {"gamma1": 0.361, "gamma3": 0.283, "gamma4": 0.138, "w0": 0.07, "w1": 0.11}
    expected = levels(**shared, **{key: factor * value for key, value in scaled.items()})
    assert levels(**shared, pressure=2) == pytest.approx(expected, abs=1e-12)


def test_the_mirror_of_a_tall_stack_gives_the_bands_of_the_whole_matrix():
    shared = {"sheets": "AB-A-BA", "twists": [2, -2], "W": 0.15, "drop": 0}
    assert parse_config({"stack": {"sheets": "AB-A-BA", "twists": [2, -2]}}).system.symmetries.mirror
    whole = levels(**shared)
    bands = trimoire.bands(**shared, path=[Q], points=1, count=8, precision="double", patches=0)
    assert bands.energy[0] == pytest.approx(whole[len(whole) // 2 - 4 :][:8], abs=1e-9)


def test_hbn_takes_no_part_in_the_relaxation():
    def moved(stack):
        config = parse_config({"stack": stack, "relaxation": {"harmonics": 4}})
        return Displacements().of(config.system, config.relaxation_constants)

    alone, on_hbn = moved({"angles": [0, 1.1], "layers": 2}), moved({"sheets": "hBN-A-A", "twists": [0.6, 1.1]})
    assert on_hbn.energy == pytest.approx(alone.energy, rel=1e-8)
    assert len(on_hbn.torus.g) == len(alone.torus.g)
    with pytest.warns(trimoire.TrimoireWarning, match="relaxation has no effect"):
        relaxed = dos(sheets="hBN-AB", twists=[1], relaxation=True)
    assert difference(relaxed.dos, dos(sheets="hBN-AB", twists=[1]).dos) == 0
