"""The tasks that cover a crystal's cell: one for each patch of a grid."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from trimoire.crystal.bloch import check_dense_size
from trimoire.crystal.cell import Anchor, Cell, Grid, grid_on
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.kpm.interval import Interval
from trimoire.matrices.problem import Cutoffs, Problem
from trimoire.probes.patches import GridProbe

P = TypeVar("P", bound=GridProbe)
_WORTH_A_PATCH = 2  # momenta: an anchor costs about as much as solving so many whole


def dense_problem(goal: Goal, cutoffs: Cutoffs) -> Problem:
    """The problem of tasks that diagonalise. They need no interval."""
    check_dense_size(goal.system, cutoffs.W)
    return replace(goal, half_width=None).problem(cutoffs)


def rounded_outwards(low: float, high: float, step: float) -> tuple[float, float]:
    """A window that runs with nearly equal ones share, and so their tasks."""
    return round(step * math.floor(low / step + 1e-9), 9), round(step * math.ceil(high / step - 1e-9), 9)


class PatchedGrid(NamedTuple):
    """The N × N grid on a problem's cell. With no `reach`, each momentum is solved whole."""

    problem: Problem
    cell: Cell
    N: int
    reach: float
    needs_every_anchor: bool = False  # as the filled sea does, which is summed over the anchors themselves

    @classmethod
    def of(cls, goal: Goal, cutoffs: Cutoffs, N: int, use_c3: bool = True) -> "PatchedGrid":
        problem = dense_problem(goal, cutoffs)
        fewest = Cell.of(problem.system, 0, use_c3)
        if not cutoffs.patches or _WORTH_A_PATCH * fewest.anchors_on_a_side**2 >= N**2:
            return cls(problem, fewest, N, 0.0)
        return cls(problem, Cell.of(problem.system, cutoffs.patches, use_c3), N, cutoffs.band_reach)

    @property
    def grid(self) -> Grid:
        return grid_on(self.cell, self.N)

    @property
    def anchors(self) -> list[Anchor]:
        """Those of its patches, in the order of the grid's points, and then any others that are needed."""
        others = (
            grid_on(self.cell, self.cell.anchors_on_a_side).patches if self.needs_every_anchor and self.reach else {}
        )
        return list(self.grid.patches | others)

    def probes(self, kind: Callable[..., P], window: tuple[float, float], *arguments: Any) -> list[P]:
        return [kind(anchor, self.N, tuple(self.cell), window, self.reach, *arguments) for anchor in self.anchors]


def kernel_interval(goal: Goal, requests: Requests) -> Interval:
    """The interval for broadening levels. Only a Jackson kernel or an order depends on it, and then but little."""
    if goal.kernel.name != "jackson" and goal.kernel.resolution:
        return Interval(0, 1)
    return requests.problem(goal, goal.given_cutoffs()).interval
