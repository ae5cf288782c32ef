"""From the tasks that the store lacks to jobs of about equal cost."""

import math
from collections.abc import Iterable
from dataclasses import asdict, replace

from trimoire.config.schema import ComputeSection
from trimoire.errors import ConfigError, RunError
from trimoire.execute.hardware import Hardware, tasks_in_memory
from trimoire.execute.job import SAFETY, SPARE_MINUTES, Job
from trimoire.matrices.costs import Gpu
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_size
from trimoire.physics.bounds import stripes_remark
from trimoire.probes import Probe
from trimoire.probes.base import EigenProbe
from trimoire.store.folder import Folder
from trimoire.tasks.batch import Batch, share_out
from trimoire.tasks.names import digest
from trimoire.tasks.task import Task, TaskKey

_MAX_BATCHES = 100_000


def check_sizes(tasks: Iterable[Task], compute: ComputeSection, hardware: Hardware) -> None:
    for problem, probe in _kinds(tasks):
        try:
            if isinstance(device := hardware.device(compute), Gpu) and probe.uses_device:
                device.check_fits(matrix_size(problem))
            if not hardware.cluster:
                tasks_in_memory(probe.host_bytes(problem))
        except ConfigError as error:
            raise ConfigError(f"{error}{stripes_remark(problem.system)}") from None


def _kinds(tasks: Iterable[Task]) -> list[tuple[Problem, Probe]]:
    """One of the tasks for each need of memory. Only in a field does that depend on more than a probe's kind."""
    kinds = {task.key if isinstance(task.probe, EigenProbe) else (task.key[0], task.probe.kind): task for task in tasks}
    return [(task.problem, task.probe) for task in kinds.values()]


def pack(missing: dict[TaskKey, Task], compute: ComputeSection, hardware: Hardware, folder: Folder | None) -> list[Job]:
    """Batches that the folder has planned before, and that are still wanted whole, are kept."""
    missing, splitting = dict(missing), digest([compute.model_dump(), asdict(hardware) | {"cores": 0}])
    jobs = _resumed_jobs(folder, missing, splitting) if folder and missing else []
    # A job that has no use for a GPU asks for none, so its tasks are kept apart.
    on_device = [task for task in missing.values() if task.probe.uses_device or not hardware.gpu]
    on_host = [task for task in missing.values() if hardware.gpu and not task.probe.uses_device]
    for tasks, where in (on_device, hardware), (on_host, hardware.for_host_work()):
        jobs += _new_jobs(tasks, compute, where, splitting) if tasks else []
    return jobs


def _new_jobs(tasks: list[Task], compute: ComputeSection, hardware: Hardware, splitting: str) -> list[Job]:
    jobs, costs = [], [task.seconds(hardware.device(compute)) for task in tasks]
    for share in share_out(costs, min(_batch_count(sum(costs), compute, hardware), len(tasks))):
        chosen = tuple(tasks[index] for index in share)
        largest = max(
            probe.host_bytes(problem) * (_in_a_launch(problem, probe) if hardware.gpu else 1)
            for problem, probe in _kinds(chosen)
        )
        jobs.append(Job(Batch(chosen), sum(costs[index] for index in share), largest, splitting))
    return jobs


def _in_a_launch(problem: Problem, probe: Probe) -> int:
    return 1 if isinstance(probe, EigenProbe) else matrix_size(problem).in_a_launch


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
            jobs.append(replace(job, batch=Batch(tuple(missing.pop(task.key) for task in job.batch.tasks))))
    return jobs
