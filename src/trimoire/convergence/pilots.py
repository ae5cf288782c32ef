"""The short runs that measure the cut-offs of a curve from moments.

Each part of the budget has a pilot of its own, which is cheap in all the other cut-offs. Stored runs are found by them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from trimoire import tuning
from trimoire.convergence.cutoffs import Extent, harmonics_knobs, longer
from trimoire.convergence.knob import Setting
from trimoire.convergence.search import Search
from trimoire.estimate import budget as parts
from trimoire.estimate.budget import Error
from trimoire.estimate.comparison import pilot_error
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.estimate.sums import comparable
from trimoire.matrices.problem import Cutoffs
from trimoire.physics import bounds
from trimoire.physics.terms.grading import Graded
from trimoire.probes.moments import SeedDisc
from trimoire.sampling.grid import GridRule
from trimoire.sampling.rule import Rule
from trimoire.sampling.seed_disc import pilot_radius
from trimoire.sampling.stochastic import StochasticRule


def difference(goal: Goal, requests: Requests, rule: Rule, coarse: Cutoffs, fine: Cutoffs) -> Error:
    """What changes in the curves of a rule, on the same momenta and seeds."""
    before, after = comparable(requests, goal.at_sigma, [(coarse, rule), (fine, rule)])
    return pilot_error(before, after, goal.at_sigma)


def settle_harmonics(search: Search, goal: Goal, rule: Rule, W: float, L: float) -> Goal:
    """The goal with its harmonics fixed, and with what they leave of its tolerance.

    They come first, on a small matrix.
    """
    if not goal.relaxation:
        return goal
    # Shells of couplings cross a coarse `drop` as R changes, and that would pass for an effect of R.
    graded: Graded = (goal.graded or "W") if goal.has_L and not goal.drop else ""
    drop = goal.drop or float(f"{goal.tolerance * (3e-3 if graded == 'W' else 2e-4):.1g}")
    drop = max(drop, 1e-4) if goal.has_L and not graded else drop
    pilot = Cutoffs(W=W, L=round(L, 2), drop=drop, precision=goal.precision, graded=graded)

    def measure(part: str, coarse: Setting, fine: Setting) -> Error:
        return difference(
            goal, search.requests, rule, *(pilot.but(harmonics=each["harmonics"]) for each in (coarse, fine))
        )

    search.settle(harmonics_knobs(goal), measure, "relaxation", tuning.HARMONICS_SHARE)
    return replace(goal.with_harmonics(search.setting["harmonics"]), tolerance=search.left)


def settle_dos_harmonics(search: Search, goal: Goal, seed: int) -> Goal:
    """The same on the small rule of a DoS, a step under the likely W."""
    (rule, L_at), W = small_rule(goal, seed), goal.W or round(goal.likely_W / 1.15, 3)
    return settle_harmonics(search, goal, rule, W, L_at(W))


def small_rule(goal: Goal, seed: int) -> tuple[Rule, Extent]:
    """A rule with just enough seeds to show the shape of a DoS, and the L of its pilots."""
    radius = pilot_radius(goal.system, goal.sigma)
    rule = StochasticRule(8, SeedDisc(radius), seed) if goal.has_L else GridRule(5)
    return rule, lambda W: bounds.seed_extent(goal.system, W, radius) + 4


@dataclass(frozen=True)
class DosPilots:
    """The measure of a DoS's cut-offs. `disc` gives the seeds at a W, or None where the grid rule is used."""

    goal: Goal
    requests: Requests
    seed: int
    disc: Callable[[float], SeedDisc | None]

    def __call__(self, part: str, coarse: Setting, fine: Setting) -> Error:
        goal, (rule, L_at) = self.goal, small_rule(self.goal, self.seed)
        if part == parts.L:
            return self._of_margins(coarse, fine)
        if part == parts.W:
            L = L_at(max(coarse["W"], fine["W"]))
            both = [self._cheap(each["W"], L) for each in (coarse, fine)]
        elif part in parts.OF_THE_GATES:
            both = [
                self._cheap(goal.likely_W, L_at(goal.likely_W)).but(added=each.get("added", ()))
                for each in (coarse, fine)
            ]
        else:
            pilot = self._cheap(goal.likely_W, L_at(goal.likely_W)).but(graded=goal.graded)
            both = [pilot.but(drop=coarse["drop"]), pilot.but(drop=fine["drop"], precision="double")]
        return difference(goal, self.requests, rule, *both)

    def _of_margins(self, coarse: Setting, fine: Setting) -> Error:
        """Only seeds near the rim feel the L cut, so its error falls as 1/r, and a smaller r can measure it."""
        goal, W, scale = self.goal, coarse.get("W", self.goal.likely_W), 1.0
        rule: Rule
        if disc := self.disc(W):
            small = SeedDisc(min(disc.radius, max(8.0, round(disc.radius / 4))), taper=disc.taper)
            rule, scale = StochasticRule(12, small, self.seed), small.radius / disc.radius
            extent = bounds.seed_extent(goal.system, W, small.radius)
            given = round((goal.L or 0) - bounds.seed_extent(goal.system, W, disc.radius), 2)
        else:
            rule, extent = GridRule(2), bounds.paper_L(goal.system, W)
            given = (goal.L or 0) - extent
        margins = (given, longer(given)) if goal.L else (coarse["margin"], fine["margin"])
        return difference(goal, self.requests, rule, *(self._cheap(W, extent + each) for each in margins)).times(scale)

    def _cheap(self, W: float, L: float) -> Cutoffs:
        """Its `drop` is not graded, since the grading would change with W and L."""
        drop = max(self.goal.fixed_drop, tuning.TWO_SHELLS if self.goal.tolerance >= 3e-3 else 0)
        return Cutoffs(W=W, L=round(L, 2), drop=drop, precision=self.goal.precision)
