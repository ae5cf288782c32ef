"""The spectra at some places: from a crystal's patches, or for an aperiodic stack on levels, as the DoS is."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.convergence import cutoffs as knobs
from trimoire.convergence.grids import settle_resolved_crystal
from trimoire.convergence.knob import Setting
from trimoire.convergence.levels import grown, ladder
from trimoire.convergence.levels.allocation import FEWEST, FEWEST_ON_LEVEL_0, MOST_SAMPLES
from trimoire.convergence.levels.telescope import Telescope
from trimoire.convergence.search import Search, comparing
from trimoire.estimate.budget import CUTOFFS, SAMPLING, Budget, Error, added, total, with_cutoffs_as_one
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import PatchedGrid, kernel_interval, rounded_outwards
from trimoire.estimate.requests import Requests
from trimoire.estimate.sums import summed
from trimoire.matrices.problem import Cutoffs
from trimoire.physics import bounds
from trimoire.physics.lattice import rotation
from trimoire.probes.real_space import Binned, PatchSpectra, Position, SampledSpectrum
from trimoire.sampling.grid import GridRule
from trimoire.sampling.rule import AskingRule
from trimoire.sampling.stochastic import StochasticRule

_PILOT_SAMPLES = 8
_ENERGIES_AT_ONCE = 256
Sampled = Callable[[Cutoffs, StochasticRule], Callable[[], np.ndarray]]


class Spectra(NamedTuple):
    """Spectra whose settings have been chosen."""

    curves: Callable[[], np.ndarray]  # (places, energies), at `goal.energies()`
    budget: dict[str, float]
    cutoffs: Cutoffs


def estimate_spectra(goal: Goal, requests: Requests, layer: int, places: tuple[Position, ...], seed: int) -> Spectra:
    if goal.has_L:
        return _on_levels(goal, requests, partial(_sampled, goal, requests, layer, places), seed)
    search, curves = Search(requests, goal.tolerance), partial(spectra_of_a_crystal, goal, requests, layer, places)
    settle_resolved_crystal(search, goal, comparing(curves))
    return Spectra(
        partial(curves, search.setting), with_cutoffs_as_one(search.budget), knobs.cutoffs_at(goal, search.setting)
    )


def spectra_of_a_crystal(
    goal: Goal, requests: Requests, layer: int, places: tuple[Position, ...], setting: Setting
) -> np.ndarray:
    """With C₃, a third of the momenta at three times the places give the same sum."""
    cutoffs, N = knobs.cutoffs_at(goal, setting), setting["N"]
    grid = PatchedGrid.of(goal, cutoffs, N, goal.problem(cutoffs).system.symmetries.c3_about_the_origin)
    turned = np.array(
        [np.array(places) @ rotation(2 * math.pi / 3 * turn).T for turn in range(3 if grid.cell.has_c3 else 1)]
    )
    positions = tuple((x, y) for x, y in (turned.reshape(-1, 2).round(6) + 0.0).tolist())
    extent, step = goal.kernel.extent(goal.tolerance / 30, goal.sigma), goal.sigma * min(0.25, goal.tolerance**0.25)
    low, high = window = rounded_outwards(goal.window[0] - extent, goal.window[1] + extent, 0.005)
    mesh = low + step * np.arange(math.ceil((high - low) / step))

    def curves() -> np.ndarray:
        probes = grid.probes(PatchSpectra, window, layer, positions, len(turned), low, step, len(mesh))
        weights = np.sum([each.weight for each in requests.solved(grid.problem, probes, Binned)], axis=0, dtype=float)
        energy, interval = goal.energies(), kernel_interval(goal, requests)
        found = []
        for some in np.array_split(energy, math.ceil(len(energy) / _ENERGIES_AT_ONCE)):
            near = (some[0] - extent <= mesh) & (mesh <= some[-1] + extent)
            found.append(weights[:, near] @ goal.kernel.between(some, mesh[near, None], interval))
        return (
            100 * goal.system.states_per_area * GridRule(N).weight(goal.system, goal.system.larger) * np.hstack(found)
        )

    return requests.remembered(("spectra", goal, cutoffs, N, layer, places), curves)


def _sampled(
    goal: Goal, requests: Requests, layer: int, places: tuple[Position, ...], cutoffs: Cutoffs, rule: StochasticRule
) -> Callable[[], np.ndarray]:
    """Asks for the tasks. The function then reads the spectra end to end, (replicates, values)."""
    sums = [summed(requests, goal, cutoffs, AskingRule(rule, SampledSpectrum, (layer, place))) for place in places]

    def read() -> np.ndarray:
        moments = np.stack([(each.moments[:, 0] - each.moments[:, 1]) / 4 for each in sums], axis=1)
        curves = goal.kernel.density(moments, sums[0].problem.interval, goal.energies())
        return 100 * goal.system.states_per_area * curves.reshape(len(curves), -1)

    return read


class _Levelled(Telescope):
    """The spectra from `counts[l]` samples on each level."""

    def __init__(self, sampled: Sampled, levels: ladder.Levels, seed: int, counts: list[int]) -> None:
        super().__init__(levels, seed, counts)
        self._asked = [sampled(*rung) for rung in self._rungs]

    def _replicates(self) -> list[np.ndarray]:
        return [read()[:, None] for read in self._asked]


def _levels(goal: Goal, harmonics: int = 0) -> ladder.Levels:
    levels = ladder.levels_for(
        goal, ladder.seed_disc(goal, None)._replace(vectors=16), ladder.Start(ladder.start_for(goal).steps_up)
    )

    def suited(cutoffs: list[Cutoffs] | None) -> list[Cutoffs]:
        wider = zip(cutoffs or (), tuning.STM_WIDER_MARGINS, strict=False)
        own = {"precision": goal.precision, "harmonics": harmonics}
        return [each.but(L=round(min(each.L + margin, goal.L or math.inf), 2), **own) for each, margin in wider]

    return levels._replace(cutoffs=suited(levels.cutoffs), on_top=suited(levels.on_top))


def has_room(goal: Goal) -> bool:
    """Whether a given L holds two levels."""
    return not goal.L or (
        len(_levels(goal).cutoffs) > 1 and bounds.seed_extent(goal.system, goal.likely_W, 1) + 4 < goal.L
    )


def _on_levels(goal: Goal, requests: Requests, sampled: Sampled, seed: int) -> Spectra:
    """Pilots on level 1 measure what the levels do not show: the harmonics, the potentials and any given cut-off."""
    search, levels = Search(requests, goal.tolerance), _levels(goal)
    pilot, rule = levels.up_to(2)[1], StochasticRule(_PILOT_SAMPLES, levels.disc, seed)
    extent = partial(bounds.seed_extent, goal.system, radius=levels.disc.radius)
    search.setting = {"W": pilot.W, "margin": pilot.L - extent(pilot.W), "drop": pilot.drop, "graded": pilot.graded}
    pilots = comparing(lambda setting: sampled(knobs.cutoffs_at(goal, setting, extent), rule)().sum(axis=0))
    search.settle(
        [*knobs.harmonics_knobs(goal), *knobs.given_knobs(goal)], pilots, "trying cut-offs", tuning.HARMONICS_SHARE
    )
    knobs.settle_potentials(search, goal, pilots)

    levels, first = _levels(goal, search.setting.get("harmonics", 0)), [FEWEST_ON_LEVEL_0, 2 * FEWEST]
    samples = int(np.clip(0.001 / goal.sigma / goal.tolerance**2, FEWEST_ON_LEVEL_0, MOST_SAMPLES))
    likely = [samples, max(2 * FEWEST, samples // 8)]
    found = grown(
        goal, requests, levels, partial(_Levelled, sampled, levels, seed), first, likely, lambda _: total(search.budget)
    )
    assert found
    own: Budget = requests.or_guess(lambda: {CUTOFFS: found.bias, SAMPLING: Error(found.sampling_error)}, dict)
    budget = with_cutoffs_as_one(added(own, search.budget))
    return Spectra(
        lambda: found.total[0].reshape(-1, len(goal.energies())), budget, levels.up_to(len(found.counts))[-1]
    )
