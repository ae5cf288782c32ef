"""A warm curve is the cold one convolved with −∂f/∂E, and so is every count."""

import numpy as np
import pytest
from support import TINY, allowing, difference

import trimoire
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.reexpansion import moments_of_levels

KT = 8.617333262e-5 * 40
BILAYER = {"twists": [2], "model": "continuum", "resolution": 0.008, "tolerance": 0.02}
WIDE, NARROW = {"window": [-0.16, 0.16], "points": 641}, {"window": [-0.08, 0.08], "points": 321}


def convolved(values, energy, kT=KT):
    weights = 1 / np.cosh((energy[160:-160, None] - energy) / (2 * kT)) ** 2
    return values @ (weights / weights.sum(axis=1, keepdims=True)).T


@pytest.mark.parametrize("name", ["jackson", "gaussian", "high-order"])
@pytest.mark.parametrize("kT", [1e-4, 3e-3, pytest.param(0.02, marks=pytest.mark.thorough)])
def test_each_kernel_is_convolved_at_any_ratio_of_the_two_widths(name, kT):
    cold, warm, interval = Kernel(name, 0.004), Kernel(name, 0.004, thermal=kT), Interval(0.1, 1.5)
    moments = moments_of_levels(np.array([0.03]), np.ones((1, 1)), interval, cold.moments_needed(interval))[0]
    energy, x = np.linspace(-0.01, 0.05, 5), np.linspace(-15 * kT, 15 * kT, 301)
    weights = 1 / np.cosh(x / (2 * kT)) ** 2
    for method in "density", "count":
        shifted = getattr(cold, method)(moments, interval, (energy[:, None] - x).ravel()).reshape(5, -1)
        assert difference(getattr(warm, method)(moments, interval, energy), shifted @ weights / weights.sum()) < 1e-4
    assert difference(warm.between(energy, np.array(0.03), interval), warm.density(moments, interval, energy)) < 3e-3


@pytest.mark.parametrize(
    ("function", "keys", "name"),
    [
        ("dos", {}, "dos"),
        ("dos", {}, "density"),
        ("stm", {"positions": [[0, 0]]}, "spectra"),
        ("landau", {"flux": "1/3"}, "dos_per_area"),
    ],
)
def test_a_warm_curve_is_the_cold_one_convolved(function, keys, name):
    compute = getattr(trimoire, function)
    cold, warm = (
        compute(**BILAYER, **keys, spectrum=WIDE),
        compute(**BILAYER, **keys, spectrum=NARROW, temperature="40 K"),
    )
    assert difference(getattr(warm, name), convolved(getattr(cold, name), cold.energy)) < 0.01
    assert name == "density" or difference(getattr(warm, name), getattr(cold, name)[..., 160:-160]) > 0.03


@allowing("sampling error", "sum rule")
def test_stored_moments_can_be_warmed_afterwards():
    assert difference(trimoire.dos(TINY).evaluate(temperature=300).dos, trimoire.dos(TINY, temperature=300).dos) < 1e-9


def test_the_gates_and_their_map_count_warm_states_and_a_sweep_keeps_its_temperatures_apart():
    sample = {"twists": [5], "model": "WSe2", "resolution": 0.002, "tolerance": 0.03}
    cold, warm = (trimoire.gates(**sample, density=-5e11, field=0.2, temperature=T) for T in (0, 100))
    dos = trimoire.dos(**sample, potential=warm.potential.tolist(), temperature=100)
    assert np.interp(warm.fermi_energy, dos.energy, dos.density) == pytest.approx(-5e11, rel=0.02)
    assert warm.fermi_energy > cold.fermi_energy + 0.005
    found = trimoire.gate_map(**sample, density=[-2e12, -5e11], field=[0, 0.2], points=[4, 3], temperature=100)
    assert found.fermi_energy[-1, -1] == pytest.approx(warm.fermi_energy, abs=3e-4)
    assert abs(found.dos_per_area[-1, -1] - warm.dos_per_area) < found.error.max() + warm.dos_per_area_error
    swept = trimoire.run(**sample, gates={"density": -5e11, "field": 0.2}, sweep={"spectrum.temperature": [0, 100]})
    assert swept.to_xarray().fermi_energy.values.tolist() == [cold.fermi_energy, warm.fermi_energy]
