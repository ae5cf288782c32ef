"""The levels of a crystal in a magnetic field, at the Bloch phases of one patch."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trimoire.crystal.cell import Anchor
from trimoire.kpm.dense import Diagonaliser
from trimoire.magnetic.patch import MagneticPatch, patches_at
from trimoire.magnetic.zone import phase_grid
from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_size
from trimoire.memory import BoundedCache
from trimoire.probes.base import EigenProbe, Outcome
from trimoire.probes.patches import bands_within

_CACHE_BYTES = 150e6
_PATCHES = BoundedCache(_CACHE_BYTES)  # a search comes back for a finer grid
_WORTH_A_GPU = 1500  # rows


class Scan(NamedTuple):
    """An N × N grid of phases, on patches that keep the levels within `reach` of the window."""

    N: int
    reach: float


class Scanned(NamedTuple):
    """The levels of one patch that may enter the window."""

    below: np.ndarray  # (1,): how many lie under them, counted from the zero of density
    energy: np.ndarray  # (points, levels)
    hall: np.ndarray  # (levels + 1,): the rough Hall conductance with so many of them filled


def by_scan(*outcome: np.ndarray) -> list[Scanned]:
    size = len(Scanned._fields)
    return [Scanned(*outcome[start : start + size]) for start in range(0, len(outcome), size)]


@dataclass(frozen=True)
class MagneticLevels(EigenProbe):
    """The levels of a patch. Its outcome is the arrays of `Scanned`, for each scan in turn."""

    flux: tuple[int, int]  # s·P and Q
    rows: int
    anchor: Anchor
    anchors_on_a_side: int
    window: tuple[float, float]
    scans: tuple[tuple[int, float], ...]

    kind = "landau"

    @cached_property
    def uses_device(self) -> bool:  # type: ignore[override]
        return self.rows >= _WORTH_A_GPU

    def solve(self, problem: Problem, diagonalised: Diagonaliser) -> Outcome:
        flux, anchor = Fraction(*self.flux), np.array(self.anchor) / self.anchors_on_a_side

        def make() -> list[MagneticPatch]:
            return patches_at(problem, flux, anchor, self.window, self._reaches, diagonalised)

        patches, outcome = _PATCHES.get(self._solution(problem), make), list[np.ndarray]()
        for N, reach in self.scans:
            patch = patches[self._reaches.index(reach)]
            levels = patch.levels(self._offsets(problem, N) @ problem.system.generators.T / flux.denominator)
            first = int(np.searchsorted(levels.max(axis=0, initial=-np.inf), self.window[0]))
            end = int(np.searchsorted(levels.min(axis=0, initial=np.inf), self.window[1]))
            stored = np.float64 if problem.precision == "double" else np.float32
            end = max(first, end)
            outcome += Scanned(
                np.array([patch.below + first]), levels[:, first:end].astype(stored), patch.hall[first : end + 1]
            )
        return tuple(outcome)

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        cpu = device if isinstance(device, Cpu) else Cpu()
        on_the_patch = (
            len(self._offsets(problem, N)) * cpu.eigen_seconds(self._kept(problem, reach), True, with_vectors=False)
            for N, reach in self.scans
        )
        return self.shared_work(problem, device)[1] + sum(on_the_patch)

    def shared_work(self, problem: Problem, device: Cpu | Gpu) -> tuple[Hashable, float]:
        cpu, sectors = device if isinstance(device, Cpu) else Cpu(), self._sectors(problem)
        solution = sectors * device.whole_solution_seconds(self.rows / sectors, problem.precision == "double")
        size = matrix_size(problem)
        hops = max(1, size.blocks / size.rows - 1)  # of a site
        assembly = 0.03 + hops * (0.002 + 3e-9 * self.rows**2)
        projection = 1.5e-10 * self.rows**2 * self._kept(problem, self._reaches[-1])
        return self._solution(problem), solution + cpu.dense_slowness * (assembly + projection)

    def host_bytes(self, problem: Problem) -> float:
        """The pieces of H, the states of all sectors, and LAPACK's room for one."""
        sectors, itemsize = self._sectors(problem), 16 if problem.precision == "double" else 8
        return itemsize * self.rows**2 * (0.7 + 1 / sectors + 3 / sectors**2) + _CACHE_BYTES / 2

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 4 * self._kept(problem, 0) * sum(len(self._offsets(problem, N)) for N, _ in self.scans)

    @property
    def _reaches(self) -> tuple[float, ...]:
        return tuple(sorted({reach for _, reach in self.scans}))

    def _solution(self, problem: Problem) -> Hashable:
        return problem, self.flux, self.anchor, self.anchors_on_a_side, self.window, self._reaches

    def _offsets(self, problem: Problem, N: int) -> np.ndarray:
        return phase_grid(N, self.anchors_on_a_side, problem.system.symmetries.c3).offsets_in(self.anchor)

    def _sectors(self, problem: Problem) -> int:
        return 3 if problem.system.symmetries.c3 and not any(self.anchor) else 1

    def _kept(self, problem: Problem, reach: float) -> float:
        return min(self.rows, self.flux[1] * bands_within(problem, self.window[0] - reach, self.window[1] + reach))
