"""The sum of level 0 and of the differences above it, with its sampling error and its bias."""

import math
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


class LevelSum:
    """The estimate from `counts[l]` samples on each level. The counts must not rise."""

    def __init__(self, goal: Goal, requests: TaskRequests, levels: Levels, seed: int, counts: list[int]) -> None:
        self.goal, self.disc, self.counts = goal, levels.disc, counts
        self._rules = [StochasticRule(count, levels.disc, seed) for count in counts]
        self.steps_up, matrices = levels.steps_up, levels.up_to(len(counts))
        upper = list(zip(matrices, self._rules, strict=True))
        sums = requests.comparable(goal, upper + list(zip(matrices, self._rules[1:], strict=False)))
        self.sums, self._lower = sums[: len(counts)], sums[len(counts) :]
        self.interval = common_interval(sums)

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        """The replicates (replicates, layers, order) of level 0, and of each difference."""
        order = self.goal.kernel.moments_needed(self.interval)
        upper, lower = ([summed.on(self.interval, order) for summed in sums] for sums in (self.sums, self._lower))
        return [upper[0], *(fine - coarse for fine, coarse in zip(upper[1:], lower, strict=True))]

    @property
    def moments(self) -> np.ndarray:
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
        curves = self.goal.kernel.density(np.vstack([means, *self._scatters]), self.interval, self.goal.energies())
        curves /= error_scale(np.abs(curves[: len(means)].sum(axis=0)).max(), self.goal.empty_below)
        ends = np.cumsum([len(means), *map(len, self._scatters)])
        return curves[: len(means)], np.split(curves, ends)[1:-1]

    @property
    def may_miss_states(self) -> bool:
        """Whether the curve is empty, and the momenta are so few that they could all have missed the window."""
        curve = self.goal.kernel.density(self.moments.sum(axis=0), self.interval, self.goal.energies())
        momenta = self.counts[0] * self.disc.total_weight(self.goal.system.material)
        return bool(curve.max() < self.goal.empty_below and momenta < self.goal.resolving_N**2)

    @cached_property
    def variances(self) -> np.ndarray:
        """Of each part's mean, where it is largest."""
        return np.array([(scatter**2).sum(axis=0).max() for scatter in self._curves[1]])

    @cached_property
    def sampling_error(self) -> float:
        """What the noise stays under at all energies at once, drawn from its measured covariance."""
        scatter = np.vstack(self._curves[1])
        draws = np.random.RandomState(0).standard_normal((_DRAWS, len(scatter)))  # a stream that NumPy never changes
        return float(np.quantile(np.abs(draws @ scatter).max(axis=1), CONFIDENCE))

    def deviations(self) -> np.ndarray:
        """Moments whose curves, added in quadrature, give a bar whose largest value is `sampling_error`."""
        largest = math.sqrt((np.vstack(self._curves[1]) ** 2).sum(axis=0).max())
        return np.vstack(self._scatters) * (self.sampling_error / largest if largest else 1)

    @cached_property
    def bias(self) -> Error:
        """Where differences fall by a ratio r, those above the top add up to r/(1 − r) of it.

        The ratio is known only from three levels on, and is not trusted to be very small.
        """
        sizes, tail = np.abs(self._curves[0]).max(axis=1), 1.0
        if len(sizes) > 2:
            ratio = min(sizes[-1] / max(sizes[-2], 1e-300), 0.99)
            tail = float(
                np.clip(ratio / (1 - ratio), _LEAST_FOLDED_TAIL if self.steps_up == FOLDED else _LEAST_TAIL, _MOST_TAIL)
            )
        top, filled = self._parts[-1].sum(axis=(0, 1)), self.goal.system.material.filled
        count = net_count(self.goal.kernel, top, self.interval, self.goal.energies(), filled)
        bias = tail * max(float(sizes[-1]), math.sqrt(self.variances[-1]))
        if self.sums[-1].problem.precision == "coarse":
            bias += rounding_bias(self.goal.sigma) * (3 if self.goal.relaxation else 1)
        return Error(bias, tail * float(np.abs(count).max()))


def rounding_bias(sigma: float) -> float:
    """A bound on what 16 bits do to the mean curve. No difference shows it, and the rest of their effect is noise.

    The matrix is rounded in steps of about 5e-5 eV, and dithered. That shifts no level, and adds a broadening of about
    3e-5 eV, which changes a peak by the square of its ratio to σ. The 1e-4 is for the rounding of the vectors. A test
    compares this with single precision. Relaxed rows have ten times the entries, and so three times the bound.
    """
    return 1e-4 + (3e-5 / sigma) ** 2
