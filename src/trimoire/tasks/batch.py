"""Tasks that are computed and stored together. A batch is named by its content."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from trimoire.matrices.problem import Problem
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.probes import probe_from_label
from trimoire.tasks.names import digest
from trimoire.tasks.task import Task


@dataclass(frozen=True)
class Batch:
    """Some tasks, in the order in which they are stored."""

    tasks: tuple[Task, ...]

    @cached_property
    def content(self) -> list[dict[str, Any]]:
        """The tasks in order, in runs that share a problem."""
        runs: list[dict[str, Any]] = []
        previous = None
        for task in self.tasks:
            if (shared := (task.problem, task.order, task.may_widen)) != previous:
                previous = shared
                runs.append(
                    {"problem": task.problem.to_dict(), "order": task.order, "may_widen": task.may_widen, "probes": []}
                )
            runs[-1]["probes"].append(task.probe.label)
        return runs

    @cached_property
    def name(self) -> str:
        return digest(self.content)

    @classmethod
    def from_content(cls, runs: list[dict[str, Any]], displacements: Displacements) -> "Batch":
        tasks: list[Task] = []
        for run in runs:
            problem = Problem.from_dict(run["problem"], displacements)
            tasks += [Task(problem, probe_from_label(p), run["order"], run["may_widen"]) for p in run["probes"]]
        return cls(tuple(tasks))


def share_out(costs: Sequence[float], count: int) -> list[list[int]]:
    """`count` ascending lists of indices, whose total costs differ by no more than the dearest item."""
    shares: list[list[int]] = [[] for _ in range(count)]
    loads = [(0.0, share) for share in range(count)]
    for index in sorted(range(len(costs)), key=lambda index: -costs[index]):
        load, share = loads[0]
        shares[share].append(index)
        heapq.heapreplace(loads, (load + costs[index], share))
    return [sorted(share) for share in shares]
