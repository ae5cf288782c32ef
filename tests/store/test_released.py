"""Output folders of earlier releases, with every kind of task and of result that they could store.

Every result and batch opens. An aperiodic DoS or LDoS with given cut-offs resumes. Any other run may choose other
tasks, and must then agree with the stored result within their errors.
"""

import hashlib
import importlib
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, allowing, dataset, reference, run_in_process, stored_problems

import trimoire
from trimoire.config.document import read_document
from trimoire.execute.engines import cpu_engine
from trimoire.execute.threads import compute
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.probes.base import RetiredProbe
from trimoire.store.batch_file import locations, read_outcomes

pytestmark = allowing("NOT met")  # some grids are coarse, to keep the files small
FOLDERS = sorted(DATA.glob("release-*/*"))
MUST_RESUME = [DATA / "release-0.2.0" / name for name in ("relaxed", "tapered")]
MUST_RESUME += [DATA / "release-0.3.0" / name for name in ("strain", "dichalcogenide")]
GIVEN_CUTOFFS = reference("given-cutoffs")
# For each kind of result: the arrays that a new run must give again, each with the one that holds its error.
COMPARED = {
    "dos": {"dos": "error"},
    "ldos": {"ldos": "error"},
    "bands": {"energy": "error", "chern": None},
    "gates": {name: f"{name}_error" for name in ("potential", "fermi_energy", "dos_per_area")},
    "gate_map": {"dos_per_area": "error"},
    "stm": {"spectra": "error", "maps": "error"},
    "berry": {"curvature": "error", "metric_integral": "integral_error"},
}
# Every import that a released manual shows.
SHOWN_IMPORTS = [
    ("trimoire", "style"),
    ("trimoire.physics.graphene.continuum", "Continuum"),
    ("trimoire.physics.lattice", "K"),
    ("trimoire.physics.models.continuum", "Continuum"),
    ("trimoire.units", "Number"),
]


def each(folders):
    return pytest.mark.parametrize("folder", folders, ids=lambda path: f"{path.parent.name}/{path.name}")


def result_files(folder):
    paths = [path for path in (folder / "results").glob("*.h5") if path.stem != "relaxation"]
    assert paths
    return paths


def stored_arrays(path):
    with h5py.File(path) as file:
        return {name: values[()] for name, values in file.items() if "units" in values.attrs}


def assert_close(found, expected, tolerance, name):
    assert np.allclose(found, expected, 0, tolerance * np.nanmax(np.abs(expected), initial=1e-30), equal_nan=True), name


def test_the_folders_hold_every_kind_of_task():
    problems, labels = zip(*(pair for folder in FOLDERS for pair in stored_problems(folder / "results")), strict=True)
    kinds = {"random", "origin", "cell", "bands", "search", "berry", "geometry", "place", "places", "harmonics"}
    assert {label.split()[0] for label in labels} == kinds
    assert {problem.get("graded") for problem in problems} == {None, "", "W", "WL"}
    assert {problem["precision"] for problem in problems} == {"coarse", "single", "double"}
    assert {"ceiling", "fold"} <= {key for problem in problems for key in problem}
    assert any("strain" in problem["stack"] for problem in problems)
    assert any(label.startswith("random") and label.split()[4] != "0" for label in labels), "tapered seeds"


@each(FOLDERS)
def test_every_result_opens_whole(folder):
    for path in result_files(folder):
        loaded = trimoire.load(path)
        for name, values in stored_arrays(path).items():
            assert_close(getattr(loaded, name), values, 1e-12, name)


@each(FOLDERS)
def test_a_stored_task_is_what_its_name_gives_today(folder):
    some, displacements = {}, Displacements()
    for path in (folder / "results/batches").iterdir():
        some |= {(task.problem, type(task.probe)): (task, place) for task, place in locations(path, displacements)}
    some = {key: pair for key, pair in some.items() if key[1] is not RetiredProbe}
    by_kind = {}
    for task, place in sorted(some.values(), key=lambda pair: pair[0].problem.L):
        problem = task.problem
        by_kind.setdefault((type(task.probe), problem.precision, problem.graded, bool(problem.fold)), (task, place))
    for task, place in by_kind.values():
        (stored,), ((_, record),) = read_outcomes(place.path, [(task, place)]), compute([task], cpu_engine(), 1)
        stored = stored[0][: len(task.problem.system.layers)]
        assert_close(record.outcome[0], stored, 1e-3 if task.problem.precision == "coarse" else 5e-5, task)


