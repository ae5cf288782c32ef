"""The stochastic rule's error bars, and the settings that pilots choose."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import allowing, config, difference, make_problem, plan, run_in_process, stack

import trimoire
from trimoire.campaign.run import load_run
from trimoire.convergence.levels.allocation import wanted_counts
from trimoire.convergence.levels.ladder import Levels
from trimoire.estimate.budget import Error
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.estimate.sums import summed
from trimoire.execute.engines import cpu_engine
from trimoire.execute.threads import compute
from trimoire.kpm.cpu import cpu_moments
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.matrices.ceiling import centre_energy
from trimoire.matrices.intervals import estimate_interval
from trimoire.matrices.problem import Cutoffs, Problem
from trimoire.physics.graphene.continuum import Continuum
from trimoire.physics.graphene.tight_binding import TightBinding
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.probes.moments import Origin, RandomSample, SeedDisc
from trimoire.probes.quasi_random import sobol_point
from trimoire.sampling.stochastic import CONFIDENCE, StochasticRule
from trimoire.spectra.dos_on_levels import LevelSum, rounding_bias
from trimoire.store.outcomes import MemoryStore

AUTO = {
    "stack": {"angles": [-2.5, 0, 3.5]},
    "model": {"name": "continuum"},
    "spectrum": {"resolution": 0.025, "points": 81, "kernel": "gaussian"},
    "tolerance": 0.02,
}


def test_scrambled_sobol_points_are_stratified_and_uniform():
    points = np.array([sobol_point(np.array([7], np.uint64), position) for position in range(64)])
    for columns in (1, 2, 4, 8, 16, 32, 64):
        assert len({tuple(cell) for cell in (points * [columns, 64 // columns]).astype(int)}) == 64
    firsts = np.array([sobol_point(np.array([key * 1000], np.uint64), 0) for key in range(400)])
    assert np.histogram2d(*firsts.T, bins=2)[0].ravel() == pytest.approx([100] * 4, abs=30)


@allowing("sampling error")
@pytest.mark.long
def test_the_bar_holds_as_often_as_it_claims():
    shared = config(AUTO, truncation={"W": 0.2, "L": 19})
    exact = trimoire.dos(config(shared, dos={"N": 16}))
    results = [trimoire.dos(config(shared, dos={"method": "stochastic", "N": 5, "seed": seed})) for seed in range(50)]
    for name, bar in (("dos", "error"), ("density", "density_error")):
        within = [np.abs(getattr(result, name) - getattr(exact, name)) <= getattr(result, bar) for result in results]
        assert np.mean(within) == pytest.approx(CONFIDENCE, abs=0.04), name


@pytest.fixture(scope="module")
def finer():
    return trimoire.dos(config(AUTO, truncation={"W": 0.4, "L": 19}, dos={"N": 16}, tolerance=0.1))


@pytest.mark.parametrize("method", ["auto", "grid"])
def test_an_auto_dos_is_within_its_tolerance_and_says_so(method, finer):
    result = trimoire.dos(config(AUTO, dos={"method": method}))
    assert result.converged and result.budget.keys() == {"W", "L", "sampling", "arithmetic"}
    assert result.error.max() == pytest.approx(sum(result.budget.values()) * result.dos.max())
    assert difference(result.dos, finer.dos) < result.error.max() / result.dos.max() <= 0.02
    assert result.evaluate(resolution=0.04).converged is None


def test_an_auto_ldos_is_within_its_tolerance():
    spectrum = {"resolution": 0.01, "kernel": "jackson"}
    document = config(AUTO, model={"name": "tight-binding"}, ldos={"points": 2}, spectrum=spectrum)
    result, finer = trimoire.ldos(document), trimoire.ldos(config(document, truncation={"W": 0.6, "L": 32}))
    assert result.converged and 0 < difference(result.ldos, finer.ldos) < 0.02


@pytest.mark.long
def test_a_tighter_tolerance_adds_samples_to_those_stored():
    document = config(AUTO, truncation={"W": 0.28, "L": 22}, dos={"method": "stochastic"})
    run_in_process(document | {"tolerance": 0.05})
    before = trimoire.load("results/dos.h5").samples
    added = run_in_process(document | {"tolerance": 0.008})
    assert len(added) == trimoire.load("results/dos.h5").samples - before > 0
    assert Path("results/convergence/samples.csv").exists()


def test_pilots_may_go_beyond_a_fixed_interval():
    spectrum = {"half_width": 1.45, "resolution": None, "order": 100}
    result = trimoire.dos(config(AUTO, truncation={"W": 0.2, "L": 14}, spectrum=spectrum, tolerance=0.2))
    assert result.interval == (0, 1.45) and result.moments.shape == (3, 100) and result.budget["W"] > 0


def test_a_missed_tolerance_is_said_plainly():
    run_in_process(config(AUTO, truncation={"W": 0.12}))
    with pytest.warns(trimoire.TrimoireWarning, match="NOT met"):
        assert trimoire.load("results/dos.h5").converged is False
    cautions = json.loads(Path("results/summary.json").read_text())["points"][0]["cautions"]
    assert any("NOT met" in text and "truncation.W" in text for text in cautions)


LEVELS = {"angles": [-1.8, 0, 2.5], "resolution": 0.02, "tolerance": 0.03}  # the default model and kernel


@pytest.mark.long
def test_the_claimed_error_of_the_default_method_holds_over_many_seeds():
    finer = trimoire.dos(**LEVELS | {"tolerance": 0.005}, method="stochastic", seed=99)
    results = [trimoire.dos(**LEVELS, seed=seed) for seed in range(20)]
    ratios = np.array([np.abs(result.dos - finer.dos).max() / result.error.max() for result in results])
    assert all(result.converged and result.samples for result in results)
    mean = np.mean([result.dos for result in results], axis=0)  # it has their bias, which the band leaves out
    assert np.mean([(np.abs(result.dos - mean) <= result.sampling_error).all() for result in results]) >= 0.9
    assert (ratios <= 1).mean() >= 0.9 and np.median(ratios) > 0.2, "and it is not idle either"


def test_asking_for_less_computes_nothing_and_asking_for_more_only_adds():
    document = {"stack": {"angles": LEVELS["angles"]}, "spectrum": {"resolution": 0.02}, "tolerance": 0.02}
    first = run_in_process(document)
    assert len({task.problem for task in first}) > 1
    for spectrum in ({"window": [-0.15, 0.2]}, {"resolution": 0.025}, {"resolution": 0.06}, {"points": 300}):
        assert run_in_process(config(document, spectrum=spectrum)) == [], spectrum
        assert trimoire.load("results").converged
    assert run_in_process(config(document, tolerance=0.05)) == []
    added = {task.key for task in run_in_process(config(document, tolerance=0.01))}
    assert added and plan(config(document, tolerance=0.01)).requests.used == added | {task.key for task in first}


def test_a_large_matrix_that_is_given_whole_is_the_top_of_some_levels():
    document = config(AUTO, truncation={"W": 0.42, "L": 52}, tolerance=0.03)
    found, exact = trimoire.dos(document), trimoire.dos(AUTO, tolerance=0.004)
    lowest, *_, top = found.config["dos"]["levels"]
    assert (top["W"], top["L"]) == (0.42, 52) and lowest["W"] < 0.3
    assert found.converged and difference(found.dos, exact.dos) <= sum(found.budget.values())


def test_a_dear_level_is_not_added_for_a_small_gain():
    found = SimpleNamespace(counts=[96, 24, 4], bias=Error(0.001), sampling_error=0.0141)
    found.variances = np.array([13.5e-4, 0.3e-4, 0.016e-4]) / found.counts
    costs = np.array([0.1, 0.27, 0.4, 3])
    assert len(wanted_counts(found, 0.0064, costs)) == 3
    found.bias = Error(0.004)
    assert len(wanted_counts(found, 0.0064, costs)) == 4


def test_levels_add_up_to_the_finest_one_alone():
    """With the same samples on every level the sum telescopes, whatever intervals the levels have."""
    run, disc = load_run(config(spectrum={"resolution": 0.02})), SeedDisc(6.0)
    goal, store = Goal.of(run.config), MemoryStore()
    ladder = [Cutoffs(W=W, L=14, drop=1e-4, precision="double", ceiling=0.8 * (W < 0.2)) for W in (0.18, 0.23, 0.3)]
    LevelSum(goal, requests := Requests(store), Levels(ladder, disc), 0, [3, 3, 3])
    alone = summed(requests, goal, ladder[-1], StochasticRule(3, disc))
    for task, record in compute(list(requests.missing.values()), cpu_engine(), 2):
        store.add(task, record)
    levels = LevelSum(goal, requests, Levels(ladder, disc), 0, [3, 3, 3])
    assert difference(levels.total, alone.moments.sum(axis=0)) < 1e-12
    assert levels.sums[0].order < 0.8 * alone.order, "each level pays for its own interval"


@pytest.mark.parametrize("given", [{}, {"potential": (0.15, 0.1, 0.05)}, {"mass": (0.02, 0, -0.01)}], ids=str)
def test_a_ceiling_narrows_the_spectrum_and_keeps_the_states_of_low_energy(given):
    model, layers = TightBinding(), stack(-2, 0, 2.8, **given)
    plain = make_problem(model, layers, 0.22, 6, 1e-4, "double", Interval(0, 2))
    lowered, centre = replace(plain, ceiling=0.8), centre_energy(plain.hamiltonian)
    H, narrow = (Origin(1.71, 0.013).prepare(problem)[0].to_scipy().toarray() for problem in (plain, lowered))
    before, after = np.linalg.eigvalsh(H) - centre, np.linalg.eigvalsh(narrow) - centre
    assert np.array_equal(narrow, narrow.T) and np.array_equal(np.sign(before), np.sign(after))
    assert np.ptp(after) < 0.8 * np.ptp(before)
    assert estimate_interval(StackHamiltonian(model, layers), 0.22, 0.8).holds(after[0] + centre, after[-1] + centre)
    assert 0 < np.abs(after - before)[np.abs(before) < 0.2].max() < 1e-3, "level 0 must keep the peaks within a σ"
    assert (
        Problem.from_dict(lowered.to_dict(), plain.hamiltonian.displacements) == lowered
        and "ceiling" not in plain.to_dict()
    )


def test_a_ceiling_is_only_on_level_0_and_only_far_above_the_window():
    document = {"stack": {"angles": LEVELS["angles"]}, "spectrum": {"resolution": 0.04}, "tolerance": 0.03}
    wide = config(document, spectrum={"window": [-0.6, 0.6]}, dos={"method": "stochastic"})
    assert not any(task.problem.ceiling for task in run_in_process(wide))
    assert run_in_process(config(wide, spectrum={"window": [-0.55, 0.6]})) == []

    problems = {task.problem for task in run_in_process(config(document, output="narrow"))}
    assert [bool(p.ceiling) for p in sorted(problems, key=lambda p: p.W)] == [True] + [False] * (len(problems) - 1)


@pytest.mark.parametrize("model", [TightBinding(), Continuum()], ids=lambda model: model.name)
@pytest.mark.parametrize("sigma", [0.01, 0.002])
def test_sixteen_bits_move_the_mean_curve_by_less_than_the_budget_allows(model, sigma):
    layers, kernel = stack(-1.4, 0, 2.8, mass=(0.01 * (sigma > 0.005), 0, 0)), Kernel("jackson", sigma)
    problem = make_problem(
        model, layers, 0.2, 20, 1e-4, "coarse", estimate_interval(StackHamiltonian(model, layers), 0.2)
    )
    curves = np.empty((2, 16, 400))
    for side, precision in enumerate(("coarse", "single")):
        for index in range(16):
            item = RandomSample(0, SeedDisc(9.0, 16, index % 2), index).prepare(replace(problem, precision=precision))
            moments = cpu_moments(*item, problem.interval, kernel.moments_needed(problem.interval))
            curves[side, index] = kernel.density(moments.sum(axis=0), problem.interval, np.linspace(-0.2, 0.2, 400))
    change = (curves[0] - curves[1]) / curves[1].mean(axis=0).max()
    assert 0 < np.abs(change).max() < 20 * rounding_bias(sigma)

    def bias(changes):
        """The root mean square of the mean change, less what its noise adds to it."""
        return np.sqrt(max(0, np.mean(changes.mean(axis=0) ** 2 - changes.var(axis=0, ddof=1) / len(changes))))

    planted = 2 * rounding_bias(sigma) * np.sin(np.arange(400) / 9)
    assert bias(change) < rounding_bias(sigma) / 2 < rounding_bias(sigma) < bias(change + planted)


def test_the_moments_that_are_left_out_change_less_than_the_budget_allows_for_them():
    """A magic bilayer's flat band is one sharp level at this resolution, which is the worst case."""
    fewer = trimoire.dos(twists=[1.1, 7], model="continuum", resolution=0.03, tolerance=0.05, method="stochastic")
    document = fewer.config
    assert {level.pop("moment_share") for level in document["dos"]["levels"]} == {0.86}
    whole = trimoire.dos(document)
    change = np.abs(fewer.dos - whole.dos).max() / whole.dos.max()
    assert 0 < change < 1e-3 and change <= 1.2 * 3 * (fewer.budget["arithmetic"] - whole.budget["arithmetic"]) + 1e-4
