"""The DoS at the Fermi energy of an aperiodic stack, on levels that all nodes share.

Level 0 is found at every node, with the same samples. The levels above it change little from node to node, so they are
a correction from a few. Noise in the count of states moves the Fermi energy, so each replicate's noise is followed
through to the DoS at a fixed density.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence.knob import Setting
from trimoire.convergence.levels import grown
from trimoire.convergence.levels.allocation import FEWEST, FEWEST_ON_LEVEL_0
from trimoire.convergence.levels.ladder import Levels, levels_for, seed_disc, start_for
from trimoire.convergence.levels.telescope import Telescope
from trimoire.convergence.pilots import settle_dos_harmonics
from trimoire.convergence.search import Search
from trimoire.estimate.budget import ARITHMETIC, CUTOFFS, SAMPLING, Budget, Error, added, total
from trimoire.estimate.comparison import error_scale
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Problem
from trimoire.screening.fermi_dos import COMMON, DOS, FermiDos, Pilots
from trimoire.screening.moment_charges import likely_map_samples
from trimoire.screening.potentials import Screened
from trimoire.spectra.dos_curve import DosCurve, empty_below
from trimoire.spectra.dos_on_levels import LevelSum, errors_beside_levels, with_fewer_moments

_SENSITIVITY_SAMPLES = 4


class _Read(NamedTuple):
    """One node's sum over levels, read at some densities."""

    values: np.ndarray  # (densities, columns)
    parts: np.ndarray  # (levels, densities): what each level adds to the DoS
    scatters: list[np.ndarray]  # (replicates, densities) for each level
    per_state: float  # the most that the DoS changes with the count, in states per orbital
    arithmetic_error: float
    may_miss_states: bool

    @classmethod
    def of(cls, levels: LevelSum, densities: np.ndarray) -> "_Read":
        """Each replicate is tried at the size of the whole noise, since in a gap nothing is linear."""
        curve = DosCurve(levels.goal.system, levels.goal.kernel, levels.interval, levels.total, levels.total[:0])
        fermi, whole = curve.fermi_energies(densities), curve.rows[0]
        up_to_each = np.cumsum([part.sum(axis=(0, 1)) for part in levels.parts], axis=0)
        sizes = [2 * math.sqrt(len(scatter)) for scatter in levels.scatters]
        rows = [up_to_each, *(whole + size * scatter for size, scatter in zip(sizes, levels.scatters, strict=True))]
        found = curve.at_densities(densities, np.vstack(rows))
        sums, *moved = np.split(found, np.cumsum([len(each) for each in rows])[:-1])

        dos = curve.values(fermi.energy)
        step = max(float(dos.max()), levels.goal.empty_below) * curve.sigma / 4
        beside = curve.at_densities(densities + 1e16 * curve.system.states_per_area * step, curve.rows)
        return cls(
            values=np.column_stack([curve.per_area * dos, fermi.energy, fermi.slope]),
            parts=np.diff(sums, axis=0, prepend=0),
            scatters=[(each - sums[-1]) / size for each, size in zip(moved, sizes, strict=True)],
            per_state=float(np.abs(beside - sums[-1]).max()) / step,
            arithmetic_error=levels.arithmetic_error,
            may_miss_states=levels.may_miss_states,
        )


class _AtPilots(Telescope):
    """The DoS at every density of each pilot node. Together they have about as much noise as a whole map."""

    level_0_times = tuning.LIKELY_NODES_TO_PILOTS

    def __init__(self, first: LevelSum, read: Callable[[], list[_Read]], pilots: Pilots) -> None:
        super().__init__(first.levels, first.seed, first.counts)
        self.first, self._read, self._pilots = first, read, pilots

    @cached_property
    def _peak(self) -> float:
        goal, values = self.first.goal, np.array([node.values for node in self._read()])
        return error_scale(
            self._pilots.read(values)[:, DOS].max(), 100 * goal.system.states_per_area * goal.empty_below
        )

    @cached_property
    def _curves(self) -> tuple[np.ndarray, list[np.ndarray]]:
        nodes = self._read()
        parts = np.hstack([node.parts for node in nodes])
        scatters = zip(*(node.scatters for node in nodes), strict=True)
        return parts / self._peak, [np.hstack(of_level) / self._peak for of_level in scatters]

    @property
    def may_miss_states(self) -> bool:
        return all(node.may_miss_states for node in self._read())

    def with_arithmetic(self, budget: Budget) -> Budget:
        """Errors of a curve over energy, with what those of its count add at a fixed density, and with its own."""
        budget = added(budget, {ARITHMETIC: Error(max(node.arithmetic_error for node in self._read()))})
        per_state = max(node.per_state for node in self._read()) / self._peak
        return {part: Error(error.relative + per_state * error.states) for part, error in budget.items()}


