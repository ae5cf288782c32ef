"""`trimoire test-gpu`: what to run first on a GPU. It needs no network and no Snakemake, and ends with one table.

Each step is a process of its own with a time limit, so that a crash or a hang of the device is a row of the table.
"""

import json
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from trimoire.api import dos
from trimoire.cli.gpu_speed import measured_matrices
from trimoire.config.reader import parse_config
from trimoire.errors import RunError, TrimoireWarning
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.execute.engines import CHECK_TOLERANCE, Engine, check_diagonaliser, choose_engine
from trimoire.execute.threads import compute
from trimoire.kpm.cuda import Device, NoGpuError, visible_gpus
from trimoire.kpm.reference import reference_moments
from trimoire.matrices.problem import Cutoffs
from trimoire.probes import SeededProbe
from trimoire.probes.moments import CellPoint, GridPoint, Origin, RandomSample, SeedDisc
from trimoire.probes.real_space import SampledSpectrum
from trimoire.store.outcomes import MemoryStore
from trimoire.tasks.task import Task

_SECONDS = {"tasks": 70, "memcheck": 80, "racecheck": 60, "dos": 110, "speed": 140}  # together under eight minutes
_ROW = "row: "


class Row(NamedTuple):
    """One line of the table."""

    check: str
    verdict: str  # ok, FAILED or skipped
    detail: str


class Case(NamedTuple):
    """A kind of task that a GPU computes, on a small matrix."""

    name: str
    sample: dict[str, Any]
    probes: list[SeededProbe]
    cutoffs: Cutoffs = Cutoffs(W=0.2, L=5.5, drop=1e-4, precision="single")


_GRAPHENE = {"stack": {"twists": [2.3, 2.9]}}
_MASSIVE = {"stack": {"twists": [2.3, -2.9], "mass": [0.02, 0, 0]}}
_SAMPLES: list[SeededProbe] = [RandomSample(0, SeedDisc(3.0), index) for index in range(4)]
_SMALL = Case._field_defaults["cutoffs"]
CASES = [
    Case("LDoS", _GRAPHENE, [Origin(1.71, 0.013)]),
    Case("LDoS, double precision", _MASSIVE, [Origin(1.71, 0.013)], _SMALL.but(precision="double")),
    Case("DoS on a grid", _GRAPHENE, [GridPoint(0, 1, 0, 3)]),
    Case("DoS samples, several in a launch", _GRAPHENE, _SAMPLES),
    Case("DoS sample, 32 vectors", _MASSIVE, [RandomSample(0, SeedDisc(3.0, 32, 1), 0)], _SMALL.but(ceiling=0.8)),
    Case(
        "DoS sample, relaxed and folded",
        _GRAPHENE | {"relaxation": {"harmonics": 2}},
        _SAMPLES[:1],
        _SMALL.but(precision="coarse", graded="W", fold=0.7, fold_drop=4e-4),
    ),
    Case("DoS of a crystal", {"stack": {"twists": [2.3]}}, [CellPoint(1, 0, 3)]),
    Case(
        "STM spectrum",
        {**_GRAPHENE, "model": "MoTe2"},
        [SampledSpectrum(2, (3.0, 4.0), RandomSample(0, SeedDisc(3.0), 0))],
    ),
]


def test_gpu(small: bool) -> Iterator[Row]:
    """Runs the steps in turn. With `small` they are of a size that a device emulated on a CPU can finish."""
    try:
        visible_gpus()
    except NoGpuError as error:
        raise RunError(
            f"No GPU can be used ({error}). Run this on a GPU node, with the cuda12 or cuda13 extra."
        ) from None
    yield from _in_a_process("tasks", small)
    for tool in ("memcheck", "racecheck"):
        if sanitizer := shutil.which("compute-sanitizer"):
            rows = _in_a_process(tool, small, [sanitizer, "--tool", tool, "--error-exitcode", "1"])
            yield from [row for row in rows if row.verdict != "ok"] or [
                Row(f"compute-sanitizer {tool}", "ok", "no error")
            ]
        else:
            yield Row(f"compute-sanitizer {tool}", "skipped", "It is not on the path. It comes with the CUDA toolkit.")
    yield from _in_a_process("dos", small)
    yield from _in_a_process("speed", small)


