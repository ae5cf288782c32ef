"""Planning, storing and reducing, on real files."""

import json
import resource
import shutil
import signal
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from support import (
    CLUSTER,
    DATA,
    LAPTOP,
    allowing,
    batch_times,
    config,
    dataset,
    difference,
    plan,
    reduce,
    run_in_process,
    store_in_process,
    summary,
    table,
)

import trimoire
from trimoire import ConfigError, RunError
from trimoire.campaign.run import load_run
from trimoire.config.document import read_document
from trimoire.estimate import requests as ledger
from trimoire.kpm.interval import Interval
from trimoire.report.page import sweep_drawings
from trimoire.tasks.batch import share_out
from trimoire.version import FORMAT_VERSION

pytestmark = allowing("sampling error")  # these grids are coarse on purpose


@given(st.lists(st.floats(0.001, 100), min_size=1, max_size=60), st.integers(1, 70))
def test_the_splitter_loses_nothing_and_balances(costs, count):
    shares = share_out(costs, count)
    loads = [sum(costs[index] for index in share) for share in shares]
    assert sorted(index for share in shares for index in share) == list(range(len(costs)))
    assert max(loads) - min(loads) <= max(costs) * (1 + 1e-9)
    assert sum(map(bool, shares)) == min(count, len(costs))


@pytest.mark.parametrize("dos", [{"N": 4}, {"N": 5, "method": "stochastic"}])
def test_the_bits_do_not_depend_on_the_batches(dos):
    for batches in (1, 5):
        run_in_process(config(output=f"in-{batches}", dos=dos, truncation={"L": 14}, compute={"batches": batches}))
    assert len(batch_times("in-5")) == 5
    assert np.array_equal(dataset("in-1/dos.h5", "dos_layer"), dataset("in-5/dos.h5", "dos_layer"))
    assert np.array_equal(dataset("in-1/dos.h5", "dos"), trimoire.dos(config(dos=dos, truncation={"L": 14})).dos)


def test_nothing_is_computed_twice():
    first = run_in_process(config(compute={"batches": 3}))
    assert run_in_process(config(spectrum={"window": [-0.1, 0.3]})) == []
    assert run_in_process(config(spectrum={"kernel": "gaussian", "resolution": 0.05})) == []
    assert run_in_process(config(dos={"N": 2}, convergence={"N": [1, 2], "order": [20, 40]})) == []
    assert len(run_in_process(config(dos={"N": 8}))) == len(
        store_in_process(config(output="fresh", dos={"N": 8}))
    ) - len(first)
    assert len(run_in_process(config(spectrum={"kernel": "gaussian"}))) == len(first), "this needs more moments"


def test_a_deleted_batch_is_named_and_alone_redone():
    document = config(compute={"batches": 3})
    run_in_process(document)
    before = batch_times()
    Path("results/batches", lost := min(before)).unlink()
    with pytest.raises(RunError, match=lost):
        reduce(document)
    run_in_process(document)
    assert {name for name, time in batch_times().items() if before.get(name) != time} == {lost}


@pytest.mark.parametrize("harm", ["truncated", "altered", "foreign"])
def test_a_bad_batch_is_never_used_and_is_set_aside_and_redone(harm):
    store_in_process(config())
    victim = Path("results/batches", min(batch_times()))
    if harm == "truncated":
        victim.write_bytes(victim.read_bytes()[:-100])
    elif harm == "altered":
        with h5py.File(victim, "r+") as file:
            file["outcomes"][56] ^= 1
    else:
        store_in_process(config(output="other", truncation={"W": 0.21}))
        shutil.copyfile(Path("other/batches", min(batch_times("other"))), victim)
    with pytest.raises(RunError, match=victim.name):
        reduce(config())
    assert not Path("results/dos.h5").exists()
    harmed = victim.read_bytes()
    with pytest.warns(trimoire.TrimoireWarning, match=f"{victim.name} is damaged.*set aside"):
        assert run_in_process(config())
    assert [path.read_bytes() for path in Path("results/damaged").iterdir()] == [harmed]
    assert np.array_equal(dataset("results/dos.h5", "dos"), trimoire.dos(config()).dos)


@pytest.mark.parametrize("opener", [h5py.File, xarray.open_dataset])
def test_a_file_that_this_process_has_open_is_not_called_damaged(opener):
    run_in_process(config())
    with opener("results/dos.h5"), h5py.File(Path("results/batches", min(batch_times()))):
        assert np.array_equal(trimoire.load("results/dos.h5").dos, dataset("results/dos.h5", "dos"))
        assert run_in_process(config()) == []
    assert not Path("results/damaged").exists()


