"""Cut-offs for graded matrices, found by one step in each from the last ones tried.

`Pilots` judges each cut-off against a far finer matrix, which costs more than a relaxed LDoS itself. Single steps only
show which cut-off is the worst. So they serve where the error is measured afterwards.
"""

from collections.abc import Callable

from trimoire.estimate import budget as parts
from trimoire.estimate.budget import Budget
from trimoire.estimate.comparison import pilot_errors
from trimoire.estimate.goal import Goal
from trimoire.estimate.refinement import refine
from trimoire.estimate.task_sums import TaskRequests
from trimoire.physics import bounds
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.rule import Rule
from trimoire.sampling.sizes import is_affordable

_GOOD_ENOUGH = 0.9  # of the tolerance, for each step: the grading makes their changes overlap, so they do not add up


def stepped_cutoffs(
    goal: Goal, requests: TaskRequests, rule: Rule, first: Cutoffs, finer: Callable[[Cutoffs], Cutoffs]
) -> tuple[Cutoffs, Budget]:
    """The first from which no step changes much, and the change of each step. `finer` steps in all three."""
    goal, requests.phase = goal.at_sigma, "trying cut-offs"

    def steps(base: Cutoffs) -> dict[str, Cutoffs]:
        fine = finer(base)
        return {parts.W: base.but(W=fine.W), parts.L: base.but(L=fine.L), parts.ARITHMETIC: base.but(drop=fine.drop)}

    def measure(base: Cutoffs) -> Budget:
        others = steps(base)
        if others[parts.W].W < bounds.LEAST_W_STEP * base.W:  # at the other valley, only a step down is left
            others[parts.W] = base.but(W=round(base.W / 1.15, 3))
        sums = requests.comparable(goal, [(cutoffs, rule) for cutoffs in (*others.values(), base)])
        return dict(zip(others, pilot_errors(sums, goal)[:-1], strict=True))

    def too_coarse(changes: Budget) -> list[str]:
        given = {parts.W: goal.W, parts.L: goal.L}
        return [
            p for p, change in changes.items() if change.relative > _GOOD_ENOUGH * goal.tolerance and not given.get(p)
        ]

    def following(base: Cutoffs, changes: Budget) -> Cutoffs | None:
        fine, wanted = finer(base), too_coarse(changes)
        if parts.L in wanted:  # while L cuts the states short, any other step changes them too
            found = base.but(L=fine.L)
        else:
            found = base.but(
                W=fine.W if parts.W in wanted else base.W, drop=fine.drop if parts.ARITHMETIC in wanted else base.drop
            )
        return found if found != base and is_affordable(goal.problem(finer(found))) else None

    return refine(first, measure, lambda changes: not too_coarse(changes), following)
