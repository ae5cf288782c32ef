"""The settings of a DoS or an LDoS: as given, or the cheapest that meet the tolerance."""

import math
from dataclasses import dataclass, field

import numpy as np

from trimoire.errors import ConfigError
from trimoire.physics import rules
from trimoire.physics.lattice import B_LENGTH, OMEGA, OUTER
from trimoire.pipeline.config import Config
from trimoire.pipeline.config.checks import check_spectrum
from trimoire.pipeline.config.schema import DosSection, LdosSection
from trimoire.pipeline.cost import Cpu
from trimoire.pipeline.job import task_seconds
from trimoire.pipeline.ledger import Cut, Ledger, Request
from trimoire.pipeline.pilots import Measured, Pilots, fixed_drop, likely_W, slab_L, together
from trimoire.pipeline.results import sampling_bar
from trimoire.sampling.grid import GridRule
from trimoire.sampling.path import PathRule, path_momenta
from trimoire.sampling.stochastic import MIN_MARGIN, REPLICATES, StochasticRule

# Shares of the tolerance. The cut-offs converge exponentially and sampling does not, so they get little.
_DOS_SHARES = {"W": 0.12, "L": 0.12, "arithmetic": 0.2}
# The pilots of an LDoS see only some of its momenta. The rest of the tolerance is kept for the others.
_LDOS_SHARES = {"W": 0.2, "L": 0.2, "arithmetic": 0.1}
_LEAST_SAMPLING_SHARE = 0.5
_STEPS = sorted(base * 2**power for base in (2, 3) for power in range(13))  # 2, 3, 4, 6, 8, 12, …
_GRID_SIZES = [N for N in _STEPS if 3 <= N <= 768]
_PILOT_MOMENTA = 16
_LIKELY_MARGIN = 8.0


@dataclass
class Choice:
    request: Request
    budget: dict[str, Measured] = field(default_factory=dict)  # empty where no pilots ran
    coarser: Request | None = None  # the grid that a grid's sampling error is measured against


def is_explicit(config: Config) -> bool:
    """Whether the run needs no pilots."""
    dos = config.wanted_dos()
    return bool(config.truncation.W and config.truncation.L and (dos is None or _given_N(config, dos)))


def choose_ldos(config: Config, ldos: LdosSection, ledger: Ledger) -> Choice:
    pilots, W, L = Pilots(config, ledger), config.truncation.W, config.truncation.L
    stack = pilots.stack
    momenta = path_momenta(stack, ldos.path, ldos.points)
    if W and L:
        return Choice(ledger.request(config, _cut(config, W, L), PathRule.through(momenta)))

    few = PathRule.through(momenta[np.unique(np.linspace(0, len(momenta) - 1, _PILOT_MOMENTA).round().astype(int))])
    distances = [np.linalg.norm(momenta - stack.dirac_point(layer), axis=1).max() for layer in range(3)]
    base = slab_L(stack, likely_W(config), 0, 0)
    found = together(
        lambda: pilots.choose_W(
            few, lambda W: slab_L(stack, W, 0, 14), _LDOS_SHARES["W"], 1.05 * float(max(distances))
        ),
        lambda: pilots.choose_margin(few, base, _LDOS_SHARES["L"], L and L - base),
        lambda: pilots.choose_drop(few, base + 14, _LDOS_SHARES["arithmetic"]),
    )
    W = found[0].value
    cut = _cut(config, W, L or round(slab_L(stack, W, 0, found[1].value), 2), found[2].value)
    return Choice(ledger.request(config, cut, PathRule.through(momenta)), dict(zip(_LDOS_SHARES, found, strict=True)))


def choose_dos(config: Config, dos: DosSection, ledger: Ledger) -> Choice:
    return _DosChooser(config, dos, ledger).choose()


def guess_choices(config: Config, ledger: Ledger) -> list[Request]:
    """The final runs as they are likely to be, before any pilot has run."""
    stack, W, L = config.stack.build(), likely_W(config), config.truncation.L
    drop = 3e-4 if config.compute.drop is None and not (config.truncation.W and L) else None
    requests = []
    if dos := config.wanted_dos():
        requests.append(_DosChooser(config, dos, ledger).guess(W, drop))
    if config.ldos:
        rule = PathRule.through(path_momenta(stack, config.ldos.path, config.ldos.points))
        requests.append(ledger.request(config, _cut(config, W, L or slab_L(stack, W, 0, 24), drop), rule))
    return requests


def _cut(config: Config, W: float, L: float, drop: float | None = None) -> Cut:
    check_spectrum(config, W)
    return Cut(W, L, fixed_drop(config) if drop is None else drop, config.compute.precision)


def _given_N(config: Config, dos: DosSection) -> int | None:
    return dos.N or (max(config.convergence.N, default=None) if dos.method != "stochastic" else None)


