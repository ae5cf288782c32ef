"""One batch: its tasks are shared among the ranks, saved as they end, and gathered into one file."""

import os
import signal
import socket
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType

from trimoire.errors import ConfigError, RunError
from trimoire.execute.engines import Engine, check_diagonaliser, choose_engine, cpu_engine, self_check
from trimoire.execute.hardware import tasks_in_memory, threads_that_fit
from trimoire.execute.job import LEAST_GPU_THREADS, Job
from trimoire.execute.mpi import World
from trimoire.execute.threads import compute
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.probes.base import EigenProbe
from trimoire.store.atomic import write_text
from trimoire.store.attempts import FAILED, FINISHED, STARTED, record_attempt
from trimoire.store.batch_file import is_whole, write_batch
from trimoire.store.checkpoints import load_checkpoint, save_checkpoint
from trimoire.store.displacements import adopt_displacement, needed_displacements
from trimoire.store.folder import Folder
from trimoire.store.locks import holding
from trimoire.tasks.batch import share_out
from trimoire.tasks.task import Record, Task

_WORTH_SAVING = 1  # seconds: a batch that ends sooner is never saved task by task


@dataclass
class Worker:
    """One rank, which computes and stores batches."""

    backend: str
    threads: int
    gpu_share: float
    world: World = field(default_factory=lambda: World(1))
    on_task: Callable[[Task], None] = lambda task: None
    displacements: Displacements = field(default_factory=Displacements)
    _adopted: set[Path] = field(default_factory=set)
    _engine: Engine | None = None
    _checked: set[tuple[bool, str]] = field(default_factory=set)

    def engine_for(self, job: Job) -> Engine:
        """A GPU is opened only for a batch that uses it, and is checked against the CPU before its first task."""
        if self.backend == "cpu" or not job.uses_gpu:
            return cpu_engine()
        if not self._engine:
            self._engine = choose_engine(self.backend, self.gpu_share, self.world.node_rank, self.world.node_size)
        needs = {(isinstance(task.probe, EigenProbe), task.problem.precision) for task in job.batch.tasks}
        for diagonalises, precision in needs - self._checked:
            (check_diagonaliser if diagonalises else self_check)(self._engine, precision)
            self._checked.add((diagonalises, precision))
        return self._engine

    def threads_for(self, job: Job) -> int:
        """As many as were asked for, if the limits on cores and memory allow it."""
        try:
            return threads_that_fit(self.threads, job.task_bytes, self.world.node_size)
        except ConfigError as error:
            raise RunError(str(error)) from None

    def records(self, job: Job, tasks: Sequence[Task]) -> Iterator[tuple[Task, Record]]:
        """Computes these tasks of a job, and yields each as it ends."""
        engine, threads = self.engine_for(job), self.threads_for(job)
        if engine.is_gpu and tasks_in_memory(job.task_bytes, self.world.node_size) > 1:
            threads = max(threads, LEAST_GPU_THREADS)
        return compute(tasks, engine, threads)

    def store_batch(self, folder: Folder, name: str, log: Callable[[str], None]) -> None:
        world = self.world
        # A job left over from a killed run may be at this very batch. Wait for it instead of repeating it.
        lock = holding(folder.lock(name), wait=True) if world.rank == 0 else nullcontext()
        with recording_failure(folder, name, world.rank), lock:
            is_wanted = world.rank == 0 and not is_whole(folder.batch(name))
            if is_wanted:  # before the other ranks go on, since a failure of theirs ends this one too
                job = f" in Slurm job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
                record_attempt(folder, name, 0, STARTED, f"on {node_name()}{job}")
            if world.from_root(is_wanted):
                self._compute(folder, Job.load(folder.spec(name), self.displacements), log)

    def store_logged_batch(self, folder: Folder, name: str) -> None:
        """For a process that stores several batches, each with its own log and timing."""
        start = time.monotonic()
        self.store_batch(folder, name, lambda line: write_text(folder.log(name), f"{line}\n", durable=False))
        write_text(folder.log(name).with_suffix(".tsv"), f"s\n{time.monotonic() - start:.2f}\n", durable=False)

    def _compute(self, folder: Folder, job: Job, log: Callable[[str], None]) -> None:
        world, batch, records = self.world, job.batch, {}
        for path in needed_displacements(folder, (task.problem.hamiltonian for task in batch.tasks)):
            if path not in self._adopted:
                adopt_displacement(self.displacements, path)
                self._adopted.add(path)
        if world.rank == 0:
            records = {task.key: saved for task in batch.tasks if (saved := load_checkpoint(folder, task))}
        engine, saved_keys = self.engine_for(job), world.from_root(set(records))
        remaining = [task for task in batch.tasks if task.key not in saved_keys]
        share = share_out([task.seconds() for task in remaining], world.size)[world.rank]
        earlier = f"; {len(records)} were saved earlier" if records else ""
        cores = f"{self.threads_for(job)} core(s) of {node_name()}"
        log(f"rank {world.rank}: {len(share)} tasks on {engine.name}, {cores}{earlier}")

        fresh, unsaved, start = {}, [], time.monotonic()
        for task, record in self.records(job, [remaining[index] for index in share]):
            unsaved.append((task, record))
            while unsaved and time.monotonic() > start + _WORTH_SAVING:
                save_checkpoint(folder, *unsaved.pop())
            fresh[task.key] = record
            self.on_task(task)
        for of_rank in world.to_root(fresh):
            records.update(of_rank)
        if world.rank == 0:
            write_batch(folder, batch, (records[task.key] for task in batch.tasks), engine.name)
            record_attempt(folder, batch.name, 0, FINISHED, f"{len(batch.tasks)} tasks")
            for task in batch.tasks:
                folder.checkpoint(task).unlink(missing_ok=True)


def node_name() -> str:
    return os.environ.get("SLURMD_NODENAME") or socket.gethostname()


@contextmanager
def recording_failure(folder: Folder, name: str, rank: int) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        cause = "It was interrupted." if isinstance(error, KeyboardInterrupt) else repr(error)
        record_attempt(folder, name, rank, FAILED, str(error) if isinstance(error, RunError) else cause)
        raise


def stop_on_sigterm() -> None:
    def stop(number: int, frame: FrameType | None) -> None:
        raise RunError("Stopped by SIGTERM: the job was cancelled or reached its time limit. Finished tasks are saved.")

    signal.signal(signal.SIGTERM, stop)


def work(folder: Folder, name: str, ranks: int, worker: Worker) -> None:
    """As a process of its own: stores the batch, or ends with all its fellow ranks and status 1."""
    stop_on_sigterm()
    try:
        with recording_failure(folder, name, 0):
            worker.world = World(ranks)
        worker.store_batch(folder, name, lambda line: print(line, flush=True))
    except BaseException as error:
        with suppress(OSError):
            expected = isinstance(error, RunError | KeyboardInterrupt)
            print(f"error: {error}" if expected else traceback.format_exc(), file=sys.stderr, flush=True)
        worker.world.abort()
