"""The two things that an STM reads, spectra and maps, each from a matrix and a rule for the momenta."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from trimoire.estimate.goal import Goal
from trimoire.estimate.task_sums import TaskRequests, TaskSum
from trimoire.physics.basis import site_keys
from trimoire.physics.lattice import THIRD_TURN
from trimoire.physics.system import MIDDLE
from trimoire.sampling import real_space
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.real_space import PLACES_IN_A_TASK, AskingRule, Place, harmonic_indices
from trimoire.sampling.rule import Rule

_REACHES = 4, 5, 7, 9, 11, 12, 13  # of the harmonics of an aperiodic stack, for each step of L
_CHECKED_PLACES = np.random.RandomState(0).uniform(-3000, 3000, (1500, 2))  # Å: they stand for every place of any map


class Found(NamedTuple):
    """A reading's values, with their errors as shares of the largest, and the finest cut-offs."""

    values: np.ndarray
    budget: dict[str, float]
    cutoffs: Cutoffs
    level: int


class Reading(ABC):
    """Values that are linear in the tasks."""

    finest: TaskSum
    takes_samples: ClassVar[bool] = False  # whether the stochastic rule suits it

    def __init__(self, goal: Goal, layer: int, requests: TaskRequests) -> None:
        self.goal, self.layer, self.requests = goal, layer, requests

    @abstractmethod
    def ask(self, cutoffs: Cutoffs, rule: Rule, level: int, top: int) -> Callable[[], np.ndarray]:
        """Places the tasks of one level among `top` + 1. The function then reads (bins, values)."""

    def observed(self, values: np.ndarray) -> np.ndarray:
        """What the error is that of."""
        return values.copy()


class Spectra(Reading):
    """The values are the spectra end to end, at `goal.energies()`."""

    takes_samples = True

    def __init__(self, goal: Goal, layer: int, requests: TaskRequests, places: tuple[Place, ...]) -> None:
        super().__init__(goal, layer, requests)
        self.places = places

    def ask(self, cutoffs: Cutoffs, rule: Rule, level: int, top: int) -> Callable[[], np.ndarray]:
        goal, places = self.goal, self.places
        probes: list[Callable] = [partial(real_space.SampledSpectrum, self.layer, place) for place in places]
        if goal.scheme.has_bands:
            some = (places[first : first + PLACES_IN_A_TASK] for first in range(0, len(places), PLACES_IN_A_TASK))
            probes = [partial(real_space.CellSpectra, self.layer, each) for each in some]
        sums = [self.requests.sum(goal, cutoffs, AskingRule(rule, probe)) for probe in probes]
        self.finest = sums[0]

        def read() -> np.ndarray:
            rows = np.concatenate([summed.moments[:, :2] for summed in sums], axis=1)
            moments = rows[:, : len(places)] if goal.scheme.has_bands else (rows[:, ::2] - rows[:, 1::2]) / 4
            return goal.kernel.density(moments, sums[0].problem.interval, goal.energies()).reshape(len(rows), -1)

        return read


class Maps(Reading):
    """The values are the real and then the imaginary parts of the harmonics `g`, for each energy."""

    g: np.ndarray

    def __init__(self, goal: Goal, layer: int, requests: TaskRequests, energies: tuple[float, ...]) -> None:
        super().__init__(goal, layer, requests)
        self.energies = energies

    def ask(self, cutoffs: Cutoffs, rule: Rule, level: int, top: int) -> Callable[[], np.ndarray]:
        goal, axes = self.goal, self.goal.system.generators.shape[1]
        own, every = (harmonic_indices(axes, self._reach(each)) for each in (level, top))
        kind = real_space.CellHarmonics if goal.scheme.has_bands else real_space.GridHarmonics
        grid = 0 if goal.scheme.has_bands else (goal.system.smaller.outer if self.layer == MIDDLE else self.layer) // 2
        asking = AskingRule(rule, partial(kind, self.layer, self._reach(level), goal.kernel, self.energies), grid)
        summed = self.requests.sum_of(self.requests.problem(goal, cutoffs), asking, len(self.energies) * len(own))
        self.finest, self.g, keys = summed, every, site_keys(every)

        def read() -> np.ndarray:
            values = np.zeros((len(summed.moments), 2, len(self.energies), len(every)))
            values[..., np.searchsorted(keys, site_keys(own))] = summed.moments[:, :2].reshape(*values.shape[:3], -1)
            if summed.problem.system.symmetries.c3:  # the grid then holds a third of the momenta
                turned = np.searchsorted(keys, site_keys((every.reshape(-1, 2) @ THIRD_TURN.T).reshape(every.shape)))
                values = (values + values[..., turned] + values[..., turned[turned]]) / 3
            return values.reshape(len(values), -1)

        return read

    def harmonics(self, values: np.ndarray) -> np.ndarray:
        """(…, energies, g)"""
        real, imaginary = np.moveaxis(values.reshape(*values.shape[:-1], 2, len(self.energies), -1), -3, 0)
        return real + 1j * imaginary

    def observed(self, values: np.ndarray) -> np.ndarray:
        places = np.vstack([[0, 0], _CHECKED_PLACES])
        harmonics = self.harmonics(values)
        held = harmonics.reshape(-1, len(self.g)).any(axis=0)  # no two sites differ by most of the far ones
        phase = (self.g[held] @ self.goal.system.generators.T).astype(np.float32) @ places.T.astype(np.float32)
        maps = harmonics.real[..., held] @ np.cos(phase) - harmonics.imag[..., held] @ np.sin(phase)
        return maps.reshape(*values.shape[:-1], -1)

    def _reach(self, level: int) -> int:
        return self._across_the_disc if self.goal.scheme.has_bands else _REACHES[level]

    @cached_property
    def _across_the_disc(self) -> int:
        system = self.goal.system
        shortest = np.linalg.svdvals(system.generators @ np.linalg.inv(system.material.B))[-1] * system.material.b
        return math.ceil(2.2 * self.goal.likely_W / shortest)
