"""The sum of level 0 and of the differences above it, with its sampling error and its bias."""

import math
from functools import cached_property

import numpy as np

from trimoire import tuning
from trimoire.convergence.levels.ladder import Levels
from trimoire.estimate.budget import Error
from trimoire.sampling.stochastic import CONFIDENCE, StochasticRule

_DRAWS = 2000  # enough to fix the 95% quantile to 2%


class Telescope:
    """Level 0 and the differences above it. The counts must not rise.

    What is linear in the tasks defines `_replicates` and `_observed`. Anything else gives its own `_curves`.
    """

    level_0_times = 1.0  # how many times more often level 0 will be computed than the others

    def __init__(self, levels: Levels, seed: int, counts: list[int]) -> None:
        self.disc, self.start, self.counts = levels.disc, levels.start, counts
        self._rules = [StochasticRule(count, levels.disc, seed) for count in counts]
        matrices = levels.up_to(len(counts))
        # Each level on its own samples, and then on those of the level above.
        self._rungs = [*zip(matrices, self._rules, strict=True), *zip(matrices, self._rules[1:], strict=False)]

    def _replicates(self) -> list[np.ndarray]:
        """(replicates, pieces, values) of each of `_rungs`. The pieces add up."""
        raise NotImplementedError

    def _observed(self, values: np.ndarray) -> np.ndarray:
        """The curves for rows of values."""
        return values.copy()

    def _scale(self, peak: float) -> float:
        return max(peak, 1e-300)

    @property
    def may_miss_states(self) -> bool:
        """Whether the curve is empty only because its momenta are so few."""
        return False

    @cached_property
    def parts(self) -> list[np.ndarray]:
        """The replicates of level 0, and of each difference."""
        found, count = self._replicates(), len(self.counts)
        return [found[0], *(fine - coarse for fine, coarse in zip(found[1:count], found[count:], strict=True))]

    @property
    def total(self) -> np.ndarray:
        return np.sum([part.sum(axis=0) for part in self.parts], axis=0)

    @cached_property
    def scatters(self) -> list[np.ndarray]:
        """A variance from few replicates may be low by chance, so it is raised by 2/(replicates − 1)."""
        pairs = zip(self._rules, self.parts, strict=True)
        return [rule.scatter(part) * math.sqrt(1 + 2 / (len(part) - 1)) for rule, part in pairs]

    @cached_property
    def _curves(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Of each part, and of its scatter, relative to the largest value."""
        means = np.array([part.sum(axis=(0, 1)) for part in self.parts])
        curves = self._observed(np.vstack([means, *self.scatters]))
        curves /= self._scale(np.abs(curves[: len(means)].sum(axis=0)).max())
        ends = np.cumsum([len(means), *map(len, self.scatters)])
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
        least = tuning.LEAST_FOLDED_TAIL if self.start.narrowing == "fold" else tuning.LEAST_LEVEL_TAIL
        return float(np.clip(ratio / (1 - ratio), least, tuning.MOST_LEVEL_TAIL))

    @property
    def bias(self) -> Error:
        noise = math.sqrt(self._variances_by_energy[-1].max())
        return Error(self._tail * max(float(np.abs(self._curves[0][-1]).max()), noise))
