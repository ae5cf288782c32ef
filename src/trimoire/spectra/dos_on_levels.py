"""The default DoS of an aperiodic stack, by the levels of `convergence.levels`."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.knob import Knob
from trimoire.convergence.levels import grown
from trimoire.convergence.levels.allocation import FEWEST, FEWEST_ON_LEVEL_0, MOST_SAMPLES
from trimoire.convergence.levels.ladder import Levels, Start, levels_for, seed_disc, start_for
from trimoire.convergence.levels.telescope import Telescope
from trimoire.convergence.pilots import DosPilots, small_rule
from trimoire.convergence.search import Search
from trimoire.estimate.budget import Budget, Error, added, allowance, total
from trimoire.estimate.comparison import error_scale, net_count
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Pending, Requests
from trimoire.estimate.studies import StudyPlan
from trimoire.estimate.sums import common_interval, comparable
from trimoire.kpm.interval import Interval
from trimoire.matrices.problem import Cutoffs
from trimoire.physics import bounds
from trimoire.probes.moments import SeedDisc
from trimoire.sampling.rule import Rule
from trimoire.sampling.stochastic import StochasticRule
from trimoire.spectra.dos_estimates import DosEstimate, SampledEstimate
from trimoire.tasks.names import digest, problem_key

_NEEDS_THREE_FOLDED = 0.02  # under this tolerance two levels never do, and the second would be computed twice
_FIRST_FOLDED = FEWEST_ON_LEVEL_0, 4, 2  # samples: those on top are dear, and have little variance
_PILOT_SAMPLES = 4
_LEAST_L_STEP = 1.9  # 1/Å of margin: two levels that differ by less do not show the error of L
_LAST_MOMENTS, _SAFETY = 1.5, 1.5  # the span that is looked at, over the one that is left out; and a factor for beats
REUSED = (
    "This DoS is made from the samples that an earlier run left in the folder, since they meet the tolerance. A run in "
    "an empty folder would take other samples, and differ from it within the error."
)


def rounding_bias(sigma: float) -> float:
    """A bound on what 16 bits do to the mean curve. No difference shows it, and the rest of their effect is noise.

    The matrix is rounded in steps of about 5e-5 eV, and dithered. That shifts no level, and adds a broadening of about
    3e-5 eV, which changes a peak by the square of its ratio to σ. The 1e-4 is for the rounding of the vectors. A test
    compares this with single precision. Relaxed rows have ten times the entries, and so three times the bound.
    """
    return 1e-4 + (3e-5 / sigma) ** 2


class LevelSum(Telescope):
    """The DoS from `counts[l]` samples on each level."""

    def __init__(self, goal: Goal, requests: Requests, levels: Levels, seed: int, counts: list[int]) -> None:
        super().__init__(levels, seed, counts)
        self.goal, self.levels, self.seed, self._sums = goal, levels, seed, comparable(requests, goal, self._rungs)
        self.sums, self.interval = self._sums[: len(counts)], common_interval(self._sums)

    def _replicates(self) -> list[np.ndarray]:
        return [each.on(self.interval, self.goal.kernel.moments_needed(self.interval)) for each in self._sums]

    def _observed(self, values: np.ndarray) -> np.ndarray:
        return self.goal.kernel.density(values, self.interval, self.goal.energies())

    def _scale(self, peak: float) -> float:
        return error_scale(peak, self.goal.empty_below)

    @property
    def may_miss_states(self) -> bool:
        momenta = self.counts[0] * self.disc.total_weight(self.goal.system.material)
        is_empty = self._observed(self.total.sum(axis=0)).max() < self.goal.empty_below
        return bool(is_empty and momenta < self.goal.resolving_N**2)

    @cached_property
    def deviations(self) -> np.ndarray:
        """Moments whose curves, added in quadrature, give a bar whose largest value is `sampling_error`."""
        largest = math.sqrt((np.vstack(self._curves[1]) ** 2).sum(axis=0).max())
        return np.vstack(self.scatters) * (self.sampling_error / largest if largest else 1)

    @cached_property
    def bias(self) -> Error:
        goal, top, bias = self.goal, self.parts[-1].sum(axis=(0, 1)), super().bias.relative
        count = net_count(goal.kernel, top, self.interval, goal.energies(), goal.system.material.filled)
        return Error(bias + self.arithmetic_error, self._tail * float(np.abs(count).max()))

    @cached_property
    def arithmetic_error(self) -> float:
        """That of 16 bits, if the top level may use them too, and that of the moments that were left out."""
        goal, error = self.goal, 0.0
        if self.sums[-1].problem.precision == "coarse":
            error += rounding_bias(goal.sigma) * (3 if goal.relaxation else 1)
        if goal.moment_share < 1:
            # The kernel's weight beyond a share s goes as (1 − s)⁴, so the moments before the cut show what follows it.
            whole = self.total.sum(axis=0)
            is_last = np.arange(len(whole)) >= (1 - _LAST_MOMENTS * (1 - goal.moment_share)) * len(whole)
            curve, of_the_last = np.abs(self._observed(np.array([whole, whole * is_last]))).max(axis=1)
            error += of_the_last / (_LAST_MOMENTS**4 - 1) * _SAFETY / self._scale(curve)
        return float(error)


def with_fewer_moments(goal: Goal) -> Goal:
    """The goal that leaves out the last moments of a Jackson kernel, as far as its tolerance allows."""
    if goal.kernel.name != "jackson" or not goal.kernel.resolution:
        return goal
    return replace(goal, moment_share=next(share for least, share in tuning.MOMENT_SHARES if goal.tolerance >= least))


def errors_beside_levels(goal: Goal, requests: Requests, found: LevelSum, drop_is_shared: bool = True) -> Budget:
    """The errors of the gates' potentials, and of a cut-off that the top two levels share, or nearly."""
    below, top = (each.problem for each in found.sums[-2:])
    L_at, shared = small_rule(goal, 0)[1], list[Knob]()
    at_the_top = replace(goal, L=top.L, moment_share=1)
    if top.W < bounds.LEAST_W_STEP * below.W:
        shared.append(knobs.W_knob(replace(goal, W=top.W)))
    if _LEAST_L_STEP + L_at(top.W) - L_at(below.W) > top.L - below.L:
        shared += knobs.margin_knobs(at_the_top)
    if goal.drop and (drop_is_shared or below.drop < 2 * top.drop):
        shared += knobs.drop_knobs(goal)
    search = Search(requests, goal.tolerance)
    search.setting["W"] = top.W
    pilots = DosPilots(at_the_top, requests, found.seed, lambda W: found.disc)
    search.settle(shared, pilots, "trying cut-offs", share=0.5)
    knobs.settle_potentials(search, goal, pilots)
    return search.budget


