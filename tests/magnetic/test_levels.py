"""The matrix in a magnetic field, against its definition and against identities."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special

import trimoire
from trimoire.config.reader import parse_config
from trimoire.estimate.goal import Goal
from trimoire.kpm.dense import all_eigenpairs
from trimoire.magnetic.fluxes import cheapest_fluxes, kept_levels, magnetic_length
from trimoire.magnetic.hops import hops_of
from trimoire.magnetic.operator import LandauBasis
from trimoire.magnetic.orbits import displacement
from trimoire.magnetic.patch import patches_at
from trimoire.magnetic.zone import phase_grid

assert trimoire.landau  # loading it registers the sections
BILAYER = {"stack": {"twists": [2]}, "model": "continuum"}
WITH_C3 = {
    "tight-binding": ({"stack": {"twists": [2]}}, 0.22),
    "a domain at 1 : 2": ({"stack": {"twists": [2, 4], "shift": "BA"}, "model": "continuum"}, 0.25),
    "with C₃ away from the origin": ({"stack": {"sheets": "hBN-A-hBN", "twists": [1, -1], "shift": "AB"}}, 0.14),
    "relaxed": ({"stack": {"twists": [2]}, "model": "continuum", "relaxation": {"harmonics": 2}}, 0.2),
    "sheets": ({"stack": {"sheets": "AB-A", "twists": [2]}, "model": "continuum"}, 0.2),
    "MoTe2": ({"stack": {"twists": [3.89]}, "model": "MoTe2"}, 0.35),
}


def problem_of(document, W):
    goal = Goal.of(parse_config(document))
    return goal.problem(goal.given_cutoffs().but(W=W, precision="double"))


def whole(problem, flux, place=(0, 0)):
    basis = LandauBasis(problem, flux, np.array(place, float))
    hamiltonian = basis.operator(hops_of(problem))
    return [np.linalg.eigvalsh(hamiltonian.on(rows)) for rows in basis.sectors(hamiltonian)]


def levels(*arguments):
    return np.sort(np.concatenate(whole(*arguments)))


def test_the_displacement_is_that_of_its_definition_also_where_its_start_underflows():
    n, other = np.tril_indices(30)
    expected = np.sqrt(special.factorial(other) / special.factorial(n)) * 1.7 ** (n - other) * np.exp(-(1.7**2) / 2)
    assert displacement(1.7, 30)[n, other] == pytest.approx(
        expected * special.eval_genlaguerre(other, n - other, 1.7**2), abs=1e-11
    )
    lowering = np.diag(np.sqrt(np.arange(1, 120)), 1)
    assert displacement(1.7, 30) == pytest.approx(linalg.expm(1.7 * (lowering.T - lowering))[:30, :30], abs=1e-11)
    columns = displacement(40.0, 3000)[:, [0, 1, 100]]
    assert columns.T @ columns == pytest.approx(np.eye(3), abs=1e-9)


@pytest.mark.parametrize("flux", [Fraction(2, 7), Fraction(-1, 3)])
def test_free_cones_have_their_landau_levels_and_one_zeroth_level_each(flux):
    problem = problem_of({"stack": {"twists": [2]}, "model": {"name": "continuum", "w0": 0, "w1": 0}}, 0.2)
    n = np.arange(1 - (count := kept_levels(problem.system, flux, 0.2)), count)
    expected = np.sign(n) * 5.2656 * np.sqrt(2 * np.abs(n)) / magnetic_length(problem.system, flux)
    assert levels(problem, flux) == pytest.approx(np.repeat(expected, 2 * abs(flux.numerator)), abs=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_no_false_zero_mode_lies_in_the_gap_of_a_mass(sign):
    problem = problem_of({"stack": {"twists": [4], "mass": [0.05, 0.05]}, "model": "continuum"}, 0.25)
    energy = levels(problem, Fraction(sign, 9))
    near = energy[np.abs(energy) < 0.12]
    assert len(near) == 2 and (sign * near > 0.04).all()


@pytest.mark.parametrize(("document", "W"), WITH_C3.values(), ids=WITH_C3)
@pytest.mark.parametrize("flux", [Fraction(2, 7), Fraction(-3, 8)], ids=str)
def test_a_turn_cuts_the_matrix_in_three_and_a_patch_gives_the_levels_at_other_phases(document, W, flux):
    problem, place, window = problem_of(document, W), np.array([0.3, -0.1]), (-0.1, 0.1)
    sectors = whole(problem, flux)
    assert len(sectors) == 3 and np.ptp([len(each) for each in sectors]) < 8
    assert levels(problem, flux) == pytest.approx(levels(problem, flux, (1, 0)), abs=1e-7)
    (patch,), exact = (
        patches_at(problem, flux, np.zeros(2), window, [0.3], all_eigenpairs),
        levels(problem, flux, place),
    )
    found = patch.levels((problem.system.generators @ place / flux.denominator)[None])[0]
    first, inside = round(patch.below + problem.system.material.filled * len(exact)), np.abs(found) < 0.1
    off, moved = (
        np.abs(each - exact[first : first + len(found)])[inside].max() for each in (found, np.sort(patch.energy))
    )
    assert off < 1e-4 and off < moved / 3


def test_a_group_of_bands_holds_its_chern_number_of_further_levels():
    document = {"stack": {"twists": [3.89]}, "model": "MoTe2"}
    chern = trimoire.bands(document, count=2, points=2).chern[-1]
    for sign in 1, -1:
        energy = levels(problem_of(document, 0.35), Fraction(2 * sign, 15))
        count = 15 + 2 * sign * round(chern)
        assert count == (17 if sign > 0 else 13) and np.diff(energy[-20:]).argmax() == 19 - count


def test_reversing_the_field_swaps_the_valleys_which_only_c2t_makes_equal():
    def mismatch(document):
        up, down = (levels(problem_of(document, 0.2), Fraction(sign, 3)) for sign in (1, -1))
        return np.abs(up - down).max()

    assert mismatch(BILAYER) < 1e-9 < 1e-3 < mismatch(BILAYER | {"stack": {"twists": [2], "mass": [0.02, 0]}})
    reversed_mass = levels(problem_of(BILAYER | {"stack": {"twists": [2], "mass": [-0.02, 0]}}, 0.2), Fraction(-1, 3))
    with_mass = levels(problem_of(BILAYER | {"stack": {"twists": [2], "mass": [0.02, 0]}}, 0.2), Fraction(1, 3))
    assert reversed_mass == pytest.approx(with_mass, abs=1e-9)


@given(st.floats(0.01, 3), st.floats(0.02, 2), st.integers(1, 40))
def test_each_part_of_a_range_gets_its_cheapest_flux(low, width, count):
    fluxes, edges = cheapest_fluxes(low, low + width, count), np.linspace(low, low + width, count + 1)
    assert len(set(fluxes)) == count and cheapest_fluxes(-low - width, -low, count) == [-each for each in fluxes[::-1]]
    for flux, start, end in zip(fluxes, edges, edges[1:], strict=False):
        Q = np.arange(1, flux.denominator)
        assert start <= flux < end and (np.ceil((start + 1e-8) * Q) > (end - 1e-8) * Q).all()


@given(st.integers(1, 14), st.integers(1, 7), st.booleans())
def test_a_grid_of_phases_averages_a_symmetric_function_exactly(N, side, has_c3):
    def with_c3(places):
        turned = [places @ np.linalg.matrix_power([[0, 1], [-1, -1]], turns) for turns in range(3)]
        return sum(np.exp(np.sin(2 * np.pi * each[:, 0])) for each in turned)

    grid = phase_grid(N, side, has_c3)
    places = np.vstack([np.divide(anchor, side) + grid.offsets_in(anchor) for anchor in grid.patches])
    assert with_c3(places)[grid.point_of].ravel() == pytest.approx(with_c3(np.indices((N, N)).reshape(2, -1).T / N))
    assert grid.shares.sum() == pytest.approx(1) and np.abs(grid.offsets).max() * side <= 2 / 3 + 1e-9
