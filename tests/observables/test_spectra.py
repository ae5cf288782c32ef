"""Identities that the DoS and the LDoS must obey, through the Python interface."""

import numpy as np
import pytest
from scipy import special
from support import allowing, config, difference, reference, stack

import trimoire
from trimoire.kpm.kernels import Kernel
from trimoire.physics.graphene import GRAPHENE

pytestmark = allowing("sampling error")  # these grids are coarse on purpose
BASE = config(
    truncation={"W": 0.25, "L": 16},
    spectrum={"resolution": 0.03, "kernel": "gaussian"},
    compute={"precision": "double", "drop": 1e-4},
)
UNCOUPLED = {"name": "continuum", "w0": 0, "w1": 0}


def dos(**changes):
    return trimoire.dos(config(BASE, **changes))


@pytest.mark.parametrize("name", ["dos-continuum", "ldos-continuum", "ldos-tight-binding", "ldos-potential-mass"])
def test_reference_values(name):
    case = reference(name)
    result = getattr(trimoire, case["file"].removesuffix(".h5"))(case["config"])
    for key, expected in case["expected"].items():
        assert difference(getattr(result, key), expected) < 6e-5, key


@pytest.mark.parametrize("angles", [(-2.5, 0, 3.5), (2, 0, 2), (-2, 0, 2), (3, 1, 5)])
@allowing("commensurate")
def test_the_sum_rule_and_the_two_rules_agree_layer_by_layer(angles):
    shared = {"stack": {"angles": angles}, "model": {"name": "continuum"}, "compute": {"precision": "single"}}
    shared |= {"spectrum": {"resolution": 0.05}}
    grid = dos(**shared, dos={"N": 6})
    sampled = dos(**shared, dos={"N": 14, "method": "stochastic"}, truncation={"L": 19})
    assert (grid.sum_rule, sampled.sum_rule) == pytest.approx((1, 1), abs=0.015)
    assert np.abs(sampled.dos - grid.dos).max() < 2 * sampled.error.max() < 0.1 * grid.dos.max()
    assert difference(sampled.dos_layer, grid.dos_layer) < 0.08


@allowing("under the rule")
def test_lost_seeds_fail_the_sum_rule_aloud():
    with pytest.warns(trimoire.TrimoireWarning, match="sum rule fails"):
        dos(truncation={"L": 4})


def test_c3_changes_nothing():
    assert difference(dos(dos={"symmetry": False}).dos_layer, dos().dos_layer) < 1e-4


@pytest.mark.parametrize("model", ["tight-binding", "continuum"])
@allowing("sum rule")  # one momentum
def test_the_symmetries_of_the_whole_stack(model):
    def layers(angles, potential, mass):
        given = {"angles": angles, "potential": potential, "mass": mass}
        return dos(stack=given, model={"name": model}, spectrum={"half_width": 2.2}, dos={"N": 1}).dos_layer

    potential, mass = [0.03, 0, -0.02], [0.017, 0, 0.005]
    original = layers([-2.5, 0, 3.5], potential, mass)
    assert difference(layers([37.5, 40, 43.5], potential, mass), original) < 1e-9, "rotation"
    assert difference(layers([3.5, 0, -2.5], potential[::-1], mass[::-1])[::-1], original) < 1e-9, "turning over"
    assert difference(layers([2.5, 0, -3.5], potential, mass), original) < 1e-9, "mirror with time reversal"
    assert difference(layers([-2.5, 0, 3.5], potential, [-m for m in mass]), original) < 1e-9, "C₂ with time reversal"
    assert difference(layers([-2.5, 0, 3.5], potential[::-1], mass), original) > 1e-2, "but the field matters"


def test_a_uniform_potential_only_shifts_the_curve():
    shifted, plain = dos(stack={"potential": [0.1] * 3}, spectrum={"window": [-0.1, 0.3]}), dos()
    assert difference(shifted.dos, plain.dos) < 1e-6
    assert shifted.neutrality[0] - plain.neutrality[0] == pytest.approx(0.1, abs=1e-5)


@allowing("sure to be connected")
def test_uncoupled_layers_are_three_free_cones():
    result, sigma, v = dos(model=UNCOUPLED, dos={"N": 36}, truncation={"L": 7, "W": 0.15}), 0.03, 5.2656
    x = result.energy / sigma
    smoothed = sigma * (np.sqrt(2 / np.pi) * np.exp(-x * x / 2) + x * special.erf(x / np.sqrt(2)))
    assert difference(result.dos_layer, [2 * np.pi * smoothed / (3 * GRAPHENE.omega * v**2)] * 3) < 1e-3
    # Three layers of n = E²/(π·v²), in 1/cm², with the Gaussian's variance added to E².
    assert result.density[-1] == pytest.approx(3e16 * (0.2**2 + sigma**2) / (np.pi * v**2), rel=1e-3)
    assert np.trapezoid(result.dos_per_area, result.energy) * 1e14 == pytest.approx(np.ptp(result.density), rel=2e-3)


