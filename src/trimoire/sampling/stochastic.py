"""The stochastic rule for the DoS.

q is a scrambled Sobol point on the cell of the larger twist. The seeds are all orbitals of the sites whose index m of
the smaller twist has |B·m| < r. Each gets a random sign and the amplitude √w_m, and joins one of 16 or 32 vectors v:

    DoS = (mean over samples of Σ_v ⟨v|δ(E − H_q)|v⟩) · 2·|det M| / (orbitals·Ω·Σ_m w_m),  w_m = (1 − |B·m|²/r²)^taper

Samples take turns among independently scrambled sequences, the replicates. Their scatter gives the error bar.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trimoire.physics.system import System
from trimoire.probes.moments import REPLICATES, RandomSample, SeedDisc
from trimoire.sampling.rule import Rule, Summand

CONFIDENCE = 0.95
MIN_MARGIN = 3.5  # 1/Å; q and K_j shift the W disc by up to |K| each, which the margin's formula leaves out


@dataclass(frozen=True)
class StochasticRule(Rule):
    """One bin for each replicate. The DoS is their sum."""

    samples: int
    disc: SeedDisc
    seed: int = 0

    def summands(self, system: System) -> list[Summand]:
        return [Summand(RandomSample(self.seed, self.disc, index), index % REPLICATES) for index in range(self.samples)]

    def weights(self, system: System) -> np.ndarray:
        points = self.disc.total_weight(system.material)
        weight = 2 * system.larger.area / (system.orbitals * system.material.omega * points * self.samples)
        return np.full(min(self.samples, REPLICATES), weight)

    def noise(self, bins: np.ndarray) -> np.ndarray:
        return bins.std(axis=0, ddof=1) * np.sqrt(len(bins))

    def deviations(self, bins: np.ndarray) -> np.ndarray:
        """Moments (replicates, order) whose curves, added in quadrature, give Student's interval for the total."""
        return special.stdtrit(len(bins) - 1, (1 + CONFIDENCE) / 2) * self.scatter(bins)

    def scatter(self, bins: np.ndarray) -> np.ndarray:
        """Moments whose curves, added in quadrature, give the standard error."""
        totals, count = bins.sum(axis=1), len(bins)
        share = np.bincount(np.arange(self.samples) % REPLICATES) / self.samples
        return np.sqrt(count / (count - 1)) * (totals - share[:, None] * totals.sum(axis=0))
