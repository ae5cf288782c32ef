"""A multilevel estimate: many samples of a cheap matrix, and a few differences between each level and the one below.

    ρ = mean(ρ₀) + Σ_l mean(ρ_l − ρ_{l−1})

A difference uses the same momenta and signs on both levels, so it has little noise. With variances V_l and costs C_l,
samples are shared in proportion to √(V_l/C_l). The top difference bounds what further levels would add.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trimoire.estimate.budget import Error
from trimoire.estimate.goal import Goal
from trimoire.estimate.ladder import error_scale, net_count
from trimoire.estimate.task_sums import TaskRequests, common_interval
from trimoire.physics.lattice import lattice_disc
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.stochastic import CONFIDENCE, SeedDisc, StochasticRule

_DRAWS = 2000
_LEAST_TAIL, _MOST_TAIL = 0.4, 4.0


class Levels:
    """The estimate from `counts[l]` samples on each level of `ladder`. The counts must not rise."""

    def __init__(
        self,
        goal: Goal,
        requests: TaskRequests,
        ladder: Sequence[Cutoffs],
        disc: SeedDisc,
        seed: int,
        counts: list[int],
    ) -> None:
        self.goal, self.disc, self.counts = goal, disc, counts
        self._rules = [StochasticRule(count, disc, seed) for count in counts]
        upper = list(zip(ladder, self._rules, strict=False))
        sums = requests.comparable(goal, upper + list(zip(ladder, self._rules[1:], strict=False)))
        self.sums, self._lower = sums[: len(counts)], sums[len(counts) :]
        self.interval = common_interval(sums)

    @cached_property
    def _terms(self) -> list[np.ndarray]:
        """The replicates (replicates, layers, order) of level 0, and of each difference."""
        order = self.goal.kernel.moments_needed(self.interval)
        upper, lower = ([summed.on(self.interval, order) for summed in sums] for sums in (self.sums, self._lower))
        return [upper[0], *(fine - coarse for fine, coarse in zip(upper[1:], lower, strict=True))]

    @property
    def moments(self) -> np.ndarray:
        return np.sum([term.sum(axis=0) for term in self._terms], axis=0)

    @cached_property
    def _scatters(self) -> list[np.ndarray]:
        """A variance from few replicates may be low by chance, so it is raised by 2/(replicates − 1)."""
        pairs = zip(self._rules, self._terms, strict=True)
        return [rule.scatter(term) * math.sqrt(1 + 2 / (len(term) - 1)) for rule, term in pairs]

    @cached_property
    def _curves(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Of each term, and of its scatter, relative to the largest value."""
        means = np.array([term.sum(axis=(0, 1)) for term in self._terms])
        curves = self.goal.kernel.density(np.vstack([means, *self._scatters]), self.interval, self.goal.energies())
        curves /= error_scale(np.abs(curves[: len(means)].sum(axis=0)).max(), self.goal.empty_below)
        ends = np.cumsum([len(means), *map(len, self._scatters)])
        return curves[: len(means)], np.split(curves, ends)[1:-1]

    @property
    def may_miss_states(self) -> bool:
        """Whether the curve is empty, and the momenta are so few that they could all have missed the window."""
        curve = self.goal.kernel.density(self.moments.sum(axis=0), self.interval, self.goal.energies())
        momenta = self.counts[0] * self.disc.weights(lattice_disc(self.disc.radius)).sum()
        return bool(curve.max() < self.goal.empty_below and momenta < self.goal.resolving_N**2)

    @cached_property
    def variances(self) -> np.ndarray:
        """Of each term's mean, where it is largest."""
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
            tail = float(np.clip(ratio / (1 - ratio), _LEAST_TAIL, _MOST_TAIL))
        count = net_count(self.goal.kernel, self._terms[-1].sum(axis=(0, 1)), self.interval, self.goal.energies())
        bias = tail * max(float(sizes[-1]), math.sqrt(self.variances[-1]))
        if self.sums[-1].problem.precision == "coarse":
            bias += rounding_bias(self.goal.sigma) * (3 if self.goal.relaxation else 1)
        return Error(bias, tail * float(np.abs(count).max()))


def rounding_bias(sigma: float) -> float:
    """A bound on what 16 bits do to the mean curve. No difference shows it, and the rest of their effect is noise."""
    return 1e-4 + (3e-5 / sigma) ** 2


@dataclass(frozen=True)
class Forecast:
    """The sampling error as factor·√(Σ V_l/n_l)."""

    variances: np.ndarray  # of one sample
    costs: np.ndarray
    factor: float

    def counts_for(self, error: float, at_least: Sequence[int]) -> np.ndarray:
        """The cheapest that reach this error."""
        shares, low, high = np.sqrt(self.variances / self.costs), 0.0, 60.0
        shares = shares / max(shares.max(), 1e-300)
        for _ in range(50):
            middle = (low + high) / 2
            counts = np.maximum(at_least, 2**middle * shares)
            enough = self.factor**2 * (self.variances / counts).sum() <= error**2
            low, high = (low, middle) if enough else (middle, high)
        return np.maximum(at_least, 2**high * shares)
