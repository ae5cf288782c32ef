"""Planning as bookkeeping: ask for sums of tasks, and those that the store lacks are noted.

Code that needs a sum which is not there yet is stopped by `Pending`. It is simply run again in the next round.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, Generic, TypeVar

import numpy as np

from trimoire.errors import ConfigError, RunError
from trimoire.estimate.goal import Goal
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.matrix import PARTS
from trimoire.kpm.reexpansion import enclosing, order_needed, padded_order, reexpanded
from trimoire.sampling.cell import CellProbe
from trimoire.sampling.outcomes import Outcome
from trimoire.sampling.problem import Cutoffs, Problem
from trimoire.sampling.rule import Rule
from trimoire.sampling.sizes import check_matrix_size
from trimoire.sampling.spectrum_bounds import estimate_interval
from trimoire.store.outcomes import Store
from trimoire.tasks.names import digest, interval_key
from trimoire.tasks.task import Task, TaskKey

MAX_ORDER = 1_000_000
MAX_TASKS = 2_000_000
_MAX_SUMMED_VALUES = 200_000_000
_WIDENING = 1.15
_MAX_WIDENINGS = 20


T = TypeVar("T")
O = TypeVar("O", bound=Outcome)  # noqa: E741


class Pending(Exception):
    """Some tasks that the code needs are not stored yet."""


def together(*steps: Callable[[], T]) -> list[T]:
    """Runs every step even if some are pending, so that they all place their tasks in one round."""
    results = []
    for step in steps:
        try:
            results.append(step())
        except Pending:
            continue
    if len(results) < len(steps):
        raise Pending
    return results


@dataclass
class TaskRequests:
    """The tasks that one config asks for in one round."""

    store: Store
    missing: dict[TaskKey, Task] = field(default_factory=dict)
    used: set[TaskKey] = field(default_factory=set)
    problems: set[Problem] = field(default_factory=set)  # the relaxed ones among those that are used
    notes: list[tuple[str, Any]] = field(default_factory=list)
    phase: str = "computing"  # what the missing tasks are for
    error: float | None = None  # as it stands without them, and without `settled_error`
    settled_error: float = 0  # that of relaxation's harmonics, which are chosen first

    @property
    def whole_error(self) -> float | None:
        return None if self.error is None else self.error + self.settled_error

    def sum(
        self, goal: Goal, cutoffs: Cutoffs, rule: Rule, kernels: tuple[Kernel, ...] = (), interval_W: float = 0
    ) -> "TaskSum":
        """Enough moments for `kernels`, by default the goal's. `interval_W` borrows the interval of a larger W."""
        problem = self.problem(goal, cutoffs, interval_W)
        order = max(kernel.moments_needed(problem.interval) for kernel in kernels or [goal.kernel])
        return self.sum_of(problem, rule, order, may_widen=goal.half_width is None)

    def comparable(self, goal: Goal, rungs: Sequence[tuple[Cutoffs, Rule]]) -> list["TaskSum"]:
        """Each pays for its own interval only, and has the moments for an interval that holds them all.

        On that one they share a kernel, so a difference between them holds no change of broadening.
        """
        problems = [self.problem(goal, cutoffs) for cutoffs, _ in rungs]
        common = enclosing(problem.interval for problem in problems)
        sums = []
        for problem, (_, rule) in zip(problems, rungs, strict=True):
            order = order_needed(problem.interval, common, goal.kernel.moments_needed(common))
            if goal.kernel.resolution:  # enough for any wider interval, so that a further rung redoes nothing
                order = max(order, padded_order(1.01 * goal.kernel.moments_needed(problem.interval)))
            sums.append(self.sum_of(problem, rule, order, may_widen=goal.half_width is None))
        return sums

    def sum_of(self, problem: Problem, rule: Rule, order: int, may_widen: bool = True) -> "TaskSum":
        if order > MAX_ORDER or PARTS * order * len(rule.weights(problem.system)) > _MAX_SUMMED_VALUES:
            raise ConfigError(
                f"spectrum.resolution or spectrum.order asks for {order:,} moments a task. The limits are "
                f"{MAX_ORDER:,}, and {_MAX_SUMMED_VALUES // PARTS:,} over a whole path. "
                "Use a coarser resolution, or fewer ldos.points."
            )
        summed = TaskSum(self.store, problem, rule, order, may_widen)
        self.ask(summed.tasks)
        return summed

    def solved(self, problem: Problem, probes: Sequence[CellProbe], kind: type[O]) -> "TaskList[O]":
        """Tasks that are diagonalised, and whose outcomes are kept apart."""
        self.ask(tasks := [Task(problem, probe, probe.order, True) for probe in probes])
        return TaskList(self.store, problem, tasks, kind)

    def ask(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            self.used.add(key := task.key)
            if task.problem.relaxation:
                self.problems.add(task.problem)
            if not self.store.holds(task) and self.missing.get(key, task).order <= task.order:
                self.missing[key] = task
        if len(self.used) > MAX_TASKS:
            raise ConfigError(
                f"The run needs over {MAX_TASKS:,} tasks. Lower dos.N, raise tolerance, or split the sweep."
            )

    def note(self, key: str, value: Any) -> None:
        """Something for later runs to find in `store.notes`, once this one has all its tasks."""
        self.notes.append((key, value))

    def include(self, other: "TaskRequests") -> None:
        if other.missing and not self.missing:
            self.phase, self.error = other.phase, other.error
            self.settled_error = other.settled_error or self.settled_error
        self.used |= other.used
        self.problems |= other.problems
        self.notes += other.notes
        self.ask(other.missing.values())

    def problem(self, goal: Goal, cutoffs: Cutoffs, interval_W: float = 0) -> Problem:
        check_matrix_size(goal.system, cutoffs.W, cutoffs.L)
        problem = goal.problem(cutoffs)
        if goal.half_width:
            return problem
        intervals, W = self.store.intervals, interval_W or cutoffs.W
        narrowing = [cutoffs.ceiling, cutoffs.fold][: 2 if cutoffs.fold else bool(cutoffs.ceiling)]
        key = digest([interval_key(problem), W, *narrowing])
        if key not in intervals:
            intervals[key] = estimate_interval(goal.model, problem.system, W, problem.relaxation, *narrowing)
        centre, half_width = intervals[key]
        for _ in range(_MAX_WIDENINGS):
            problem = replace(problem, interval=Interval(centre, half_width))
            if interval_key(problem) not in self.store.too_narrow:
                return problem
            half_width = round(half_width * _WIDENING, 4)
        raise RunError(f"The moments diverge even on an interval of ±{half_width} eV. Check the model's parameters.")


def _read(store: Store, tasks: Sequence[Task]) -> Iterator[tuple[int, np.ndarray]]:
    if not all(map(store.holds, tasks)):
        raise Pending
    return store.read(tasks)


@dataclass
class TaskList(Generic[O]):
    """Tasks of one problem, each with an outcome of its own."""

    store: Store
    problem: Problem
    tasks: list[Task]
    kind: type[O]

    @cached_property
    def outcomes(self) -> O:
        return self.kind.from_rows(
            np.array([rows for _, rows in sorted(_read(self.store, self.tasks), key=itemgetter(0))])
        )


@dataclass
class TaskSum:
    """The tasks of a rule, whose moments are added up."""

    store: Store
    problem: Problem
    rule: Rule
    order: int
    may_widen: bool

    def __post_init__(self) -> None:
        self._summands = self.rule.summands(self.problem.system)
        self.tasks = [Task(self.problem, each.probe, self.order, self.may_widen) for each in self._summands]

    @cached_property
    def moments(self) -> np.ndarray:
        """The rule's bins, (bins, layers, order).

        The sum is in fixed point, with 46 bits after the point. That is exact, so neither the batches nor the order
        in which they are read can change a bit.
        """
        weights, stored = self.rule.weights(self.problem.system), _read(self.store, self.tasks)
        coarse, fine = np.zeros((2, len(weights), PARTS, self.order), np.int64)
        for position, moments in stored:
            _, bin_, multiplicity = self._summands[position]
            whole = np.rint(moments * 2**8)
            coarse[bin_] += multiplicity * whole.astype(np.int64)
            fine[bin_] += multiplicity * np.rint((moments * 2**8 - whole) * 2**38).astype(np.int64)
        return (coarse / 2**8 + fine / 2**46)[:, : len(self.problem.system.layers)] * weights[:, None, None]

    def on(self, interval: Interval, order: int) -> np.ndarray:
        """`moments`, expanded on an interval that holds this one's."""
        return reexpanded(self.moments, self.problem.interval, interval, order)


def common_interval(sums: Iterable[TaskSum]) -> Interval:
    return enclosing(summed.problem.interval for summed in sums)
