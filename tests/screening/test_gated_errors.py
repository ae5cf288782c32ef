"""Between gates: where the Fermi energy lies, and that every stated error covers the truth."""

import math
import re

import numpy as np
import pytest
from scipy import optimize, special
from support import allowing, run_in_process

import trimoire

CONTINUUM = {"model": "continuum"}
GAPPED = CONTINUUM | {"twists": [12], "mass": [0.1, 0.1], "resolution": 0.02, "tolerance": 0.05}


def test_a_few_holes_are_in_the_band():
    found = trimoire.gate_map(
        model="WSe2", twists=[5], density=[-5e10, 0], field=[0, 0.1], points=[6, 2], resolution=0.005, W=0.35, N=18
    )
    assert found.density[-2] == -1e10
    # In the tail of a Gaussian edge, the holes' number falls by e within about half of σ.
    assert 1e-4 / 0.005 < found.dos_per_area[0, -2] < 4e-4 / 0.005
    assert (np.diff(found.fermi_energy[0]) > 0).all() and found.dos_per_area[0, -1] < 1e-3


@pytest.mark.parametrize("density", [3e11, -3e11, 2e10])
def test_a_density_near_that_of_a_gap_is_in_the_band_beside_it(density):
    def count(fermi):
        k = np.linspace(0, 0.1, 4001)
        energy = np.hypot(5.2656 * k, 0.1)
        filled = special.ndtr((fermi - energy) / 0.02) - special.ndtr((-fermi - energy) / 0.02)
        return 8e16 * np.trapezoid(k * filled, k) / (2 * math.pi)

    found = trimoire.gates(**GAPPED, w0=0, w1=0, density=density)
    assert found.converged and found.fermi_energy_error < 0.02
    assert abs(found.fermi_energy - optimize.brentq(lambda E: count(E) - density, -1, 1)) <= found.fermi_energy_error


@pytest.mark.long
def test_a_gaps_own_density_is_in_its_middle():
    found = trimoire.gates(**GAPPED | {"resolution": 0.015}, w0=0, w1=0, potential=[0.02, 0.02], density=0)
    assert abs(found.fermi_energy - 0.02) <= found.fermi_energy_error <= 0.02


@allowing("under the bound")
@pytest.mark.long
def test_a_map_at_a_large_twist_has_the_fermi_energy_of_its_cones():
    given = CONTINUUM | {"w0": 0, "w1": 0, "twists": [16], "resolution": 0.04, "kernel": "gaussian", "W": 0.3, "N": 48}
    found = trimoire.gate_map(**given, density=[0, 5e11], field=[0, 0.1], points=[2, 2])
    assert found.fermi_energy[0] == pytest.approx([0, trimoire.gates(**given, density=5e11).fermi_energy], abs=1e-5)
    assert found.fermi_energy[0, 1] == pytest.approx(0.0311, rel=0.01), "the closed form, which this grid is 0.8% from"


@allowing("NOT met")
@pytest.mark.parametrize("kernel", ["jackson", "high-order", "gaussian"])
def test_a_gated_dos_has_its_own_density_at_its_fermi_energy(kernel):
    found = trimoire.dos(**CONTINUUM, twists=[1.3], filling=2, kernel=kernel, resolution=0.01, W=0.15, dos={"N": 6})
    for each in found, found.evaluate(resolution=0.015):
        assert np.interp(each.fermi_energy, each.energy, each.filling[0]) == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("given", [{"tolerance": 0.1}, {"W": 0.35, "N": 12}], ids=["auto", "given"])
def test_with_no_field_a_bilayers_potentials_vanish_within_their_error(given):
    sample = {"model": "WSe2", "twists": [5], "resolution": 0.006, "dielectric": "sheets"}
    found = trimoire.gate_map(**sample, **given, field=[0, 1], density=[-8e12, -1e12], points=[8, 3])
    room = 5e-5 if found.potential_error is None else found.potential_error[0]
    assert (np.abs(found.potential[:, 0]) <= room).all()


