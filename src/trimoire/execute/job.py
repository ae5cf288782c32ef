"""A batch with what it is expected to need. The plan stores one file of this for each batch."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from trimoire.errors import RunError
from trimoire.execute.hardware import PROCESS_BYTES
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.store.atomic import write_text
from trimoire.tasks.batch import Batch
from trimoire.version import FORMAT_VERSION

SPARE_MINUTES, SAFETY = 5, 2.5  # what a job asks for beyond its modelled time
LEAST_GPU_THREADS = 2  # one waits for the device while another assembles
_GPU_HOST_BYTES = 1.5e9  # the CUDA context and its compiler


@dataclass(frozen=True)
class Job:
    """A batch, with its modelled time and memory."""

    batch: Batch
    seconds: float  # for one core or one GPU
    task_bytes: float  # the most that one thread holds
    splitting: str  # a digest of the settings that the batch was cut by

    @property
    def outcome_bytes(self) -> float:
        return sum(task.outcome_bytes for task in self.batch.tasks)

    @property
    def uses_gpu(self) -> bool:
        """Whether a GPU would have any work."""
        return any(task.probe.uses_device for task in self.batch.tasks)

    def ranks(self, wanted: int) -> int:
        return min(wanted, len(self.batch.tasks))

    def rank_bytes(self, threads: int, gpu: bool) -> float:
        """The memory that a rank needs. Rank 0 also gathers the outcomes."""
        threads = max(threads, LEAST_GPU_THREADS) if gpu else threads
        return PROCESS_BYTES + gpu * _GPU_HOST_BYTES + threads * self.task_bytes + 4 * self.outcome_bytes

    def minutes(self, ranks: int, attempt: int, limit: float | None = None) -> int:
        """A generous request. A retry resumes, so one doubling is enough."""
        asked = (SPARE_MINUTES + SAFETY * self.seconds / 60 / self.ranks(ranks)) * min(attempt, 2)
        return min(math.ceil(asked), max(1, math.floor(limit or 1e9)))

    def save(self, path: Path) -> None:
        data = {"format_version": FORMAT_VERSION, **vars(self), "batch": self.batch.content}
        write_text(path, json.dumps(data), durable=False)

    @classmethod
    def load(cls, path: Path, displacements: Displacements | None = None) -> "Job":
        try:
            data = json.loads(path.read_text("utf-8"))
            batch = Batch.from_content(data["batch"], displacements or Displacements())
            job = cls(batch, data["seconds"], data["task_bytes"], data["splitting"])
            if job.batch.name != path.stem:
                raise ValueError("its tasks do not match its name")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise RunError(
                f"The plan {path} cannot be read ({error}). Run the whole workflow to plan again."
            ) from error
        return job
