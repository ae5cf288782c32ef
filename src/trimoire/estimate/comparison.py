"""The errors of several settings, each against the finest one on the very same momenta and seeds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trimoire.estimate.budget import Error
from trimoire.estimate.goal import Goal
from trimoire.estimate.sums import Sum, common_interval
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel

ALL_LAYERS = slice(None)


def net_count(kernel: Kernel, moments: np.ndarray, interval: Interval, energy: np.ndarray, filled: float) -> np.ndarray:
    """States per orbital between the zero of density and E. There, the share `filled` of all states lies below."""
    return kernel.count(moments, interval, energy) - filled * moments[..., :1]


def error_scale(peak: float, empty_below: float) -> float:
    """What errors are relative to. A window that holds no states has no scale of its own, and any error will do."""
    return max(peak, 1e-300) if peak >= empty_below else 100 * empty_below


def errors_against_finest(
    sums: Sequence[Sum],
    kernel: Kernel,
    energy: np.ndarray,
    layers: slice = ALL_LAYERS,
    less_noise: bool = False,
    empty_below: float = 0,
) -> list[Error]:
    """max|ρ − ρ*| / max|ρ*| for each sum, where ρ* is the last. All are broadened on one interval.

    Noise makes the largest difference too large by over two standard errors. `less_noise` takes one off.
    """
    interval, curves, counts = common_interval(sums), [], []
    for each in sums:
        moments = each.on(interval, kernel.moments_needed(interval))[:, layers].sum(axis=1)
        curves.append(kernel.density(moments if less_noise else each.rule.observed(moments), interval, energy))
        counts.append(net_count(kernel, moments.sum(axis=0), interval, energy, each.problem.system.material.filled))
    rule, errors = sums[-1].rule, []
    scale = error_scale(float(np.abs(rule.observed(curves[-1])).max()), empty_below)
    for curve, count in zip(curves, counts, strict=True):
        change = np.abs(rule.observed(curve - curves[-1]))
        largest = max(change.max() / 2, (change - (rule.noise(curve - curves[-1]) if less_noise else 0)).max())
        errors.append(Error(float(largest) / scale, float(np.abs(count - counts[-1]).max())))
    return errors


def pilot_error(coarse: Sum, fine: Sum, goal: Goal) -> Error:
    """The error of a small run. Its few momenta may miss every state in the window, which is then widened."""
    interval = common_interval([coarse, fine])
    moments = fine.rule.observed(fine.on(interval, goal.kernel.moments_needed(interval)).sum(axis=1))
    (low, high), reach = goal.window, 3 * goal.sigma
    while (
        reach < interval.half_width and goal.kernel.density(moments, interval, goal.energies()).max() < goal.empty_below
    ):
        goal, reach = replace(goal, window=(low - reach, high + reach)), 2 * reach
    return errors_against_finest([coarse, fine], goal.kernel, goal.energies(), ALL_LAYERS, True, goal.empty_below)[0]
