"""The spectrum of a crystal at one flux, to a tolerance.

The phases are settled on the smaller of two matrices, where a task also holds what shows its errors. The larger one is
then solved once, and the difference between the two is the error of W.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.knob import Knob, Setting, by_a_power, with_its_own_bar
from trimoire.convergence.search import Search, at_setting
from trimoire.estimate import budget as parts
from trimoire.estimate.budget import Error
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import dense_problem, rounded_outwards
from trimoire.estimate.requests import Requests, together
from trimoire.kpm.thermal import THERMAL_TAIL, warmed
from trimoire.magnetic.fluxes import BOHR_MAGNETON, field_of_one_quantum, magnetic_length, rows_in_a_field
from trimoire.magnetic.zone import phase_grid
from trimoire.matrices.problem import Problem
from trimoire.probes.magnetic import MagneticLevels, Scan, by_scan
from trimoire.spectra.subbands import REACH, Subbands

MOST_ROWS = 16_000  # with C₃. Without it a matrix of half as many rows takes as long.
_STEEPEST = math.sqrt(2 / math.pi)  # what levels that move by σ can do to a curve, as a share of its largest value
_EMPTY = 1e-3  # of the peak of one sharp level: a lower curve holds no states
_LEAST_LEVELS = 8  # so that each step of W adds some


class Flavour(NamedTuple):
    """Some equal copies of a valley's subbands."""

    sign: int  # s, for a field along +z
    zeeman: float  # eV
    copies: int


class Settled(NamedTuple):
    """Settings that all fluxes share, and the errors that they leave."""

    setting: Setting
    budget: parts.Budget


def most_rows(goal: Goal) -> int:
    return MOST_ROWS if goal.system.symmetries.c3 else MOST_ROWS // 2


