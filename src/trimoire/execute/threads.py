"""From tasks to their records, on a pool of threads."""

import itertools
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar, cast

import numpy as np
from threadpoolctl import threadpool_limits

from trimoire.execute.engines import Engine
from trimoire.kpm.interval import moments_escape, spectrum_edges
from trimoire.matrices.intervals import estimate_interval, too_narrow_error
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_size
from trimoire.probes.base import EigenProbe, FilterProbe, HostProbe, IntervalTooNarrowError, SeededProbe
from trimoire.tasks.task import Record, Task

T = TypeVar("T")
_ESCAPED = Record((), True, 0.0, 0.0)


def compute(tasks: Sequence[Task], engine: Engine, threads: int) -> Iterator[tuple[Task, Record]]:
    """Yields each task as it ends. A GPU serves one thread at a time, while the others assemble the next matrices."""
    escaped: set[Problem] = set()

    def some(launch: list[Task]) -> list[tuple[Task, Record]]:
        if launch[0].problem in escaped:
            records = [_ESCAPED] * len(launch)
        elif isinstance(launch[0].probe, SeededProbe):
            records = _by_the_recurrence(launch, engine)
        else:
            records = [_by_itself(task, engine) for task in launch]
        if any(record.escaped for record in records):
            escaped.add(launch[0].problem)
        return list(zip(launch, records, strict=True))

    # The dearest go first, so that no core is left alone with one at the end.
    launches = sorted(_launches(tasks, engine.is_gpu, threads), key=lambda launch: -launch[0].seconds())
    pool = ThreadPoolExecutor(threads)
    try:
        with threadpool_limits(1):
            ended: SimpleQueue[Future[list[tuple[Task, Record]]]] = SimpleQueue()
            for launch in launches:
                pool.submit(some, launch).add_done_callback(ended.put)
            for _ in launches:
                yield from _next(ended).result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _next(queue: SimpleQueue[T]) -> T:
    while True:
        with suppress(Empty):  # on Windows, Ctrl-C cannot end a wait that has no time limit
            return queue.get(timeout=0.2)


def _launches(tasks: Sequence[Task], on_gpu: bool, threads: int) -> Iterator[list[Task]]:
    """Small matrices of one problem go to a GPU together, since one alone would leave most of it idle."""
    for (problem, *_), run in itertools.groupby(tasks, lambda task: (task.problem, task.order, type(task.probe))):
        alike = list(run)
        most = min(matrix_size(problem).in_a_launch, len(alike) // (2 * threads))
        size = max(1, most) if on_gpu and isinstance(alike[0].probe, SeededProbe) else 1
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


def _by_the_recurrence(launch: list[Task], engine: Engine) -> list[Record]:
    start, (problem, _, order, may_widen) = time.perf_counter(), launch[0]
    interval, items = problem.interval, [cast(SeededProbe, task.probe).prepare(problem) for task in launch]
    filled = [(matrix, seeds) for matrix, seeds in items if matrix.rows]
    if not may_widen:  # at a low order, moments can stay bounded although the interval is slightly too narrow
        safe = estimate_interval(problem.hamiltonian, problem.W)
        for matrix, _ in filled:
            if not interval.holds(safe.lowest, safe.highest) and not interval.holds(*spectrum_edges(matrix.to_scipy())):
                raise too_narrow_error(problem)
    assembly = time.perf_counter() - start
    computed, kernel = engine.several(filled, interval, order) if filled else ([], 0.0)
    records, seconds = [], ((assembly + kernel) / len(launch), kernel / len(launch))
    for matrix, _ in items:
        moments = computed.pop(0) if matrix.rows else np.zeros((matrix.parts, order))
        if (escapes := moments_escape(moments)) and not may_widen:
            raise too_narrow_error(problem)
        records.append(Record(() if escapes else (moments,), escapes, *seconds))
    return records


def _by_itself(task: Task, engine: Engine) -> Record:
    start = time.perf_counter()
    try:
        if isinstance(task.probe, FilterProbe):
            outcome = tuple(task.probe.solve(task.problem, engine.filtered))
        elif isinstance(task.probe, EigenProbe):
            outcome = tuple(task.probe.solve(task.problem, engine.diagonalised))
        else:
            outcome = tuple(cast(HostProbe, task.probe).solve(task.problem))
    except IntervalTooNarrowError:
        return _ESCAPED
    seconds = time.perf_counter() - start
    return Record(outcome, False, seconds, seconds)
