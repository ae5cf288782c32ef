"""How long a task takes, by a model. No plan depends on a clock."""

import math
from dataclasses import dataclass

from trimoire.errors import ConfigError
from trimoire.kpm.matrix import steps_for
from trimoire.sampling.cell import CellProbe
from trimoire.sampling.sizes import MAX_DENSE_ROWS, Size, matrix_rows, matrix_size
from trimoire.tasks.task import Task

_LAUNCH_SECONDS = 3e-6
_DENSE_SECONDS = 6e-11  # a few states of a real matrix, over the cube of its rows


@dataclass(frozen=True)
class Cpu:
    """One core. The defaults are nominal, so that a plan does not depend on where it is made."""

    block_seconds: float = 0.22e-9  # one block and one vector in single precision, at full width
    assembly_seconds: float = 0.06e-6  # one block

    def seconds(self, size: Size, vectors: int, order: int) -> float:
        # Walking the matrix costs as much as about three more vectors, however few there are.
        lanes = vectors * size.itemsize / 4
        lanes = (lanes + 3 * math.ceil(lanes / 16)) / (3 if size.is_coarse else 1)
        kernel = self.block_seconds * lanes * 16 / 19 * steps_for(order) / (1 + size.is_folded)
        return 0.004 + size.blocks * (self.assembly_seconds * (1 + size.is_folded) + kernel)


@dataclass(frozen=True)
class Gpu:
    """A model, not a measurement: half of the memory bandwidth, with the gathered rows served by the cache."""

    usable_bytes: float
    bandwidth: float

    def seconds(self, size: Size, vectors: int, order: int) -> float:
        gathered = size.blocks * 2 * size.itemsize / 3
        traffic = size.matrix_bytes * math.ceil(vectors / 64) + (1.5 * size.vector_bytes + gathered) * max(vectors, 8)
        on_device = steps_for(order) * (_LAUNCH_SECONDS + traffic / (self.bandwidth / 2))
        return 0.01 + max(on_device / (1 + size.is_folded), size.blocks * Cpu.assembly_seconds * (1 + size.is_folded))

    def check_fits(self, size: Size) -> None:
        needed = 1.3 * size.matrix_bytes + 8 * size.vector_bytes
        if needed > self.usable_bytes:
            raise ConfigError(
                f"A matrix of about {2 * size.rows:,.0f} orbitals needs {needed / 1e9:.3g} GB on the GPU, and "
                f"compute.gpu_memory with compute.gpu_share allows {self.usable_bytes / 1e9:.3g} GB. "
                "Lower truncation.W or truncation.L, use a larger GPU, or set compute.backend to cpu."
            )


def task_seconds(task: Task, device: Cpu | Gpu) -> float:
    if isinstance(task.probe, CellProbe) and task.probe.recurrences:
        order = task.probe.kernel.moments_needed(task.problem.interval)  # type: ignore[attr-defined]
        return task.probe.recurrences * _moment_seconds(task._replace(order=order), Cpu())
    return _dense_seconds(task) if is_diagonalised(task, isinstance(device, Gpu)) else _moment_seconds(task, device)


def is_diagonalised(task: Task, on_gpu: bool) -> bool:
    """Bands always are, on the host. A trace is where that is faster than the recurrence."""
    if not (isinstance(task.probe, CellProbe) and task.probe.uses_device):
        return not task.probe.uses_device
    fits = matrix_rows(task.problem.system, task.problem.W) <= MAX_DENSE_ROWS
    return fits and not on_gpu and _dense_seconds(task) < _moment_seconds(task, Cpu())


def _moment_seconds(task: Task, device: Cpu | Gpu) -> float:
    problem = task.problem
    vectors = task.probe.expected_vectors(problem.system, problem.W, problem.L)
    return device.seconds(matrix_size(problem), vectors, task.order)


def _dense_seconds(task: Task) -> float:
    system = task.problem.system
    assert isinstance(task.probe, CellProbe)
    rows = matrix_rows(system, task.problem.W) * (0.7 if system.symmetries.mirror else 1)
    solving = _DENSE_SECONDS * (1 if system.symmetries.c2t else 3) * rows**2 * (rows + 400)
    return task.probe.cost * (4e-4 + solving + matrix_size(task.problem).blocks * Cpu.assembly_seconds)
