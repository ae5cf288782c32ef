"""The DoS on one matrix: by a grid, or for an aperiodic stack by random samples, whichever is cheaper."""

import math
from dataclasses import replace

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import first_grid, given_grid, grid_knob, level_error, pilot_grid, settle_crystal
from trimoire.convergence.knob import Knob, Setting, by_a_power, with_its_own_bar
from trimoire.convergence.pilots import DosPilots, difference
from trimoire.convergence.search import Search, at_setting
from trimoire.errors import ConfigError
from trimoire.estimate.budget import SAMPLING, Error
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.estimate.sums import Sum, summed
from trimoire.matrices.problem import Cutoffs
from trimoire.physics import bounds
from trimoire.probes.moments import SeedDisc
from trimoire.sampling.grid import GridRule
from trimoire.sampling.seed_disc import LIKELY_MARGIN, best_disc, radius_within
from trimoire.sampling.stochastic import MIN_MARGIN, StochasticRule
from trimoire.spectra.dos_curve import missable_share
from trimoire.spectra.dos_estimates import DosEstimate, GridEstimate, SampledEstimate

_SAMPLES = sorted({12 * round(2 ** (quarter / 4)) for quarter in range(4, 53)})  # 24, 36, 48, 60, …


class OneMatrix:
    """Chooses the rule and hands its knobs to a search. `dos.N` is the size of the grid, or the root of the samples."""

    def __init__(self, goal: Goal, dos: DosSection, requests: Requests) -> None:
        self._goal, self._dos, self._requests = goal, dos, requests

    def estimate(self) -> DosEstimate:
        goal, N, search = self._goal, self._dos.N, Search(self._requests, self._goal.tolerance)
        if N and goal.basis_is_given:
            search.setting = {"band_reach": knobs.first_band_reach(goal, level_error(goal))} if goal.patches else {}
        elif goal.is_diagonalised:
            settle_crystal(search, goal, at_setting(self._of_a_crystal, N=pilot_grid(goal, most=N or 45)))
        else:
            pilots = DosPilots(goal, self._requests, self._dos.seed, self._disc)
            cut = [knobs.W_knob(goal), *knobs.drop_knobs(goal), *knobs.margin_knobs(goal)]
            search.settle(cut, pilots, "trying cut-offs", tuning.CUTOFFS_SHARE, knobs.affordable(goal, self._extent))
            knobs.settle_potentials(search, goal, pilots)
        settled, cutoffs = search.budget, knobs.cutoffs_at(goal, search.setting, self._extent)
        goal.check_window(cutoffs.W)
        if not (disc := self._disc(cutoffs.W)):
            found = self._gridded(search, cutoffs)
        elif sampled := self._sampled(search, cutoffs, disc):
            found = sampled
        else:
            return OneMatrix(goal, self._dos.model_copy(update={"method": "grid"}), self._requests).estimate()
        found.settled = settled
        return found

    def grid_seconds(self, cutoffs: Cutoffs) -> float:
        """What the grid rule is likely to cost at this W, with the coarser grids on its way."""
        goal = self._goal
        if self._dos.method != "auto":
            return math.inf
        cutoffs = cutoffs.but(L=goal.L or bounds.paper_L(goal.system, cutoffs.W) + 2 * LIKELY_MARGIN)
        try:
            one_q = summed(self._requests.trial(), goal, cutoffs, GridRule(1))
        except ConfigError:
            return math.inf
        copies = 3 if goal.system.symmetries.c3 else 1
        return sum(task.seconds() for task in one_q.tasks) * self._likely_N() ** 2 * 2 / copies

    def _of_a_crystal(self, part: str, coarse: Setting, fine: Setting) -> Error:
        both = (knobs.cutoffs_at(self._goal, each) for each in (coarse, fine))
        return difference(self._goal, self._requests, GridRule(fine["N"], self._dos.symmetry), *both)

    def _disc(self, W: float) -> SeedDisc | None:
        """The seeds of the stochastic rule, or None where the grid is used."""
        goal, dos = self._goal, self._dos
        if dos.method == "stochastic":
            check_margin(goal, dos.radius, W)
        elif dos.method == "grid" or dos.N or not goal.has_L or _least_L(goal, dos.radius, W) > (goal.L or math.inf):
            return None
        radius = dos.radius or (goal.L and radius_within(goal.system, W, goal.L))
        # With L given, the matrix is the same at every tolerance, and so are the samples.
        return best_disc(goal.system, goal.likely_W, goal.sigma, 0 if goal.L else goal.tolerance, radius)

    def _extent(self, W: float) -> float:
        disc, system = self._disc(W), self._goal.system
        return bounds.seed_extent(system, W, disc.radius) if disc else bounds.paper_L(system, W)

    def _sampled(self, search: Search, cutoffs: Cutoffs, disc: SeedDisc) -> DosEstimate | None:
        """Adds samples until the bar is short enough. It gives up if the method is ours and a grid would be cheaper."""
        goal = self._goal

        def with_samples(samples: int) -> DosEstimate:
            rule = StochasticRule(samples, disc, self._dos.seed)
            return SampledEstimate(goal, summed(self._requests, goal, cutoffs, rule))

        def leap(place: int, excess: float) -> int | None:
            # Sobol points gain on the 1/√n of random ones, so aim a little short and look again.
            seconds = (1.05 * excess**1.8 - 1) * sum(
                task.seconds() for task in with_samples(_SAMPLES[place]).finest.tasks
            )
            return None if self.grid_seconds(cutoffs) < seconds else by_a_power(_SAMPLES, 1.8, 8)(place, excess)

        if self._dos.N:
            return with_samples(self._dos.N**2)
        likely = np.searchsorted(_SAMPLES, 1000 / disc.vectors * (0.01 / goal.tolerance) ** 1.8)
        knob = with_its_own_bar(SAMPLING, "samples", _SAMPLES, leap=leap, likely=int(likely))
        is_met = search.settle(
            [knob], lambda part, coarse, fine: Error(with_samples(fine["samples"]).bar()), "sampling"
        )
        samples = search.setting["samples"]
        return with_samples(samples) if is_met or samples == _SAMPLES[-1] else None

    def _gridded(self, search: Search, cutoffs: Cutoffs) -> DosEstimate:
        goal, knob = self._goal, self._grid_knob()

        def grid(setting: Setting) -> Sum:
            return summed(
                self._requests, goal, cutoffs, GridRule(setting["N"], self._dos.symmetry, setting.get("within", 0))
            )

        def measure(part: str, coarse: Setting, fine: Setting) -> Error:
            found = GridEstimate(goal, grid(fine), grid(coarse))
            if fine["N"] >= goal.resolving_N:
                return Error(found.bar())
            # Two grids that do not resolve σ could agree by missing the same states.
            return Error(
                max(
                    found.bar(),
                    missable_share(goal.system, fine["N"], found.curve.values(goal.energies()), goal.window),
                )
            )

        if not self._dos.N:
            search.settle([knob], measure, "grid")
        rung = next(rung for rung in knob.rungs if rung.setting["N"] == (self._dos.N or search.setting["N"]))
        return GridEstimate(goal, grid(rung.setting), *(grid(check.coarse) for check in rung.checks))

    def _grid_knob(self) -> Knob:
        if self._dos.N:
            return given_grid(self._dos.N)
        if self._goal.is_diagonalised:
            return grid_knob(first_grid(self._goal), likely=0.75 * self._goal.resolving_N)
        knob = grid_knob(self._goal.resolving_N, self._likely_N(), tuning.GRID_SIZES)
        return replace(knob, leap=lambda place, excess: place + 1)

    def _likely_N(self) -> int:
        """Neighbouring momenta must differ by about σ in energy, on bands that the coupling slows to about half."""
        goal = self._goal
        N = math.sqrt(2 / math.sqrt(3) * goal.system.larger.cell_area) * goal.slope / (2 * goal.sigma)
        return int(np.clip(N * math.sqrt(math.log(goal.tolerance) / math.log(0.01)), 6, tuning.GRID_SIZES[-1]))


def _least_L(goal: Goal, radius: float | None, W: float) -> float:
    return bounds.seed_extent(goal.system, W, radius or 1) + MIN_MARGIN


def check_margin(goal: Goal, radius: float | None, W: float) -> None:
    if goal.L and (needed := _least_L(goal, radius, W)) > goal.L:
        raise ConfigError(
            f"truncation.L is {goal.L:g} 1/Å, which is too small for the stochastic rule: some of the states that it "
            f"samples would be lost. Use at least {math.ceil(needed)}, or auto"
            f"{', or a smaller dos.radius' if radius else ''}."
        )