@each(MUST_RESUME)
def test_an_aperiodic_run_with_given_cutoffs_resumes_with_nothing_computed(folder):
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    assert run_in_process(read_document(Path("config.yaml"))) == []
    for path in result_files(folder):
        again = stored_arrays(Path("results", path.name))
        for name, values in stored_arrays(path).items():
            assert_close(again[name], values, 1e-9, name)


@each([folder for folder in FOLDERS if folder not in MUST_RESUME])
def test_any_other_run_goes_on_in_its_folder_and_agrees_within_the_errors(folder):
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    document = read_document(Path("config.yaml"))
    if "gates" in document:
        document["gates"]["dielectric"] = "sheets"  # the only one that there was
    run_in_process(document)
    assert not Path("results/damaged").exists()
    for path in result_files(folder):
        old, new = trimoire.load(path), trimoire.load(Path("results", path.name))
        for name, of_error in COMPARED[path.stem].items():
            expected, errors = getattr(old, name), [getattr(each, of_error or "", None) for each in (old, new)]
            # With every setting given there is no error, and the same grid is solved to the same precision.
            given = 0.01 * np.nanmax(np.abs(expected), initial=0)
            room = given if errors[0] is None else errors[0] + errors[1]
            if path.stem == "dos" and old.interval != new.interval:  # a Jackson kernel's width is known to 1/order
                room = room + expected.max() / old.moments.shape[-1] / 2
            assert np.allclose(getattr(new, name), expected, 0, room, equal_nan=True), name


@allowing("")  # most of these cut-offs are rough
@pytest.mark.parametrize("name", GIVEN_CUTOFFS)
def test_given_cutoffs_give_the_task_names_and_the_numbers_of_release_0_3(name):
    """It computes no task that the release did not, and none to a higher order."""
    case = GIVEN_CUTOFFS[name]
    kind = "ldos" if "ldos" in case["config"] else "dos"
    found = getattr(trimoire, kind)(case["config"], folder="results")
    assert_close(getattr(found, kind).ravel(), case["values"], 2e-4 if name == "levels" else 2e-5, name)
    released = dict(task.split(":") for task in case["tasks"].split())
    for path in Path("results/batches").iterdir():
        for group in json.loads(dataset(path, "tasks").tobytes()):
            for label in group["probes"]:
                key = hashlib.sha256(json.dumps([group["problem"], label], sort_keys=True).encode()).hexdigest()[:6]
                assert group["order"] <= int(released.get(key, 0)), (group["problem"], label)


def test_a_gated_dichalcogenide_that_was_stored_with_no_dielectric_is_one_of_sheets():
    stored = trimoire.load(DATA / "release-0.3.0/gated-dichalcogenide/results/gates.h5")
    assert stored.config["gates"]["dielectric"] == "sheets"
    assert np.abs(trimoire.gates(stored.config).potential - stored.potential).max() < 1e-4


@pytest.mark.parametrize(("module", "name"), SHOWN_IMPORTS)
def test_what_a_released_manual_imports_is_still_there(module, name):
    exec(f"from {module} import {name}")
    assert hasattr(importlib.import_module(module), name)


def test_the_model_of_the_first_manual_still_runs(monkeypatch):
    from typing import ClassVar

    from pydantic import Field

    from trimoire.physics.graphene.continuum import Continuum
    from trimoire.physics.lattice import K
    from trimoire.physics.models import MODELS
    from trimoire.units import Number

    class Curved(Continuum):
        name: ClassVar[str] = "curved"
        curvature: Number = Field(0.5)

        def onsite(self, p):
            return super().onsite(p) + self.curvature * ((p - K) ** 2).sum(axis=1)[:, None, None] * np.eye(2)

    monkeypatch.setitem(MODELS, Curved.name, Curved)
    curved, plain = (trimoire.hamiltonian(twists=[2, 3], W=0.2, L=5, model=name) for name in ("curved", "continuum"))
    corners = trimoire.geometry(twists=[2, 3]).dirac_points[plain.sites[:, 0] - 1]
    expected = 0.5 * ((plain.k - corners) ** 2).sum(axis=1)
    assert (curved.matrix - plain.matrix).diagonal() == pytest.approx(np.repeat(expected, 2))