def test_uncoupled_layers_with_a_mass_have_a_gap_of_twice_the_mass():
    shared = config(BASE, model=UNCOUPLED, stack={"mass": [0.05] * 3}, spectrum={"resolution": 0.004, "points": 401})
    result = trimoire.dos(config(shared, dos={"N": 12}))
    assert np.abs(result.dos[np.abs(result.energy) < 0.05 - 5 * 0.004]).max() < 1e-3 * result.dos.max()
    assert result.neutrality[0] == pytest.approx(0, abs=0.002)
    at_K = trimoire.ldos(config(shared, ldos={"path": ["K2"]}))
    assert np.sort(at_K.energy[np.argsort(at_K.ldos_layer[1, 0])[-2:]]) == pytest.approx([-0.05, 0.05])


def test_the_continuum_model_approaches_the_tight_binding_one_near_the_dirac_point():
    """The smaller the twists, the nearer to the Dirac point the coupled momenta lie."""

    def mismatch(angles):
        settings = {"stack": {"angles": angles}, "truncation": {"W": 0.2, "L": 6}}
        matched = {"name": "continuum", "velocity": 5.458785, "w0": 0.1040088, "w1": 0.1040088}
        exact, continuum = (trimoire.hamiltonian(settings | {"model": model}, "K2").matrix for model in ({}, matched))
        return np.abs((exact - continuum).toarray() - 2.74e-3 * np.eye(exact.shape[0])).max()

    coarse, fine, finest = (mismatch([-0.2 * scale, 0, 0.3 * scale]) for scale in (1, 0.25, 0.0625))
    assert coarse > 3 * fine > 6 * finest
    assert finest < 1.5e-3  # what is left is the coupling at 2K, which the continuum model does not have


@allowing("sure to be connected", "sum rule")  # the grid misses the far layer's cone
def test_a_magic_bilayer_holds_four_electrons_on_each_side_of_neutrality():
    result = dos(
        stack={"angles": [1.15, 0, 12]},
        model={"name": "continuum"},
        truncation={"W": 0.14, "L": 11},
        spectrum={"window": [-0.025, 0.025], "resolution": 0.005},
        dos={"N": 7},  # no grid point may sit on the far layer's Dirac point, which it would count for a whole cell
    )
    assert result.filling[0, [0, -1]] == pytest.approx([-4, 4], abs=0.1)


def test_neutrality_does_not_move_with_W():
    narrow, wide = (dos(truncation={"W": W, "L": 15}, dos={"N": 6}, compute={"drop": 2e-3}) for W in (0.28, 0.38))
    # One electron in the smaller twist's moiré cell, as a density.
    electron = 1e16 * stack(-2.5, 0, 3.5).moires[0].area / (4 * np.pi**2)
    assert np.abs(narrow.density - wide.density).max() < 0.02 * electron
    assert narrow.neutrality[0] == pytest.approx(wide.neutrality[0], abs=2e-3)
    assert abs(wide.interval.centre) > 0.05, "the cut is far from symmetric"


@allowing("comes near")
def test_a_jackson_dos_is_never_negative():
    for method in ("grid", "stochastic"):
        spectrum = {"resolution": None, "order": 50, "kernel": "jackson", "window": [-1, 1]}
        result = dos(spectrum=spectrum, dos={"method": method, "N": 2}, compute={"precision": "single"})
        assert Kernel("jackson", order=50).density(result.moments.sum(0), result.interval, result.energy).min() > 0
        unclipped = Kernel("jackson", order=50).density(result.moments, result.interval, result.energy)
        assert difference(result.dos, unclipped.sum(axis=0)) < 1e-12, "clipping the layers must not move the total"


@pytest.mark.parametrize("kernel", ["jackson", "gaussian", "high-order"])
@allowing("sum rule", "outside the window")  # one momentum, and a window beside neutrality
def test_a_change_of_window_leaves_shared_energies_alone(kernel):
    spectrum = {"kernel": kernel, "resolution": 0.06}
    wide = dos(spectrum=spectrum, dos={"N": 1})
    narrow = dos(spectrum=spectrum | {"window": [0, 0.1], "points": 11}, dos={"N": 1})
    assert difference(narrow.dos, wide.dos[20:31]) < 1e-12


def test_a_result_is_saved_loaded_evaluated_again_and_plotted():
    dos().save("dos.h5")
    loaded = trimoire.load("dos.h5")
    spectrum = {"kernel": "jackson", "resolution": 0.04, "window": [-0.1, 0.1]}
    assert difference(loaded.evaluate(**spectrum).dos, dos(spectrum=spectrum).dos) < 1e-12
    assert np.array_equal(loaded.plot().lines[0].get_ydata(), loaded.dos)
    with pytest.raises(trimoire.ConfigError, match="are stored"):
        loaded.evaluate(resolution=0.01)


@allowing("sure to be connected")
def test_peaks_are_found_and_noise_is_left_out():
    sampled = {"spectrum": {"resolution": 0.008, "points": 400}, "compute": {"precision": "single"}}
    sampled |= {"dos": {"method": "stochastic", "N": 7}, "truncation": {"W": 0.15, "L": 20}}
    cones = dos(**sampled, model=UNCOUPLED)
    assert (np.diff(np.sign(np.diff(cones.dos))) < 0).sum() >= 2, "the curve is noisy"
    assert [peak for peak in cones.peaks() if peak.kind == "peak"] == []
    magic = dos(**sampled, model={"name": "continuum"}, stack={"angles": [-1.4, 0, 2.8]})
    tallest = max(magic.peaks(), key=lambda peak: peak.height)
    assert tallest.height == magic.dos.max() and abs(tallest.energy) < 0.015 and 0.015 < tallest.width < 0.05
