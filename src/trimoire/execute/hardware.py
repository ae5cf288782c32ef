"""Where the batches will run. It shapes the batches and never the tasks."""

from dataclasses import dataclass, replace

from trimoire.config.schema import ComputeSection
from trimoire.errors import ConfigError
from trimoire.execute.limits import usable_cores, usable_memory
from trimoire.matrices.costs import Cpu, Gpu

PROCESS_BYTES = 300e6  # the interpreter with its libraries and its compiled kernels
_FILLED = 0.85  # of the memory that may be used


@dataclass(frozen=True)
class Hardware:
    cluster: bool  # other machines than this one
    gpu: bool
    cores: int  # of this machine; on a cluster, of each rank
    workers: int = 1  # that each need a batch of their own to be busy
    minutes_limit: float | None = None  # of a job

    def for_host_work(self) -> "Hardware":
        """The hardware of a batch that has no use for a GPU."""
        return replace(self, gpu=False)

    def device(self, compute: ComputeSection) -> Cpu | Gpu:
        return Gpu(compute.gpu_memory * 1e9 * compute.gpu_share, compute.gpu_bandwidth * 1e9) if self.gpu else Cpu()


def tasks_in_memory(task_bytes: float, processes: int = 1) -> int:
    """How many tasks of this size each of that many processes on this machine can hold at once."""
    memory = usable_memory()
    if task_bytes + PROCESS_BYTES > memory:
        raise ConfigError(
            f"One matrix needs about {(task_bytes + PROCESS_BYTES) / 1e9:.2g} GB, and this process may use "
            f"{memory / 1e9:.2g} GB. Lower truncation.W or truncation.L, or give the run more memory."
        )
    return max(1, int((_FILLED * memory / processes - PROCESS_BYTES) / task_bytes))


def threads_that_fit(wanted: int, task_bytes: float, processes: int = 1) -> int:
    """How many tasks one process should work on at once."""
    return min(wanted, usable_cores(), tasks_in_memory(task_bytes, processes))