class InAField:
    """The search at one flux. The reversed field has the same spectrum, with the valleys swapped."""

    def __init__(self, goal: Goal, flux: Fraction, g_factor: float, requests: Requests) -> None:
        if _rounding(goal) > tuning.ROUNDING_SHARE * goal.tolerance:
            goal = replace(goal, precision="double")
        self._goal, self.flux, self._requests = goal, abs(flux), requests
        self._zeeman = g_factor * BOHR_MAGNETON * self.flux * field_of_one_quantum(goal.system) / 2
        margin = abs(self._zeeman) + REACH * goal.sigma + THERMAL_TAIL * goal.kernel.thermal
        self._window = rounded_outwards(goal.window[0] - margin, goal.window[1] + margin, 0.002)
        self._search, self._shifts = Search(requests, goal.tolerance), dict[str, float]()
        self._W_knob = W_knob(goal, self.flux)

    @property
    def flavours(self) -> list[Flavour]:
        """Spin is locked to the valley where there are two flavours. C₂T makes the valleys equal."""
        system = self._goal.system
        if system.material.flavours == 2:
            return [Flavour(sign, sign * self._zeeman, 1) for sign in (1, -1)]
        signs = (1,) if self.problem.system.symmetries.c2t else (1, -1)
        return [Flavour(sign, spin * self._zeeman, 2 // len(signs)) for sign in signs for spin in (1, -1)]

    @property
    def problem(self) -> Problem:
        return self._problem(self._search.setting)

    @property
    def budget(self) -> parts.Budget:
        return self._search.budget

    @property
    def level_error(self) -> float:
        """Of any level, in eV."""
        return sum(self._shifts.values())

    def as_the_pilot(self) -> Settled:
        """Settles what changes the Hamiltonian itself. That moves the levels by about as much at any field."""
        goal, search = self._goal, Search(self._requests, self._goal.tolerance)

        def by_the_levels(part: str, coarse: Setting, fine: Setting) -> Error:
            both = together(partial(self._unchecked, coarse), partial(self._unchecked, fine))
            return Error(_STEEPEST * _largest_shift(*both) / goal.sigma)

        measure = at_setting(by_the_levels, W=self._smaller_W, N=tuning.PILOT_PHASES, band_reach=self._reaches()[0])
        shared = [*knobs.dense_drop_knobs(goal, self._bearable_shift), *knobs.harmonics_knobs(goal)]
        search.settle(shared, measure, "trying cut-offs", tuning.HARMONICS_SHARE)

        def of_the_gates(part: str, coarse: Setting, fine: Setting) -> Error:
            """No level moves by more than the layers' potentials do, so their directions share that bound."""
            layers = len(goal.system.layers)
            is_of_a_layer = len(coarse["added"]) == layers
            return (
                Error(_STEEPEST * knobs.NUDGE / (layers - 1) / goal.sigma)
                if is_of_a_layer
                else measure(part, coarse, fine)
            )

        if goal.uncertainty:
            with_more_room = replace(goal, uncertainty=goal.uncertainty._replace(share=tuning.GATES_SHARE_IN_A_FIELD))
            knobs.settle_potentials(search, with_more_room, of_the_gates)
        return Settled(search.setting, parts.added(search.budget, {parts.ARITHMETIC: Error(_rounding(goal))}))

    def settle(self, shared: Settled) -> None:
        search = self._search
        search.setting |= shared.setting
        search.include(shared.budget)
        self._shifts["shared"] = parts.total(shared.budget) * self._goal.sigma / _STEEPEST
        on_the_smaller = at_setting(self._own_error, W=self._smaller_W)
        search.settle(self._phase_knobs(), on_the_smaller, "the phases", tuning.PHASES_SHARE)
        search.settle([self._W_knob], self._error_of_W, "the Landau levels", fits=self._fits)
        self._goal.check_window(search.setting["W"])

    def subbands(self) -> dict[int, Subbands]:
        """Those of the result, by the valley's sign."""
        return self._first_scan(self._search.setting)

    def curves(self, subbands: dict[int, Subbands], energy: np.ndarray) -> np.ndarray:
        """The levels of all flavours in an eV, and their count from the zero of density, (2, energies)."""
        sigma = self._goal.sigma

        def cold(at: np.ndarray) -> np.ndarray:
            return np.sum(
                [copies * subbands[sign].curves(at - zeeman, sigma) for sign, zeeman, copies in self.flavours], 0
            )

        return warmed(cold, energy, sigma, self._goal.kernel.thermal)

    def scale(self, subbands: dict[int, Subbands]) -> float:
        """What errors are relative to: the largest value in the window, if that holds any states."""
        largest = self.curves(subbands, self._goal.energies())[0].max()
        return max(float(largest), _EMPTY / (self._goal.sigma * math.sqrt(2 * math.pi)))

    def count_error(self) -> float:
        """That of the count of levels. Levels that move change it by the DoS times their shift."""
        measured = sum(error.states for error in self.budget.values())
        return measured + self._shifts["shared"] * self.scale(self.subbands())

    def _own_error(self, part: str, coarse: Setting, fine: Setting) -> Error:
        whole, on_fewer_phases, with_fewer_levels = self._scanned(fine, self._with_checks(fine))
        if part == parts.SAMPLING:
            return self._difference(on_fewer_phases, whole, whole)
        self._shifts[part] = _largest_shift(with_fewer_levels, on_fewer_phases)
        return self._difference(with_fewer_levels, on_fewer_phases, whole)

    def _error_of_W(self, part: str, coarse: Setting, fine: Setting) -> Error:
        before, after = together(partial(self._first_scan, coarse), partial(self._first_scan, fine))
        self._shifts[part] = (tuning.GIVEN_TAIL if self._goal.W else 1) * _largest_shift(before, after)
        return self._difference(before, after, after).times(1 if self._goal.W else tuning.SHARP_LEVELS)

    def _difference(self, one: dict[int, Subbands], other: dict[int, Subbands], best: dict[int, Subbands]) -> Error:
        energy = self._goal.energies()
        of_the_dos, of_the_count = np.abs(self.curves(one, energy) - self.curves(other, energy)).max(axis=1)
        return Error(float(of_the_dos) / self.scale(best), float(of_the_count)).times(tuning.BETWEEN_ENERGIES)

    def _first_scan(self, setting: Setting) -> dict[int, Subbands]:
        """The smaller matrix has it among its checks."""
        is_smaller = setting["W"] == self._smaller_W
        return self._scanned(setting, self._with_checks(setting))[0] if is_smaller else self._unchecked(setting)

    def _unchecked(self, setting: Setting) -> dict[int, Subbands]:
        return self._scanned(setting, [Scan(setting["N"], setting["band_reach"])])[0]

    def _with_checks(self, setting: Setting) -> list[Scan]:
        """The setting's own scan, one on fewer phases, and that one with fewer levels."""
        N, reach = setting["N"], setting["band_reach"]
        fewer = tuning.PHASE_GRID_SIZES[tuning.PHASE_GRID_SIZES.index(N) - 1]
        return [Scan(N, reach), Scan(fewer, reach), Scan(fewer, round(reach / tuning.REACH_STEP, 5))]

    def _scanned(self, setting: Setting, scans: list[Scan]) -> list[dict[int, Subbands]]:
        """The subbands of each scan, by the valley's sign."""
        problem = self._problem(setting)
        signs = (1,) if problem.system.symmetries.c2t else (1, -1)
        valleys = together(*(partial(self._of_a_valley, problem, sign, tuple(scans)) for sign in signs))
        return [dict(zip(signs, of_a_scan, strict=True)) for of_a_scan in zip(*valleys, strict=True)]

    def _of_a_valley(self, problem: Problem, sign: int, scans: tuple[Scan, ...]) -> list[Subbands]:
        side, (P, Q) = self._anchors_on_a_side(scans), self.flux.as_integer_ratio()
        grids = [phase_grid(scan.N, side, problem.system.symmetries.c3) for scan in scans]
        anchors = sorted({anchor for grid in grids for anchor in grid.patches})
        rows = rows_in_a_field(problem.system, self.flux, problem.W)
        probes = tuple(MagneticLevels((sign * P, Q), rows, anchor, side, self._window, scans) for anchor in anchors)

        def read() -> list[Subbands]:
            outcomes = dict(zip(anchors, self._requests.solved(problem, probes, by_scan), strict=True))
            return [
                Subbands.joined(grid, self._window, [outcomes[anchor][scan] for anchor in grid.patches])
                for scan, grid in enumerate(grids)
            ]

        return self._requests.remembered((problem, probes), read)

    def _problem(self, setting: Setting) -> Problem:
        return dense_problem(self._goal, knobs.cutoffs_at(self._goal, setting))

    def _fits(self, setting: Setting) -> bool:
        return rows_in_a_field(self._goal.system, self.flux, setting["W"]) <= most_rows(self._goal)

    @property
    def _smaller_W(self) -> float:
        return min(first_Ws(self._W_knob))

    @property
    def _bearable_shift(self) -> float:
        """About how far one approximation may move the levels, in eV."""
        return tuning.SHIFT_SHARE * self._goal.tolerance * self._goal.sigma

    @property
    def _zone_radius(self) -> float:
        """In 1/Å."""
        return float(np.linalg.norm(self._goal.system.generators, axis=0).max()) / math.sqrt(3) / self.flux.denominator

    def _anchors_on_a_side(self, scans: tuple[Scan, ...] = ()) -> int:
        """Across a patch H changes little, and its cubic terms, which are left out, are far below what can be seen."""
        goal = self._goal
        if goal.patches is not None:  # with 0, each phase of each grid is an anchor
            return math.ceil(goal.patches / self.flux.denominator) or math.lcm(*(scan.N for scan in scans))
        radius = min(tuning.PATCH_CHANGE / goal.slope, (tuning.CUBIC_SHARE * goal.tolerance * goal.sigma) ** (1 / 3))
        return math.ceil(self._zone_radius / radius)

    def _reaches(self) -> list[float]:
        """Where H changes by δ within a patch, its levels are off by about δ²/reach times a share."""
        goal = self._goal
        if goal.band_reach:
            return [goal.band_reach]
        change = goal.slope * self._zone_radius / self._anchors_on_a_side()
        first = max(tuning.MAGNETIC_REACH * change / (goal.tolerance * goal.sigma / 3e-5) ** 0.25, 0.02)
        return [float(f"{first * tuning.REACH_STEP**step:.2g}") for step in range(10)]

    def _phase_knobs(self) -> list[Knob]:
        likely = tuning.PHASES_OF_RESOLVING * self._goal.resolving_N / self.flux.denominator
        sizes = [N for N in tuning.PHASE_GRID_SIZES[1:] if min(likely, tuning.PHASE_GRID_SIZES[-1]) <= N]
        grid = with_its_own_bar(parts.SAMPLING, "N", sizes, leap=by_a_power(sizes, 0.25, 2), leads=True, likely=1)
        return [grid, with_its_own_bar(parts.ARITHMETIC, "band_reach", self._reaches())]


def W_knob(goal: Goal, flux: Fraction) -> Knob:
    least = math.sqrt(2 * _LEAST_LEVELS) / magnetic_length(goal.system, flux)
    shift = tuning.FIRST_LEVEL_ERROR * goal.model.energy_scale**2 * goal.tolerance * goal.sigma
    first = knobs.first_dense_W(goal, shift)
    return knobs.W_knob(goal, next((W for W in goal.W_steps[:-2] if max(first, least) <= W), goal.W_steps[-2]), True)


def first_Ws(knob: Knob) -> list[float]:
    """The two values that its first rung compares."""
    own, (check,) = knob.rungs[0]
    return [own["W"], (dict(check.coarse) | dict(check.fine))["W"]]


def _rounding(goal: Goal) -> float:
    """The error of a curve from the precision."""
    shift = tuning.SINGLE_LEVEL_ERROR * goal.model.likely_half_width(goal.likely_W)
    return 0.0 if goal.precision == "double" else _STEEPEST * shift / goal.sigma


def _largest_shift(one: dict[int, Subbands], other: dict[int, Subbands]) -> float:
    return max(one[sign].shift_from(other[sign]) for sign in one.keys() & other.keys())
