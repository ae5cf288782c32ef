"""From tasks to their outcomes, on a pool of threads."""

import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from trimoire.errors import RunError
from trimoire.execute.engines import Engine
from trimoire.kpm.interval import Interval, moments_escape, spectrum_edges
from trimoire.kpm.matrix import PARTS
from trimoire.sampling.problem import Problem, estimate_interval
from trimoire.tasks.task import Outcome, Task

_safe_interval = lru_cache(maxsize=256)(estimate_interval)


def compute(tasks: Sequence[Task], engine: Engine, threads: int) -> Iterator[tuple[Task, Outcome]]:
    """Yields each task as it ends. A GPU serves one thread at a time, while the others assemble the next matrices."""
    device: AbstractContextManager = threading.Lock() if engine.is_gpu else nullcontext()
    escaped: set[Problem] = set()

    def one(task: Task) -> tuple[Task, Outcome]:
        outcome = Outcome(np.zeros((PARTS, task.order)), True, 0.0, 0.0)
        if task.problem not in escaped:
            outcome = _outcome(task, engine, device)
        if outcome.escaped:
            escaped.add(task.problem)
        return task, outcome

    pool = ThreadPoolExecutor(max(threads, 2) if engine.is_gpu else threads)
    try:
        with threadpool_limits(1):
            for future in as_completed([pool.submit(one, task) for task in tasks]):
                yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _outcome(task: Task, engine: Engine, device: AbstractContextManager) -> Outcome:
    start = time.perf_counter()
    problem, interval = task.problem, task.problem.interval
    matrix, seeds = problem.prepare(task.probe)
    if matrix.rows == 0:
        return Outcome(np.zeros((PARTS, task.order)), False, time.perf_counter() - start, 0.0)
    if not task.may_widen:
        # At a low order, moments can stay bounded although the interval is slightly too narrow.
        safe = _safe_interval(problem.model, problem.stack, problem.W)
        if not interval.holds(safe.lowest, safe.highest) and not interval.holds(*spectrum_edges(matrix.to_scipy())):
            raise _too_narrow(interval, safe)
    assembly = time.perf_counter() - start
    with device:
        start = time.perf_counter()
        moments = engine.moments(matrix, seeds, interval, task.order)
        kernel = time.perf_counter() - start
    if not moments_escape(moments):
        return Outcome(moments, False, assembly + kernel, kernel)
    if not task.may_widen:
        raise _too_narrow(interval, _safe_interval(problem.model, problem.stack, problem.W))
    return Outcome(np.zeros_like(moments), True, assembly + kernel, kernel)


def _too_narrow(interval: Interval, safe: Interval) -> RunError:
    return RunError(
        f"spectrum.half_width is {interval.half_width:g} eV, an interval too narrow for the spectrum, which runs from "
        f"about {safe.lowest:.2f} to {safe.highest:.2f} eV. The series would diverge. Use auto, or a wider one."
    )