def test_a_changed_config_retires_old_results_and_keeps_all_moments():
    run_in_process(config())
    Path("results/convergence/notes.txt").write_text("mine")
    old, batches = dataset("results/dos.h5", "dos"), batch_times()
    run_in_process(config(dos=None, ldos={"path": ["K1"]}, truncation={"W": 0.22}))
    assert not Path("results/dos.h5").exists() and not Path("results/convergence/N.csv").exists()
    assert np.array_equal(dataset(next(Path("results/superseded").glob("*/dos.h5")), "dos"), old)
    assert batches.items() <= batch_times().items() and Path("results/convergence/notes.txt").exists()


def test_a_disk_that_takes_no_more_damages_nothing():
    run_in_process(config())
    batches, limits = batch_times(), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, limits[1]))
    try:
        with pytest.raises(RunError, match=r"could not be written.*Free some space"):
            run_in_process(config(dos={"N": 8}))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert sorted(path.name for path in Path("results/batches").iterdir()) == sorted(batches)
    assert run_in_process(config()) == []


@pytest.mark.parametrize("spectrum", [{"half_width": 0.5}, {"half_width": 1.42, "resolution": None, "order": 10}])
def test_a_narrow_interval_of_the_users_fails_with_an_explanation(spectrum):
    with pytest.raises(RunError, match=r"spectrum.half_width.*too narrow"):
        run_in_process(config(spectrum=spectrum))


def test_a_narrow_interval_of_ours_is_widened(monkeypatch):
    document = config(spectrum={"kernel": "gaussian"})
    expected = trimoire.dos(document).dos
    monkeypatch.setattr(ledger, "estimate_interval", lambda *arguments: Interval(0.0, 1.0))
    run_in_process(document)
    assert difference(dataset("results/dos.h5", "dos"), expected) < 1e-3


def test_result_files_describe_themselves():
    run_in_process(config(ldos={"path": ["K1", [1.7, 0.01]], "points": 3}))
    with xarray.open_dataset("results/dos.h5") as dos:
        assert dos.dos_layer.dims == ("layer", "energy") and dos.energy.units == "eV"
        assert json.loads(dos.config)["dos"]["method"] == "grid" and dos.dirac_energy == pytest.approx(2.74e-3)
        assert [float(row["dos"]) for row in table("results/dos.csv")] == dos.dos.values.tolist()
    with xarray.open_dataset("results/ldos.h5") as ldos:
        assert dict(ldos.ldos_layer.sizes) == {"layer": 3, "momentum": 4, "energy": 41}
    assert [row["N"] for row in table("results/convergence/N.csv")] == ["1", "2", "4"]
    for path in Path("results").rglob("*.h5"):
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@allowing("origin is outside")
def test_a_stored_run_of_each_format_opens_whole(version):
    shutil.copytree(DATA / f"format-{version}", ".", dirs_exist_ok=True)
    stored = {name: dataset(f"results/{name}.h5", name) for name in ("dos", "ldos")}
    assert difference(trimoire.load("results/dos.h5").error, dataset("results/dos.h5", "error")) < 1e-12
    for name, values in stored.items():
        assert difference(getattr(trimoire.load(f"results/{name}.h5"), name), values) < 1e-12
    document = read_document(Path("config.yaml"))
    assert run_in_process(document) == [], "the stored tasks must keep their names"
    run_in_process(document | {"output": "again"})
    for name, values in stored.items():
        assert difference(dataset(f"results/{name}.h5", name), values) < 1e-12
        assert difference(dataset(f"again/{name}.h5", name), values) < 1e-4, "and their meaning"


@pytest.mark.parametrize("name", ["grid", "stochastic", "ldos"])
@allowing("origin is outside")
def test_an_output_folder_of_the_first_release_is_used_as_it_is(name):
    shutil.copytree(DATA / f"released-{name}", ".", dirs_exist_ok=True)
    kind = "ldos" if name == "ldos" else "dos"
    with h5py.File(f"results/{kind}.h5") as file:
        stored = {key: values[()] for key, values in file.items()}
    header = Path("results/dos.csv").read_text().split()[0] if kind == "dos" else None
    assert difference(getattr(trimoire.load("results"), kind), stored[kind]) < 1e-12
    assert run_in_process(read_document(Path("config.yaml"))) == []
    for key, values in stored.items():
        assert np.abs(dataset(f"results/{kind}.h5", key) - values).max() <= 1e-12 * np.abs(values).max(), key
    assert kind == "ldos" or Path("results/dos.csv").read_text().split()[0] == header


def test_the_results_of_an_auto_run_of_the_first_release_open_whole():
    for name, result in trimoire.load(DATA / "released-auto/results").items():
        for key in (name, "error"):
            assert difference(getattr(result, key), dataset(DATA / f"released-auto/results/{name}.h5", key)) < 1e-12
        assert result.converged and result.budget.keys() == {"W", "L", "arithmetic", "sampling"}


