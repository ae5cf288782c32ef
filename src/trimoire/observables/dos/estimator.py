"""The rule, the cut-offs and the amount of sampling for a DoS."""

import math

import numpy as np

from trimoire.config import Config
from trimoire.config.checks import check_margin
from trimoire.config.schema import DosSection
from trimoire.errors import ConfigError
from trimoire.estimate.cutoff_search import Choice, cheapest_cut, likely_cut, make_cut
from trimoire.estimate.pilots import Measured, Pilots, likely_W, together
from trimoire.estimate.task_sums import Cut, Ledger, Request
from trimoire.execute.job import task_seconds
from trimoire.observables.spectrum import sampling_bar
from trimoire.physics import rules
from trimoire.physics.lattice import B_LENGTH
from trimoire.sampling.grid import GridRule
from trimoire.sampling.seed_disc import LIKELY_MARGIN, best_disc, pilot_radius, radius_within
from trimoire.sampling.sizes import Cpu
from trimoire.sampling.stochastic import MIN_MARGIN, SeedDisc, StochasticRule

_SAMPLES = sorted({12 * round(2 ** (quarter / 4)) for quarter in range(4, 53)})  # 24, 36, 48, 60, …
_GRID_SIZES = sorted(base * 2**power for base in (3, 4) for power in range(8))  # 3, 4, 6, 8, 12, …


