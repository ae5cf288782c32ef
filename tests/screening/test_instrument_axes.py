"""Maps on an instrument's axes: voltages, the inverse compressibility, the Hall density, and spectra by filling."""

from functools import cache

import numpy as np
import pytest
from support import allowing, difference, run_in_process, table

import trimoire

WSE2 = {"twists": [5], "model": "WSe2", "resolution": 0.002, "tolerance": 0.03}
GATE = {"thickness": "30 nm", "permittivity": 3.4}


@cache
def map_of_wse2():
    return trimoire.gate_map(**WSE2, density=[-12e12, -1e12], field=[0, 0.4], points=[12, 3], hall=True)


@pytest.mark.parametrize(("row", "column"), [(0, 9), (1, 10), (2, 8), (2, 2)])
def test_the_inverse_compressibility_is_the_slope_between_two_runs_of_gates(row, column):
    found, step = map_of_wse2(), 1e11
    point = WSE2 | {"tolerance": 0.005, "field": found.field[row]}
    below, above = (trimoire.gates(**point, density=found.density[column] + way).fermi_energy for way in (-step, step))
    own, error = found.inverse_compressibility[row, column], found.inverse_compressibility_error[row, column]
    assert abs(1e14 * (above - below) / (2 * step) - own) <= error < 0.5 * own


def test_the_hall_density_of_a_map_is_that_of_the_fermi_surface():
    found = map_of_wse2()
    assert np.ptp(np.sign(found.hall_density[0])) == 2
    for row, column in (0, 11), (2, 10), (1, 0):
        point = trimoire.fermi_surface(**WSE2, density=found.density[column], field=found.field[row])
        assert found.hall_density[row, column] == pytest.approx(point.hall_density, rel=0.05)
    assert found.plot(quantity="hall_density").collections[0].get_clim() == (-12, 12)
    assert found.plot(quantity="inverse_compressibility", field=0).get_ylabel() == "∂μ/∂n (eV·nm²)"


@pytest.mark.long
@allowing("ask for electrons")
def test_a_map_over_voltages_is_the_gates_at_each_point_and_has_no_electrons_in_a_valence_band():
    electrodes = {"top": GATE | {"offset": 0.3}, "bottom": {"capacitance": 0.15}}
    sections = {"electrodes": electrodes, "voltage_map": {"top": [-6, 2], "bottom": [-4, 0], "points": [5, 4]}}
    run_in_process({"stack": {"twists": [5]}, "model": "WSe2", "tolerance": 0.03} | sections)
    found = trimoire.load("results/voltage_map.h5")
    assert (
        found.converged
        and np.array_equal(np.isnan(found.dos_per_area), found.density > 0)
        and (found.density > 0).any()
    )
    for row, column in (0, 0), (3, 1), (1, 3):
        voltages = {"top_voltage": found.top_voltage[column], "bottom_voltage": found.bottom_voltage[row]}
        point = trimoire.gates(**WSE2, electrodes=electrodes, **voltages)
        assert abs(found.dos_per_area[row, column] - point.dos_per_area) <= found.error[row, column]
        assert (
            np.abs(found.potential[:, row, column] - point.potential).max()
            <= found.potential_error[row, column] + point.potential_error[0]
        )
    assert len(table("results/voltage_map.csv")) == 20 and found.plot().get_ylabel() == "Bottom gate (V)"


def test_with_one_gate_the_density_and_the_field_move_together():
    found = trimoire.voltage_map(**WSE2, electrodes={"bottom": GATE}, bottom=[-8, -1], points=15)
    assert found.converged and found.field == pytest.approx(found.density * 0.180951e-12 / 2, rel=1e-6)
    point = trimoire.gates(**WSE2, density=found.density[4, 0], field=found.field[4, 0])
    assert abs(found.dos_per_area[4, 0] - point.dos_per_area) <= found.error[4, 0]
    assert found.plot().get_xlabel() == "Bottom gate (V)"


def spectrum_at(sample, found, row):
    """By a run between gates at that filling."""
    fermi = found.fermi_energy_by_filling[row]
    window = {"window": [fermi + found.bias[0], fermi + found.bias[-1]], "points": len(found.bias)}
    return trimoire.stm(**sample, filling=found.filling[row], positions=found.positions.tolist(), spectrum=window)


@pytest.mark.long
def test_the_spectra_by_filling_are_those_between_gates():
    sample = WSE2 | {"field": 0.2, "resolution": 0.003}
    found = trimoire.stm(**sample, fillings=[-1.6, -0.2], filling=-1, spectrum={"window": "±20 meV", "points": 41})
    assert found.converged and found.spectra_by_filling.shape == (2, 65, 41)
    for row in 0, 37:
        point = spectrum_at(sample, found, row)
        assert point.fermi_energy == pytest.approx(found.fermi_energy_by_filling[row], abs=1e-4)
        assert (
            np.abs(point.spectra - found.spectra_by_filling[:, row]) <= found.spectra_by_filling_error[:, row]
        ).all()
    assert found.plot(position=2).get_xlabel() == found.plot(x="bias").get_xlabel() == "Sample bias (mV)"
    assert np.array_equal(trimoire.stm(found.config).spectra_by_filling, found.spectra_by_filling)


@pytest.mark.long
def test_with_the_hartree_potential_the_peaks_move_against_each_other():
    sample = {"twists": [1.3], "model": "continuum", "resolution": 0.003, "tolerance": 0.05, "hartree": True}
    found = trimoire.stm(
        **sample, fillings=[-3, 0, 3], positions=[[0, 0]], spectrum={"window": "±60 meV", "points": 121}
    )
    point = spectrum_at(sample, found, 2)
    assert (np.abs(point.spectra - found.spectra_by_filling[:, 2]) <= found.spectra_by_filling_error[:, 2]).all()
    energy = found.bias + found.fermi_energy_by_filling[:, None]
    centres = (energy * found.spectra_by_filling[0]).sum(axis=1) / found.spectra_by_filling[0].sum(axis=1)
    assert (np.diff(centres) > 0.005).all()


@pytest.mark.long
@allowing("NOT met", "against a larger W", "sum rule", "sampling error")
def test_an_aperiodic_stack_has_spectra_by_filling_too():
    document = {"stack": {"twists": [4, 5.3]}, "model": "MoTe2", "truncation": {"W": 0.2}, "tolerance": 0.4}
    sample = document | {"spectrum": {"resolution": 0.02, "window": [-0.03, 0.03], "points": 7}}
    found = trimoire.stm(sample, fillings=-1, positions=[[0, 0]])
    point = spectrum_at({"config": sample}, found, 0)
    assert difference(found.spectra_by_filling[:, 0], point.spectra) < sum(found.budget.values())