@allowing("NOT met")
@pytest.mark.parametrize(
    ("function", "keys", "array"),
    [
        ("bands", {"points": 2}, "energy"),
        ("ldos", {"path": ["K1", "G12"], "points": 2}, "ldos"),
        ("dos", {}, "dos"),
        ("stm", {"positions": [[0, 0]]}, "spectra"),
        ("berry", {"points": 12}, "curvature"),
    ],
)
def test_the_error_of_a_result_between_gates_includes_that_of_the_potentials(function, keys, array):
    sample = {"model": "MoTe2", "twists": [3.89], "resolution": 0.006}
    gated = {"filling": -1, "field": 0.2}
    exact = trimoire.gates(**sample, **gated, W=0.55, N=18).potential
    found = getattr(trimoire, function)(**sample, **keys, gates=gated, tolerance=0.05)
    frame = {} if function in ("bands", "berry") else {"window": found.config["spectrum"]["window"]}
    truth = getattr(trimoire, function)(**sample, **keys, **frame, potential=exact, tolerance=0.002)
    assert found.budget["potentials"] > 0
    assert (np.abs(getattr(found, array) - getattr(truth, array)) <= found.error).all()


def test_a_dichalcogenide_screens_as_a_uniform_dielectric():
    sample = {"model": "WSe2", "twists": [5], "W": 0.4, "N": 10, "resolution": 0.006, "filling": -1, "field": 0.7}
    uniform, sheets = (trimoire.gates(**sample, permittivity=7.5, **keys) for keys in ({}, {"dielectric": "sheets"}))
    assert np.diff(uniform.potential) == pytest.approx(0.0285, abs=5e-5)
    assert np.diff(sheets.potential) == pytest.approx(0.0102, abs=5e-5)
    defaults = trimoire.gates(**sample | {"model": "MoTe2", "N": 3}).config["gates"]
    assert (defaults["permittivity"], defaults["spacing"], defaults["dielectric"]) == (9.8, 7, "uniform")


def test_the_errors_that_are_printed_are_those_that_are_stored():
    found = trimoire.gates(**CONTINUUM, twists=[3], density=2e12, field=0.3, resolution=0.02)
    printed = [float(number) for number in re.findall(r"± ([\d.e-]+\d)", repr(found))]
    stored = 1000 * found.potential_error.max(), 1000 * found.fermi_energy_error, found.dos_per_area_error
    assert printed == pytest.approx(stored, rel=0.06)
    share = float(re.search(r"\(([\d.]+)%\)", repr(found))[1]) / 100
    assert share == pytest.approx(found.dos_per_area_error / found.dos_per_area, rel=0.06)


def test_the_error_of_a_given_drop_is_in_that_of_the_potentials():
    sample = {"model": "WSe2", "tunnelling": 0.009, "twists": [3], "resolution": 0.006, "filling": -1, "field": 0.3}
    with pytest.warns(trimoire.TrimoireWarning, match="NOT met"):
        found = trimoire.gates(**sample, drop=0.01, tolerance=0.1)
    assert (np.abs(found.potential - trimoire.gates(**sample, tolerance=0.1).potential) <= found.potential_error).all()


@allowing("no twist reaches")
@pytest.mark.parametrize("function", ["gates", "gate_map", "dos", "stm"])
@pytest.mark.parametrize("twists", [[0.01], [0.01, 0.02]])
def test_a_tiny_twist_is_refused_before_any_task(function, twists):
    with pytest.raises(trimoire.ConfigError, match=r"makes? a matrix of about .* limit"):
        run_in_process({"stack": {"twists": twists}, function: {}})


def test_a_map_draws_each_of_its_quantities_and_cuts():
    given = CONTINUUM | {"twists": [4], "resolution": 0.06, "W": 0.2, "N": 4}
    found = trimoire.gate_map(**given, density=[-2e12, 2e12], field=[0, 0.6], points=[5, 3])
    assert found.to_xarray().sel(field=0.3, density=1e12).dos_per_area == found.dos_per_area[1, 3]
    one = 1e16 / (math.sqrt(3) / 2 * trimoire.geometry(twists=[4]).moire_lengths[0] ** 2)
    assert found.plot(x="filling", field="300 mV/nm").lines[0].get_xdata() == pytest.approx(found.density / one)
    assert np.array_equal(found.plot(density="10¹² cm⁻²").lines[0].get_ydata(), found.dos_per_area[:, 3])
    image = found.plot(quantity="fermi_energy").collections[0].get_array()
    assert np.array_equal(image, 1000 * found.fermi_energy)
    assert np.array_equal(
        found.plot(quantity="potential", layer=2, field=0).lines[0].get_ydata(), 1000 * found.potential[1, 0]
    )
    for wrong in {"x": "energy"}, {"quantity": "dos_layer"}, {"density": 3e12}, {"density": 0, "field": 0}:
        with pytest.raises(trimoire.ConfigError):
            found.plot(**wrong)
