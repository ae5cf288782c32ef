"""Short runs that measure the error of W, of L and of the arithmetic, and pick the cheapest value that is good enough.

Each compares a ladder of values with a finer one on the very same momenta and seeds, so that sampling noise cancels.
What noise remains makes the measured error too large rather than too small.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from trimoire.kpm.interval import Interval
from trimoire.physics import rules
from trimoire.physics.lattice import K_LENGTH, Stack
from trimoire.pipeline.config import Config
from trimoire.pipeline.config.checks import window_reach
from trimoire.pipeline.ledger import Cut, Ledger, Pending, Request
from trimoire.pipeline.results import net_count
from trimoire.sampling.path import PathRule
from trimoire.sampling.problem import Rule

DEFAULT_DROP = 1e-5
_W_LADDER = (*(round(0.05 * 1.15**rung, 3) for rung in range(21)), 0.85)
_MARGINS = (4.0, 8.0, 14.0, 24.0, 40.0, 64.0, 100.0, 160.0, 250.0)
_DROPS = (2e-3, 3e-4, 3e-5, DEFAULT_DROP, 1e-6)
T = TypeVar("T")


class Measured(NamedTuple):
    value: float
    error: float  # the largest difference over the largest value
    count_error: float  # the largest difference in the count from neutrality, in states per orbital


def together(*steps: Callable[[], T]) -> list[T]:
    """Runs every step even if some are pending, so that they all place their tasks in one round."""
    results = []
    for step in steps:
        try:
            results.append(step())
        except Pending:
            continue
    if len(results) < len(steps):
        raise Pending
    return results


def likely_W(config: Config) -> float:
    """A first guess, fitted to measured W errors: the window, the reach of the coupling, and a moiré step."""
    if config.truncation.W:
        return config.truncation.W
    stack, velocity = config.stack.build(), config.build_model().dirac_velocity()
    energy = window_reach(config) + float(np.ptp(stack.potential)) / 2 + 0.55
    guess = energy / velocity + 1.3 * K_LENGTH * abs(stack.twist(stack.larger))
    return min(_W_LADDER[:-3], key=lambda W: abs(math.log(W / guess)))


@dataclass
class Pilots:
    config: Config
    ledger: Ledger

    @cached_property
    def stack(self) -> Stack:
        return self.config.stack.build()

    @cached_property
    def sigma(self) -> float:
        """The resolution. Where an order sets it, this is near enough to size pilots by."""
        half_width = self.config.build_model().dirac_velocity() * likely_W(self.config) + 0.5
        return self.config.spectrum.broadening().width(Interval(0, self.config.spectrum.half_width or half_width))

    def energies(self) -> np.ndarray:
        """The window, at four energies to a σ."""
        low, high = self.config.spectrum.window
        return np.linspace(low, high, min(20_000, 3 + math.ceil(4 * (high - low) / self.sigma)))

    def choose_W(self, rule: Rule, L_for: Callable[[float], float], share: float, at_least: float = 0) -> Measured:
        def request(W: float, finest: float) -> Request:
            return self._request(W, L_for(finest), rule, interval_W=finest if self.config.spectrum.order else W)

        if W := self.config.truncation.W:
            return self._climb([W, min(round(1.32 * W, 3), 0.8515)], request, 0, rungs=2, gap=1)
        floor = max(at_least, 1.15 * window_reach(self.config) / self.config.build_model().dirac_velocity())
        ladder = [W for W in _W_LADDER if floor <= W and likely_W(self.config) / 1.2 <= W]
        return self._climb(ladder if len(ladder) > 2 else _W_LADDER[-3:], request, share, rungs=4, gap=2)

    def choose_margin(self, rule: Rule, base: float, share: float, given: float | None, scale: float = 1) -> Measured:
        """The margin that L needs beyond `base`. The measured errors are multiplied by `scale`."""
        W = likely_W(self.config)

        def request(margin: float, finest: float) -> Request:
            return self._request(W, base + margin, rule)

        if given is None:
            found = self._climb(_MARGINS, request, share / scale, rungs=4, gap=1)
        else:
            found = self._climb([given, given + max(12, 0.7 * given)], request, 0, rungs=2, gap=1)
        return Measured(found.value, found.error * scale, found.count_error * scale)

    def choose_drop(self, rule: Rule, L: float, share: float) -> Measured:
        """The error of `drop` and of the precision together, against all couplings in double precision."""
        compute, cut = self.config.compute, self.config.truncation
        free = compute.drop is None and not (cut.W and cut.L)
        ladder = [drop for drop in _DROPS if drop < 0.15 * self.config.tolerance][:2] or _DROPS[-1:]
        ladder = [*ladder] if free else [fixed_drop(self.config)]

        def request(drop: float, finest: float) -> Request:
            cut = Cut(likely_W(self.config), round(L, 2), max(drop, 0.0), compute.precision if drop >= 0 else "double")
            return self.ledger.request(self.config, cut, rule)

        return self._climb([*ladder, -1.0], request, share, rungs=len(ladder) + 1, gap=1)

    def _request(self, W: float, L: float, rule: Rule, interval_W: float | None = None) -> Request:
        drop = max(fixed_drop(self.config), 3e-4 if self.config.tolerance >= 3e-3 else 0)
        cut = Cut(W, round(L, 2), drop, self.config.compute.precision)
        return self.ledger.request(self.config, cut, rule, interval_W=interval_W)

    def _climb(
        self, ladder: Sequence[float], request: Callable[[float, float], Request], share: float, rungs: int, gap: int
    ) -> Measured:
        """Looks at `rungs` values at a time. A value is judged only against one at least `gap` rungs finer."""
        allowed = share * self.config.tolerance
        for start in range(0, len(ladder), rungs - gap):
            values = ladder[max(0, min(start, len(ladder) - rungs)) :][:rungs]
            requests = [request(value, values[-1]) for value in values]
            measured = [
                Measured(value, *self._difference(coarse, requests[-1]))
                for value, coarse in zip(values[:-gap], requests, strict=False)
            ]
            for index, candidate in enumerate(measured):
                # A coarse value that agrees by chance is not believed unless the finer ones agree too.
                if all(finer.error <= allowed for finer in measured[index:]):
                    return candidate
            if values[-1] == ladder[-1]:
                break
        return measured[-1]

    def _difference(self, coarse: Request, fine: Request) -> tuple[float, float]:
        kernel, energy = self.config.spectrum.broadening(), self.energies()
        is_path = isinstance(fine.rule, PathRule)
        curves, counts = [], []
        for request in (coarse, fine):
            moments, interval = request.moments.sum(axis=1 if is_path else (0, 1)), request.problem.interval
            curves.append(kernel.density(moments, interval, energy))
            counts.append(0 if is_path else net_count(kernel, moments, interval, energy))
        return relative_error(*curves), float(np.max(np.abs(counts[0] - counts[1])))


def fixed_drop(config: Config) -> float:
    return DEFAULT_DROP if config.compute.drop is None else config.compute.drop


def relative_error(curve: np.ndarray, reference: np.ndarray) -> float:
    """max|ρ − ρ*| / max|ρ*|"""
    difference = float(np.abs(curve - reference).max())
    return difference and difference / max(float(np.abs(reference).max()), 1e-300)


def slab_L(stack: Stack, W: float, radius: float, margin: float) -> float:
    return rules.seed_extent(stack, W, radius) + margin
