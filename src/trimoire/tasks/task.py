"""A task is a problem, and what is asked of it."""

from collections.abc import Iterable
from typing import NamedTuple

from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.problem import Problem
from trimoire.probes.base import Outcome, Probe
from trimoire.tasks.names import problem_key

TaskKey = tuple[str, str]


class Task(NamedTuple):
    """A probe of a problem."""

    problem: Problem
    probe: Probe
    order: int = 0  # the number of moments, if its outcome is moments
    may_widen: bool = True  # whether the interval was our choice

    @property
    def key(self) -> TaskKey:
        """What determines the outcome. A lower order is a prefix of a higher one, so the order is not part of it."""
        return problem_key(self.problem), self.probe.label

    def seconds(self, device: Cpu | Gpu | None = None) -> float:
        """Its modelled time, by default on a nominal core."""
        return self.probe.seconds(self.problem, self.order, device or Cpu())

    @property
    def outcome_bytes(self) -> float:
        return self.probe.outcome_bytes(self.problem, self.order)


def seconds_in_one_process(tasks: Iterable[Task], device: Cpu | Gpu | None = None) -> float:
    """The modelled time of tasks that do their shared work once."""
    total, done = 0.0, set()
    for task in tasks:
        name, shared = task.probe.shared_work(task.problem, device or Cpu())
        total += task.seconds(device) - (shared if name in done else 0)
        done.add(name)
    return total


class Record(NamedTuple):
    """A finished task, as it is stored."""

    outcome: Outcome
    escaped: bool  # the interval proved too narrow, and there is no outcome
    seconds: float
    kernel_seconds: float