class LevelEstimate(DosEstimate):
    """A finished sum of levels. Its `settled` errors are those that no level shows."""

    def __init__(self, levels: LevelSum) -> None:
        super().__init__(levels.goal, levels.sums[-1])
        self._levels, self.samples, (radius, vectors, taper) = levels, levels.counts[0], levels.disc
        fewer = {"moment_share": levels.goal.moment_share} if levels.goal.moment_share < 1 else {}
        used = [
            each.problem.by_name() | {"samples": count, "vectors": vectors, "taper": taper} | fewer
            for each, count in zip(levels.sums, levels.counts, strict=True)
        ]
        self.settings = {"method": "stochastic", "radius": radius, "levels": used}
        self.title = f"DoS on {len(used)} levels, with {', '.join(map(str, levels.counts))} samples, r = {radius:g} 1/Å"

    @property
    def interval(self) -> Interval:
        return self._levels.interval

    @property
    def cut_errors(self) -> Budget:
        """The cut-offs are raised together, so their bias is known as a whole. Each is given an equal share."""
        names = self.goal.cutoff_parts
        return added(dict.fromkeys(names, self._levels.bias.times(1 / len(names))), self.settled)

    @property
    def moments(self) -> np.ndarray:
        return self._levels.total

    @property
    def deviations(self) -> np.ndarray:
        return self._levels.deviations

    def pilot(self) -> tuple[Cutoffs, Rule]:
        """A few samples of level 0, with the weak harmonics of V that its `drop` would hide."""
        cutoffs = self._levels.sums[0].cutoffs
        rule = StochasticRule(_PILOT_SAMPLES, self._levels.disc, self._levels.seed)
        return cutoffs.but(drop=min(cutoffs.drop, tuning.TWO_SHELLS)), rule

    def free_studies(self) -> dict[str, StudyPlan]:
        """Level 0 has the moments for its own interval only if the resolution is given."""
        return SampledEstimate(self.goal, self._levels.sums[0]).free_studies() if self.goal.kernel.resolution else {}