class DosChooser:
    def __init__(self, config: Config, dos: DosSection, ledger: Ledger) -> None:
        self.config, self.dos, self.ledger = config, dos, ledger
        self.pilots = Pilots(config, ledger)
        self.stack, self.L = self.pilots.stack, config.truncation.L
        self.N = dos.N or (max(config.convergence.N, default=None) if dos.method != "stochastic" else None)

    def choose(self) -> Choice:
        if (W := self.config.truncation.W) and self.L and self.N:
            cut = make_cut(self.config, W, self.L)
            return self._gridded(cut, {}) if self._needs_grid(W) else Choice(self._samples(cut, self.N**2))
        # Small stochastic runs measure W and the arithmetic, whichever rule is used in the end.
        radius, likely = pilot_radius(self.stack, self.pilots.sigma), likely_W(self.config)
        small = StochasticRule(8, SeedDisc(radius), self.dos.seed)
        Ws, drops, _ = together(
            lambda: self.pilots.try_W(small, lambda W: rules.seed_extent(self.stack, W, radius) + 4),
            lambda: self.pilots.try_drops(small, rules.seed_extent(self.stack, likely, radius) + 4),
            lambda: self._grid_margins() if self._needs_grid(likely) else self._stochastic_margins(likely),
        )
        if not self._needs_grid(Ws[-1].value):
            tried = [Ws, self._stochastic_margins(Ws[-1].value), drops]
            if choice := self._sampled(*cheapest_cut(self.config, tried, self._seed_extent, 0 if self.N else 2)):
                return choice
        return self._gridded(*cheapest_cut(self.config, [Ws, self._grid_margins(), drops], self._grid_extent, 0.5))

    def guess(self) -> Request:
        """The final run as it is likely to be, before any pilot."""
        if self._needs_grid(likely_W(self.config)):
            cut = likely_cut(self.config, lambda W: self._grid_extent(W) + LIKELY_MARGIN)
            return self._grid(cut, self.N or self._likely_N())
        cut = likely_cut(self.config, lambda W: self._seed_extent(W) + LIKELY_MARGIN)
        samples = min(100_000, max(24, round(1000 / self._disc(cut.W).vectors * (0.01 / self.config.tolerance) ** 1.8)))
        return self._samples(cut, self.N**2 if self.N else samples)

    def _needs_grid(self, W: float) -> bool:
        if self.dos.method == "stochastic":
            check_margin(self.config, W)
            return False
        no_room = self.L and rules.seed_extent(self.stack, W, self.dos.radius or 1) + MIN_MARGIN > self.L
        return bool(self.dos.method == "grid" or self.N or no_room)

    def _disc(self, W: float) -> SeedDisc:
        radius = self.dos.radius or (self.L and radius_within(self.stack, W, self.L))
        # With L given, the matrix is the same at every tolerance, and so are the samples.
        tolerance = 0 if self.L else self.config.tolerance
        return best_disc(self.stack, likely_W(self.config), self.pilots.sigma, tolerance, radius)

    def _seed_extent(self, W: float) -> float:
        return rules.seed_extent(self.stack, W, self._disc(W).radius)

    def _grid_extent(self, W: float) -> float:
        return rules.paper_L(self.stack, W)

    def _stochastic_margins(self, W: float) -> list[Measured]:
        """Only seeds near the rim feel the L cut, so its error falls as 1/r, and a smaller r can measure it."""
        disc = self._disc(W)
        small = SeedDisc(min(disc.radius, max(8.0, round(disc.radius / 4))), taper=disc.taper)
        base = rules.seed_extent(self.stack, likely_W(self.config), small.radius)
        given = self.L and round(self.L - self._seed_extent(W), 2)
        return self.pilots.try_margins(
            StochasticRule(12, small, self.dos.seed), base, given, small.radius / disc.radius
        )

    def _grid_margins(self) -> list[Measured]:
        base = self._grid_extent(likely_W(self.config))
        return self.pilots.try_margins(GridRule(2), base, self.L and self.L - base)

    def _sampled(self, cut: Cut, budget: dict[str, Measured]) -> Choice | None:
        """Adds samples until the bar is short enough. Gives up if the method is ours and a grid would be cheaper."""
        if self.N:
            return Choice(self._samples(cut, self.N**2), budget)
        samples = _SAMPLES[0]
        while True:
            request = self._samples(cut, samples)
            assert isinstance(request.rule, StochasticRule)
            excess = self._bar(request, request.rule.deviations(request.moments)) / self._allowance(budget)
            if excess <= 1 or samples == _SAMPLES[-1]:
                return Choice(request, budget)
            # Sobol points gain on the 1/√n of random ones, so aim a little short and look again.
            growth = 1.05 * excess**1.8
            if self.dos.method == "auto" and self._grid_is_cheaper(request, growth):
                return None
            samples = next(n for n in _SAMPLES if n >= min(samples * min(growth, 8), _SAMPLES[-1]))

    def _grid_is_cheaper(self, sampled: Request, growth: float) -> bool:
        cut = sampled.cut._replace(L=self.L or self._grid_extent(sampled.cut.W) + 2 * LIKELY_MARGIN)
        try:
            one_q = Ledger(self.ledger.store, self.ledger.intervals).request(self.config, cut, GridRule(1))
        except ConfigError:
            return False
        # A third of the points, by C₃, and as much again for the coarser grids on the way.
        grid = sum(task_seconds(task, Cpu()) for task in one_q.tasks) * self._likely_N() ** 2 * 2 / 3
        return grid < (growth - 1) * len(sampled.tasks) * task_seconds(sampled.tasks[0], Cpu())

    def _likely_N(self) -> int:
        """Neighbouring momenta must differ by about σ in energy, on bands that the coupling slows to about half."""
        cell = B_LENGTH * abs(self.stack.twist(self.stack.larger))
        N = cell * self.config.build_model().dirac_velocity() / (2 * self.pilots.sigma)
        return int(np.clip(N * math.sqrt(math.log(self.config.tolerance) / math.log(0.01)), 6, _GRID_SIZES[-1]))

    def _gridded(self, cut: Cut, budget: dict[str, Measured]) -> Choice:
        if self.N:
            nested = max((n for n in range(1, self.N) if self.N % n == 0), default=None)
            return Choice(self._grid(cut, self.N), budget, self._grid(cut, nested) if nested else None)
        coarser = self._grid(cut, _GRID_SIZES[0])
        for N in _GRID_SIZES[1:]:
            choice = Choice(self._grid(cut, N), budget, coarser)
            difference = choice.request.moments.sum(axis=(0, 1)) - coarser.moments.sum(axis=(0, 1))
            if self._bar(choice.request, difference[None]) <= self._allowance(budget):
                break
            coarser = choice.request
        return choice

    def _allowance(self, budget: dict[str, Measured]) -> float:
        """What the cut-offs leave of the tolerance. If they have all but spent it, sampling cannot win it back."""
        left = self.config.tolerance - sum(measured.error for measured in budget.values())
        # The 2% is for maxima between the energies at which the bar is checked.
        return 0.98 * (left if left > 0.2 * self.config.tolerance else 0.5 * self.config.tolerance)

    def _bar(self, request: Request, deviations: np.ndarray) -> float:
        moments = np.vstack([request.moments.sum(axis=(0, 1)), deviations])
        curves = self.config.spectrum.broadening().density(moments, request.problem.interval, self.pilots.energies())
        return float(sampling_bar(curves[1:]).max() / max(np.abs(curves[0]).max(), 1e-300))

    def _samples(self, cut: Cut, samples: int) -> Request:
        rule = StochasticRule(samples, self._disc(cut.W), self.dos.seed)
        return self.ledger.request(self.config, cut, rule)

    def _grid(self, cut: Cut, N: int) -> Request:
        return self.ledger.request(self.config, cut, GridRule(N, self.dos.symmetry))
