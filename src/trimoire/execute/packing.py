"""From the tasks that the store lacks to jobs of about equal cost."""

import math
from collections.abc import Iterable
from dataclasses import asdict

from trimoire.config.schema import ComputeSection
from trimoire.errors import ConfigError, RunError
from trimoire.execute.hardware import Hardware, tasks_in_memory
from trimoire.execute.job import SAFETY, SPARE_MINUTES, Job
from trimoire.physics.bounds import stripes_remark
from trimoire.sampling.sizes import matrix_size
from trimoire.store.folder import Folder
from trimoire.tasks.batch import Batch, share_out
from trimoire.tasks.names import digest
from trimoire.tasks.task import Task, TaskKey
from trimoire.tasks.times import Gpu, task_seconds

_MAX_BATCHES = 100_000


def check_sizes(tasks: Iterable[Task], compute: ComputeSection, hardware: Hardware) -> None:
    device = hardware.device(compute)
    for problem in {task.problem for task in tasks}:
        try:
            if isinstance(device, Gpu):
                device.check_fits(matrix_size(problem))
            if not hardware.cluster:
                tasks_in_memory(matrix_size(problem).host_bytes)
        except ConfigError as error:
            raise ConfigError(f"{error}{stripes_remark(problem.system)}") from None


def pack(missing: dict[TaskKey, Task], compute: ComputeSection, hardware: Hardware, folder: Folder | None) -> list[Job]:
    """Batches that the folder has planned before, and that are still wanted whole, are kept."""
    missing, splitting = dict(missing), digest([compute.model_dump(), asdict(hardware) | {"cores": 0}])
    jobs = _resumed_jobs(folder, missing, splitting) if folder and missing else []
    if not (tasks := list(missing.values())):
        return jobs
    device = hardware.device(compute)
    costs = [task_seconds(task, device) for task in tasks]
    for share in share_out(costs, min(_batch_count(sum(costs), compute, hardware), len(tasks))):
        chosen = tuple(tasks[index] for index in share)
        largest = max(matrix_size(problem).host_bytes for problem in {task.problem for task in chosen})
        jobs.append(Job(Batch(chosen), sum(costs[index] for index in share), largest, splitting))
    return jobs


def _batch_count(seconds: float, compute: ComputeSection, hardware: Hardware) -> int:
    side_by_side = compute.ranks if hardware.cluster or hardware.gpu else max(compute.ranks, hardware.cores)
    minutes = seconds / 60 / side_by_side
    count = compute.batches or math.ceil(minutes / (compute.batch_minutes or (30 if hardware.cluster else 3)))
    if limit := hardware.minutes_limit:
        count = max(count, math.ceil(minutes * SAFETY / max(limit - SPARE_MINUTES, limit / 2)))
    return min(_MAX_BATCHES, hardware.workers * math.ceil(count / hardware.workers))


def _resumed_jobs(folder: Folder, missing: dict[TaskKey, Task], splitting: str) -> list[Job]:
    """Batches that were planned before and are still wanted whole. Their tasks are taken out of `missing`."""
    jobs = []
    for path in folder.specs():
        if folder.batch(path.stem).exists():
            continue
        try:
            job = Job.load(path)
        except RunError:
            continue  # its tasks are planned afresh
        if job.splitting == splitting and all(missing.get(task.key) == task for task in job.batch.tasks):
            jobs.append(job)
            for task in job.batch.tasks:
                del missing[task.key]
    return jobs
