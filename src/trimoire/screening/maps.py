"""The DoS at the Fermi energy at every point of a map, to a tolerance."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence.cutoffs import potential_directions, potential_knobs, settle_hartree_harmonics
from trimoire.convergence.knob import Check, Knob, Rung, Setting
from trimoire.convergence.search import Measure, Search
from trimoire.crystal.transport import hall_density
from trimoire.estimate.budget import HARTREE, INTERPOLATION, POTENTIALS, Error, allowance, total
from trimoire.estimate.goal import POTENTIAL_TOLERANCE, Goal, Uncertainty
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Problem
from trimoire.screening.charges import window_for
from trimoire.screening.fermi_dos import (
    DOS,
    DRUDE,
    FERMI_ENERGY,
    HALL_WEIGHT,
    SLOPE,
    CrystalFermiDos,
    FermiDos,
    MomentFermiDos,
    Pilots,
)
from trimoire.screening.fermi_dos_on_levels import LevelFermiDos
from trimoire.screening.potentials import Screened, Screening
from trimoire.screening.table import Table, further_nodes, nearest
from trimoire.spectra.total_dos import may_use_levels

_STEPS = 24  # each brings the farthest point √2 times nearer to a node
_MOST_NODES = 3000
_SAME = 2e-7  # eV: a point this near to a node is that node
_LEAST_SLOPE = 1e-6  # states/(eV·nm²), so that ∂μ/∂n stays finite in a gap
_LIKELY_BEARABLE = 3  # times σ and the tolerance: the error of the potentials
Kind = Callable[[Goal, DosSection, np.ndarray, Requests], FermiDos]
Values = Callable[[np.ndarray, Setting], np.ndarray]


def _best_kind(goal: Goal, dos: DosSection) -> type[FermiDos]:
    if goal.is_diagonalised:
        return CrystalFermiDos
    return LevelFermiDos if may_use_levels(goal, dos.model_copy(update={"levels": None})) else MomentFermiDos


class FermiMap:
    """The search for a whole map.

    Rough potentials give the pilots. Those say how well the potentials must be known, and then the table is refined.
    """

    def __init__(
        self, goal: Goal, dos: DosSection, screening: Screening, requests: Requests, kind: Kind | None = None
    ) -> None:
        self._goal, self._screening, self._requests = (
            replace(goal, window=window_for(goal, *screening.rough.fermi_range)),
            screening,
            requests,
        )
        self._dos = (kind or _best_kind(self._goal, dos))(self._goal, dos, screening.densities, requests)
        self._search = Search(requests, goal.tolerance)
        self._screened: Screened
        self._weights: np.ndarray  # of the potentials' error at each density
        self._steps: list[np.ndarray]  # the nodes that each step adds

    def settle(self) -> Problem:
        """Chooses all settings, and returns the finest problem."""
        goal, search, dos, rough = self._goal, self._search, self._dos, self._screening.rough
        goal.check_window(goal.W or goal.system.material.W_limit)
        dos.settle_cutoffs(search, rough)
        pilots = dos.settle_sampling(search, rough)
        of_potentials = dos.sensitivity(pilots)
        aim, self._weights = 0.0, np.ones(len(self._screening.densities))
        if not self._screening.is_given:
            settle_hartree_harmonics(search, goal, self._screening.tail, of_potentials)
            aim = self._bearable_error(of_potentials)
            if goal.hartree:
                self._weights = self._requests.or_guess(
                    partial(self._sensitivities, pilots, aim), lambda: self._weights
                )
        self._screened = self._screening.solve(aim, self._weights)
        self._steps = dos.first_nodes(pilots, self._screened)
        if self._screened.uncertainty:
            search.settle(potential_knobs(goal, self._screened.uncertainty, dos.nudge), of_potentials, "potentials")
        knobs = [self._spacing_knob("steps")] + ([self._spacing_knob("correction_steps")] if dos.has_correction else [])
        search.settle(knobs, self._of_spacing, "the table")
        return dos.finest(search.setting)

    @property
    def potentials(self) -> np.ndarray:
        """What the gates add at each point."""
        return self._screened.points.potentials

    def values(self, with_hall: bool = False) -> np.ndarray:
        """(points, columns). They are NaN where the potentials do not converge."""
        found = self._values(self._search.setting | ({"hall": True} if with_hall else {}))
        found[list(self._screened.unsolved)] = np.nan
        return found

    def budget(self) -> dict[str, float]:
        """It is empty where every setting is given."""
        if not self._screened.uncertainty:
            return {}
        errors = self._search.budget
        own = {part: errors.pop(part, Error(0)).relative for part in (INTERPOLATION, POTENTIALS)}
        own |= {HARTREE: errors.pop(HARTREE).relative} if HARTREE in errors else {}
        return {part: float(error) for part, error in ({"dos": total(errors)} | own).items()}

    def arrays(self, with_hall: bool = False) -> dict[str, np.ndarray]:
        """The maps by the names of their datasets."""
        on_the_map, bare = self._screening.on_the_map, self._goal.system.potentials
        values, added = on_the_map(self.values(with_hall)), on_the_map(self.potentials[:, : len(bare)], are_layers=True)
        rise, of_the_rise = map(on_the_map, self._screening.rise_of_the_fermi_energy(self._screened))
        dos, slope = values[..., DOS].clip(0), values[..., SLOPE].clip(_LEAST_SLOPE)
        arrays = {
            "dos_per_area": dos,
            "fermi_energy": values[..., FERMI_ENERGY],
            "potential": np.where(np.isnan(dos), np.nan, np.moveaxis(bare + added, -1, 0)),
            "inverse_compressibility": 1 / slope + rise,
        }
        if with_hall:
            arrays["hall_density"] = hall_density(values[..., DRUDE], values[..., HALL_WEIGHT])
        if uncertainty := self._screened.uncertainty:
            arrays["error"] = error = np.full(dos.shape, sum(self.budget().values()) * np.nanmax(dos))
            arrays["potential_error"] = on_the_map(uncertainty.error / self._weights[self._screened.points.density])
            with np.errstate(divide="ignore"):  # where the DoS may be zero, there is no bound
                arrays["inverse_compressibility_error"] = 1 / (slope - error).clip(0) - 1 / slope + of_the_rise
        return arrays

    def _bearable_error(self, measure: Measure) -> float:
        goal, trial = self._goal, Search(self._requests, self._goal.tolerance)
        trial.setting = dict(self._search.setting)
        trial.settle(
            potential_knobs(goal, Uncertainty(1.0, False, 1.0), self._dos.nudge),
            measure,
            "the error of the potentials",
            tuning.POTENTIALS_SHARE,
        )
        if not (for_one_eV := total(trial.budget)):
            return min(POTENTIAL_TOLERANCE, _LIKELY_BEARABLE * goal.tolerance * goal.sigma)
        room = self._dos.table.potentials_share * allowance(goal.tolerance, total(self._search.budget))
        return min(POTENTIAL_TOLERANCE, float(f"{room / for_one_eV:.2g}"))

    def _sensitivities(self, pilots: Pilots, aim: float) -> np.ndarray:
        """How much the DoS depends on the potentials near each density, over the most that it does.

        V is dear to find where few states screen it, and there it matters least.
        """
        nudges = [tuple((self._dos.nudge * way).tolist()) for way in potential_directions(self._goal)]
        changes = together(
            *(partial(self._dos.changes_by_density, pilots, self._search.setting, each) for each in nudges)
        )
        whole = np.sum(changes, axis=0)
        spread = math.ceil(tuning.WEIGHT_SPREAD * len(whole))
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(whole, spread), 2 * spread + 1).max(axis=1)
        return np.clip(nearby / (nearby.max() or 1), max(tuning.LEAST_WEIGHT, aim / POTENTIAL_TOLERANCE), 1).round(2)

    def _spacing_knob(self, key: str) -> Knob:
        """A table is compared with an earlier one, which has fewer nodes."""
        table, first = self._dos.table, 2 if key == "steps" else 0
        rungs = [
            Rung({key: steps}, (Check({key: steps - table.steps_back}, {}, table.factor),))
            for steps in range(first, _STEPS)
        ]
        spread = float(np.ptp(self._screened.points.potentials, axis=0).max())
        likely = max(0, round(2 * math.log2(max(1.0, spread / (tuning.LIKELY_NODE_SPACING * self._goal.sigma))) - 4))
        return Knob(INTERPOLATION, rungs, likely=likely + table.likely_further_steps if key == "steps" else 0)

    def _of_spacing(self, part: str, coarse: Setting, fine: Setting) -> Error:
        before, after = together(partial(self._values, coarse), partial(self._values, fine))
        key = "steps" if coarse["steps"] != fine["steps"] else "correction_steps"
        if self._farthest(self._nodes(fine[key])) <= _SAME:
            return Error(0)
        return self._dos.change(before, after)

    def _values(self, setting: Setting) -> np.ndarray:
        """(points, columns)"""
        terms = [partial(self._interpolated, self._dos.at, setting, setting["steps"])]
        if self._dos.has_correction:
            terms.append(partial(self._interpolated, self._dos.correction, setting, setting["correction_steps"]))
        return np.sum(together(*terms), axis=0)

    def _interpolated(self, values_at: Values, setting: Setting, steps: int) -> np.ndarray:
        """With fewer steps than none, only the first of the pilots' nodes are used."""
        added = [nodes for nodes in self._nodes(max(steps, 0)) if len(nodes)]
        nodes, values = np.vstack(added), np.vstack(together(*(partial(values_at, nodes, setting) for nodes in added)))
        count = len(nodes) if steps >= 0 else math.ceil(len(nodes) * 2.0 ** (steps / 2))
        return Table(nodes[:count], values[:count])(self._screened.points)

    def _nodes(self, steps: int) -> list[np.ndarray]:
        while len(self._steps) <= steps:
            nodes, spacing = np.vstack(self._steps), max(self._farthest(self._steps) / math.sqrt(2), _SAME)
            self._steps.append(
                further_nodes(self._screened.points.potentials, nodes, spacing, _MOST_NODES - len(nodes))
            )
        return self._steps[: steps + 1]

    def _farthest(self, steps: list[np.ndarray]) -> float:
        return float(nearest(self._screened.points.potentials, np.vstack(steps))[1].max())
