"""The DoS of any stack to a tolerance, by the cheapest rule that its settings allow."""

from contextlib import suppress
from dataclasses import replace

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence.levels.ladder import suits_levels
from trimoire.convergence.pilots import settle_dos_harmonics
from trimoire.convergence.search import Search
from trimoire.crystal.cell import Cell
from trimoire.errors import ConfigError
from trimoire.estimate.budget import added
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Pending, Requests
from trimoire.kpm.interval import Interval
from trimoire.matrices.costs import Cpu
from trimoire.probes.moments import CellPoint
from trimoire.probes.patches import anchor_seconds
from trimoire.spectra.dos_curve import empty_below
from trimoire.spectra.dos_estimates import DosEstimate
from trimoire.spectra.dos_on_levels import REUSED, OnLevels
from trimoire.spectra.dos_on_one_matrix import OneMatrix, check_margin


def check_dos(goal: Goal, dos: DosSection) -> None:
    """Raises ConfigError for a rule that cannot be used."""
    if dos.method != "stochastic":
        return
    if not goal.has_L:
        raise ConfigError("dos.method is stochastic, and a periodic stack has only the grid. Use auto or grid.")
    if dos.N == 1:
        raise ConfigError("dos.N is 1, and one random sample has no error bar. Use at least 2.")
    if goal.W:
        check_margin(goal, dos.radius, goal.W)


def estimate_dos(goal: Goal, dos: DosSection, requests: Requests, on_levels: bool = True) -> DosEstimate:
    goal = replace(goal, empty_below=empty_below(goal.model, goal.sigma))
    if goal.is_diagonalised and _moments_are_cheaper(goal, dos):
        goal = replace(goal, prefers_moments=True)
    if dos.levels and not _were_used_with(dos, goal):
        dos = dos.model_copy(update={"levels": None})
    search, is_repeated = Search(requests, goal.tolerance), dos.levels or (goal.basis_is_given and dos.N)
    if goal.relaxation and goal.relaxation.harmonics and is_repeated:
        goal = goal.with_harmonics(goal.relaxation.harmonics)
    elif goal.relaxation and (is_repeated or not goal.is_diagonalised):
        goal = settle_dos_harmonics(search, goal, dos.seed)
    found = _by_the_best_rule(goal, dos, requests) if on_levels else OneMatrix(goal, dos, requests).estimate()
    found.settled = added(found.settled, search.budget)
    return found


def _moments_are_cheaper(goal: Goal, dos: DosSection) -> bool:
    """A crystal with a large matrix and a coarse resolution needs few moments, and fewer momenta than anchors."""
    if goal.patches is not None or goal.band_reach or (dos.N and goal.W):
        return False
    problem, interval = goal.problem(goal.given_cutoffs()), Interval(0, goal.model.likely_half_width(goal.likely_W))
    one_momentum = CellPoint(0, 0, 1).seconds(problem, goal.kernel.moments_needed(interval), Cpu())
    momenta = tuning.PILOT_MOMENTA + 3 * (dos.N or max(6, goal.resolving_N)) ** 2
    anchors = tuning.ANCHOR_SETS * Cell.of(goal.system).anchors_on_a_side ** 2
    return momenta * one_momentum < anchors * anchor_seconds(problem, Cpu())


def may_use_levels(goal: Goal, dos: DosSection) -> bool:
    """Levels need the freedom to choose the samples and the interval."""
    is_free = not (dos.N or goal.half_width or dos.method == "grid")
    return goal.has_L and is_free and bool(dos.levels or suits_levels(goal, dos.radius))


def _by_the_best_rule(goal: Goal, dos: DosSection, requests: Requests) -> DosEstimate:
    single = OneMatrix(goal, dos, requests)
    if not may_use_levels(goal, dos):
        return single.estimate()
    if goal.basis_is_given and not dos.levels and (stored := _stored_on_one_matrix(goal, dos, requests)):
        return stored
    on_levels = OnLevels(goal, dos, requests)
    found = on_levels.estimate(most_seconds=single.grid_seconds(on_levels.levels.up_to(2)[1]))
    return found or OneMatrix(goal, dos.model_copy(update={"method": "grid"}), requests).estimate()


def _stored_on_one_matrix(goal: Goal, dos: DosSection, requests: Requests) -> DosEstimate | None:
    """A run with given cut-offs can have taken days, so one that is stored whole on that matrix is not done again."""
    with suppress(Pending):
        found = OneMatrix(goal, dos, trial := Requests(requests.store)).estimate()
        requests.include(trial)
        found.remarks = (REUSED,)
        return found
    return None


def _were_used_with(dos: DosSection, goal: Goal) -> bool:
    """Whether recorded levels end at the cut-offs that are given, and so belong to these settings."""
    assert dos.levels
    top, is_free = dos.levels[-1], not (dos.N or goal.half_width or dos.method == "grid")
    same = (top.W, top.L, top.drop, top.graded) == (goal.W, goal.L, goal.drop, goal.graded)
    return bool(dos.radius and is_free and same and (top.precision == "double") == (goal.precision == "double"))
