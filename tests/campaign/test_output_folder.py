"""An output folder over several runs: which results are current, what is kept, and which points are left out."""

import os
import pickle
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import allowing, command, config, plan, run_in_process, summary, write_config

import trimoire
from trimoire import ConfigError, RunError
from trimoire.campaign.current_results import is_current
from trimoire.campaign.run import load_run
from trimoire.cli.words import read_words
from trimoire.physics.relaxation import solver

C = {"model": "continuum"}
T = {"stack": {"angles": [-3, 0, 4]}, "truncation": {"W": 0.2, "L": 8}, "spectrum": {"order": 100}, "dos": {"N": 2}}
B = {
    "stack": {"angles": [-1.4, 0, 2.8]},
    "model": {"name": "continuum"},
    "truncation": {"W": 0.15, "L": 10},
    "spectrum": {"order": 200},
    "dos": {"N": 4},
}
pytestmark = allowing("sampling error", "sum rule", "come near v·W", "sure to be connected", "origin is outside")


def test_a_key_that_only_some_points_use_counts_for_what_is_current():
    def sweep(w1):
        return config(T, model={"w1": w1}, sweep={"model.name": ["tight-binding", "continuum"]})

    run_in_process(sweep(0.05))
    assert is_current(load_run(sweep(0.05))) and not is_current(load_run(sweep(0.15)))
    relaxed = [
        config(T, model={"name": "continuum"} | w0, sweep={"relaxation": [False, True]}) for w0 in ({}, {"w0": 0.07})
    ]
    assert load_run(relaxed[0]).digest != load_run(relaxed[1]).digest


def test_results_stay_those_of_their_own_run():
    first = config(T, **C, sweep={"model.w1": [0.05, 0.1]})
    run_in_process(first)
    kept, removed = trimoire.load("results"), trimoire.load("results")
    run_in_process(config(first, stack={"angles": [-2, 0, 5]}))
    Path("elsewhere").mkdir()
    os.chdir("elsewhere")
    assert kept[np.int64(1)].config["stack"]["angles"] == [-3, 0, 4]
    assert 5 not in kept and 1 in kept and "model.w1=0.1" in kept and kept.get(5) is None
    assert np.array_equal(pickle.loads(pickle.dumps(kept))[0].dos, kept[0].dos)
    next(Path("../results/superseded").glob("*/model.w1=0.1/dos.h5")).unlink()
    with pytest.raises(RunError, match="replaced or removed"):
        removed[1]


def test_a_relaxation_that_fails_leaves_out_only_its_point(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 1)
    relaxation = {"harmonics": 1, "bulk": 61}
    run_in_process(config(T, relaxation=relaxation, sweep={"relaxation": [True, False]}))
    assert "did not converge" in summary()[0]["left_out"] and summary()[1]["dos"]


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


@pytest.mark.long
def test_the_rerun_command_keeps_the_overrides():
    overrides = "--config", "spectrum={half_width: 0.5}", "dos.N=2"
    command("trimoire", "run", write_config(config()), *overrides, status=1)
    rerun = shlex.split(command("trimoire", "status").partition("rerun: ")[2].splitlines()[0])
    assert read_words(rerun[2:]).overrides == read_words(list(overrides)).overrides
    assert "too narrow" in command(*rerun, status=1)
