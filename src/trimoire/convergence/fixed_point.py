"""x = map(x), by Broyden's method. It knows nothing of what x is, and solves many such equations side by side."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trimoire import tuning

MOST_STEPS = 40
_MOST_DAMPING = 30  # a step that is shorter than its miss by more than this is not trusted
Map = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from the vectors of some equations, and their numbers


class FixedPoints(NamedTuple):
    """The last step of each equation. Arrays have a row for each."""

    x: np.ndarray
    miss: np.ndarray  # map(x) − x
    step_of_miss: np.ndarray  # (equations, n, n): what has been learnt of the inverse Jacobian
    knows_the_slopes: bool = False  # so that the next step is a better measure of the error than the miss

    @classmethod
    def starting_at(cls, x: np.ndarray) -> "FixedPoints":
        return cls(x, np.zeros_like(x), np.tile(tuning.FIRST_MIXING * np.eye(x.shape[1]), (len(x), 1, 1)))

    @property
    def next_step(self) -> np.ndarray:
        return np.einsum("eij,ej->ei", self.step_of_miss, self.miss)

    def unsolved(self, enough: float) -> np.ndarray:
        """The numbers of the equations that miss by more than this."""
        miss = np.abs(self.miss)
        if self.knows_the_slopes:
            miss = np.maximum(np.abs(self.next_step), miss / _MOST_DAMPING)
        return np.flatnonzero(~(miss.max(axis=1) <= enough))


def fixed_point(map_: Map, start: FixedPoints, enough: float) -> FixedPoints:
    """Steps until each miss is small enough, or for MOST_STEPS. `start` may be the solution of a similar map."""
    x, inverse = start.x.copy(), start.step_of_miss.copy()
    found = start._replace(x=x, miss=map_(x, np.arange(len(x))) - x, step_of_miss=inverse)
    longest = np.full(len(x), tuning.LONGEST_MIXING_STEP)
    for _ in range(MOST_STEPS):
        if not len(open_ := found.unsolved(enough)):
            break
        before, step = found.miss[open_], found.next_step[open_]
        step *= np.minimum(1, longest[open_] / np.abs(step).max(axis=1))[:, None]
        x[open_] += step
        found.miss[open_] = miss = map_(x[open_], open_) - x[open_]
        # A step that made things worse has crossed a kink, and the next must be shorter.
        is_worse = np.linalg.norm(miss, axis=1) > np.linalg.norm(before, axis=1)
        longest[open_] = np.where(is_worse, 0.7 * np.abs(step).max(axis=1), 1.5 * longest[open_])
        inverse[open_] += _update(inverse[open_], step, before - miss)
    return found


def _update(inverse: np.ndarray, step: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The least change of the Jacobian that explains the gain. There is none where noise has hidden the slope."""
    expected = np.einsum("eij,ej->ei", inverse, gain)
    along = (step * expected).sum(axis=1)
    weight = np.divide(1, along, out=np.zeros_like(along), where=along > 0.05 * (step * step).sum(axis=1))
    return np.einsum("e,ei,ek,ekj->eij", weight, step - expected, step, inverse, optimize=True)
