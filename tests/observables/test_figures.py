"""Figures say what is true: bands cross where they cross, and axes carry the physicist's names and units."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import rgb_to_hsv
from support import TINY, allowing, config

import trimoire
from trimoire.observables.bands.following import curves, successors
from trimoire.observables.bands.zone_sketch import zones
from trimoire.results.key_labels import axis_label, value_label
from trimoire.results.layer_colours import layer_colours
from trimoire.sampling.path import corner_momentum

pytestmark = allowing("sampling error")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def helical():
    return trimoire.bands(twists=[1.8, 1.8], shift="AB", W=0.3, count=4, points=24)


def test_straight_bands_are_followed_through_their_crossings():
    q = np.linspace(0, 1, 30)
    lines = np.transpose([q, 0.9 - q, 0.3 + 0 * q, 2 * q - 0.7])
    energy = np.sort(lines, axis=1)
    following = successors(energy, np.ones((1, *energy.shape)), np.zeros(energy.shape, int), len(q))
    followed = np.array([energy[at, rank] for at, rank in curves(following)])
    assert np.array_equal(followed, lines.T[lines[-1].argsort()])


def test_the_free_cone_of_the_mirror_trilayer_is_drawn_straight_through_the_flat_bands():
    bands = trimoire.bands(
        twists=[-1.55, 1.55], shift="AA", model="continuum", W=0.2, count=6, points=30, path=["K1", "G12"]
    )
    drawn = [line.get_xydata().T for line in bands.plot(color="k").lines]
    slopes = [np.diff(energy[1:]) / np.diff(q[1:]) for q, energy in drawn if len(q) > 8 and abs(energy[0]) < 1]
    straight = sorted(slope[0] for slope in slopes if np.ptp(slope) < 1e-4 * abs(slope[0]))
    velocity = 1000 * bands.config["model"]["velocity"]
    assert straight == pytest.approx([-velocity, velocity], rel=1e-4)


def test_the_default_path_of_a_helical_domain_shows_the_gaps_of_its_table(helical):
    below, lower, upper, above = helical.energy.T
    shown = lower.min() - below.max(), above.min() - upper.max()
    assert shown == pytest.approx((helical.central.gap_below, helical.central.gap_above), abs=5e-4)


def test_a_group_is_labelled_once_with_its_chern_number():
    helical = trimoire.bands(twists=[1.8, 1.8], shift="AB", model="continuum", W=0.25, count=4, points=2)
    place = helical.group_index[1]
    assert list(helical.group_index == place) == [False, True, True, False] and abs(helical.groups[place].chern) == 1
    labels = {text.xy[1]: text.get_text() for text in helical.plot().texts if text.get_text()}
    middle = 1000 * (helical.central.bottom + helical.central.width / 2)
    near = [text for energy, text in labels.items() if abs(energy - middle) < 1000 * helical.central.width]
    assert near == [f"C = {helical.central.chern:.0f}".replace("-", "−")]


def test_each_gamma_is_drawn_in_the_middle_of_a_zone(helical):
    system = helical._config.system
    centres = [hexagon[:6].mean(axis=0) for hexagon in zones(system, ("G12", "K2", "G23"))]
    assert np.allclose(centres, [corner_momentum(system, name) for name in ("G12", "G23")])


def test_states_on_two_layers_have_vivid_colours_of_their_own():
    weights = np.transpose([[1, 0, 0], [2, 2, 0], [0, 1, 0], [0, 2, 2], [0, 0, 1], [2, 0, 2]]).astype(float)
    hue, saturation, value = rgb_to_hsv(layer_colours(weights / weights.sum(axis=0))[:, :3]).T
    assert saturation.min() > 0.6 and value.min() > 0.6 and np.diff(np.sort(hue)).min() > 0.02


@pytest.mark.parametrize(("x", "per_x"), [("filling", 1), ("filling23", 1), ("density", 100)])
def test_the_dos_against_a_count_of_states_is_that_counts_slope(x, per_x):
    result = trimoire.dos(config(TINY, spectrum={"points": 401}))
    count, drawn = result.plot(x=x, label="one").lines[0].get_xydata().T
    assert np.gradient(count, result.energy)[1:-1] == pytest.approx(per_x * drawn[1:-1], rel=5e-3)


def test_the_filling_has_its_ticks_at_whole_numbers():
    ticks = trimoire.dos(TINY).plot(x="filling").get_xticks()
    assert 0 in ticks and np.array_equal(ticks, ticks.round())


def test_a_cut_through_explicit_momenta_has_an_axis():
    axes = trimoire.ldos(TINY, path=[[1.65, 0], [1.75, 0]], points=4).plot()
    assert "1/Å" in axes.get_xlabel() and len(axes.get_xticks()) > 2


def test_swept_keys_are_named_as_in_a_paper():
    assert axis_label("strain.uniaxial.2") == ("Uniaxial strain ε₂ (%)", 100)
    assert value_label("stack.twists.2", -1.88) == "θ₂₃ = −1.88°"
    assert value_label("stack.potential", (0.04, 0.0, -0.04)) == "u = (40, 0, −40) meV"
    assert value_label("gates.density", -3e12) == "n = −3·10¹² cm⁻²"


def test_two_flat_bands_that_nearly_touch_both_show_their_chern_numbers():
    bands = trimoire.bands(twists=[1.8, 1.8], shift="AB", relaxation=True, count=6, points=2, tolerance=0.05)
    labels = sorted((text.xy[1], text.get_text()) for text in bands.plot().texts if text.get_text().startswith("C"))
    assert [label for _, label in labels] == [f"C = {group.chern:.0f}".replace("-", "−") for group in bands.groups]
    assert np.diff([height for height, _ in labels]).min() > 20
