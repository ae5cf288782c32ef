"""Convergence studies: each curve of a ladder against the finest one, at one or more orders."""

from dataclasses import dataclass, replace

import numpy as np

from trimoire.config import Config
from trimoire.estimate.cutoff_search import Choice
from trimoire.estimate.pilots import relative_error
from trimoire.estimate.task_sums import Cut, Ledger, Request
from trimoire.sampling.grid import GridRule
from trimoire.sampling.path import PathRule, path_momenta
from trimoire.sampling.problem import Rule
from trimoire.sampling.stochastic import StochasticRule

_ROUNDING_FLOOR = {"single": 3e-6, "double": 1e-12}


@dataclass(frozen=True)
class Table:
    parameter: str
    values: list[float]
    orders: list[int]
    errors: np.ndarray  # (orders, values); the last value is the reference
    floor: float

    def rates(self) -> list[float | None]:
        """γ of the best fit error ≈ C·exp(−γ·value) at each order, over the errors that are above rounding."""
        rates: list[float | None] = []
        for errors in self.errors:
            fitted = errors > self.floor
            usable = fitted.sum() >= 2 and self.parameter != "samples"
            rates.append(
                -float(np.polyfit(np.array(self.values)[fitted], np.log(errors[fitted]), 1)[0]) if usable else None
            )
        return rates


class Study:
    def __init__(
        self,
        config: Config,
        ledger: Ledger,
        parameter: str,
        ladder: dict[float, tuple[Cut, Rule]],
        orders: tuple[int, ...],
    ) -> None:
        self.parameter, self._energy = parameter, config.spectrum.energies()
        own = config.spectrum.broadening()
        self._kernels = tuple(replace(own, resolution=None, order=order) for order in sorted(set(orders))) or (own,)
        # One interval for the whole study, or it would measure a change of broadening.
        widest = max(cut.W for cut, _ in ladder.values())
        self.requests = {
            value: ledger.request(config, *ladder[value], self._kernels, widest) for value in sorted(ladder)
        }

    def table(self) -> Table:
        problem = next(iter(self.requests.values())).problem
        moments = np.array([_compared_moments(request) for request in self.requests.values()])
        errors = []
        for kernel in self._kernels:
            curves = kernel.density(moments, problem.interval, self._energy)
            errors.append([relative_error(curve, curves[-1]) for curve in curves])
        orders = [kernel.moments_needed(problem.interval) for kernel in self._kernels]
        return Table(self.parameter, list(self.requests), orders, np.array(errors), _ROUNDING_FLOOR[problem.precision])


def _compared_moments(request: Request) -> np.ndarray:
    return request.moments[0, 0] if isinstance(request.rule, PathRule) else request.moments.sum(axis=(0, 1))


def studies(config: Config, ledger: Ledger, dos: Choice | None, ldos: Choice | None) -> list[Study]:
    """Those that the config asks for, and for a DoS always the one that its own tasks give for free."""
    asked = config.convergence
    ladders: dict[str, dict[float, tuple[Cut, Rule]]] = {}
    if dos:
        cut, rule = dos.request.cut, dos.request.rule
        sizes = set(asked.N)
        if isinstance(rule, GridRule):
            sizes |= {rule.N} if asked.N else {N for N in range(1, rule.N + 1) if rule.N % N == 0}
            if dos.coarser and not asked.N and isinstance(dos.coarser.rule, GridRule):
                sizes.add(dos.coarser.rule.N)
        if isinstance(rule, StochasticRule):
            counts = {max(1, rule.samples >> halvings) for halvings in range(6)}
            ladders["samples"] = {count: (cut, replace(rule, samples=count)) for count in counts}
        ladders["N"] = {N: (cut, GridRule(N, config.dos is None or config.dos.symmetry)) for N in sizes}
    main = dos if asked.observable == "dos" else ldos or dos
    if main:
        cut, rule = main.request.cut, main.request.rule
        if asked.observable == "ldos":
            rule = PathRule.through(path_momenta(config.stack.build(), [asked.q], 1))
        ladders["W"] = {W: (cut._replace(W=W), rule) for W in asked.W}
        ladders["L"] = {L: (cut._replace(L=L), rule) for L in asked.L}
    # The free study must stay free: other orders apply to it only when nothing else is asked for.
    only_orders = not (asked.N or asked.W or asked.L)
    return [
        Study(config, ledger, name, ladder, asked.order if only_orders or getattr(asked, name, False) else ())
        for name, ladder in ladders.items()
        if ladder
    ]
