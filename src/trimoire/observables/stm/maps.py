"""The maps at some energies, as Fourier series, from a grid of momenta."""

import math
from functools import partial

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import settle_resolved_crystal
from trimoire.convergence.knob import Setting
from trimoire.convergence.search import Search, comparing
from trimoire.estimate.budget import with_cutoffs_as_one
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import PatchedGrid, kernel_interval, rounded_outwards
from trimoire.estimate.requests import Requests
from trimoire.matrices.problem import Cutoffs
from trimoire.observables.stm.aperiodic_maps import AperiodicMaps
from trimoire.observables.stm.series import Harmonics, Maps, series_of
from trimoire.probes import real_space
from trimoire.probes.real_space import PatchHarmonics
from trimoire.sampling.grid import GridRule


def estimate_maps(goal: Goal, requests: Requests, layer: int, energies: tuple[float, ...]) -> Maps:
    if goal.has_L:
        return AperiodicMaps(goal, requests, layer, energies).estimate()

    def harmonics(setting: Setting) -> Harmonics:
        return _of_a_crystal(goal, requests, layer, energies, knobs.cutoffs_at(goal, setting), setting["N"])

    def maps(setting: Setting) -> np.ndarray:
        key = "maps", goal, layer, energies, knobs.cutoffs_at(goal, setting), setting["N"]
        return requests.remembered(key, lambda: harmonics(setting).at_many_places())

    search = Search(requests, goal.tolerance)
    settle_resolved_crystal(search, goal, comparing(maps), two_back=tuning.TWO_GRIDS_BACK)
    cutoffs = knobs.cutoffs_at(goal, search.setting)
    return Maps(energies, partial(harmonics, search.setting), with_cutoffs_as_one(search.budget), cutoffs)


def _of_a_crystal(
    goal: Goal, requests: Requests, layer: int, energies: tuple[float, ...], cutoffs: Cutoffs, N: int
) -> Harmonics:
    system = goal.problem(cutoffs).system
    grid = PatchedGrid.of(goal, cutoffs, N, system.symmetries.c3_about_the_origin)
    shortest = np.linalg.svdvals(system.generators @ np.linalg.inv(system.material.B))[-1] * system.material.b
    order, extent = math.ceil(2 * cutoffs.W / shortest), goal.kernel.extent(goal.tolerance / 30, goal.sigma)
    window = rounded_outwards(min(energies) - extent, max(energies) + extent, 0.005)
    probes = grid.probes(
        PatchHarmonics, window, layer, order, goal.kernel.fields, tuple(kernel_interval(goal, requests)), energies
    )
    values = np.sum([each.values for each in requests.solved(grid.problem, probes, real_space.Harmonics)], axis=0)
    return series_of(system, order, GridRule(N).weight(system, system.larger) * values, grid.cell.has_c3)