class OnLevels:
    """Chooses the levels of a DoS, and has them grown until the tolerance is met."""

    def __init__(self, goal: Goal, dos: DosSection, requests: Requests) -> None:
        if dos.levels:
            goal = replace(goal, moment_share=dos.levels[0].moment_share if goal.kernel.name == "jackson" else 1)
        elif not goal.basis_is_given:
            goal = with_fewer_moments(goal)
        self._goal, self._dos, self._requests = goal, dos, requests
        if dos.levels and dos.radius:  # a finished run's own record
            disc = SeedDisc(dos.radius, dos.levels[0].vectors, dos.levels[0].taper)
            self.levels = Levels([level.cutoffs() for level in dos.levels], disc)
        else:
            self.levels = levels_for(goal, seed_disc(goal, dos.radius), start_for(goal))
        physics = problem_key(goal.problem(Cutoffs(W=0, drop=0, precision=goal.precision)))
        # The runs of one family can use each other's samples.
        self._family = digest([physics, dos.seed, dos.radius, goal.W, goal.L, goal.drop])

    def estimate(self, most_seconds: float) -> DosEstimate | None:
        """None if a step would take more than `most_seconds`."""
        self._goal.check_window(self._goal.W_steps[-1])
        trial, remarks = self._requests.trial(), list[str]()
        try:
            found = self._grown(trial, most_seconds)
        except Pending:
            if not (found := self._from_earlier_runs()):
                self._requests.include(trial)
                raise
            remarks.append(REUSED)
        else:
            self._requests.include(trial)
        if not found:
            return None
        if not self._dos.levels:
            self._requests.notes.append((self._family, [list(found.disc), list(found.start), found.counts]))
        estimate = LevelEstimate(found)
        estimate.settled, estimate.remarks = self._unseen(self._requests, found), tuple(remarks)
        return estimate

    def _grown(self, requests: Requests, most_seconds: float) -> LevelSum | None:
        goal = self._goal
        first = [level.samples for level in self._dos.levels or ()] or [FEWEST_ON_LEVEL_0, FEWEST]
        if self.levels.start.narrowing == "fold" and goal.tolerance < _NEEDS_THREE_FOLDED:
            first = list(_FIRST_FOLDED)

        def with_counts(counts: list[int]) -> LevelSum:
            return LevelSum(goal, requests, self.levels, self._dos.seed, counts)

        likely = first if self._dos.levels else self._likely_counts()
        return grown(
            goal,
            requests,
            self.levels,
            with_counts,
            first,
            likely,
            lambda found: total(self._unseen(requests, found)),
            most_seconds,
        )

    def _likely_counts(self) -> list[int]:
        """They are fitted to measured runs. A relaxed stack's harmonics and couplings leave less of the tolerance."""
        goal = self._goal
        samples = 700 / self.levels.disc.vectors * (0.01 / goal.tolerance) ** 1.8 * min(2, 0.005 / goal.sigma)
        samples = min(MOST_SAMPLES, samples * (3 if goal.relaxation else 1))
        counts = [max(FEWEST_ON_LEVEL_0, round(samples)), max(FEWEST, round(samples / 8))]
        return [*counts, max(FEWEST, round(samples / 40))] if goal.tolerance < 0.04 else counts

    def _unseen(self, requests: Requests, found: LevelSum) -> Budget:
        return errors_beside_levels(self._goal, requests, found, drop_is_shared=not self._dos.levels)

    def _from_earlier_runs(self) -> LevelSum | None:
        """What a finished run in this folder has stored, if it meets this goal too."""
        for disc, start, counts in [] if self._dos.levels else self._requests.store.notes.get(self._family, []):
            trial, levels = self._requests.trial(), levels_for(self._goal, SeedDisc(*disc), Start(*start))
            with suppress(Pending):
                found = LevelSum(self._goal, trial, levels, self._dos.seed, counts)
                room = allowance(self._goal.tolerance, total(self._unseen(trial, found)))
                is_met = found.bias.relative + found.sampling_error <= room and not found.may_miss_states
                if is_met and levels.start.serves(start_for(self._goal)):
                    self._requests.include(trial)
                    return found
        return None
