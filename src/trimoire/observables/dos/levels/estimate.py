"""A finished sum of levels, as the estimate of a DoS."""

import numpy as np

from trimoire.estimate.budget import Budget, Error
from trimoire.estimate.studies import StudyPlan
from trimoire.kpm.interval import Interval
from trimoire.observables.dos.estimate import DosEstimate, SampledEstimate
from trimoire.observables.dos.levels.differences import LevelSum


class LevelEstimate(DosEstimate):
    """The sum, with the errors that no level shows."""

    def __init__(self, levels: LevelSum, unseen: Budget) -> None:
        super().__init__(levels.sums[-1], {})
        self.levels, self._unseen, self.samples = levels, unseen, levels.counts[0]
        radius, vectors, taper = levels.disc
        used = [
            summed.problem.by_name() | {"samples": count, "vectors": vectors, "taper": taper}
            for summed, count in zip(levels.sums, levels.counts, strict=True)
        ]
        self.settings = {"method": "stochastic", "radius": radius, "levels": used}
        counts = ", ".join(map(str, levels.counts))
        self.title = f"DoS on {len(levels.counts)} levels, with {counts} samples, r = {self.rule.disc.radius:g} 1/Å"

    @property
    def interval(self) -> Interval:
        return self.levels.interval

    def cut_errors(self) -> Budget:
        """The cut-offs are raised together, so their bias is known as a whole. Each is given an equal share."""
        names = self.levels.goal.cutoff_parts
        share = Error(*(value / len(names) for value in self.levels.bias))
        return {part: Error(*np.add(share, self._unseen.get(part, 0)).tolist()) for part in names}

    def moments(self) -> np.ndarray:
        return self.levels.moments

    def deviations(self) -> np.ndarray:
        return self.levels.deviations()

    def free_studies(self) -> dict[str, StudyPlan]:
        """Level 0 has the moments for its own interval only if the resolution is given."""
        return SampledEstimate(self.levels.sums[0], {}).free_studies() if self.levels.goal.kernel.resolution else {}
