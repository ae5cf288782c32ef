"""The sum of level 0 and of the differences above it, with its sampling error and its bias."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from trimoire.estimate.budget import Error
from trimoire.estimate.comparison import error_scale, net_count
from trimoire.estimate.goal import Goal
from trimoire.estimate.task_sums import TaskRequests, common_interval
from trimoire.observables.dos.levels.cutoffs import FOLDED, Levels
from trimoire.sampling.stochastic import CONFIDENCE, StochasticRule

_DRAWS = 2000  # enough to fix the 95% quantile to 2%
_LEAST_TAIL, _MOST_TAIL = 0.4, 4.0  # for differences that fall by 3.5 times and by 1.25 times
_LEAST_FOLDED_TAIL = 0.6  # these levels take shorter steps in W


class Telescope(ABC):
    """Level 0 and the differences above it, of anything that is linear in the tasks. The counts must not rise."""

    def __init__(self, levels: Levels, seed: int, counts: list[int]) -> None:
        self.disc, self.steps_up, self.counts = levels.disc, levels.steps_up, counts
        self._rules = [StochasticRule(count, levels.disc, seed) for count in counts]
        matrices = levels.up_to(len(counts))
        # Each level on its own samples, and then on those of the level above.
        self._rungs = [*zip(matrices, self._rules, strict=True), *zip(matrices, self._rules[1:], strict=False)]

    @abstractmethod
    def _replicates(self) -> list[np.ndarray]:
        """(replicates, pieces, values) of each of `_rungs`. The pieces add up."""

    @abstractmethod
    def _observed(self, values: np.ndarray) -> np.ndarray:
        """The curves for rows of values."""

    def _scale(self, peak: float) -> float:
        return max(peak, 1e-300)

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        """The replicates of level 0, and of each difference."""
        found, count = self._replicates(), len(self.counts)
        return [found[0], *(fine - coarse for fine, coarse in zip(found[1:count], found[count:], strict=True))]

    @property
    def total(self) -> np.ndarray:
        return np.sum([part.sum(axis=0) for part in self._parts], axis=0)

    @cached_property
    def _scatters(self) -> list[np.ndarray]:
        """A variance from few replicates may be low by chance, so it is raised by 2/(replicates − 1)."""
        pairs = zip(self._rules, self._parts, strict=True)
        return [rule.scatter(part) * math.sqrt(1 + 2 / (len(part) - 1)) for rule, part in pairs]

    @cached_property
    def _curves(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Of each part, and of its scatter, relative to the largest value."""
        means = np.array([part.sum(axis=(0, 1)) for part in self._parts])
        curves = self._observed(np.vstack([means, *self._scatters]))
        curves /= self._scale(np.abs(curves[: len(means)].sum(axis=0)).max())
        ends = np.cumsum([len(means), *map(len, self._scatters)])
        return curves[: len(means)], np.split(curves, ends)[1:-1]

    @cached_property
    def _variances_by_energy(self) -> np.ndarray:
        return np.array([(scatter**2).sum(axis=0) for scatter in self._curves[1]])

    @property
    def variances(self) -> np.ndarray:
        """Of each part's mean, averaged over the energies where their sum is large, which set the error.

        The largest value would overstate that of few samples.
        """
        in_all = self._variances_by_energy.sum(axis=0)
        weights = (in_all / max(in_all.max(), 1e-300)) ** 2
        return self._variances_by_energy @ weights / max(weights.sum(), 1e-300)

    @cached_property
    def sampling_error(self) -> float:
        """What the noise stays under at all energies at once, drawn from its measured covariance."""
        scatter = np.vstack(self._curves[1])
        draws = np.random.RandomState(0).standard_normal((_DRAWS, len(scatter)))  # a stream that NumPy never changes
        return float(np.quantile(np.abs(draws @ scatter).max(axis=1), CONFIDENCE))

    @cached_property
    def _tail(self) -> float:
        """Where differences fall by a ratio r, those above the top add up to r/(1 − r) of it.

        The ratio is known only from three levels on, and is not trusted to be very small.
        """
        if len(sizes := np.abs(self._curves[0]).max(axis=1)) < 3:
            return 1.0
        ratio = min(sizes[-1] / max(sizes[-2], 1e-300), 0.99)
        least = _LEAST_FOLDED_TAIL if self.steps_up == FOLDED else _LEAST_TAIL
        return float(np.clip(ratio / (1 - ratio), least, _MOST_TAIL))

    @property
    def bias(self) -> Error:
        noise = math.sqrt(self._variances_by_energy[-1].max())
        return Error(self._tail * max(float(np.abs(self._curves[0][-1]).max()), noise))


class LevelSum(Telescope):
    """The DoS from `counts[l]` samples on each level."""

    def __init__(self, goal: Goal, requests: TaskRequests, levels: Levels, seed: int, counts: list[int]) -> None:
        super().__init__(levels, seed, counts)
        self.goal, self._sums = goal, requests.comparable(goal, self._rungs)
        self.sums, self.interval = self._sums[: len(counts)], common_interval(self._sums)

    def _replicates(self) -> list[np.ndarray]:
        return [summed.on(self.interval, self.goal.kernel.moments_needed(self.interval)) for summed in self._sums]

    def _observed(self, values: np.ndarray) -> np.ndarray:
        return self.goal.kernel.density(values, self.interval, self.goal.energies())

    def _scale(self, peak: float) -> float:
        return error_scale(peak, self.goal.empty_below)

    @property
    def moments(self) -> np.ndarray:
        return self.total

    @property
    def may_miss_states(self) -> bool:
        """Whether the curve is empty, and the momenta are so few that they could all have missed the window."""
        momenta = self.counts[0] * self.disc.total_weight(self.goal.system.material)
        is_empty = self._observed(self.moments.sum(axis=0)).max() < self.goal.empty_below
        return bool(is_empty and momenta < self.goal.resolving_N**2)

    def deviations(self) -> np.ndarray:
        """Moments whose curves, added in quadrature, give a bar whose largest value is `sampling_error`."""
        largest = math.sqrt((np.vstack(self._curves[1]) ** 2).sum(axis=0).max())
        return np.vstack(self._scatters) * (self.sampling_error / largest if largest else 1)

    @cached_property
    def bias(self) -> Error:
        top, filled = self._parts[-1].sum(axis=(0, 1)), self.goal.system.material.filled
        count, bias = (
            net_count(self.goal.kernel, top, self.interval, self.goal.energies(), filled),
            super().bias.relative,
        )
        if self.sums[-1].problem.precision == "coarse":
            bias += rounding_bias(self.goal.sigma) * (3 if self.goal.relaxation else 1)
        return Error(bias, self._tail * float(np.abs(count).max()))


def rounding_bias(sigma: float) -> float:
    """A bound on what 16 bits do to the mean curve. No difference shows it, and the rest of their effect is noise.

    The matrix is rounded in steps of about 5e-5 eV, and dithered. That shifts no level, and adds a broadening of about
    3e-5 eV, which changes a peak by the square of its ratio to σ. The 1e-4 is for the rounding of the vectors. A test
    compares this with single precision. Relaxed rows have ten times the entries, and so three times the bound.
    """
    return 1e-4 + (3e-5 / sigma) ** 2
