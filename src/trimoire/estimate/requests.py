"""Planning as bookkeeping: code asks for tasks, and those that the store lacks are noted.

Code that needs an outcome which is not there yet is stopped by `Pending`. It is simply run again in the next round.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from trimoire.errors import ConfigError, RunError
from trimoire.estimate.goal import Goal
from trimoire.kpm.interval import Interval
from trimoire.matrices.intervals import estimate_interval
from trimoire.matrices.problem import Cutoffs, Problem
from trimoire.matrices.sizes import check_matrix_size
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.probes import Probe
from trimoire.probes.base import Outcome
from trimoire.store.outcomes import Store
from trimoire.tasks.names import digest, interval_key
from trimoire.tasks.task import Task, TaskKey

MAX_TASKS = 2_000_000
_WIDENING = 1.15
_MAX_WIDENINGS = 20

T = TypeVar("T")


class Pending(Exception):
    """Some tasks that the code needs are not stored yet."""


def together(*steps: Callable[[], Any]) -> list[Any]:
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
class Requests:
    """The tasks that some code asks for in one round.

    With `is_guess`, a search that lacks an outcome does not stop. It asks for what it is likely to need, and goes on.
    """

    store: Store
    is_guess: bool = False
    missing: dict[TaskKey, Task] = field(default_factory=dict)
    used: set[TaskKey] = field(default_factory=set)
    hamiltonians: set[StackHamiltonian] = field(default_factory=set)  # the relaxed ones among those that are used
    notes: list[tuple[str, Any]] = field(default_factory=list)  # for later runs, once this one has all its tasks
    phase: str = "computing"  # what the missing tasks are for
    error: float | None = None  # as it stands without them

    def ask(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            self.used.add(key := task.key)
            if task.problem.hamiltonian.relaxation:
                self.hamiltonians.add(task.problem.hamiltonian)
            if not self.store.holds(task) and self.missing.get(key, task).order <= task.order:
                self.missing[key] = task
        if len(self.used) > MAX_TASKS:
            raise ConfigError(
                f"The run needs over {MAX_TASKS:,} tasks. Lower dos.N, raise tolerance, or split the sweep."
            )

    def read(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Outcome]]:
        """Each outcome with its position, in any order."""
        if not all(map(self.store.holds, tasks)):
            raise Pending
        return self.store.read(tasks)

    def solved(self, problem: Problem, probes: Iterable[Probe], kind: Callable[..., T]) -> list[T]:
        """Asks for these probes of a problem, and gives their outcomes in order."""
        self.ask(tasks := [Task(problem, probe) for probe in probes])
        found = dict(self.read(tasks))
        return [kind(*found[position]) for position in range(len(tasks))]

    def or_guess(self, find: Callable[[], T], guess: Callable[[], T]) -> T:
        """What `find` gives. If that is pending and a guess will do, it is what `guess` gives."""
        try:
            return find()
        except Pending:
            if not self.is_guess:
                raise
        return guess()

    def trial(self) -> "Requests":
        """Empty requests on the same store. They count only once they are included."""
        return Requests(self.store, self.is_guess, phase=self.phase, error=self.error)

    def include(self, other: "Requests") -> None:
        if other.missing and not self.missing:
            self.phase, self.error = other.phase, other.error
        self.used |= other.used
        self.hamiltonians |= other.hamiltonians
        self.notes += other.notes
        self.ask(other.missing.values())

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives from stored tasks, which later rounds need not work out again. `key` must determine it."""
        if found := self.store.derived.find(key):
            value, used, hamiltonians = found
        else:
            outer = self.used, self.hamiltonians
            self.used, self.hamiltonians = used, hamiltonians = set(), set()
            try:
                value = make()
            finally:
                self.used, self.hamiltonians = outer
                self.used |= used
                self.hamiltonians |= hamiltonians
            if used.isdisjoint(self.missing):  # a guess is not kept
                self.store.derived.put(key, (value, used, hamiltonians))
        self.used |= used
        self.hamiltonians |= hamiltonians
        return value

    def problem(self, goal: Goal, cutoffs: Cutoffs, interval_W: float = 0) -> Problem:
        """The problem with an interval for its moments. `interval_W` borrows that of a larger W."""
        check_matrix_size(goal.system, cutoffs.W, cutoffs.L)
        problem = goal.problem(cutoffs)
        if goal.half_width:
            return problem
        intervals, W, plain = self.store.intervals, interval_W or cutoffs.W, goal.problem(cutoffs.but(added=()))
        named = [interval_key(plain), W]  # stored folders hold their intervals under these keys
        if cutoffs.fold:
            named += [cutoffs.ceiling, cutoffs.fold]
        elif cutoffs.ceiling:
            named += [cutoffs.ceiling]
        key = digest(named)
        if key not in intervals:
            intervals[key] = estimate_interval(plain.hamiltonian, W, cutoffs.ceiling, cutoffs.fold)
        centre, half_width = intervals[key]
        if cutoffs.added:
            half_width = round(half_width + math.ceil(100 * goal.hamiltonian.largest_shift(cutoffs.added)) / 100, 4)
        for _ in range(_MAX_WIDENINGS):
            problem = replace(problem, interval=Interval(centre, half_width))
            if interval_key(problem) not in self.store.too_narrow:
                return problem
            half_width = round(half_width * _WIDENING, 4)
        raise RunError(f"The moments diverge even on an interval of ±{half_width} eV. Check the model's parameters.")
