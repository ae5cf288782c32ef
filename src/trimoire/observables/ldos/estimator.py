"""The cut-offs of an LDoS: as given, or the cheapest that meet the tolerance."""

import numpy as np

from trimoire.config.schema import Config
from trimoire.estimate.budget import Budget
from trimoire.estimate.cutoff_search import cheapest_cutoffs, likely_cutoffs
from trimoire.estimate.goal import Goal
from trimoire.estimate.pilots import Pilots
from trimoire.estimate.task_sums import TaskRequests, TaskSum, together
from trimoire.observables.ldos.result import LdosResult
from trimoire.observables.protocol import Estimate
from trimoire.observables.spectrum import with_cutoffs
from trimoire.physics import rules
from trimoire.sampling.path import PathRule

_PILOT_MOMENTA = 16
_PILOT_MARGIN = 14.0


class LdosEstimate(Estimate[LdosResult]):
    def __init__(self, finest: TaskSum, budget: Budget) -> None:
        self.finest, self.budget, self.title = finest, budget, f"LDoS at {len(finest.tasks)} momenta"

    def result(self, config: Config) -> LdosResult:
        problem, moments = self.finest.problem, self.finest.moments.transpose(1, 0, 2)
        return LdosResult(with_cutoffs(config, problem.cutoffs), problem.interval, moments, self.budget)


def estimate_ldos(goal: Goal, momenta: np.ndarray, requests: TaskRequests) -> LdosEstimate:
    pilots, stack = Pilots(goal, requests), goal.stack
    if goal.W and goal.L:
        return LdosEstimate(requests.sum(goal, goal.cutoffs(goal.W, goal.L), PathRule.through(momenta)), {})

    def base_L(W: float) -> float:
        return rules.seed_extent(stack, W, 0)

    few = PathRule.through(momenta[np.unique(np.linspace(0, len(momenta) - 1, _PILOT_MOMENTA).round().astype(int))])
    farthest = max(float(np.linalg.norm(momenta - stack.dirac_point(layer), axis=1).max()) for layer in range(3))
    base = base_L(goal.likely_W)
    tried = together(
        lambda: pilots.try_W(few, lambda W: base_L(W) + _PILOT_MARGIN, at_least=1.05 * farthest),
        lambda: pilots.try_margins(few, goal.likely_W, base, goal.L and goal.L - base),
        lambda: pilots.try_drops(few, base + _PILOT_MARGIN),
    )
    cutoffs, budget = cheapest_cutoffs(goal, tried, base_L)
    return LdosEstimate(requests.sum(goal, cutoffs, PathRule.through(momenta)), budget)


def guess_ldos(goal: Goal, momenta: np.ndarray, requests: TaskRequests) -> LdosEstimate:
    cutoffs = likely_cutoffs(goal, lambda W: rules.seed_extent(goal.stack, W, 0) + 2 * _PILOT_MARGIN)
    return LdosEstimate(requests.sum(goal, cutoffs, PathRule.through(momenta)), {})
