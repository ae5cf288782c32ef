"""Output folders of release 0.2.0, one for each kind of task. They open whole, resume, and keep their meaning."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, dataset, run_in_process, stored_problems

import trimoire
from trimoire.config.document import read_document
from trimoire.execute.engines import cpu_engine
from trimoire.execute.threads import compute
from trimoire.store.batch_file import locations, read_rows

FOLDERS = sorted((DATA / "release-0.2.0").iterdir())
each_folder = pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.name)


def stored_arrays(folder):
    (path,) = (path for path in (folder / "results").glob("*.h5") if path.stem != "relaxation")
    with h5py.File(path) as file:
        return path, {name: values[()] for name, values in file.items() if "units" in values.attrs}


def assert_close(found, expected, tolerance, name):
    assert np.allclose(found, expected, 0, tolerance * np.nanmax(np.abs(expected), initial=1e-30), equal_nan=True), name


def test_the_folders_hold_every_kind_of_task():
    problems, labels = zip(*(pair for folder in FOLDERS for pair in stored_problems(folder / "results")), strict=True)
    assert {label.split()[0] for label in labels} == {"random", "origin", "cell", "bands", "search", "berry"}
    assert {problem.get("graded") for problem in problems} == {None, "", "W", "WL"}
    assert {problem["precision"] for problem in problems} == {"coarse", "single", "double"}
    assert any("ceiling" in problem for problem in problems)
    assert any(label.startswith("random") and label.split()[4] != "0" for label in labels), "tapered seeds"


@each_folder
def test_it_opens_whole_and_resumes_with_nothing_computed(folder):
    path, arrays = stored_arrays(folder)
    loaded = trimoire.load(path)
    for name, values in arrays.items():
        assert_close(getattr(loaded, name), values, 1e-12, name)
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    assert run_in_process(read_document(Path("config.yaml"))) == []
    for name in arrays.keys() - {"error", "sampling_error"}:  # on levels their band is now of one width
        assert_close(dataset(f"results/{path.name}", name), arrays[name], 1e-9, name)


@each_folder
def test_a_stored_task_is_what_its_name_gives_today(folder):
    for path in (folder / "results/batches").iterdir():
        some = {(task.problem, type(task.probe)): (task, place) for task, place, _ in locations(path)}
        chosen = [pair for pair in some.values() if pair[0].problem.L < 40][:4]
        stored = dict(zip((task.key for task, _ in chosen), read_rows(path, chosen), strict=True))
        for task, record in compute([task for task, _ in chosen], cpu_engine(), 1):
            assert_close(record.rows, stored[task.key], 1e-3 if task.problem.precision == "coarse" else 5e-5, task)
