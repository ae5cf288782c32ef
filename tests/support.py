"""What several test files share."""

import csv
import json
import os
import subprocess
import time
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

from trimoire import TrimoireWarning
from trimoire.campaign.current_results import retire_other_results
from trimoire.campaign.reduce import reduce_run
from trimoire.campaign.rounds import Campaign
from trimoire.campaign.run import load_run
from trimoire.execute.hardware import Hardware
from trimoire.matrices.problem import Problem
from trimoire.physics.chain import Lattice, Layer
from trimoire.physics.graphene import GRAPHENE
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.system import System
from trimoire.workflow.direct import ThisMachine, compute_rounds
from trimoire.workflow.progress import Progress

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EMULATED_GPU = str(ROOT / "tests" / "emulated_gpu")
LAPTOP = Hardware(cluster=False, gpu=False, cores=2)
CLUSTER = Hardware(cluster=True, gpu=True, cores=1)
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


def stack(*degrees, potential=(0, 0, 0), mass=(0, 0, 0)):
    lattices = tuple(map(Lattice, np.radians(degrees).tolist()))
    layers = tuple(Layer(j, potential=potential[j], mass=mass[j]) for j in range(len(degrees)))
    return System(material=GRAPHENE, lattices=lattices, layers=layers)


def make_problem(model, system, W, L, drop, precision, interval):
    return Problem(
        hamiltonian=StackHamiltonian(model, system), W=W, L=L, drop=drop, precision=precision, interval=interval
    )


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


def plan(document, hardware=LAPTOP):
    return Campaign(load_run(document), hardware).plan()


def store_in_process(document):
    """The rounds of a run, without its results. Returns the tasks that it computed."""
    run, computed = load_run(document), []

    def compute(campaign, round_, progress):
        computed.extend(round_.requests.missing.values())
        ThisMachine(run, cores=2).compute(campaign, round_, progress)

    compute_rounds(Campaign(run, LAPTOP), compute, Progress(), lambda text: warnings.warn(text, TrimoireWarning, 2))
    return computed


def reduce(document):
    reduce_run(load_run(document), plan(document))


def run_in_process(document):
    """A run without its report, which takes seconds to draw."""
    computed = store_in_process(document)
    retire_other_results(load_run(document))
    reduce(document)
    return computed


def summary(output="results"):
    return json.loads(Path(output, "summary.json").read_text())["points"]


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def allowing(*texts):
    """Any other warning of ours fails a test."""
    return pytest.mark.filterwarnings(*(f"ignore:.*{text}:trimoire.TrimoireWarning" for text in texts))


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


def stored_problems(output):
    """The problem and the probe's label of each stored task, as the files spell them."""
    for path in Path(output, "batches").glob("*.h5"):
        for group in json.loads(dataset(path, "tasks").tobytes()):
            yield from ((group["problem"], label) for label in group["probes"])
