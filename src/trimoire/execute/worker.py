"""One batch: its tasks are shared among the ranks, saved as they end, and gathered into one file."""

import os
import signal
import socket
import sys
import time
import traceback
from contextlib import suppress
from types import FrameType

from trimoire.errors import RunError
from trimoire.execute.engines import choose_engine, self_check
from trimoire.execute.job import Job, task_seconds
from trimoire.execute.mpi import World
from trimoire.execute.threads import compute
from trimoire.sampling.sizes import Cpu
from trimoire.store.atomic import try_lock
from trimoire.store.outcomes import Folder, load_checkpoint, save_checkpoint, verify_batch, write_batch
from trimoire.tasks.batch import Batch, Task, share_out
from trimoire.workflow.status import FAILED, FINISHED, STARTED


def work(folder: Folder, name: str, backend: str, ranks: int, threads: int, gpu_share: float) -> None:
    """Computes the batch, or ends the process and all its fellow ranks with status 1."""
    world = World(1)
    signal.signal(signal.SIGTERM, _stop)
    try:
        world = World(ranks)
        # A job left over from a killed run may be at this very batch. Wait for it instead of repeating it.
        lock = try_lock(folder.lock(name), wait=True) if world.rank == 0 else None
        if not world.from_root(world.rank == 0 and _is_stored(folder, name)):
            _compute_batch(folder, Job.load(folder.spec(name)).batch, world, backend, threads, gpu_share)
        if lock:
            lock.close()
    except BaseException as error:
        expected = isinstance(error, RunError | KeyboardInterrupt)
        if not expected:
            traceback.print_exc()
        _record(folder, name, world, FAILED, str(error) if isinstance(error, RunError) else repr(error))
        world.abort()


def _compute_batch(folder: Folder, batch: Batch, world: World, backend: str, threads: int, gpu_share: float) -> None:
    job = f" in Slurm job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
    _record(folder, batch.name, world, STARTED, f"on {socket.gethostname()}{job}")
    engine = choose_engine(backend, gpu_share, world.node_rank, world.node_size)
    if engine.is_gpu:
        for precision in {task.problem.precision for task in batch.tasks}:
            self_check(engine, precision)

    mine: list[Task] = []
    outcomes = {}
    if world.rank == 0:
        outcomes = {task.key: saved for task in batch.tasks if (saved := load_checkpoint(folder, task))}
        mine = [task for task in batch.tasks if task.key not in outcomes]
    remaining = world.from_root(mine)
    share = share_out([task_seconds(task, Cpu()) for task in remaining], world.size)[world.rank]
    saved_earlier = f"; {len(outcomes)} were saved earlier" if outcomes else ""
    print(f"rank {world.rank}: {len(share)} tasks on {engine.name}{saved_earlier}", flush=True)

    fresh = {}
    for task, outcome in compute([remaining[index] for index in share], engine, threads):
        save_checkpoint(folder, task, outcome)
        fresh[task.key] = outcome
    for of_rank in world.to_root(fresh):
        outcomes.update(of_rank)
    if world.rank == 0:
        write_batch(folder, batch, (outcomes[task.key] for task in batch.tasks), engine.name)
        _record(folder, batch.name, world, FINISHED, f"{len(batch.tasks)} tasks")
        for task in batch.tasks:
            folder.checkpoint(task).unlink(missing_ok=True)


def _is_stored(folder: Folder, name: str) -> bool:
    try:
        verify_batch(folder.batch(name))
    except RunError:
        return False
    return True


def _record(folder: Folder, name: str, world: World, event: str, detail: str) -> None:
    """The workflow overwrites a job's log on a retry. This file keeps every attempt."""
    line = f"{time.strftime('%Y-%m-%d %H:%M:%S')}\trank {world.rank}\t{event}\t{' '.join(detail.split())}"
    with suppress(OSError):  # the disk may be full, which may be the very thing to report
        print(line, file=sys.stderr, flush=True)
    with suppress(OSError):
        if event == FAILED or world.rank == 0:
            folder.attempts(name).parent.mkdir(exist_ok=True)
            with folder.attempts(name).open("a", encoding="utf-8") as file:
                file.write(line + "\n")


def _stop(number: int, frame: FrameType | None) -> None:
    raise RunError("Stopped by SIGTERM: the job was cancelled or reached its time limit. Finished tasks are saved.")
