"""The maps at some energies, as Fourier series, from a grid of momenta."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import astuple, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import grid_knob, settle_resolved_crystal
from trimoire.convergence.knob import Setting
from trimoire.convergence.search import Search, at_setting, comparing
from trimoire.estimate.budget import with_cutoffs_as_one
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import PatchedGrid, kernel_interval, rounded_outwards
from trimoire.estimate.requests import Requests
from trimoire.matrices.problem import Cutoffs
from trimoire.physics import bounds
from trimoire.physics.basis import site_keys
from trimoire.physics.lattice import THIRD_TURN
from trimoire.physics.system import System
from trimoire.probes import real_space
from trimoire.probes.moments import layers_on_grid
from trimoire.probes.real_space import GridHarmonics, PatchHarmonics, harmonic_indices
from trimoire.sampling.grid import GridRule

_MANY_PLACES = np.vstack([[0, 0], np.random.RandomState(0).uniform(-3000, 3000, (1500, 2))])  # Å: for any map's places
_POINTS_IN_A_TASK = 4


class Harmonics(NamedTuple):
    """A map is the real part of Σ value·exp(iG·r)."""

    wave_vectors: np.ndarray
    values: np.ndarray  # (energies, harmonics)

    def at_many_places(self) -> np.ndarray:
        held = self.values.any(axis=0)  # no two sites differ by most of the far ones
        phase = self.wave_vectors[held].astype(np.float32) @ _MANY_PLACES.T.astype(np.float32)
        return self.values.real[:, held] @ np.cos(phase) - self.values.imag[:, held] @ np.sin(phase)


class Maps(NamedTuple):
    """Maps whose settings have been chosen."""

    energies: tuple[float, ...]
    harmonics: Callable[[], Harmonics]
    budget: dict[str, float]
    cutoffs: Cutoffs


def estimate_maps(goal: Goal, requests: Requests, layer: int, energies: tuple[float, ...]) -> Maps:
    search, extent = Search(requests, goal.tolerance), partial(bounds.paper_L, goal.system)
    if goal.has_L and goal.relaxation and goal.drop is None:
        goal = replace(goal, graded="W")

    def harmonics(setting: Setting) -> Harmonics:
        cutoffs, find = knobs.cutoffs_at(goal, setting, extent), _aperiodic if goal.has_L else _of_a_crystal
        return find(goal, requests, layer, energies, cutoffs, setting["N"])

    def maps(setting: Setting) -> np.ndarray:
        key = "maps", goal, layer, energies, knobs.cutoffs_at(goal, setting, extent), setting["N"]
        return requests.remembered(key, lambda: harmonics(setting).at_many_places())

    if not goal.has_L:
        settle_resolved_crystal(search, goal, comparing(maps))
    else:
        grid = grid_knob(goal.resolving_N, sizes=tuning.GRID_SIZES)
        pilots = at_setting(comparing(maps), N=grid.rungs[0].checks[0].coarse["N"])
        cut = [knobs.W_knob(goal), *knobs.margin_knobs(goal), *knobs.drop_knobs(goal), *knobs.harmonics_knobs(goal)]
        search.settle(cut, pilots, "trying cut-offs", 0.8, knobs.affordable(goal, extent))
        knobs.settle_potentials(search, goal, pilots)
        search.settle([grid], comparing(maps), "grid")
    cutoffs = knobs.cutoffs_at(goal, search.setting, extent)
    return Maps(energies, partial(harmonics, search.setting), with_cutoffs_as_one(search.budget), cutoffs)


def _of_a_crystal(
    goal: Goal, requests: Requests, layer: int, energies: tuple[float, ...], cutoffs: Cutoffs, N: int
) -> Harmonics:
    system = goal.problem(cutoffs).system
    grid = PatchedGrid.of(goal, cutoffs, N, system.symmetries.c3_about_the_origin)
    shortest = np.linalg.svdvals(system.generators @ np.linalg.inv(system.material.B))[-1] * system.material.b
    order, extent = math.ceil(2 * cutoffs.W / shortest), goal.sigma * goal.kernel.extent(goal.tolerance / 30)
    window = rounded_outwards(min(energies) - extent, max(energies) + extent, 0.005)
    probes = grid.probes(
        PatchHarmonics, window, layer, order, astuple(goal.kernel), tuple(kernel_interval(goal, requests)), energies
    )
    values = np.sum([each.values for each in requests.solved(grid.problem, probes, real_space.Harmonics)], axis=0)
    return _series(system, order, GridRule(N).weight(system, system.larger) * values, grid.cell.has_c3)


def _aperiodic(
    goal: Goal, requests: Requests, layer: int, energies: tuple[float, ...], cutoffs: Cutoffs, N: int
) -> Harmonics:
    """Momenta are gathered by their denominators, so that nested grids share their tasks."""
    problem, rule = requests.problem(goal, cutoffs), GridRule(N)
    system, by_denominator = problem.system, defaultdict(list)
    moire = next(moire for moire in system.generating_moires if layer in layers_on_grid(system, moire.lattice))
    order = round(float(np.interp(cutoffs.L - bounds.paper_L(system, cutoffs.W), *tuning.STM_HARMONICS_BY_MARGIN)))
    for point, multiplicity in sorted(rule.points(system).items()):
        by_denominator[point[-1]].append((*point, multiplicity))
    groups = (
        tuple(own[at : at + _POINTS_IN_A_TASK])
        for own in by_denominator.values()
        for at in range(0, len(own), _POINTS_IN_A_TASK)
    )
    probes = (GridHarmonics(layer, order, astuple(goal.kernel), energies, moire.lattice, points) for points in groups)
    values = np.sum(
        [each.values for each in requests.solved(problem, probes, real_space.Harmonics)], axis=0, dtype=complex
    )
    return _series(system, order, rule.weight(system, moire) * values, system.symmetries.c3)


def _series(system: System, order: int, values: np.ndarray, is_a_third: bool) -> Harmonics:
    """A third of the momenta give each harmonic's share of its three images."""
    g = harmonic_indices(axes := system.generators.shape[1], order)
    if is_a_third:
        turned = _turned(axes, order)
        values = (values + values[:, turned] + values[:, turned[turned]]) / 3
    return Harmonics(g @ system.generators.T, 100 * system.states_per_area * values)


@lru_cache(maxsize=32)
def _turned(axes: int, order: int) -> np.ndarray:
    g = harmonic_indices(axes, order)
    return np.searchsorted(site_keys(g), site_keys((g.reshape(-1, 2) @ THIRD_TURN.T).reshape(g.shape)))
