"""A run that this process drives by itself: on this machine, or on all nodes of one Slurm allocation."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path

from trimoire.campaign.current_results import is_current
from trimoire.campaign.reduce import reduce_run
from trimoire.campaign.rounds import Campaign, Round, rounds
from trimoire.campaign.run import Run
from trimoire.errors import RunError
from trimoire.execute.engines import local_backend
from trimoire.execute.hardware import Hardware
from trimoire.execute.job import Job
from trimoire.execute.limits import usable_cores
from trimoire.execute.mpi import local_launcher
from trimoire.execute.worker import Worker
from trimoire.report.helpers import meanwhile
from trimoire.store.folder import Folder
from trimoire.store.outcomes import MemoryStore
from trimoire.tasks.task import Task
from trimoire.workflow.handover import RoundListing
from trimoire.workflow.progress import PLANNING, WRITING, Progress
from trimoire.workflow.status import cause_in_log, failure_lines

Command = tuple[list[str], Path]  # with its log


class ThisMachine:
    """Computes a round in this process, on a pool of threads, or in MPI ranks where the config asks for them."""

    def __init__(self, run: Run, cores: int | None = None, use_ranks: bool = True) -> None:
        self._compute = run.config.compute
        backend, self.notice = local_backend(self._compute.backend)
        self.hardware = Hardware(False, backend == "gpu", min(cores or usable_cores(), usable_cores()))
        self._worker = Worker(backend, self.hardware.cores, self._compute.gpu_share)
        self._ranks = self._compute.ranks if use_ranks else 1

    def compute(self, campaign: Campaign, round_: Round, progress: Progress) -> None:
        tasks = [task for job in round_.jobs for task in job.batch.tasks]
        total, done, worker = sum(task.seconds() for task in tasks), 0.0, self._worker

        def advance(task: Task) -> None:
            nonlocal done
            done += task.seconds()
            progress.update(done / total)

        worker.on_task = advance
        for job in round_.jobs:
            if isinstance(campaign.store, MemoryStore):
                for task, record in worker.records(job, job.batch.tasks):
                    campaign.store.add(task, record)
                    advance(task)
            else:
                self._store(campaign.store.folder, job, round_, progress)

    def _store(self, folder: Folder, job: Job, round_: Round, progress: Progress) -> None:
        name, ranks, worker = job.batch.name, job.ranks(self._ranks), self._worker
        if ranks == 1:
            worker.store_logged_batch(folder, name)
            return
        words = [*local_launcher(ranks), sys.executable, "-m", "mpi4py", "-m", "trimoire", "step"]
        words += ["batch", str(folder.root.absolute()), name, "--backend", worker.backend, "--ranks", str(ranks)]
        words += ["--threads", str(max(1, worker.threads // ranks)), "--gpu-share", str(worker.gpu_share)]
        if not run_commands([(words, folder.log(name))], folder, RoundListing.of(folder, round_, []), progress):
            raise failed(folder, [name], folder.log(name))


def run_commands(
    commands: list[Command],
    folder: Folder,
    listing: RoundListing,
    progress: Progress,
    env: dict[str, str] | None = None,
) -> bool:
    """Runs them side by side, and tells whether all succeeded."""
    with ExitStack() as stack:
        running = []
        for words, log in commands:
            log.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(log.open("wb"))
            try:
                running.append(
                    process := subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=env)
                )
            except FileNotFoundError:
                raise RunError(
                    f"{words[0]} was not found. Load the site's MPI module or `pip install mpich`, or set "
                    "compute.ranks to 1."
                ) from None
            stack.callback(process.wait)
            stack.callback(process.terminate)
        while any(process.poll() is None for process in running):
            time.sleep(0.5)
            progress.update(listing.share_done(folder))
    return not any(process.returncode for process in running)


def failed(folder: Folder, names: list[str], log: Path) -> RunError:
    return RunError("\n".join([*(failure_lines(folder, names) or [cause_in_log(log)]), f"The log is {log}."]))


def compute_rounds(
    campaign: Campaign,
    do: Callable[[Campaign, Round, Progress], None],
    progress: Progress,
    warn: Callable[[str], None],
) -> bool:
    """Until nothing is missing. Tells whether anything was."""
    computed = False
    for round_ in rounds(campaign.plan):
        for text in campaign.save(round_):
            warn(text)
        progress.start_round(round_.requests.phase, round_.requests.error, len(round_.requests.missing))
        do(campaign, round_, progress)
        progress.start_stage(PLANNING)
        computed = True
    for text in campaign.save(campaign.latest):
        warn(text)
    return computed


def write_results(
    campaign: Campaign, computed: bool, progress: Progress, report: Callable[[], None] | None = None
) -> bool:
    """Tells whether they were all there already. `report` is from `reporter`."""
    run = campaign.run
    if not computed and is_current(run) and is_current(run, "report"):
        return True
    progress.start_stage(WRITING)
    reduce_run(run, campaign.latest)
    (report or partial(_write_report, run, may_fork=False))()
    return False


def reporter(run: Run, may_fork: bool) -> AbstractContextManager[Callable[[], None]]:
    """What writes the report.

    Another process gets ready for that while the run is planned, which leaves a core idle.
    """
    return meanwhile(partial(_write_report, run, may_fork), may_fork, patience=None, prepare=_load_matplotlib)


def _load_matplotlib() -> None:
    from trimoire.report.page import warm_up

    warm_up()


def _write_report(run: Run, may_fork: bool) -> None:
    from trimoire.report.page import write_report  # Matplotlib is slow to import

    write_report(run, may_fork)
