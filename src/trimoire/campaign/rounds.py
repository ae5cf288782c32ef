"""One round of planning: the tasks that the store lacks, cut into batches of about equal cost."""

import json
import math
import os
from contextlib import suppress
from dataclasses import asdict, dataclass

from trimoire.campaign.estimates import RunDesign, design_run
from trimoire.config import Run
from trimoire.config.schema import ComputeSection
from trimoire.errors import ConfigError, RunError
from trimoire.estimate.task_sums import Ledger
from trimoire.execute.job import Job, task_seconds
from trimoire.kpm.interval import Interval
from trimoire.sampling.sizes import PROCESS_BYTES, Cpu, Gpu, matrix_size
from trimoire.store.atomic import digest, write_text
from trimoire.store.outcomes import Folder, FolderStore
from trimoire.tasks.batch import Batch, Task, TaskKey, share_out

_MAX_BATCHES = 100_000


@dataclass(frozen=True)
class Site:
    """Where the batches will run. It shapes the batches and never the tasks."""

    cluster: bool
    gpu: bool
    cores: int

    def device(self, compute: ComputeSection) -> Cpu | Gpu:
        return Gpu(compute.gpu_memory * 1e9 * compute.gpu_share, compute.gpu_bandwidth * 1e9) if self.gpu else Cpu()


@dataclass
class Round:
    jobs: list[Job]
    design: RunDesign
    ledger: Ledger


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def tasks_in_memory(task_bytes: float) -> int:
    """How many tasks of this size this machine can hold at once."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if task_bytes > memory:
        raise ConfigError(
            f"One matrix needs about {task_bytes / 1e9:.0f} GB, and this machine has {memory / 1e9:.0f} GB. "
            "Lower truncation.W or truncation.L, or run on a cluster."
        )
    return max(1, int(0.8 * memory / (task_bytes + PROCESS_BYTES)))


def open_ledger(folder: Folder) -> Ledger:
    ledger = Ledger(FolderStore(folder))
    with suppress(OSError, ValueError):  # only a cache
        ledger.intervals = {key: Interval(*value) for key, value in json.loads(folder.intervals.read_text()).items()}
    return ledger


def plan_round(run: Run, site: Site) -> Round:
    """Reads the store and writes nothing."""
    folder, compute = Folder(run.output), run.config.compute
    ledger = open_ledger(folder)
    design = design_run(run, ledger)
    check_sizes(list(ledger.missing.values()), compute, site)
    missing = dict(ledger.missing)
    splitting = digest([compute.model_dump(), asdict(site) | {"cores": 0}])
    jobs = _resumed_jobs(folder, missing, splitting)
    return Round(jobs + cut_into_jobs(list(missing.values()), compute, site, splitting), design, ledger)


def save_round(folder: Folder, round_: Round) -> None:
    planned = {job.batch.name for job in round_.jobs}
    for path in folder.specs():
        if path.stem not in planned and not folder.batch(path.stem).exists():
            path.unlink()
    for job in round_.jobs:
        job.save(folder.spec(job.batch.name))
    write_text(folder.intervals, json.dumps(round_.ledger.intervals))


def check_sizes(tasks: list[Task], compute: ComputeSection, site: Site) -> None:
    device = site.device(compute)
    for problem in {task.problem for task in tasks}:
        if isinstance(device, Gpu):
            device.check_fits(matrix_size(problem))
        if not site.cluster:
            tasks_in_memory(matrix_size(problem).host_bytes)


def cut_into_jobs(tasks: list[Task], compute: ComputeSection, site: Site, splitting: str = "") -> list[Job]:
    if not tasks:
        return []
    device = site.device(compute)
    costs = [task_seconds(task, device) for task in tasks]
    count = compute.batches
    if count is None:
        at_once = 1 if site.cluster or site.gpu else max(1, site.cores // compute.ranks)
        limit = 60 * (compute.batch_minutes or (30 if site.cluster else 3))
        count = min(_MAX_BATCHES, at_once * math.ceil(sum(costs) / (at_once * compute.ranks * limit)))
    return [
        Job(
            Batch(tuple(tasks[index] for index in share)),
            sum(costs[index] for index in share),
            max(matrix_size(problem).host_bytes for problem in {tasks[index].problem for index in share}),
            splitting,
        )
        for share in share_out(costs, min(count, len(tasks)))
    ]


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