def run_step(step: str, small: bool) -> None:
    """In the process of one step: prints its rows."""
    steps: dict[str, Callable[[], Iterator[Row]]] = {
        "tasks": lambda: chain(_tasks(CASES, 70 if small else 200), _diagonalisation()),
        "memcheck": lambda: _tasks(CASES[:1] if small else CASES, 70),
        "racecheck": lambda: _tasks(CASES[:1] if small else CASES[:4], 4),
        "dos": lambda: _whole_dos(small),
        "speed": lambda: _speed(small),
    }
    for row in steps[step]():
        print(_ROW + json.dumps(row), flush=True)


def _in_a_process(step: str, small: bool, wrapper: list[str] | None = None) -> list[Row]:
    words = [
        *(wrapper or []),
        sys.executable,
        "-m",
        "trimoire",
        "step",
        "gpu-check",
        step,
        *(["--small"] if small else []),
    ]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8") as process:
        try:
            lines, cause = process.communicate(timeout=None if small else _SECONDS[step])[0].splitlines(), ""
        except subprocess.TimeoutExpired:
            process.kill()
            lines, cause = process.communicate()[0].splitlines(), f"It did not end within {_SECONDS[step]} s."
    rows = [Row(*json.loads(line.removeprefix(_ROW))) for line in lines if line.startswith(_ROW)]
    if process.returncode:
        rows.append(Row(step, "FAILED", cause or " ".join(line for line in lines[-4:] if not line.startswith(_ROW))))
    return rows


def _tasks(cases: list[Case], order: int) -> Iterator[Row]:
    gpu, reference = choose_engine("gpu", 0.9), Engine(reference_moments, "SciPy", True)
    for name, sample, probes, cutoffs in cases:
        problem = Requests(MemoryStore()).problem(Goal.of(parse_config(sample)), cutoffs)
        tasks = [Task(problem, probe, order, True) for probe in probes]
        found, expected = (
            {task: record.outcome[0] for task, record in compute(tasks, each, 1)} for each in (gpu, reference)
        )
        off = max(np.abs(found[task] - expected[task]).max() / np.abs(expected[task]).max() for task in tasks)
        is_right = off <= CHECK_TOLERANCE[cutoffs.precision]
        yield Row(name, "ok" if is_right else "FAILED", f"{gpu.name} differs from SciPy by {off:.0e}")


def _diagonalisation() -> Iterator[Row]:
    """A difference that is too large ends the step, with its message."""
    gpu = choose_engine("gpu", 0.9)
    off = max(check_diagonaliser(gpu, "single"), check_diagonaliser(gpu, "double"))
    yield Row("Diagonalisation, for Landau fans", "ok", f"{gpu.name} differs from NumPy by {off:.0e}")


def _whole_dos(small: bool) -> Iterator[Row]:
    sample: dict[str, Any] = {"twists": [1.4, 2.8], "resolution": 0.01, "tolerance": 0.02}
    if small:
        sample = {"twists": [5, 7], "resolution": 0.15, "tolerance": 0.4, "window": [-0.3, 0.3], "dos": {"radius": 3}}
    results, seconds = [], []
    for backend in ("gpu", "cpu"):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=TrimoireWarning):
            results.append(dos(**sample, backend=backend, progress=False))
        seconds.append(time.perf_counter() - start)
    on_gpu, on_cpu = results
    assert on_cpu.error is not None
    off, error = np.abs(on_gpu.dos - on_cpu.dos).max(), on_cpu.error.max()
    detail = (
        f"it differs from the CPU's by {off / error:.1g} of its error; {seconds[0]:.1f} s against {seconds[1]:.1f} s"
    )
    yield Row("A whole DoS", "ok" if off <= error else "FAILED", detail)


def _speed(small: bool) -> Iterator[Row]:
    for name, figures in measured_matrices(1.0 if small else 36.0, 2 if small else 2048, Device()):
        yield Row(f"Speed, {name}", "ok", "; ".join(f"{heading}: {value}" for heading, value in figures.items()))
