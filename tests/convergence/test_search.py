"""The search and the fixed-point solver, on functions whose limits are known."""

import numpy as np
import pytest

from trimoire.convergence.fixed_point import FixedPoints, fixed_point
from trimoire.convergence.knob import given, looking_ahead
from trimoire.convergence.search import Search, comparing
from trimoire.estimate.budget import total
from trimoire.estimate.requests import Requests
from trimoire.store.outcomes import MemoryStore

STEPS = range(1, 30)


def value(setting):
    """Its limit is 1."""
    return np.array([1 + 3.0 ** -setting["a"] + setting.get("size", 1) * 2.5 ** -setting["b"]])


def settled(knobs, aim, fits=lambda setting: True, **fixed):
    search = Search(Requests(MemoryStore()), aim)
    search.setting |= fixed
    return search.settle(knobs, comparing(value, scale=1), "trying", fits=fits), search


@pytest.mark.parametrize("aim", [0.3, 1e-2, 1e-7])
def test_the_budget_covers_the_truth_and_wastes_little(aim):
    is_met, search = settled([looking_ahead("A", "a", STEPS), looking_ahead("B", "b", STEPS)], aim)
    assert is_met and aim / 20 < value(search.setting)[0] - 1 <= total(search.budget) <= aim


def test_a_knob_whose_error_is_negligible_stays_down():
    _, search = settled([looking_ahead("A", "a", STEPS), looking_ahead("B", "b", STEPS)], 1e-6, size=1e-9)
    assert search.setting["a"] > 10 and search.setting["b"] == 1


def test_a_leading_knob_that_fits_does_not_rise_for_the_error_of_another():
    knobs = [looking_ahead("A", "a", STEPS), looking_ahead("B", "b", STEPS, leads=True)]
    is_met, search = settled(knobs, 0.01, size=0.005)  # B takes a quarter of the aim
    assert is_met and search.setting["b"] == 1 and value(search.setting)[0] - 1 <= total(search.budget)


@pytest.mark.parametrize(
    ("knob", "most"),
    [
        (given("A", {"a": 3}, {"a": 6}), 99),
        (looking_ahead("A", "a", [1, 2, 3]), 99),
        (looking_ahead("A", "a", STEPS), 4),
    ],
    ids=["given", "at the end of its ladder", "too dear to raise"],
)
def test_a_knob_that_cannot_rise_is_measured_all_the_same(knob, most):
    is_met, search = settled([knob, looking_ahead("B", "b", STEPS)], 0.01, lambda setting: setting["a"] <= most)
    assert not is_met and search.setting["a"] == 3 and 3.0**-3 <= search.budget["A"].relative < 3 * 3.0**-3
    assert search.budget["B"].relative < 0.01


def test_fixed_points_are_found_side_by_side_where_plain_steps_would_diverge():
    random = np.random.default_rng(0)
    roots, steepness = random.uniform(-0.1, 0.1, (5, 7)), np.array([0.2, 1, 3, 6, 12])[:, None]

    def map_(x, which):
        return roots[which] - 0.05 * np.tanh(steepness[which] * (x - roots[which]) / 0.05)

    found = fixed_point(map_, FixedPoints.starting_at(np.zeros((5, 7))), 1e-5)
    assert len(found.unsolved(1e-5)) == 0 and found.x == pytest.approx(roots, abs=1e-5)


def test_an_equation_with_no_solution_is_left_unsolved_alone():
    def map_(x, which):
        return np.where(which[:, None] == 1, x + 0.01, 0.02)

    assert fixed_point(map_, FixedPoints.starting_at(np.zeros((3, 2))), 1e-6).unsolved(1e-6).tolist() == [1]