def test_a_later_format_is_refused():
    trimoire.dos(config()).save("dos.h5")
    with h5py.File("dos.h5", "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(RunError, match="Upgrade"):
        trimoire.load("dos.h5")


@pytest.mark.thorough
def test_the_reductions_memory_does_not_grow_with_the_batches():
    peaks = []
    for N in (4, 13):
        document = config(output=f"N{N}", dos={"N": N}, truncation={"L": 3}, compute={"batches": 1000})
        document["spectrum"] = {"order": 3000, "points": 3}
        run_in_process(document)
        tracemalloc.start()
        reduce(document)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    added_moments = (len(batch_times("N13")) - len(batch_times("N4"))) * 3 * 3000 * 8
    assert peaks[1] - peaks[0] < added_moments / 20


def test_cluster_batches_are_cut_to_the_wall_time_and_must_fit_the_gpu():
    cluster, paper = CLUSTER, {"truncation": {"W": 0.4324, "L": 73.7463}}
    paper |= {"stack": {"angles": [-1.4, 0, 2.8]}, "spectrum": {"order": 4000}, "dos": {"N": 30}}
    jobs = plan(paper | {"compute": {"batch_minutes": 2}}, cluster).jobs
    assert len(jobs) > 3 and all(90 < job.seconds < 130 for job in jobs)
    assert jobs[0].minutes(1, attempt=4) == jobs[0].minutes(1, attempt=2) > jobs[0].minutes(1, attempt=1) > 2
    assert jobs[0].minutes(1, attempt=2, limit=12.5) == 12
    with pytest.raises(ConfigError, match=r"needs 0\.\d+ GB.*allows 0.045 GB"):
        plan(paper | {"compute": {"gpu_memory": "50 MB"}}, cluster)
    assert plan(paper | {"compute": {"gpu_memory": "50 MB"}}, LAPTOP).jobs


def test_the_W_and_L_errors_fall_exponentially():
    study = {"W": [0.16, 0.22, 0.28, 0.34, 0.5], "L": [4, 7, 10, 13, 24], "order": [300, 600]}
    shared = {
        "stack": {"angles": [-1.8, 0, 2.8]},
        "truncation": {"W": 0.25, "L": 10},
        "compute": {"precision": "double"},
    }
    run_in_process(config(dos=None, ldos={"path": ["K1"]}, convergence=study, **shared))
    for parameter in "WL":
        rows = [row for row in table(f"results/convergence/{parameter}.csv") if row["order"] == "300"][:-1]
        values, errors = (np.array([float(row[key]) for row in rows]) for key in (parameter, "error"))
        assert errors[-1] < errors[0] / 100 and np.corrcoef(values, np.log(errors))[0, 1] < -0.95
    assert [float(row["rate"]) > 0 for row in table("results/convergence/rates.csv")] == [True] * 4


@allowing("under the rule", "sum rule")
def test_a_sweep_point_is_its_own_run_whatever_else_is_listed():
    angles = [[-1.4, 0, 2.8], [1.4, 0, -2.8], [2.8, 0, -1.4], [0, 0, 1]]
    base = config(model={"name": "continuum"}, truncation={"W": 0.15, "L": 6.2}, spectrum={"resolution": 0.01})
    run_in_process(config(base, sweep={"stack.angles": angles}))
    rows = table("results/sweep.csv")
    assert list(rows[0]) == [
        "folder",
        "stack.angles",
        "central_height",
        "central_width",
        "neutrality",
        "error",
        "left_out",
    ]
    assert ["zero twist" in row["left_out"] for row in rows] == [False, False, False, True]
    for row, given_angles in zip(rows[:3], angles, strict=False):
        alone = trimoire.dos(config(base, stack={"angles": given_angles}))
        assert np.array_equal(dataset(f"results/{row['folder']}/dos.h5", "dos_layer"), alone.dos_layer)


def test_the_angle_map_shows_every_point_and_the_first_order_magic_curve():
    twists = {"stack.angles.1": [-1.5, -2], "stack.angles.3": [0, 1.5, 2]}
    document = config(model={"name": "continuum"}, dos={"N": 2}, sweep=twists)
    run_in_process(document)
    points = [point for point in summary() if not point["left_out"]]
    height = {name: figure for name, _, figure in sweep_drawings(load_run(document), points)}["angle-map"].axes[0]
    assert height.get_xlim() == height.get_ylim() == (1.25, 2.25)
    assert height.collections[0].get_array().T.ravel().tolist() == [p["central_height"] for p in points if "dos" in p]
    curve = height.lines[0].get_xydata()
    assert curve[np.abs(curve[:, 0] - curve[:, 1]).argmin()] == pytest.approx([1.72, 1.72], abs=0.01)
