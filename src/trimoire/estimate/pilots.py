"""Short runs that measure the errors of W, of L and of the arithmetic.

Each compares a few values with a finer one on the very same momenta and seeds, so that most sampling noise cancels.
What remains would make the largest difference too large by over two standard errors, and one is taken off.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from trimoire.config import Config
from trimoire.config.checks import window_reach
from trimoire.estimate.task_sums import Cut, Ledger, Pending, Request
from trimoire.kpm.interval import Interval
from trimoire.observables.spectrum import net_count
from trimoire.physics.lattice import K_LENGTH, Stack
from trimoire.sampling.path import PathRule
from trimoire.sampling.problem import Rule
from trimoire.sampling.stochastic import StochasticRule

DEFAULT_DROP = 1e-5
PILOT_DROP = 3e-4  # keeps the two shortest shells of steps
_W_LADDER = (*(round(0.05 * 1.15**rung, 3) for rung in range(21)), 0.85)
_MARGINS = (4.0, 8.0, 14.0, 24.0, 40.0, 64.0, 100.0, 160.0, 250.0)
_DROPS = (2e-3, PILOT_DROP, 3e-5, DEFAULT_DROP, 1e-6)
_GOOD_ENOUGH = 0.25  # of the tolerance: a ladder is climbed until its error is this small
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
    """A first guess at the W for 1%, fitted to measured errors: the window, the coupling's reach and a moiré step."""
    if config.truncation.W:
        return config.truncation.W
    stack, velocity = config.stack.build(), config.build_model().dirac_velocity()
    energy = window_reach(config) + float(np.ptp(stack.potential)) / 2 + 0.55
    guess = energy / velocity + 1.3 * K_LENGTH * abs(stack.twist(stack.larger))
    return min(_W_LADDER[:-3], key=lambda W: abs(math.log(W / guess)))


def fixed_drop(config: Config) -> float:
    return DEFAULT_DROP if config.compute.drop is None else config.compute.drop


def drop_is_free(config: Config) -> bool:
    """With W and L both given, every tolerance shares one matrix, and so its samples."""
    return config.compute.drop is None and not (config.truncation.W and config.truncation.L)


def relative_error(curve: np.ndarray, reference: np.ndarray) -> float:
    """max|ρ − ρ*| / max|ρ*|"""
    difference = float(np.abs(curve - reference).max())
    return difference and difference / max(float(np.abs(reference).max()), 1e-300)


@dataclass
class Pilots:
    """Each `try_` method returns values to choose from, coarsest first. A value that the config gives stands alone."""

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

    @cached_property
    def _at_sigma(self) -> Config:
        """Each W needs an interval of its own, so pilots fix the broadening by σ and not by an order."""
        spectrum = self.config.spectrum.model_copy(update={"resolution": self.sigma, "order": None, "half_width": None})
        return self.config.model_copy(update={"spectrum": spectrum})

    def energies(self) -> np.ndarray:
        """The window, at four energies to a σ."""
        low, high = self.config.spectrum.window
        return np.linspace(low, high, min(20_000, 3 + math.ceil(4 * (high - low) / self.sigma)))

    def try_W(self, rule: Rule, L_for: Callable[[float], float], at_least: float = 0) -> list[Measured]:
        def request(W: float, finest: float) -> Request:
            return self._request(W, L_for(finest), rule)

        if W := self.config.truncation.W:
            return self._climb([W, min(round(1.32 * W, 3), 0.8515)], request, at_once=1)
        first = likely_W(self.config) * min(1, (0.01 / self.config.tolerance) ** 0.1) * 0.97
        floor = max(first, at_least, 1.15 * window_reach(self.config) / self.config.build_model().dirac_velocity())
        ladder = [W for W in _W_LADDER if floor <= W]
        return self._climb(ladder if len(ladder) > 2 else _W_LADDER[-3:], request, at_once=2, gap=2)

    def try_margins(self, rule: Rule, base: float, given: float | None, scale: float = 1) -> list[Measured]:
        """Margins of L beyond `base`. Their errors are multiplied by `scale`."""

        def request(margin: float, finest: float) -> Request:
            return self._request(likely_W(self.config), base + margin, rule)

        ladder = _MARGINS if given is None else (given, given + max(12, 0.7 * given))
        return self._climb(ladder, request, at_once=min(3, len(ladder) - 1), scale=scale)

    def try_drops(self, rule: Rule, L: float) -> list[Measured]:
        """The error of `drop` and of the precision together, against all couplings in double precision."""
        drops = [drop for drop in _DROPS if drop < 0.15 * self.config.tolerance][:2] or [0.0]
        drops = drops if drop_is_free(self.config) else [fixed_drop(self.config)]

        def request(drop: float, finest: float) -> Request:
            cut = Cut(likely_W(self.config), round(L, 2), drop, self.config.compute.precision)
            return self.ledger.request(
                self._at_sigma, Cut(cut.W, cut.L, 0.0, "double") if drop == finest else cut, rule
            )

        return self._climb([*drops, -math.inf], request, at_once=len(drops))

    def _request(self, W: float, L: float, rule: Rule) -> Request:
        drop = max(fixed_drop(self.config), PILOT_DROP if self.config.tolerance >= 3e-3 else 0)
        cut = Cut(W, round(L, 2), drop, self.config.compute.precision)
        return self.ledger.request(self._at_sigma, cut, rule)

    def _climb(
        self,
        ladder: Sequence[float],
        request: Callable[[float, float], Request],
        at_once: int,
        gap: int = 1,
        scale: float = 1,
    ) -> list[Measured]:
        """Judges a few values at a time against the one `gap` rungs above them, until the last is good enough."""
        measured: list[Measured] = []
        for end in [*range(at_once, len(ladder) - gap, at_once if gap > 1 else 1), len(ladder) - gap]:
            values, finest = ladder[max(0, end - at_once) : end], ladder[end - 1 + gap]
            *requests, reference = (request(value, finest) for value in (*values, finest))
            differences = scale * np.array([self._difference(coarse, reference) for coarse in requests])
            # A coarse value that agrees by chance is not believed over a finer one that does not.
            differences = np.maximum.accumulate(differences[::-1])[::-1]
            measured = [Measured(value, *pair) for value, pair in zip(values, differences.tolist(), strict=True)]
            if measured[-1].error <= _GOOD_ENOUGH * self.config.tolerance:
                break
        return measured

    def _difference(self, coarse: Request, fine: Request) -> tuple[float, float]:
        kernel, energy = self._at_sigma.spectrum.broadening(), self.energies()
        both = [(request.moments.sum(axis=1), request.problem.interval) for request in (coarse, fine)]
        bins, reference = (kernel.density(*pair, energy) for pair in both)
        if isinstance(fine.rule, PathRule):
            return relative_error(bins, reference), 0.0
        error = relative_error(bins.sum(axis=0), reference.sum(axis=0))
        if isinstance(fine.rule, StochasticRule) and error:
            change = bins - reference
            beyond_noise = np.abs(change.sum(axis=0)) - change.std(axis=0, ddof=1) * math.sqrt(len(change))
            error = max(error / 2, float(beyond_noise.max() / np.abs(reference.sum(axis=0)).max()))
        count, reference_count = (
            net_count(kernel, moments.sum(axis=0), interval, energy) for moments, interval in both
        )
        return error, float(np.abs(count - reference_count).max())
