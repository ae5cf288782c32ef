"""A batch with what it is expected to need. The plan stores one file of this for each batch."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from trimoire.errors import RunError
from trimoire.sampling.sizes import PROCESS_BYTES, Cpu, Gpu, matrix_size
from trimoire.store.atomic import FORMAT_VERSION, write_text
from trimoire.tasks.batch import Batch, Task

_GPU_HOST_BYTES = 1.5e9  # the CUDA context and its compiler


def task_seconds(task: Task, device: Cpu | Gpu) -> float:
    problem = task.problem
    vectors = task.probe.expected_vectors(problem.stack, problem.W, problem.L)
    return device.seconds(matrix_size(problem), vectors, task.order)


@dataclass(frozen=True)
class Job:
    batch: Batch
    seconds: float  # for one core or one GPU
    task_bytes: float  # for the largest task
    splitting: str  # a digest of the settings that the batch was cut by

    def memory_bytes(self, ranks: int, threads: int, gpu: bool) -> float:
        moments = 24 * sum(task.order for task in self.batch.tasks)
        return ranks * (PROCESS_BYTES + gpu * _GPU_HOST_BYTES + threads * self.task_bytes) + 3 * moments

    def minutes(self, ranks: int, attempt: int) -> int:
        """A generous request, doubled on each retry."""
        return math.ceil((5 + 2.5 * self.seconds / 60 / min(ranks, len(self.batch.tasks))) * 2 ** (attempt - 1))

    def save(self, path: Path) -> None:
        data = {"format_version": FORMAT_VERSION, **vars(self), "batch": self.batch.content}
        write_text(path, json.dumps(data), durable=False)

    @classmethod
    def load(cls, path: Path) -> "Job":
        try:
            data = json.loads(path.read_text())
            job = cls(Batch.from_content(data["batch"]), data["seconds"], data["task_bytes"], data["splitting"])
            if job.batch.name != path.stem:
                raise ValueError("its tasks do not match its name")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise RunError(
                f"The plan {path} cannot be read ({error}). Run the whole workflow to plan again."
            ) from error
        return job
