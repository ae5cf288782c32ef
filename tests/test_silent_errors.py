"""Inputs that once gave a wrong number, or lost work, with no word. Each test holds the right value."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import allowing, command, config, plan, run_in_process, summary, write_config

import trimoire
from trimoire import ConfigError, RunError, TrimoireWarning
from trimoire.campaign.run import load_run
from trimoire.cli.words import read_words

B = {
    "stack": {"angles": [-1.4, 0, 2.8]},
    "model": {"name": "continuum"},
    "truncation": {"W": 0.15, "L": 10},
    "spectrum": {"order": 200},
    "dos": {"N": 4},
}
AUTO = {"stack": B["stack"], "model": B["model"]}
pytestmark = allowing("sampling error")


@allowing("origin is outside")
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


@allowing("that of sampling")
def test_another_broadening_drops_the_cut_error_of_the_density():
    result = trimoire.dos(angles=[-3, 0, 4], model="continuum", resolution=0.04, tolerance=0.1, N=4)
    same, other = result.evaluate(points=4000), result.evaluate(resolution=0.0400001)
    assert np.array_equal(same.density_error, result.density_error)
    assert other.converged is None and (other.density_error < 0.999 * result.density_error).all()


def test_a_measured_error_above_the_tolerance_is_said_and_drawn():
    with pytest.warns(TrimoireWarning, match="NOT met: the sampling error of the DoS alone is .*Raise dos.N"):
        result = trimoire.dos(B)
    axes = result.plot()
    assert axes.collections[0].get_label().startswith("sampling error") and result.budget["sampling"] > 0.01
    run_in_process(config(B, convergence={"W": [0.15, 0.3]}))
    assert any("in the study, W = 0.15" in text for text in summary()[0]["cautions"])


def test_the_window_is_checked_from_every_layers_dirac_point():
    with pytest.raises(ConfigError, match=r"0\.9 eV from a layer's Dirac point.*v·W"):
        load_run(config(B, stack={"potential": [0.7, 0, -0.7]}))
    assert "comes near v·W" in load_run(config(B, stack={"potential": [0.5, 0, -0.5]})).warnings()[0]
    with pytest.raises(ConfigError, match="v·W"):  # this model's Dirac energy is 0.32 eV
        load_run(config(truncation={"W": 0.07}, model={"range": 1.5}))


def test_neutrality_is_found_outside_the_window_and_that_is_said():
    with pytest.warns(TrimoireWarning, match="neutrality is at 0.31. eV, outside the window"):
        result = trimoire.dos(angles=[-2, 0, 3], range=1.5, resolution=0.025, tolerance=0.05)
    assert result.neutrality[0] == pytest.approx(0.313, abs=0.005) and 0 < result.neutrality[1] < 0.02


GAPPED = {"angles": [-3, 0, 5], "mass": [0.2] * 3, "model": "continuum", "resolution": 0.02, "tolerance": 0.03}


@pytest.mark.parametrize("kernel", ["gaussian", "jackson"])
def test_neutrality_in_a_gap_is_its_middle(kernel):
    assert trimoire.dos(**GAPPED, kernel=kernel, window="±0.25").neutrality[0] == pytest.approx(0.004, abs=0.006)


@pytest.mark.parametrize("kernel", ["gaussian", "jackson"])
def test_a_window_in_a_gap_is_called_empty_and_costs_little(kernel):
    with pytest.warns(TrimoireWarning, match="holds no states"):
        result = trimoire.dos(**GAPPED, kernel=kernel, window="±0.05", folder="kept")
    assert result.converged is False and result.samples <= 48


def test_a_peaks_width_does_not_follow_the_window():
    result = trimoire.dos(config(B, dos={"N": 8}))
    tallest = [max(result.evaluate(window=[-w, w]).peaks(), key=lambda f: f.height) for w in (0.2, 0.02, 0.01)]
    assert [peak.width for peak in tallest] == pytest.approx([0.041] * 3, abs=0.004)
    assert len({peak.width for peak in tallest}) == 1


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


def test_a_key_of_another_model_is_never_passed_over_in_silence():
    with pytest.warns(TrimoireWarning, match="model.w[01] does not apply to the tight-binding.*continuum"):
        trimoire.hamiltonian(config(model={"w0": 0, "w1": 0}), "K2")
    assert len(load_run(config(model={"w0": 0.07, "w1": 0.11})).warnings()) == 2
    assert load_run(config(model={"w0": 0.05}, sweep={"model.name": ["tight-binding", "continuum"]})).warnings() == []


@pytest.mark.parametrize("path", [[[-0.05, 0], [0.05, 0]], [[-1.75, 0], [-1.65, 0]]])
def test_momenta_are_absolute_and_the_message_says_where_k_is(path):
    where = r"absolute.*K2 is at \[1.7031, 0\]"
    with pytest.raises(ConfigError, match=where):
        trimoire.ldos(AUTO, path=path)
    with pytest.raises(ConfigError, match=where):
        trimoire.hamiltonian(B, path[0])
    with pytest.raises(ConfigError, match=where):
        plan(config(B, convergence={"W": [0.1, 0.15], "q": path[0]}))
    assert "absolute" in load_run(config(B, ldos={"path": [path[0], "K1"]})).warnings()[0]


@pytest.mark.parametrize(
    ("changes", "offer"),
    [
        ({"spectrum": {"order": None, "resolution": 0.5}}, "0.5 meV"),
        ({"spectrum": {"order": None, "resolution": "3"}}, "3 meV"),
        ({"spectrum": {"window": [-2, 2]}}, "2 meV"),
        ({"stack": {"mass": [17, 0, 0]}}, "17 meV"),
        ({"stack": {"mass": [1, 0, 0]}}, "1 meV"),
        ({"stack": {"potential": [-30, 0, 0]}}, "-30 meV"),
        ({"stack": {"potential": [2, 0, 0]}}, "2 meV"),
        ({"model": {"w1": 110}}, "110 meV"),
        ({"model": {"velocity": "1e6"}}, "m/s"),
        ({"compute": {"drop": 0.1}}, "0.1 meV"),
        ({"truncation": {"W": 2}}, "2 1/nm"),
        ({"tolerance": 5}, "5%"),
    ],
)
def test_a_missing_unit_is_offered(changes, offer):
    try:
        said = " ".join(load_run(config(B, **changes)).warnings())
    except ConfigError as error:
        said = str(error)
    assert offer in said


def test_variables_and_the_home_folder_are_expanded(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("SCRATCH", str(tmp_path / "scratch"))
    run_in_process(config(output="$SCRATCH/run"))
    trimoire.load("${SCRATCH}/run").save("~/x.h5")
    assert sorted(path.name for path in Path().iterdir()) == ["home", "scratch"] and trimoire.load("~/x.h5").dos.any()
    with pytest.raises(ConfigError, match="NO_SUCH_PLACE is not set"):
        plan(config(output="$NO_SUCH_PLACE/run"))


def test_a_folder_opens_and_no_message_advises_deleting():
    run_in_process(config(ldos={"path": ["K2"]}))
    both = trimoire.load("results")
    assert list(both) == ["dos", "ldos"] and np.array_equal(both.dos.dos, trimoire.load("results/dos.h5").dos)
    Path("results/ldos.h5").unlink()
    Path("results/dos.h5").rename("mine.h5")
    Path("mine.h5").write_bytes(b"torn")
    for path in ("results", "mine.h5", next(Path("results/batches").iterdir())):
        with pytest.raises(RunError) as caught:
            trimoire.load(path)
        assert "delete" not in str(caught.value).lower()


def test_points_that_planning_refuses_are_left_out_by_name(monkeypatch):
    sweep = {"stack.angles": [[-5, 0, 7], [-0.1, 0, 0.15]]}
    run_in_process(config(model=B["model"], dos={"N": 1}, convergence={"L": [8, 200]}, sweep=sweep))
    assert [bool(point["left_out"]) for point in summary()] == [False, True]
    monkeypatch.setattr("trimoire.execute.hardware.usable_memory", lambda: 4e8)
    run_in_process(config(dos={"N": 1}, sweep={"truncation.L": [8, 400]}))
    assert summary()[0]["dos"] and "One matrix needs" in summary()[1]["left_out"]


def test_a_users_files_stay_and_old_results_go_without_the_work_folder():
    run_in_process(config(ldos={"path": ["K2"]}))
    mine = [Path("results", name) for name in ("plan/mine.json", "batches/mine.h5", "notes.csv")]
    for path in mine:
        path.write_text("{}")
    shutil.rmtree("results/.work")
    run_in_process(config(stack={"angles": [-2, 0, 3]}))
    assert all(path.exists() for path in mine) and not Path("results/ldos.h5").exists()
    (attic,) = Path("results/superseded").iterdir()
    assert "twists_2.5_3.5_helical_tight-binding" in attic.name and (attic / "ldos.h5").exists()


def test_the_rerun_command_keeps_the_overrides():
    overrides = "--config", "spectrum={half_width: 0.5}", "dos.N=2"
    command("trimoire", "run", write_config(config()), *overrides, status=1)
    rerun = shlex.split(command("trimoire", "status").partition("rerun: ")[2].splitlines()[0])
    assert read_words(rerun[2:]).overrides == read_words(list(overrides)).overrides
    assert "too narrow" in command(*rerun, status=1)
