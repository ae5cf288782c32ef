"""Where the batches will run. It shapes the batches and never the tasks."""

import os
from dataclasses import dataclass

from trimoire.config.schema import ComputeSection
from trimoire.errors import ConfigError
from trimoire.tasks.times import Cpu, Gpu

PROCESS_BYTES = 230e6  # the interpreter with its libraries


@dataclass(frozen=True)
class Hardware:
    cluster: bool  # other machines than this one
    gpu: bool
    cores: int  # of this machine; on a cluster, of each rank
    workers: int = 1  # that each need a batch of their own to be busy
    minutes_limit: float | None = None  # of a job

    def device(self, compute: ComputeSection) -> Cpu | Gpu:
        return Gpu(compute.gpu_memory * 1e9 * compute.gpu_share, compute.gpu_bandwidth * 1e9) if self.gpu else Cpu()


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def local_memory() -> float:
    """In bytes. Where the system does not tell, no limit is known."""
    try:
        import psutil

        return psutil.virtual_memory().total
    except (OSError, AttributeError):
        return 1e15


def tasks_in_memory(task_bytes: float) -> int:
    """How many tasks of this size this machine can hold at once."""
    memory = local_memory()
    if task_bytes > memory:
        raise ConfigError(
            f"One matrix needs about {task_bytes / 1e9:.0f} GB, and this machine has {memory / 1e9:.0f} GB. "
            "Lower truncation.W or truncation.L, or run on a cluster."
        )
    return max(1, int(0.8 * memory / (task_bytes + PROCESS_BYTES)))
