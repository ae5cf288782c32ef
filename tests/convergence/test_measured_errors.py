"""What the error of each cut-off covers: at the end of its ladder, when it is given, and at every momentum."""

import numpy as np
import pytest
from matplotlib import pyplot
from support import allowing, config, difference, run_in_process, summary

import trimoire
from trimoire import TrimoireWarning

C = {"model": "continuum"}
B = {
    "stack": {"angles": [-1.4, 0, 2.8]},
    "model": {"name": "continuum"},
    "truncation": {"W": 0.15, "L": 10},
    "spectrum": {"order": 200},
    "dos": {"N": 4},
}
AUTO = {"stack": B["stack"], "model": B["model"]}
pytestmark = allowing("sampling error", "sum rule", "come near v·W", "sure to be connected", "origin is outside")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@allowing("comes near")
@pytest.mark.parametrize("observable", ["dos", "ldos"])
def test_a_W_at_its_limit_has_its_error_measured(observable):
    settings = C | {"velocity": 0.6, "angles": [-4, 0, 6], "resolution": 0.02, "kernel": "gaussian", "tolerance": 0.03}
    settings |= {"path": ["K2"]} if observable == "ldos" else {}
    with pytest.warns(TrimoireWarning, match="NOT met.*cannot rise"):
        result = getattr(trimoire, observable)(**settings)
    assert result.budget["W"] > 0.03 and result.converged is False


@pytest.mark.long
def test_grids_that_miss_the_same_states_do_not_stop():
    settings = C | {"angles": [-5, 0, 7], "kernel": "gaussian", "resolution": 0.014, "window": [0.08, 0.1]}
    settings |= {"W": 0.16, "L": 4, "w0": 0, "w1": 0}
    with pytest.warns(TrimoireWarning, match="neutrality"):
        found = trimoire.dos(**settings, method="grid", tolerance=0.05)
    cones = 2 * np.pi * found.energy / (7.535831 * 5.2656**2)
    assert found.converged and difference(found.dos, cones) < 0.05
    with pytest.warns(TrimoireWarning) as said:
        assert trimoire.dos(**settings, N=3).converged is False
    assert "too coarse" in "".join(str(warning.message) for warning in said)


def test_samples_of_an_earlier_run_are_reused_aloud():
    settings = {"angles": [-1.8, 0, 2.5], "folder": "kept"}
    trimoire.dos(**settings, resolution=0.02, tolerance=0.02)
    with pytest.warns(TrimoireWarning, match="an earlier run left"):
        trimoire.dos(**settings, resolution=0.06, tolerance=0.02)


@allowing("origin is outside")
@pytest.mark.long
def test_the_error_of_an_ldos_covers_every_momentum():
    base = config(AUTO, spectrum={"resolution": 0.006, "points": 400}, ldos={"points": 12})
    finer = trimoire.ldos(config(base, truncation={"W": 0.36, "L": 42}))
    with pytest.warns(TrimoireWarning, match="NOT met.*truncation.L"):
        short = trimoire.ldos(config(base, truncation={"L": 10}, tolerance=0.12))
    auto = trimoire.ldos(base)
    assert short.converged is False and auto.converged
    for result in (short, auto):
        true = np.abs(
            result.evaluate(kernel="gaussian", resolution=0.008).ldos
            - finer.evaluate(kernel="gaussian", resolution=0.008).ldos
        )
        assert (true <= result.error).all() and (np.abs(result.ldos - finer.ldos) <= result.error).all()
    assert short.error.max() < 1.6 * np.abs(short.ldos - finer.ldos).max()


@pytest.mark.parametrize(("coupling", "tolerance", "largest_W"), [({"w0": 0, "w1": 0}, 1e-3, 0.268), ({}, 1e-4, 0.47)])
def test_the_w_error_is_no_change_of_broadening(coupling, tolerance, largest_W):
    model = {"name": "continuum", **coupling}
    result = trimoire.ldos(angles=[-2.5, 0, 3.5], model=model, resolution=0.02, tolerance=tolerance, points=3)
    assert result.converged and result.config["truncation"]["W"] <= largest_W


def test_the_l_error_is_measured_at_the_w_that_is_chosen():
    spectrum = {"resolution": 0.04, "window": [-0.05, 0.05]}
    document = {"stack": {"angles": [-2.5, 0, 3.5]}, "model": "continuum", "spectrum": spectrum, "tolerance": 0.002}
    problems = {task.problem for task in run_in_process(document | {"dos": {"method": "grid"}})}
    used = trimoire.load("results").config["truncation"]
    assert used["W"] > min(each.W for each in problems), "or this would show nothing"
    assert {used["L"]} < {each.L for each in problems if used["W"] == each.W and used["L"] <= each.L}


def test_the_largest_w_is_not_compared_with_itself():
    settings = {"angles": [-8, 0, 11], "model": "continuum", "resolution": 0.05, "path": ["K2"], "precision": "double"}
    assert trimoire.ldos(**settings, W=0.85).budget["W"] > 1e-7


def test_a_measured_error_above_the_tolerance_is_said_and_drawn():
    with pytest.warns(TrimoireWarning, match="NOT met: the sampling error of the DoS alone is .*Raise dos.N"):
        result = trimoire.dos(B)
    axes = result.plot()
    assert axes.collections[0].get_label().startswith("sampling error") and result.budget["sampling"] > 0.01
    run_in_process(config(B, convergence={"W": [0.15, 0.3]}))
    assert any("in the study, W = 0.15" in text for text in summary()[0]["cautions"])
