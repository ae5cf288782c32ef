"""The settings of an observable: as given, or the cheapest that meet the tolerance. The DoS is in `dos_choice`."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from trimoire.config import Config
from trimoire.config.checks import check_spectrum
from trimoire.config.schema import LdosSection
from trimoire.estimate.pilots import PILOT_DROP, Measured, Pilots, drop_is_free, fixed_drop, likely_W, together
from trimoire.estimate.task_sums import Cut, Ledger, Request
from trimoire.kpm.interval import Interval
from trimoire.physics import rules
from trimoire.sampling.path import PathRule, path_momenta
from trimoire.sampling.problem import Problem
from trimoire.sampling.sizes import matrix_size

# What W, L and the arithmetic may take of the tolerance. The rest is for sampling or, in an LDoS, for the momenta
# that the pilots did not see.
_CUT_SHARE = 0.6
_PILOT_MOMENTA = 16
_PILOT_MARGIN = 14.0


@dataclass
class Choice:
    request: Request
    budget: dict[str, Measured] = field(default_factory=dict)  # empty where no pilots ran
    coarser: Request | None = None  # the grid that a grid's sampling error is measured against


def make_cut(config: Config, W: float, L: float, drop: float | None = None) -> Cut:
    """The config's own L wins over the one proposed."""
    check_spectrum(config, W)
    drop = fixed_drop(config) if drop is None else drop
    return Cut(W, config.truncation.L or round(L, 2), drop, config.compute.precision)


def likely_cut(config: Config, L_for: Callable[[float], float]) -> Cut:
    W = likely_W(config)
    return make_cut(config, W, L_for(W), PILOT_DROP / 3 if drop_is_free(config) else None)


def cheapest_cut(
    config: Config, tried: list[list[Measured]], base_L: Callable[[float], float], sampling_power: float = 0
) -> tuple[Cut, dict[str, Measured]]:
    """Of the tried W, margins and drops. Sampling costs more, by this power, the less of the tolerance is left."""
    model, stack = config.build_model(), config.stack.build()

    def cut(W: Measured, margin: Measured, drop: Measured) -> Cut:
        return make_cut(config, W.value, base_L(W.value) + margin.value, drop.value)

    def rank(option: tuple[Measured, ...]) -> tuple[float, float]:
        share = sum(measured.error for measured in option) / config.tolerance
        blocks = matrix_size(Problem(model, stack, *cut(*option), Interval(0, 1))).blocks
        order = model.dirac_velocity() * option[0].value + 0.5
        return max(share, _CUT_SHARE), blocks * order / (1 - min(share, _CUT_SHARE)) ** sampling_power

    best = min(itertools.product(*tried), key=rank)
    return cut(*best), dict(zip(("W", "L", "arithmetic"), best, strict=True))


def choose_ldos(config: Config, ldos: LdosSection, ledger: Ledger) -> Choice:
    pilots, W, L = Pilots(config, ledger), config.truncation.W, config.truncation.L
    stack = pilots.stack
    momenta = path_momenta(stack, ldos.path, ldos.points)
    if W and L:
        return Choice(ledger.request(config, make_cut(config, W, L), PathRule.through(momenta)))

    def base_L(W: float) -> float:
        return rules.seed_extent(stack, W, 0)

    few = PathRule.through(momenta[np.unique(np.linspace(0, len(momenta) - 1, _PILOT_MOMENTA).round().astype(int))])
    farthest = max(float(np.linalg.norm(momenta - stack.dirac_point(layer), axis=1).max()) for layer in range(3))
    base = base_L(likely_W(config))
    tried = together(
        lambda: pilots.try_W(few, lambda W: base_L(W) + _PILOT_MARGIN, at_least=1.05 * farthest),
        lambda: pilots.try_margins(few, base, L and L - base),
        lambda: pilots.try_drops(few, base + _PILOT_MARGIN),
    )
    cut, budget = cheapest_cut(config, tried, base_L)
    return Choice(ledger.request(config, cut, PathRule.through(momenta)), budget)


def guess_ldos(config: Config, ldos: LdosSection, ledger: Ledger) -> Request:
    stack = config.stack.build()
    cut = likely_cut(config, lambda W: rules.seed_extent(stack, W, 0) + 2 * _PILOT_MARGIN)
    return ledger.request(config, cut, PathRule.through(path_momenta(stack, ldos.path, ldos.points)))
