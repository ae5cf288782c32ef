"""The knob of each cut-off, and the way from a setting to the cut-offs that it stands for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields

import numpy as np

from trimoire import tuning
from trimoire.convergence.knob import Check, Knob, Rung, Setting, given, looking_ahead, looking_back
from trimoire.convergence.search import Measure, Search
from trimoire.crystal.bloch import MAX_DENSE_ROWS
from trimoire.crystal.cell import Cell
from trimoire.estimate import budget as parts
from trimoire.estimate.goal import Goal, Uncertainty
from trimoire.matrices.problem import Cutoffs
from trimoire.matrices.sizes import is_affordable, matrix_rows
from trimoire.physics.ratios import harmonics_range, ratio_of_domains

Extent = Callable[[float], float]  # the L that just holds the seeds, at a W. What L has beyond it is the margin.
_KEYS = {field.name for field in fields(Cutoffs)}
NUDGE = 1e-4  # eV: far above rounding, and so small that a result is linear in it


class RoughPotentials(Exception):
    """The gates must find their potentials to `aim`, in eV, before the tolerance can be met."""

    def __init__(self, aim: float) -> None:
        self.aim = aim


class FewHarmonics(Exception):
    """The Hartree potential needs a further order of harmonics before the tolerance can be met."""


def cutoffs_at(goal: Goal, setting: Setting, extent: Extent = lambda W: 0.0) -> Cutoffs:
    """What a setting leaves open is as the goal gives it."""
    cutoffs = goal.given_cutoffs().but(**{key: value for key, value in setting.items() if key in _KEYS})
    if not goal.has_L:
        return cutoffs
    if not goal.L:
        return cutoffs.but(L=round(extent(cutoffs.W) + setting["margin"], 2))
    if setting.get("longer_L"):
        return cutoffs.but(L=round(extent(cutoffs.W) + longer(goal.L - extent(cutoffs.W)), 2))
    return cutoffs


def longer(margin: float) -> float:
    """The margin that a given one is compared with."""
    return margin + max(12, 0.7 * margin)


def affordable(goal: Goal, extent: Extent = lambda W: 0.0) -> Callable[[Setting], bool]:
    return lambda setting: is_affordable(goal.problem(cutoffs_at(goal, setting, extent).but(harmonics=0, added=())))


def W_knob(goal: Goal, first: float = 0, is_dense: bool = False) -> Knob:
    """The knob of W, whose ladder starts at `first`, or else at a guess.

    A dense matrix has a limit of size, and keeps its finer result.
    """

    def has_room(W: float) -> bool:
        return not is_dense or matrix_rows(goal.system, W) <= MAX_DENSE_ROWS

    if goal.W:
        # Near the other valley there is no room above W. A step down then changes more than a step up would.
        limit = math.floor(1e4 * goal.system.material.W_limit) / 1e4
        other = min(max(1.32 * goal.W, goal.W_above(goal.W) or 0), limit)
        return given(
            parts.W,
            {"W": goal.W},
            {"W": round(other if limit > 1.15 * goal.W and has_room(other) else goal.W / 1.15, 3)},
        )
    values = W_ladder(goal, first or first_W(goal), has_room)
    if len(values) == 1:
        values.insert(0, round(values[0] / 1.15, 3))
    return (
        looking_back(parts.W, "W", values, tuning.CRYSTAL_W_TAIL) if is_dense else looking_ahead(parts.W, "W", values)
    )


def W_ladder(goal: Goal, first: float, has_room: Callable[[float], bool] = lambda W: True) -> list[float]:
    values = [first]
    while (above := goal.W_above(values[-1])) and has_room(above):
        values.append(above)
    return values


def first_W(goal: Goal, at_least: float = 0, lower: float = 1) -> float:
    """The least value that is worth trying. `lower` puts it below the likely one."""
    guess = goal.likely_W * min(1, (0.01 / goal.tolerance) ** 0.1) * 0.97 * lower
    return next((W for W in goal.W_steps[:-2] if max(guess, at_least, 1.15 * goal.least_W) <= W), goal.W_steps[-3])


def first_dense_W(goal: Goal, energy_error: float) -> float:
    """The W that the first result is compared with.

    Each decade of accuracy in the levels, in eV, needs a little more.
    """
    decades = math.log10(5e-4 * goal.model.energy_scale / energy_error)
    beyond = tuning.COUPLING_REACH * goal.energy_scale * max(0.7, 1 + 0.25 * decades) * (1.4 if goal.relaxation else 1)
    return min(goal.W_steps[:-2], key=lambda W: abs(math.log(W / goal.W_for(goal.reach + beyond))))


def margin_knobs(
    goal: Goal, margins: Sequence[float] = tuning.MARGINS[1:], likely: int = 1, tail: float = tuning.GIVEN_TAIL
) -> list[Knob]:
    if not goal.has_L:
        return []
    if goal.L:
        return [Knob(parts.L, [Rung({}, (Check({}, {"longer_L": True}, tail),))], leads=True)]
    return [looking_ahead(parts.L, "margin", margins, leads=True, likely=likely)]


def drop_knobs(goal: Goal, largest: float | None = None) -> list[Knob]:
    """The error of `drop` and of the precision together. `largest` is the first value, if it is ours to choose."""
    if not goal.drop_is_free:
        finer = min(goal.fixed_drop / 8, math.inf if goal.has_L else 1e-4) if goal.relaxation else 0.0
        check = Check(
            {},
            {"drop": finer, "precision": "double"},
            1 if goal.drop is None and not goal.relaxation else tuning.GIVEN_TAIL,
        )
        return [Knob(parts.ARITHMETIC, [Rung({"drop": goal.fixed_drop}, (check,))])]
    if goal.relaxation:
        # Relaxed couplings never end, and their error falls about as fast as `drop` does. A graded one must be smaller.
        largest = largest or (0.002 if goal.graded or not goal.has_L else 0.04) * goal.tolerance
        return [looking_ahead(parts.ARITHMETIC, "drop", [d for d in tuning.RELAXED_DROPS if d < max(largest, 2e-7)])]
    drops = [drop for drop in tuning.RIGID_DROPS if drop < (largest or 0.15 * goal.tolerance)]
    against_all = (Check({}, {"drop": 0.0, "precision": "double"}),)
    return [Knob(parts.ARITHMETIC, [Rung({"drop": drop}, against_all) for drop in drops])]


def dense_drop_knobs(goal: Goal, energy_error: float) -> list[Knob]:
    """A dense matrix costs the same however many couplings it has. `energy_error` is what its levels can bear."""
    if not goal.drop_is_free:
        return drop_knobs(goal)
    if not goal.relaxation:
        return [Knob(parts.ARITHMETIC, [Rung({"drop": 0.0}, ())])]
    drops = [drop for drop in tuning.RELAXED_DROPS if drop < max(energy_error / 3, 2e-7)]
    return [looking_back(parts.ARITHMETIC, "drop", drops)]


def harmonics_knobs(goal: Goal) -> list[Knob]:
    """More harmonics change the entries of a matrix, and hardly their number. Their error does not fall steadily."""
    if not goal.relaxation:
        return []
    orders, R = harmonics_range(goal.system), goal.relaxation.harmonics
    twists = [coupling.moire.fastest for coupling in goal.system.twisted_couplings]
    is_slow = (
        ratio_of_domains(goal.system) in ((1, 1), (1, -1)) and np.ptp(twists) < tuning.NEAR_EQUAL_TWISTS * twists[0]
    )
    factors = (2, 2) if is_slow else (1, tuning.TWO_HARMONICS_BACK)

    def last_changes(order: int) -> tuple[Check, ...]:
        return tuple(Check({"harmonics": order - back}, {"harmonics": order}, factors[back - 1]) for back in (1, 2))

    if not R:
        first = min(round(tuning.HARMONICS_TIMES_TWIST / math.degrees(min(twists))), 12) if goal.is_diagonalised else 0
        rungs = [Rung({"harmonics": order}, last_changes(order)) for order in orders if order >= min(first, orders[-1])]
        return [Knob(parts.RELAXATION, rungs, likely=1)]
    if orders[-2] <= R:
        return [Knob(parts.RELAXATION, [Rung({"harmonics": R}, last_changes(R))])]
    higher = max(R + 2, orders[0])
    up_to_it = Rung({"harmonics": R}, (Check({}, {"harmonics": higher}, 1.25),))
    return [Knob(parts.RELAXATION, [up_to_it]), Knob(parts.RELAXATION, [Rung({}, last_changes(higher))])]


def given_knobs(goal: Goal) -> list[Knob]:
    """Those of W, L and `drop` that are given."""
    found = [W_knob(goal)] if goal.W else []
    return found + (margin_knobs(goal) if goal.L else []) + (drop_knobs(goal) if goal.drop else [])


def first_band_reach(goal: Goal, energy_error: float) -> float:
    """Where H changes by δ within a patch, its levels are off by about δ³/reach². A few more bands cost nothing."""
    change = goal.slope * Cell.of(goal.system, goal.patches or 0).patch_radius(goal.system)
    likely = np.clip(math.sqrt(tuning.PATCH_ERROR * change**3 / energy_error), 2.5 * change, 8 * change)
    of_a_few = goal.model.dispersion.energy_at(math.sqrt(goal.system.larger.cell_area / math.pi))
    return goal.band_reach or float(f"{max(likely, of_a_few / 2):.2g}")


def patch_knobs(goal: Goal, energy_error: float, against_whole: bool = False) -> list[Knob]:
    """Patches keep more bands, and become more, until at last each momentum is solved whole.

    Each rung is compared with more patches that keep more bands, or else with whole solutions.
    """
    if goal.patches == 0:
        return []
    fewest, first = goal.patches or Cell.of(goal.system).anchors_on_a_side, first_band_reach(goal, energy_error)
    rungs = []
    for more_patches, more_bands in tuning.PATCH_STEPS:
        patches, reach = (
            goal.patches or 3 * round(more_patches * fewest / 3),
            goal.band_reach or round(more_bands * first, 3),
        )
        finer = Check(
            {}, {"patches": 3 * math.ceil(patches / 2), "band_reach": round(1.4 * reach, 3)}, tuning.PATCH_TAIL
        )
        rung = Rung({"patches": patches, "band_reach": reach}, (Check({}, {"patches": 0}) if against_whole else finer,))
        rungs += [] if rung in rungs else [rung]
    return [Knob(parts.ARITHMETIC, rungs if goal.patches or goal.band_reach else [*rungs, Rung({"patches": 0}, ())])]


def potential_directions(goal: Goal) -> list[np.ndarray]:
    """The nodes along which the gates' potentials can be wrong.

    The layers' add up to zero, so each can move against one layer's. All of V's error is put in turn into each mode of
    a moiré's first star, since states follow those most.
    """
    layers, modes = np.eye(len(goal.system.layers)), goal.hartree_modes()
    leading = np.flatnonzero(modes.is_leading).tolist() if modes else []
    of_layers = np.delete(layers - layers[len(layers) // 2], len(layers) // 2, axis=0)
    return [*of_layers, *(np.eye(len(layers) + mode + 1)[-1] for mode in leading)]


def potential_knobs(goal: Goal, uncertainty: Uncertainty, nudge: float = NUDGE) -> list[Knob]:
    """What these errors of the gates' potentials do."""
    knobs = []
    for way in potential_directions(goal):
        if error := uncertainty.error if len(way) == len(goal.system.layers) else uncertainty.hartree_error:
            check = Check({"added": tuple((nudge * way).tolist())}, {}, error / nudge)
            knobs.append(Knob(parts.POTENTIALS, [Rung({}, (check,))]))
    return knobs


