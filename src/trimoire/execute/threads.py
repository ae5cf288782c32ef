"""From tasks to their records, on a pool of threads."""

import itertools
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from trimoire.errors import RunError
from trimoire.execute.engines import Engine
from trimoire.kpm.interval import Interval, moments_escape, spectrum_edges
from trimoire.kpm.matrix import PARTS
from trimoire.sampling.cell import CellProbe
from trimoire.sampling.outcomes import Moments
from trimoire.sampling.problem import Problem
from trimoire.sampling.sizes import matrix_size
from trimoire.sampling.spectrum_bounds import estimate_interval
from trimoire.tasks.task import Record, Task
from trimoire.tasks.times import Cpu, is_diagonalised, task_seconds

T = TypeVar("T")


def compute(tasks: Sequence[Task], engine: Engine, threads: int) -> Iterator[tuple[Task, Record]]:
    """Yields each task as it ends. A GPU serves one thread at a time, while the others assemble the next matrices."""
    escaped: set[Problem] = set()

    def some(launch: list[Task]) -> list[tuple[Task, Record]]:
        records = [Record(np.zeros((PARTS, task.order)), True, 0.0, 0.0) for task in launch]
        if launch[0].problem not in escaped:
            dense = is_diagonalised(launch[0], engine.is_gpu)
            records = [_diagonalised(task) for task in launch] if dense else _records(launch, engine)
        if any(record.escaped for record in records):
            escaped.add(launch[0].problem)
        return list(zip(launch, records, strict=True))

    # The dearest go first, so that no core is left alone with one at the end.
    launches = sorted(_launches(tasks, engine.is_gpu, threads), key=lambda launch: -task_seconds(launch[0], Cpu()))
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
        size = max(1, most) if on_gpu else 1
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


def _records(launch: list[Task], engine: Engine) -> list[Record]:
    start, (problem, _, order, may_widen) = time.perf_counter(), launch[0]
    interval, items = problem.interval, [problem.prepare(task.probe) for task in launch]
    filled = [item for item in items if item[0].rows]
    for matrix, _ in filled if not may_widen else ():
        # At a low order, moments can stay bounded although the interval is slightly too narrow.
        safe = _safe_interval(problem)
        if not interval.holds(safe.lowest, safe.highest) and not interval.holds(*spectrum_edges(matrix.to_scipy())):
            raise _too_narrow(interval, safe)
    assembly = time.perf_counter() - start
    computed, kernel = engine.several(filled, interval, order) if filled else ([], 0.0)
    records, seconds = [], ((assembly + kernel) / len(launch), kernel / len(launch))
    for matrix, _ in items:
        moments = computed.pop(0) if matrix.rows else np.zeros((PARTS, order))
        if (escapes := moments_escape(moments)) and not may_widen:
            raise _too_narrow(interval, _safe_interval(problem))
        records.append(Record(np.zeros_like(moments) if escapes else moments, escapes, *seconds))
    return records


def _diagonalised(task: Task) -> Record:
    assert isinstance(task.probe, CellProbe)
    start, values = time.perf_counter(), task.probe.solve(task.problem, task.order).rows()
    escapes = moments_escape(values) if task.probe.outcome is Moments else bool(np.isinf(values).any())
    if escapes and not task.may_widen:
        raise _too_narrow(task.problem.interval, _safe_interval(task.problem))
    seconds = time.perf_counter() - start
    return Record(np.zeros_like(values) if escapes else values, escapes, seconds, seconds)


def _safe_interval(problem: Problem) -> Interval:
    return estimate_interval(problem.model, problem.system, problem.W, problem.relaxation)


def _too_narrow(interval: Interval, safe: Interval) -> RunError:
    return RunError(
        f"spectrum.half_width is {interval.half_width:g} eV, an interval too narrow for the spectrum, which runs from "
        f"about {safe.lowest:.2f} to {safe.highest:.2f} eV. The series would diverge. Use auto, or a wider one."
    )
