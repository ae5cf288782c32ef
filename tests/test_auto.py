"""The stochastic rule's error bars, and the settings that pilots choose."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import allowing, config, difference, run_in_process

import trimoire
from trimoire.sampling.stochastic import CONFIDENCE, sobol_point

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
    document = config(AUTO, model={"name": "tight-binding"}, ldos={"points": 5}, spectrum={"resolution": 0.01})
    result, finer = trimoire.ldos(document), trimoire.ldos(config(document, truncation={"W": 0.6, "L": 32}))
    assert result.converged and 0 < difference(result.ldos, finer.ldos) < 0.02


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