def settle_hartree_harmonics(search: Search, goal: Goal, tail: tuple[float, ...], measure: Measure) -> None:
    """Measures what V's further harmonics would do. If that is too much, it asks for them."""
    if not (goal.hartree and any(tail)):
        return
    size, nudge = float(np.linalg.norm(tail)), goal.sigma / 4 if goal.has_L else NUDGE  # `drop` would hide a small one
    node = (np.array(tail) * nudge / size).round(7) + 0.0
    knob = Knob(parts.HARTREE, [Rung({}, (Check({"added": tuple(node.tolist())}, {}, tuning.TAIL * size / nudge),))])
    search.settle([knob], measure, "the error of the potentials", tuning.HARTREE_SHARE)
    if search.error_of([knob]) > tuning.HARTREE_SHARE * search.aim and goal.hartree.can_rise:
        raise FewHarmonics


def settle_potentials(search: Search, goal: Goal, measure: Measure, nudge: float = NUDGE) -> None:
    """Between gates, it measures the error that their potentials leave.

    If that is too large, it asks for better ones.
    """
    if not (uncertainty := goal.uncertainty):
        return
    settle_hartree_harmonics(search, goal, uncertainty.tail, measure)
    knobs = potential_knobs(goal, uncertainty, nudge)
    search.settle(knobs, measure, "the error of the potentials", uncertainty.share)
    excess = search.error_of(knobs) / (uncertainty.share * search.aim)
    if excess > 1 and uncertainty.can_be_lowered:
        raise RoughPotentials(0.8 * max(uncertainty.error, uncertainty.hartree_error) / excess)
