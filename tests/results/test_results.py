"""A result is data: it repeats from its config, takes another broadening, and survives edits of its arrays."""

import numpy as np
import pytest
from support import allowing, difference

import trimoire
from trimoire.results.base import prose_of

B = {
    "stack": {"angles": [-1.4, 0, 2.8]},
    "model": {"name": "continuum"},
    "truncation": {"W": 0.15, "L": 10},
    "spectrum": {"order": 200},
    "dos": {"N": 4},
}
pytestmark = allowing("sampling error", "sum rule", "come near v·W", "sure to be connected", "origin is outside")


@pytest.mark.parametrize("relaxed", [False, True])
def test_a_result_on_levels_is_described_and_its_config_repeats_it(relaxed):
    result = trimoire.dos(angles=[3.2, 0, -4.5], relaxation=relaxed, resolution=0.05, tolerance=0.05)
    assert np.array_equal(trimoire.dos(result.config).dos, result.dos)
    assert "multilevel" in prose_of(result).method() and np.ptp(result.sampling_error) == 0


def test_the_config_of_a_relaxed_ldos_repeats_it():
    result = trimoire.ldos(angles=[3.2, 0, -4.5], relaxation=True, resolution=0.05, tolerance=0.05, path=["K1"])
    assert difference(trimoire.ldos(result.config).ldos, result.ldos) < 1e-9


@allowing("that of sampling")
def test_another_broadening_drops_the_cut_error_of_the_density():
    result = trimoire.dos(angles=[-3, 0, 4], model="continuum", resolution=0.04, tolerance=0.1, N=4)
    same, other = result.evaluate(points=4000), result.evaluate(resolution=0.0400001)
    assert np.array_equal(same.density_error, result.density_error)
    assert other.converged is None and (other.density_error < 0.999 * result.density_error).all()


def test_editing_an_array_changes_nothing_else():
    edited, plain = trimoire.dos(B), trimoire.dos(B)
    edited.energy -= 0.05
    y = edited.dos
    y /= y.max()
    edited.moments[:] = 0
    edited.dos_layer *= 2
    assert np.array_equal(edited.energy, plain.energy - 0.05) and y.max() == 1
    for name in ("dos", "dos_per_area", "density", "filling", "sampling_error", "moments"):
        assert np.array_equal(getattr(edited, name), getattr(plain, name)), name
    assert (edited.peaks(), edited.budget) == (plain.peaks(), plain.budget)
