"""Sheets as people write them, and the stacks that are refused."""

import re

import numpy as np
import pytest
from support import allowing, dataset, run_in_process, summary

import trimoire
from trimoire.config.reader import parse_config


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("AB-BA", ("AB", "BA")),
        (["ab", "ba"], ("AB", "BA")),
        ("AB / AB", ("AB", "AB")),
        (["h-BN", "abc"], ("hBN", "ABC")),
        (["BN", "A"], ("hBN", "A")),
        ("h-BN–ABCAB", ("hBN", "ABCAB")),
        ("AB-BN", ("AB", "hBN")),
    ],
)
def test_spellings(written, meant):
    assert parse_config({"stack": {"sheets": written, "twists": [1]}}).stack.sheets == meant


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sheets": "ABC"}, "a single sheet has no twist, and so no moiré"),
        ({"sheets": "AB-AB", "twists": [1, 2, 3]}, "2 sheets, and stack.twists has 3 twists"),
        ({"sheets": "AB-AB"}, "2 sheets, and stack.twists has 0 twists"),
        ({"sheets": "AB-AB", "angles": [1, 0, 2]}, "2 sheets, and stack.angles has 3 angles"),
        ({"sheets": "AB-AB", "twists": [1], "potential": [0.01, 0]}, "2 values, and there are 4 layers"),
        ({"sheets": "hBN-AB", "twists": [1], "uniaxial": [0, 0, 0.01]}, "3 values, and there are 2 sheets"),
        ({"sheets": "AB-AB", "twists": [1], "layers": 2}, "4 layers, and stack.layers is 2"),
        ({"twists": [2, -2, 2], "shift": "AA"}, "has 1 shift, and 4 sheets need 2"),
        ({"twists": [2, -2], "shift": ["AA", [0, 0]]}, "has 2 shifts, and 3 sheets need 1"),
        ({"sheets": "AB-A", "twists": [1], "shift": "AA"}, "2 sheets are periodic without one"),
        ({"sheets": "AA-B", "twists": [1]}, "never stacked AA"),
        ({"sheets": "AD-B", "twists": [1]}, "has the sheet AD"),
        ({"sheets": [2, 2], "twists": [1]}, "not a list of sheets"),
        ({"sheets": "A-hBN-A", "twists": [1, 1]}, "only be the first or the last"),
        ({"sheets": "hBN-hBN", "twists": [1]}, "only be the first or the last"),
        ({"sheets": "AB-AB", "twists": [0]}, "sheets 1 and 2 have zero twist"),
        ({"sheets": "hBN-A", "twists": [0], "hbn": {"mismatch": 0}}, "zero twist"),
        ({"sheets": "hBN-A", "twists": [1], "hbn": {"nitrogen": 0}}, "too near"),
        ({"sheets": "hBN-A", "twists": [1], "hbn": {"mismatch": 1.8}}, "write 1.8%"),
        ({"twists": [2, 2, 2]}, "needs shifts to say which"),
        ({"twists": [1.1, 1.7, 2.35]}, "more than two independent moirés"),
        ({"twists": [1.1, 1.7, 2.35], "shift": ["AA", "AA"]}, "more than two independent moirés"),
        ({"sheets": "hBN-A-A-hBN", "twists": [0.5, 1.1, 0.2]}, "more than two independent moirés"),
        ({"angles": [-1, 4, 0, 2, 8]}, "decimals with a point"),
        ({"sheets": "hBN-A-A", "twists": [1, 1], "shift": "AA"}, "with hBN among them"),
        ({"sheets": "AB-A-A", "twists": [1, 1.37], "shift": "AA"}, "needs twists in a whole ratio"),
        ({"sheets": "AB-A", "twists": [3], "model": "MoTe2"}, "In MoTe2 every sheet is A"),
        ({"sheets": "hBN-A", "twists": [3], "model": "WSe2"}, "In WSe2 every sheet is A"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(trimoire.ConfigError, match=re.escape(message)):
        trimoire.geometry(**settings)


@pytest.mark.parametrize(
    ("settings", "message"), [({"hbn": {"boron": 3}}, "no sheet is hBN"), ({"gamma1": 0.4}, "model.gamma1 has no")]
)
def test_keys_that_do_nothing_are_named(settings, message):
    with pytest.warns(trimoire.TrimoireWarning, match=message):
        trimoire.ldos(twists=[3], W=0.2, resolution=0.03, points=1, **settings)


def test_points_and_strains_count_sheets():
    found = trimoire.geometry(sheets="hBN-AB-A-AB", twists=[0, 2, -2], biaxial=[0.01, 0, 0, 0])
    assert found.dirac_points.shape == (5, 2)
    assert found.point("K1") * 1.018 * 1.01 == pytest.approx(found.point("K2"))
    assert found.point("K4") == pytest.approx(found.dirac_points[-1])
    assert found.point("M34") == pytest.approx((found.point("K3") + found.point("K4")) / 2)
    with pytest.raises(trimoire.ConfigError, match="belongs to sheet 5, and this is a stack of 4 sheets"):
        found.point("G45")


@allowing("was NOT met")
def test_a_sweep_over_sheets_and_twists_keeps_a_row_for_each_layer():
    document = {
        "stack": {"sheets": "AB-A", "twists": [2]},
        "truncation": {"W": 0.15},
        "spectrum": {"resolution": 0.03, "points": 41},
        "dos": {"N": 9},
        "sweep": {"stack.sheets": ["AB-A", ["hBN", "ABCA"], "A-A"], "stack.twists.1": [2, 2.5]},
    }
    run_in_process(document)
    layers = [len(dataset(f"results/{point['name']}/dos.h5", "dos_layer")) for point in summary()]
    assert layers == [3, 3, 4, 4, 2, 2]
    grid = trimoire.load("results").to_xarray()["dos_layer_grid"].values
    assert (~np.isnan(grid[:, 0, :, 0])).sum(axis=1).tolist() == [3, 4, 2]


def test_a_result_repeats_from_its_config():
    first = trimoire.ldos(sheets="BN-ab-BN", twists=[0.5, -0.5], shift="AB", resolution=0.03, points=1, gamma3=0.3)
    assert first.config["hbn"]["mismatch"] == 0.018
    assert trimoire.ldos(first.config).ldos == pytest.approx(first.ldos, abs=1e-4)