class _DosChooser:
    def __init__(self, config: Config, dos: DosSection, ledger: Ledger) -> None:
        self.config, self.dos, self.ledger = config, dos, ledger
        self.pilots = Pilots(config, ledger)
        self.stack, self.L, self.N = self.pilots.stack, config.truncation.L, _given_N(config, dos)

    def choose(self) -> Choice:
        if is_explicit(self.config):
            return self._explicit()
        likely = likely_W(self.config)
        # Small stochastic runs measure W and the arithmetic, whichever rule is used in the end.
        radius = self._radius_holding(0.09 / math.sqrt(self.pilots.sigma), 3.5, 16)
        small = StochasticRule(8, radius, self.dos.seed)
        on_grid = self._needs_grid(likely)
        W, arithmetic, _ = together(
            lambda: self.pilots.choose_W(small, lambda W: slab_L(self.stack, W, radius, 4), _DOS_SHARES["W"]),
            lambda: self.pilots.choose_drop(small, slab_L(self.stack, likely, radius, 4), _DOS_SHARES["arithmetic"]),
            lambda: self._grid_margin() if on_grid else self._stochastic_margin(likely),
        )
        if not self._needs_grid(W.value) and (choice := self._sampled(W, arithmetic)):
            return choice
        return self._gridded(W, arithmetic)

    def guess(self, W: float, drop: float | None) -> Request:
        if self._needs_grid(W):
            cut = _cut(self.config, W, self.L or rules.paper_L(self.stack, W) + _LIKELY_MARGIN, drop)
            return self._grid(cut, self.N or self._likely_N())
        radius = self._radius(W)
        cut = _cut(self.config, W, self.L or slab_L(self.stack, W, radius, _LIKELY_MARGIN), drop)
        samples = self.N**2 if self.N else min(100_000, max(24, round(250 * (0.01 / self.config.tolerance) ** 1.7)))
        return self._samples(cut, radius, samples)

    def _explicit(self) -> Choice:
        W = self.config.truncation.W
        assert W and self.L and self.N
        cut = _cut(self.config, W, self.L)
        if self.dos.method == "stochastic":
            return Choice(self._samples(cut, self._radius(W), self.N**2))
        return Choice(self._grid(cut, self.N), coarser=self._nested(cut, self.N))

    def _needs_grid(self, W: float) -> bool:
        no_room = self.L is not None and slab_L(self.stack, W, self.dos.radius or 1, MIN_MARGIN) > self.L
        if no_room and self.dos.method == "stochastic":
            raise ConfigError(
                f"truncation.L is {self.L:g} 1/Å, which leaves no margin around the stochastic rule's seeds at "
                f"W = {W} 1/Å: some would be lost. Use auto, or a larger L."
            )
        return self.dos.method == "grid" or (self.dos.method == "auto" and (self.N is not None or no_room))

    def _radius(self, W: float) -> float:
        """r does not depend on the tolerance, so that a tighter one can add to the same samples."""
        if self.dos.radius:
            return self.dos.radius
        stack = self.stack
        if self.L:
            room = self.L - slab_L(stack, W, 0, 0)
            return max(1.0, math.floor(10 * (room - max(4, room / 5)) / rules.stretch(stack)) / 10)
        if abs(stack.twist(0) - stack.twist(2)) < 0.05 * abs(stack.twist(0)):
            return 10.0  # the seeds all share one momentum, so more of them cannot stand in for more q
        # Enough states in a σ for a few hundred samples to give 1%, and enough seeds to be worth the margin.
        least = max(10, 1.5 * slab_L(stack, likely_W(self.config), 0, 0))
        return self._radius_holding(1.25 / self.pilots.sigma, min(least, 40), 40)

    def _radius_holding(self, points: float, least: float, most: float) -> float:
        """The radius that holds `points` lattice points at a larger twist of 2.8°, and as many states at others."""
        points *= self.stack.moire_area(self.stack.larger) / 0.018
        return round(2 * float(np.clip(math.sqrt(points * OMEGA / math.pi), least, most))) / 2

    def _stochastic_margin(self, W: float) -> Measured:
        """Only seeds near the rim feel the L cut, so its error falls as 1/r, and a smaller r can measure it."""
        radius = self._radius(W)
        small = min(radius, max(8.0, round(radius / 3)))
        given = self.L and round(self.L - slab_L(self.stack, W, radius, 0), 2)
        base = slab_L(self.stack, likely_W(self.config), small, 0)
        rule = StochasticRule(REPLICATES, small, self.dos.seed)
        return self.pilots.choose_margin(rule, base, _DOS_SHARES["L"], given, scale=small / radius)

    def _grid_margin(self) -> Measured:
        base = rules.paper_L(self.stack, likely_W(self.config))
        return self.pilots.choose_margin(GridRule(2), base, _DOS_SHARES["L"], self.L and self.L - base)

    def _sampled(self, W: Measured, arithmetic: Measured) -> Choice | None:
        """Adds samples until the bar is short enough. Gives up if the method is ours and a grid would be cheaper."""
        radius, margin = self._radius(W.value), self._stochastic_margin(W.value)
        L = self.L or round(slab_L(self.stack, W.value, radius, margin.value), 2)
        cut, budget = _cut(self.config, W.value, L, arithmetic.value), {"W": W, "L": margin, "arithmetic": arithmetic}
        if self.N:
            return Choice(self._samples(cut, radius, self.N**2), budget)
        each = 4 if self.config.tolerance < 0.03 else 2
        while True:
            rule = StochasticRule(each * REPLICATES, radius, self.dos.seed)
            request = self.ledger.request(self.config, cut, rule)
            excess = self._bar(request, rule.deviations(request.moments)) / self._sampling_allowance(budget)
            if excess <= 1 or each == _STEPS[-1]:
                return Choice(request, budget)
            # Sobol points gain on the 1/√n of random ones, so aim a little short and look again.
            wanted = each * excess**1.7
            if self.dos.method == "auto" and self._grid_is_cheaper(cut, request, wanted / each):
                return None
            each = next(step for step in _STEPS if step >= min(wanted, 6 * each, _STEPS[-1]))

    def _grid_is_cheaper(self, cut: Cut, sampled: Request, growth: float) -> bool:
        cut = cut._replace(L=self.L or rules.paper_L(self.stack, cut.W) + 3 * _LIKELY_MARGIN)
        try:
            one_q = Ledger(self.ledger.store, self.ledger.intervals).request(self.config, cut, GridRule(1))
        except ConfigError:
            return False
        # A third of the points, by C₃, and the coarser grids on the way there.
        grid = sum(task_seconds(task, Cpu()) for task in one_q.tasks) * self._likely_N() ** 2 / 3 * 2
        return grid < (growth - 1) * len(sampled.tasks) * task_seconds(sampled.tasks[0], Cpu())

    def _likely_N(self) -> int:
        """Neighbouring momenta must differ by about σ in energy, on bands that the coupling slows to about half."""
        cell = B_LENGTH * max(abs(self.stack.twist(outer)) for outer in OUTER)
        N = cell * self.config.build_model().dirac_velocity() / (2 * self.pilots.sigma)
        return int(np.clip(N * math.sqrt(math.log(self.config.tolerance) / math.log(0.01)), 6, _GRID_SIZES[-1]))

    def _gridded(self, W: Measured, arithmetic: Measured) -> Choice:
        margin = self._grid_margin()
        L = self.L or round(rules.paper_L(self.stack, W.value) + margin.value, 2)
        cut, budget = _cut(self.config, W.value, L, arithmetic.value), {"W": W, "L": margin, "arithmetic": arithmetic}
        if self.N:
            return Choice(self._grid(cut, self.N), budget, self._nested(cut, self.N))
        coarser = self._grid(cut, _GRID_SIZES[0])
        for N in _GRID_SIZES[1:]:
            choice = Choice(self._grid(cut, N), budget, coarser)
            difference = choice.request.moments.sum(axis=(0, 1)) - coarser.moments.sum(axis=(0, 1))
            if self._bar(choice.request, difference[None]) <= self._sampling_allowance(budget):
                break
            coarser = choice.request
        return choice

    def _sampling_allowance(self, budget: dict[str, Measured]) -> float:
        """What the cut-offs leave of the tolerance. If they have spent it, more samples could not win it back."""
        left = self.config.tolerance - sum(measured.error for measured in budget.values())
        return 0.98 * (left if left > 0.25 * self.config.tolerance else _LEAST_SAMPLING_SHARE * self.config.tolerance)

    def _bar(self, request: Request, deviations: np.ndarray) -> float:
        moments = np.vstack([request.moments.sum(axis=(0, 1)), deviations])
        curves = self.config.spectrum.broadening().density(moments, request.problem.interval, self.pilots.energies())
        return float(sampling_bar(curves[1:]).max() / max(np.abs(curves[0]).max(), 1e-300))

    def _samples(self, cut: Cut, radius: float, samples: int) -> Request:
        return self.ledger.request(self.config, cut, StochasticRule(samples, radius, self.dos.seed))

    def _grid(self, cut: Cut, N: int) -> Request:
        return self.ledger.request(self.config, cut, GridRule(N, self.dos.symmetry))

    def _nested(self, cut: Cut, N: int) -> Request | None:
        divisors = [n for n in range(1, N) if N % n == 0]
        return self._grid(cut, divisors[-1]) if divisors else None
