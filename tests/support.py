"""What several test files share."""

import json
import os
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np

from trimoire.campaign.current_results import retire_other_results
from trimoire.campaign.reduce import reduce_run
from trimoire.campaign.rounds import Site, plan_round, save_round
from trimoire.config import load_run
from trimoire.execute.engines import cpu_engine
from trimoire.execute.threads import compute
from trimoire.physics.lattice import Stack
from trimoire.store.outcomes import Folder, write_batch

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EMULATED_GPU = str(ROOT / "tests" / "emulated_gpu")
LAPTOP = Site(cluster=False, gpu=False, cores=2)
TINY = {
    "stack": {"angles": [-2.5, 0, 3.5]},
    "truncation": {"W": 0.2, "L": 8},
    "spectrum": {"resolution": 0.03, "points": 41},
    "dos": {"N": 4},
    "compute": {"backend": "cpu"},
}


def config(base=TINY, **changes):
    """`base` with some keys changed. A section is merged, and None removes a key."""
    merged = dict(base)
    for key, value in changes.items():
        merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    return {key: value for key, value in merged.items() if value is not None}


def stack(*degrees, **more):
    return Stack(tuple(np.radians(degrees).tolist()), **more)


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def difference(values, expected):
    return np.abs(np.asarray(values) - expected).max() / np.abs(expected).max()


def write_config(document, name="config.yaml"):
    Path(name).write_text(json.dumps(document, ensure_ascii=False))
    return name


def command(*words, status=0, **environment):
    """Runs a command, and returns all that it printed."""
    done = subprocess.run(
        words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=900, env=os.environ | environment
    )
    assert done.returncode == status, done.stdout
    return done.stdout


def store_in_process(document, site=LAPTOP):
    """The workflow's rounds without its processes, which take seconds to start. Returns the tasks that it computed."""
    run, computed = load_run(document), []
    folder = Folder(run.output)
    while (round_ := plan_round(run, site)).jobs:
        save_round(folder, round_)
        for job in round_.jobs:
            outcomes = dict(compute(job.batch.tasks, cpu_engine(), 2))
            write_batch(folder, job.batch, map(outcomes.get, job.batch.tasks), "cpu")
            computed += job.batch.tasks
    return computed


def run_in_process(document):
    computed = store_in_process(document)
    retire_other_results(load_run(document))
    reduce_run(load_run(document))
    return computed


def dataset(path, name):
    with h5py.File(path) as file:
        return file[name][()]


def batch_times(output="results"):
    return {path.name: path.stat().st_mtime_ns for path in Path(output, "batches").glob("*.h5")}


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value
