"""Fermi surfaces, their pockets and the Hall density."""

import numpy as np
import pytest
from support import TINY, allowing, config, difference, reference, run_in_process, table

import trimoire
from trimoire.observables.fermi_surface.pockets import contours_at
from trimoire.screening.grid_bands import GridBands

FREE_HOLES = {"stack": {"twists": [5]}, "model": {"name": "WSe2", "amplitude": 0, "tunnelling": 0}}
BILAYER = {"twists": [2], "model": "continuum", "resolution": 0.003, "tolerance": 0.03}


@pytest.mark.parametrize("name", ["bilayer", "tmd"])
def test_the_references_lie_within_the_stated_errors(name):
    case = reference(f"fermi-surface-{name}")
    found = trimoire.fermi_surface(case["config"])
    for key, expected in case["expected"].items():
        error = getattr(found, f"{key}_error")
        assert found.converged and np.all(np.abs(getattr(found, key) - expected) <= error)
        factors = 4 if key == "hall_density" else 1  # det S has two, and C is measured against up to twice its size
        assert np.max(error) < 0.01 * factors * np.max(expected)


def test_free_holes_have_their_mass_their_frequency_and_their_density():
    found = trimoire.fermi_surface(FREE_HOLES, energy=-0.01, resolution=0.001)
    area = np.pi * 0.01 * 0.43 / 3.809982
    assert (np.abs(found.pocket_frequency - 10475.8 * area) <= found.pocket_frequency_error).all()
    assert (np.abs(found.pocket_mass - 0.43) <= found.pocket_mass_error).all() and found.pocket_mass_error.max() < 0.02
    assert found.pocket_band.tolist() == [-1, -1] and (found.pocket_area < 0).all()
    assert abs(found.hall_density + 4e16 * area / (4 * np.pi**2)) <= found.hall_density_error
    assert sorted(found.contour_weight_layer[0, [0, -1]].round(3)) == [0, 1]


@pytest.mark.parametrize("density", [-6e11, 6e11])
def test_the_hall_density_of_a_few_carriers_in_a_cone_is_their_density(density):
    found = trimoire.fermi_surface(**BILAYER, density=density)
    assert found.density == pytest.approx(density, rel=1e-4) and found.hall_density == pytest.approx(density, rel=0.07)
    assert found.energy == pytest.approx(found.fermi_energy, abs=3e-4)


@pytest.mark.parametrize("energy", [-0.03, 0.06, 0.19])
def test_the_pockets_and_the_filled_bands_add_up_to_the_density(energy):
    found = trimoire.fermi_surface(**BILAYER | {"resolution": 0.002}, energy=energy, uniaxial=["0.1%", 0])
    cell = abs(np.linalg.det(trimoire.geometry(twists=[2], uniaxial=["0.1%", 0]).moire_vectors[0]))
    filled = (found.density * 1e-16 * np.pi**2 - found.pocket_area.sum()) / cell
    assert len(found.pocket_area) and abs(filled - round(filled)) < 0.006


def test_a_contour_that_winds_round_the_cell_is_open():
    a, b = 2 * np.pi * np.indices((40, 40)) / 40
    contours = contours_at(GridBands(0, (np.cos(a) + 0.2 * np.cos(b))[..., None], np.empty(0)), np.eye(2), 0.1)
    assert len(contours) == 2 and all(np.isnan(each.area) and np.ptp(each.places[:, 1]) > 0.9 for each in contours)


def test_the_errors_hold_through_a_van_hove_point_and_in_a_gap():
    sample = {"twists": [5], "model": "WSe2", "resolution": 0.002}
    signs = []
    for energy in -0.02, -0.012, -0.008, 0.006, 0.012:
        found, tight = (trimoire.fermi_surface(**sample, energy=energy, tolerance=each) for each in (0.05, 0.005))
        for key in "dos_per_area", "drude_weight", "hall_weight", "hall_density":
            assert np.all(np.abs(getattr(found, key) - getattr(tight, key)) <= getattr(found, f"{key}_error")), key
        signs.append(np.sign(tight.hall_density))
    assert signs[0] == 1 and signs[-1] == -1
    in_a_gap = trimoire.fermi_surface(**sample, energy=0.1)
    assert in_a_gap.converged and np.isnan(in_a_gap.hall_density) and not len(in_a_gap.contour_q)
    in_a_gap.plot()


def test_the_errors_hold_where_only_the_tail_of_the_kernel_carries_a_current():
    sample = {"twists": [1.3], "model": "continuum", "resolution": 0.003, "energy": -0.02}
    found, tight = (trimoire.fermi_surface(**sample, tolerance=each) for each in (0.05, 0.007))
    assert not len(found.contour_q) and abs(found.hall_weight - tight.hall_weight) <= found.hall_weight_error


def test_whole_solutions_agree_with_patches_and_a_saved_result_repeats():
    document = FREE_HOLES | {"model": "WSe2", "fermi_surface": {"energy": -0.02}, "tolerance": 0.05}
    run_in_process(document)
    saved, whole = trimoire.load("results/fermi_surface.h5"), trimoire.fermi_surface(document, patches=0)
    assert difference(saved.drude_weight, whole.drude_weight) < 0.01 and saved.pocket_band == whole.pocket_band
    assert abs(trimoire.fermi_surface(saved.config).hall_density - saved.hall_density) <= saved.hall_density_error
    assert float(table("results/pockets.csv")[0]["frequency"]) == saved.pocket_frequency[0]


@allowing("sum rule", "sampling error")
def test_an_aperiodic_stack_has_its_spectral_function_and_says_why():
    found = trimoire.fermi_surface(config(TINY, dos=None), energy=0.1, points=7)
    at_a_point = trimoire.ldos(TINY, path=[[found.qx[4], found.qy[2]]], window=[0.1, 0.5])
    assert found.ldos[2, 4] == pytest.approx(at_a_point.ldos[0, 0], rel=1e-6) and found.ldos[2, 4] > 0
    assert found.pocket_area is None
    assert "no bands, pockets or Hall density" in repr(found) and found.plot().collections
    assert abs(trimoire.fermi_surface(config(TINY, dos=None), points=2).energy) < 0.03
