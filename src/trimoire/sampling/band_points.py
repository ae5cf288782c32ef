"""The central bands at one q, and at the q where a band or a gap has a local extreme.

An outcome has the `count` bands, and one more on either side.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trimoire.physics.system import System
from trimoire.sampling.bloch import States, states
from trimoire.sampling.cell import CellProbe
from trimoire.sampling.nearby import NearbyStates
from trimoire.sampling.outcomes import EVEN_BANDS, Eigenvalues
from trimoire.sampling.problem import Problem

CLOSED_GAP = 2e-4  # eV: a smaller direct gap does not count as open
_HEXAGON = np.array([[math.cos(turn * math.pi / 3), math.sin(turn * math.pi / 3)] for turn in range(6)])


@dataclass(frozen=True)
class BandPoint(CellProbe):
    """The bands at one q."""

    qx: float
    qy: float
    count: int

    outcome: ClassVar = Eigenvalues

    @property
    def label(self) -> str:
        return f"bands {self.qx!r} {self.qy!r} {self.count}"

    @property
    def order(self) -> int:
        return self.count + 2 + EVEN_BANDS

    def momentum(self, system: System) -> np.ndarray:
        return np.array([self.qx, self.qy])

    def solve(self, problem: Problem, order: int) -> Eigenvalues:
        return self._outcome(states(problem, self.momentum(problem.system), self.count + 2))

    def _outcome(self, found: States) -> Eigenvalues:
        bands, even = np.full((3, self.count + 2), np.nan), np.full(EVEN_BANDS, np.nan)
        if len(found.energy) == self.count + 2:
            bands[:] = found.energy, *found.layer_weights()[[0, -1]]
        return Eigenvalues(
            bands[0], bands[1], bands[2], found.even_energy if len(found.even_energy) == EVEN_BANDS else even
        )


@dataclass(frozen=True)
class BandSearch(BandPoint):
    """From its q, it goes to the `top` or the `bottom` of a column, or to the least `gap` above it."""

    kind: str
    column: int
    radius: float  # of the first step

    cost: ClassVar[float] = 25

    @property
    def label(self) -> str:
        return f"search {self.qx!r} {self.qy!r} {self.count} {self.kind} {self.column} {self.radius!r}"

    def solve(self, problem: Problem, order: int) -> Eigenvalues:
        q = self._descended(problem, self.momentum(problem.system), self.radius, 3)
        if self.kind == "gap":  # afresh, since the tip of a cone must be hit closely
            q = self._descended(problem, q, self.radius / 30, 1)
        return self._outcome(states(problem, q, self.count + 2))

    def _descended(self, problem: Problem, start: np.ndarray, radius: float, scales: int) -> np.ndarray:
        nearby, is_gap = NearbyStates(problem, self.count + 2), self.kind == "gap"

        def cost(q: np.ndarray) -> float:
            value = float(objective(self.kind, self._outcome(nearby(q)).columns, self.column))
            # The square of a gap is smooth even where two cones touch.
            return math.inf if math.isnan(value) else value**2 if is_gap else value

        return _descend(cost, start, radius, scales, (CLOSED_GAP / 4) ** 2 if is_gap else -math.inf)


def objective(kind: str, energy: np.ndarray, column: int) -> np.ndarray:
    """What a search makes least."""
    if kind == "gap":
        return energy[..., column + 1] - energy[..., column]
    return -energy[..., column] if kind == "top" else energy[..., column]


def _descend(
    cost: Callable[[np.ndarray], float], centre: np.ndarray, radius: float, scales: int, good_enough: float
) -> np.ndarray:
    """Newton steps on the parabola through a hexagon, which shrinks once it holds the minimum.

    SciPy's optimisers need twice as many values, or hold a lock that stops the other threads.
    """
    x, y = _HEXAGON.T
    fit = np.linalg.pinv(np.column_stack([x, y, x * x / 2, x * y, y * y / 2]))
    least = cost(centre)
    for _ in range(3 * scales):
        if not scales or not good_enough < least < math.inf:
            break
        steps, values = list(_HEXAGON), [cost(centre + radius * step) for step in _HEXAGON]
        *slope, xx, xy, yy = fit @ (np.array(values) - least)
        if xx > 0 and xx * yy > xy * xy:
            newton = -np.linalg.solve([[xx, xy], [xy, yy]], slope)
            steps.append(newton / max(1, float(np.linalg.norm(newton)) / 3))
            values.append(cost(centre + radius * steps[-1]))
        step = steps[int(np.argmin(values))] * (min(values) < least)
        centre, least = centre + radius * step, min(least, *values)
        if np.linalg.norm(step) < 0.99:
            radius, scales = radius / 3.5, scales - 1
    return centre
