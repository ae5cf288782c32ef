"""How many samples each level gets. With variances V_l and costs C_l, they are shared in proportion to √(V_l/C_l)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trimoire.convergence.levels.telescope import Telescope

FEWEST_ON_LEVEL_0, FEWEST = 12, 3  # for a variance that can be trusted, and for one that is only a small correction
MOST_SAMPLES = 100_000
_RISK = 1.25  # a further level must promise to save this much, since what it brings is only a guess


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


def wanted_counts(found: Telescope, room: float, costs: np.ndarray) -> np.ndarray | None:
    """The cheapest counts that meet the error `room`, or None if no more samples would help.

    `costs` has one more entry than there are levels if a further level may be added.
    """
    counts, bias, noise = found.counts, found.bias.relative, found.sampling_error
    variances, factor = found.variances * counts, noise / max(math.sqrt(found.variances.sum()), 1e-300)
    options, can_climb = [], len(costs) > len(counts)
    if bias < 0.8 * room or not can_climb:
        left = room - bias if bias < 0.8 * room else room / 2  # sampling cannot win back a bias
        if noise <= left:
            return None
        options.append(Forecast(variances, costs[: len(counts)], factor).counts_for(left, counts))
    if can_climb:
        # A further level is likely to have a sixth of the top's variance, and to leave a tenth of its bias.
        higher = Forecast(np.append(variances, variances[-1] / 6), costs, factor)
        options.append(higher.counts_for(max(room - bias / 10, room / 2), [*counts, FEWEST]))
    return min(options, key=lambda option: option @ costs[: len(option)] * _RISK ** len(option))


def next_counts(counts: list[int], wanted: np.ndarray) -> list[int]:
    """A long step is aimed short, because few samples overstate the noise and Sobol points gain on 1/√n."""
    have = np.array([*counts, FEWEST][: len(wanted)])
    aimed = np.where(wanted > 2 * have, np.clip(0.6 * wanted, 2 * have, 8 * have), 1.02 * wanted)
    aimed = np.where(wanted > 1.12 * have, np.minimum(aimed, 0.94 * wanted), aimed)
    aimed = np.where(wanted > 1.5 * have, np.minimum(aimed, 0.87 * wanted), aimed)
    aimed = np.maximum(aimed, have).round().astype(int)
    if (aimed == have).all() and len(have) == len(counts):
        aimed[np.argmax(wanted / have)] += 1
    aimed[0] += aimed[0] % 2
    aimed[len(counts) :] = FEWEST  # a new level's variance is only a guess so far
    return np.minimum(np.maximum.accumulate(aimed[::-1])[::-1], MOST_SAMPLES).tolist()
