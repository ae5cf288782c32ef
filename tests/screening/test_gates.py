"""Gates and their map: closed forms, symmetries, stated errors, and what is refused."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special
from support import allowing

import trimoire
from trimoire.config.reader import parse_config
from trimoire.convergence import fixed_point
from trimoire.physics.electrostatics import Capacitor

pytestmark = allowing("NOT met", "too coarse")
MIRROR = {"twists": [-2.5, 2.5], "shift": "AA", "model": "continuum", "resolution": 0.03, "tolerance": 0.05}
GIVEN = MIRROR | {"W": 0.2, "N": 6}


def test_uncoupled_layers_follow_the_closed_form_for_cones():
    def charges(added, fermi):
        def of_cone(E):
            return 2e16 * abs(E) / (math.pi * 5.2656**2) * special.erf((above - E) / (0.02 * math.sqrt(2))) / 2

        found = []
        for above in fermi - added:
            found.append(integrate.quad(of_cone, -0.6, 0.6, points=[0, above])[0])
        return np.array(found)

    def miss(x):
        n = charges(x[:3], x[3])
        return [*(Capacitor(2.6, 3.35).potentials(n, 0.6) - x[:3]), n.sum() / 1e13 - 0.3]

    expected = optimize.fsolve(miss, [0, 0, 0, 0.1])
    model = {"name": "continuum", "w0": 0, "w1": 0}
    found = trimoire.gates(twists=[3, 4], model=model, resolution=0.02, tolerance=0.05, density=3e12, field=0.6)
    assert (np.abs(found.potential - expected[:3]) <= found.potential_error).all()
    assert found.potential_error.max() <= 1e-3
    assert abs(found.fermi_energy - expected[3]) <= found.fermi_energy_error
    assert found.density_layer.sum() == pytest.approx(3e12)


def test_with_no_charge_a_field_gives_the_potentials_of_a_dielectric():
    assert Capacitor(2.6, 3.35).potentials(np.zeros(3), 0.5) == pytest.approx([-0.0644, 0, 0.0644], abs=1e-4)


def test_reversing_the_field_swaps_the_outer_layers_and_other_observables_follow():
    up, down = (trimoire.gates(**GIVEN, density=-2e12, field=field) for field in (0.4, -0.4))
    assert np.abs(up.potential - down.potential[::-1]).max() < 1e-6 < np.abs(up.potential).min()
    gated = trimoire.dos(**GIVEN, density=-2e12, field=0.4)
    assert np.array_equal(gated.dos, trimoire.dos(**GIVEN, potential=up.potential).dos)
    assert np.array_equal(gated.dos, trimoire.dos(gated.config).dos)
    assert gated.fermi_energy == pytest.approx(up.fermi_energy, abs=2e-3), "its kernel is Jackson's"
    assert 1000 * gated.fermi_energy in [line.get_xdata()[0] for line in gated.plot().lines]


def test_in_a_gap_the_fermi_energy_is_the_middle():
    sample = {"twists": [2], "model": "MoTe2", "resolution": 0.001, "W": 0.3}
    gated = {"filling": -4, "permittivity": 7, "spacing": 7}
    bands = trimoire.bands(**sample, **gated, count=4, points=1, dos={"N": 6})
    group = next(group for group in bands.groups if group.first == -2)
    assert group.gap_below > 0.012
    assert bands.fermi_energy == pytest.approx(group.bottom - group.gap_below / 2, abs=5e-4)


@pytest.mark.long
def test_points_of_a_map_equal_single_runs_within_their_errors():
    section = {"density": [-4e12, 4e12], "field": [-0.5, 0.5], "points": [5, 3]}
    found = trimoire.run(**MIRROR | {"twists": [2.5], "shift": None}, gate_map=section)
    assert found.converged
    for i, j in (0, 1), (2, 4):
        single = trimoire.gates(
            **MIRROR | {"twists": [2.5], "shift": None}, field=found.field[i], density=found.density[j]
        )
        assert abs(single.dos_per_area - found.dos_per_area[i, j]) <= single.dos_per_area_error + found.error[i, j]
        assert np.abs(single.potential - found.potential[:, i, j]).max() <= 1e-3
    assert found.plot(field=0.25).lines[0].get_ydata() == pytest.approx(found.dos_per_area[1:].mean(axis=0))


@pytest.mark.long
def test_a_sweep_over_the_field_has_its_table_and_figure():
    found = trimoire.run(**GIVEN, sweep={"gates.field": [0, 0.5], "gates.filling": [-1]})
    assert len(found.plot(observable="gates").lines) == 4
    assert np.ptp(found.to_xarray("gates").potential.values[:, 0]) > 0.01
    assert found[0].gates.density_layer.sum() == pytest.approx(
        -1e16 / (math.sqrt(3) / 2 * (2.4595 / 0.04363) ** 2), rel=1e-3
    )


def test_a_loop_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(fixed_point, "MOST_STEPS", 0)
    with pytest.raises(trimoire.RunError, match="do not converge"):
        trimoire.gates(**GIVEN, field=0.5)


@pytest.mark.parametrize("written", ["-3e12", "-3e12 cm^-2", "−3×10¹² cm⁻²", "-3x10^12 /cm2", "-0.03 nm^-2"])
def test_a_density_is_read_as_people_write_it(written):
    assert parse_config({"stack": {"twists": [2]}, "gates": {"density": written}}).gates.density == -3e12


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"density": 3}, "write 3e12"),
        ({"density": 3e15}, "gates.density asks for.*W = 0.3"),
        ({"density": 1e12, "filling": 1}, "both set"),
        ({"model": "MoTe2", "density": 1e12, "permittivity": 7, "spacing": 7}, "Holes are negative"),
    ],
)
def test_what_is_refused(settings, said):
    with pytest.raises(trimoire.ConfigError, match=said):
        trimoire.gates(twists=[3], **settings)


@allowing("sampling error")
def test_the_filled_sea_is_whole_where_there_are_more_patches_than_momenta():
    point = {"twists": [2.5], "model": "continuum", "W": 0.2, "N": 9, "resolution": 0.02, "field": 0.5, "density": 1e12}
    on_patches, whole = (trimoire.gates(**point, patches=count, band_reach=0.5).potential for count in (15, 0))
    assert on_patches == pytest.approx(whole, abs=1e-4)