class LevelFermiDos(FermiDos):
    """Its nodes begin with those of the charges, whose tasks are often its own."""

    table, has_correction = tuning.LEVELS_TABLE, True
    for_sensitivity: ClassVar = {"counts": (_SENSITIVITY_SAMPLES,)}

    def __init__(self, goal: Goal, dos: DosSection, densities: np.ndarray, requests: Requests) -> None:
        goal = with_fewer_moments(goal)
        super().__init__(replace(goal, empty_below=empty_below(goal.model, goal.sigma)), dos, densities, requests)
        self.nudge = round(goal.sigma / 4, 6)  # 16 bits would round a smaller one away
        self._of_harmonics: Budget = {}

    def settle_cutoffs(self, search: Search, rough: Screened) -> None:
        goal, own = self._goal, Search(self._requests, search.aim)
        self._goal = replace(settle_dos_harmonics(own, goal, self._dos.seed), tolerance=goal.tolerance)
        self._of_harmonics = own.budget

    def settle_sampling(self, search: Search, rough: Screened) -> Pilots:
        goal, requests, pilots = (
            self._goal,
            self._requests,
            Pilots.at(rough.nodes[0][: self.table.pilots], rough.points),
        )

        def with_counts(counts: list[int]) -> _AtPilots:
            first, *_ = [self._sum(node, tuple(counts)) for node in pilots.nodes]
            return _AtPilots(first, partial(self._read, pilots.nodes, tuple(counts)), pilots)

        def beside(found: _AtPilots) -> Budget:
            of_curves = added(errors_beside_levels(goal, requests, found.first), self._of_harmonics)
            requests.phase = "samples of the map"
            return requests.or_guess(lambda: found.with_arithmetic(of_curves), dict)

        aim = replace(goal, tolerance=tuning.MAP_SAMPLING_SHARE * goal.tolerance)
        first, likely = [FEWEST_ON_LEVEL_0, FEWEST], [likely_map_samples(goal, self._levels.disc), FEWEST, FEWEST]
        likely = likely if goal.tolerance < 0.06 else likely[:2]
        found = grown(aim, requests, self._levels, with_counts, first, likely, lambda each: total(beside(each)))
        assert found
        search.setting["counts"] = tuple(found.counts)
        search.include(beside(found))
        search.include(requests.or_guess(lambda: {CUTOFFS: found.bias, SAMPLING: Error(found.sampling_error)}, dict))
        return pilots

    def first_nodes(self, pilots: Pilots, screened: Screened) -> list[np.ndarray]:
        scaffold, *refinements = screened.nodes
        return [pilots.nodes, scaffold[len(pilots.nodes) :], *refinements]

    def at(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        return np.array(
            [np.hstack([each.values, each.scatters[0].T]) for each in self._read(nodes, setting["counts"][:1])]
        )

    def correction(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        cheap, whole = together(partial(self.at, nodes, setting), partial(self._read, nodes, setting["counts"]))
        found = np.zeros_like(cheap)
        found[..., COMMON] = [each.values for each in whole] - cheap[..., COMMON]
        return found

    def finest(self, setting: Setting) -> Problem:
        return self._requests.problem(self._goal, self._levels.up_to(len(setting["counts"]))[-1])

    @cached_property
    def _levels(self) -> Levels:
        return levels_for(self._goal, seed_disc(self._goal, self._dos.radius), start_for(self._goal))

    def _sum(self, node: np.ndarray, counts: tuple[int, ...]) -> LevelSum:
        """It asks for the tasks. Level 0 alone is as it is under another level."""
        matrices = [each.but(added=tuple(node.tolist())) for each in self._levels.up_to(max(2, len(counts)))]
        own = self._levels._replace(cutoffs=matrices, on_top=None)
        return LevelSum(self._goal, self._requests, own, self._dos.seed, list(counts))

    def _read(self, nodes: np.ndarray, counts: tuple[int, ...]) -> list[_Read]:
        def at(node: np.ndarray) -> _Read:
            key = "on levels", self._goal, self._dos, counts, self._densities.tobytes(), node.tobytes()
            return self._requests.remembered(key, lambda: _Read.of(self._sum(node, counts), self._densities))

        return together(*(partial(at, node) for node in nodes))
