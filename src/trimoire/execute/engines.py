"""Choosing where moments are computed, and proving that it computes them right."""

import os
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trimoire.errors import RunError
from trimoire.kpm.cuda import Device, NoGpuError, visible_gpus
from trimoire.kpm.dense import Diagonaliser, all_eigenpairs
from trimoire.kpm.filters import Filter, cpu_filtered
from trimoire.kpm.gpu import GpuMoments, Item
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import Backend
from trimoire.kpm.reference import reference_filtered, reference_moments
from trimoire.matrices.problem import Precision, Problem
from trimoire.physics.chain import Lattice, Layer
from trimoire.physics.graphene.continuum import Continuum
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.system import System
from trimoire.probes.moments import GridPoint, Origin, RandomSample, SeedDisc

_CHECK_ORDER = 140  # long enough for the GPU to replay its graph of launches
_CHECK_ROWS = 200
CHECK_TOLERANCE = {"coarse": 1e-3, "single": 1e-4, "double": 1e-11}
_MODEL = Continuum.model_validate({})
_LATTICES = Lattice(-0.04), Lattice(0.0), Lattice(0.05)
_SYSTEM = System(material=_MODEL.material, lattices=_LATTICES, layers=tuple(map(Layer, range(len(_LATTICES)))))
SMALL_PROBLEM = Problem(
    hamiltonian=StackHamiltonian(_MODEL, _SYSTEM),
    W=0.2,
    L=5.5,
    drop=0.0,
    precision="single",
    interval=Interval(0.05, 1.6),
)


class Engine(NamedTuple):
    """A back end for the moments, with its name."""

    moments: Backend
    name: str
    is_gpu: bool

    @property
    def filtered(self) -> Filter:
        return self.moments.filtered if isinstance(self.moments, GpuMoments) else cpu_filtered

    @property
    def diagonalised(self) -> Diagonaliser:
        return self.moments.diagonalised if isinstance(self.moments, GpuMoments) else all_eigenpairs

    def several(self, items: Sequence[Item], interval: Interval, order: int) -> tuple[list[np.ndarray], float]:
        """The moments of each, and the seconds that the processor took for all."""
        if isinstance(self.moments, GpuMoments):
            return self.moments.several(items, interval, order)
        start = time.perf_counter()
        return [self.moments(*item, interval, order) for item in items], time.perf_counter() - start


def local_backend(backend: str) -> tuple[str, str | None]:
    """`cpu` or `gpu` for this machine, and the notice to give if `auto` fell back."""
    if backend != "auto":
        return backend, None
    if os.environ.keys() & {"SLURM_JOB_GPUS", "SLURM_STEP_GPUS"}:
        return "gpu", None  # a GPU that is being paid for must not sit idle in silence
    try:
        visible_gpus()
    except NoGpuError as error:
        notice = f"This machine's GPU cannot be used ({error}), so the run falls back to the CPU."
        return "cpu", notice if has_gpu_hardware() else None
    return "gpu", None


def has_gpu_hardware() -> bool:
    return any(Path("/dev").glob("nvidia[0-9]*")) or Path("/dev/dxg").exists() or bool(shutil.which("nvidia-smi"))


def cpu_engine() -> Engine:
    from trimoire.kpm.cpu import cpu_moments  # its SIMD types are slow to import

    return Engine(cpu_moments, "cpu", False)


def choose_engine(backend: str, gpu_share: float, node_rank: int = 0, node_size: int = 1) -> Engine:
    if backend == "cpu":
        return cpu_engine()
    try:
        device = Device(node_rank)
    except NoGpuError as error:
        raise RunError(
            f"This batch must run on a GPU, and none can be used: {error}. Install the cuda12 or cuda13 extra to "
            "match the driver and try `trimoire doctor`, or set compute.backend to cpu."
        ) from error
    # Slurm either shows each rank its own GPU or shows it them all. Elsewhere, ranks may have to share one.
    sharers = 1 if "SLURM_JOB_ID" in os.environ and device.visible == 1 else -(-node_size // device.visible)
    return Engine(GpuMoments(device, gpu_share / sharers), device.name, True)


def self_check(engine: Engine, precision: Precision) -> float:
    """The largest difference from the SciPy reference on a small matrix, relative to μ₀. Raises if it is too large."""
    problem = SMALL_PROBLEM.but(precision=precision)
    differences = []
    for probe in (Origin(1.71, 0.013), GridPoint(0, 1, 0, 3), RandomSample(0, SeedDisc(4.0), 0)):
        arguments = *probe.prepare(problem), problem.interval, _CHECK_ORDER
        expected = reference_moments(*arguments)
        differences.append(np.abs(engine.moments(*arguments) - expected).max() / expected[:, 0].sum())
    matrix, seeds = Origin(1.71, 0.013).prepare(problem)
    series = np.cos(np.outer(np.arange(_CHECK_ORDER // 2), [0.5, 1.4])) / _CHECK_ORDER
    to_filter = matrix, seeds.vectors, problem.interval, series, np.arange(0, matrix.rows, 3)
    differences.append(np.abs(engine.filtered(*to_filter) - reference_filtered(*to_filter)).max())
    return _accepted(engine, precision, float(np.max(differences)))


def check_diagonaliser(engine: Engine, precision: Precision) -> float:
    """The same for the eigenpairs of a random matrix, relative to its largest eigenvalue."""
    entries = np.random.default_rng(0).normal(size=(_CHECK_ROWS, 2 * _CHECK_ROWS)).view(complex)
    matrix = entries + entries.conj().T
    values, vectors = engine.diagonalised(matrix.astype(np.complex128 if precision == "double" else np.complex64))
    differences = values - np.linalg.eigvalsh(matrix), (vectors * values) @ vectors.conj().T - matrix
    return _accepted(engine, precision, float(max(np.abs(each).max() for each in differences) / np.abs(values).max()))


def _accepted(engine: Engine, precision: Precision, difference: float) -> float:
    if not difference <= CHECK_TOLERANCE[precision]:
        raise RunError(
            f"The device {engine.name} differs from the CPU reference by {difference:.1e} in {precision} precision, "
            "so nothing was computed on it. Try another node or driver, or set compute.backend to cpu."
        )
    return difference
