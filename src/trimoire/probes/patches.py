"""What the probes of a crystal's patches share: where their momenta are, and what they cost."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from trimoire.crystal.cell import Anchor, Cell, Grid, grid_on, momentum_at
from trimoire.crystal.nearby import patch_of
from trimoire.crystal.patch import CACHE_BYTES, Focus, Patch
from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_rows, matrix_size
from trimoire.probes.base import HostProbe

NEAR = 0.6  # of the reach: kept bands that are further from the window never enter it
_VALUES_AT_ONCE = 150_000  # entries of the matrices in one batch
_ASSEMBLIES = 6  # for an anchor's matrix and its derivatives


class DenseProbe(HostProbe):
    """A probe that diagonalises."""

    def host_bytes(self, problem: Problem) -> float:
        itemsize = 8 if problem.system.symmetries.c2t else 16
        return 9 * itemsize * matrix_rows(problem.system, problem.W) ** 2 + CACHE_BYTES / 2


def whole_seconds(problem: Problem, device: Cpu | Gpu, assemblies: int = 1) -> float:
    """The time to solve one momentum whole."""
    cpu, system = device if isinstance(device, Cpu) else Cpu(), problem.system
    assembly = 2.5e-4 * cpu.dense_slowness + matrix_size(problem).blocks * cpu.assembly_seconds
    return assemblies * assembly + cpu.eigen_seconds(matrix_rows(system, problem.W), not system.symmetries.c2t)


def anchor_seconds(problem: Problem, device: Cpu | Gpu) -> float:
    return 1.3 * whole_seconds(problem, device, _ASSEMBLIES)


def bands_within(problem: Problem, low: float, high: float) -> float:
    """About how many bands lie between two energies: as many as the free layers have, and one for each layer."""
    band, system = problem.hamiltonian.model.dispersion, problem.system
    sides = [band.energy - low] if system.material.counts_holes else [band.energy - low, high - band.energy]
    area = sum(np.sign(side) * np.pi * min(problem.W, band.distance_at(abs(side))) ** 2 for side in sides)
    return len(system.layers) * (1 + max(0, area) / system.larger.cell_area)


@dataclass(frozen=True)
class GridProbe(DenseProbe):
    """The points of the N × N grid that lie in one patch. With no `reach`, each is solved whole."""

    anchor: Anchor
    N: int
    cell: tuple[int, bool]  # the fields of a `Cell`
    window: tuple[float, float]
    reach: float

    def grid(self, problem: Problem) -> Grid:
        return grid_on(Cell(*self.cell), self.N)

    def momenta(self, problem: Problem) -> np.ndarray:
        grid = self.grid(problem)
        return momentum_at(problem.system, grid.places[grid.points_of(self.anchor)])

    def multiplicity(self, problem: Problem) -> np.ndarray:
        grid = self.grid(problem)
        return grid.multiplicity()[grid.points_of(self.anchor)]

    def patch(self, problem: Problem, **focus: Any) -> Patch:
        return patch_of(problem, Cell(*self.cell), self.anchor, Focus(self.reach, self.window, **focus))

    def point_count(self, problem: Problem) -> int:
        span = self.grid(problem).points_of(self.anchor)
        return span.stop - span.start

    def kept_bands(self, problem: Problem) -> float:
        return bands_within(problem, self.window[0] - self.reach, self.window[1] + self.reach)

    def shared_work(self, problem: Problem, device: Cpu | Gpu) -> tuple[Hashable, float]:
        name = problem, self.anchor, self.cell, self.window, self.reach
        return name, anchor_seconds(problem, device) if self.reach else 0.0

    def grid_seconds(self, problem: Problem, device: Cpu | Gpu, with_vectors: bool, nodes: int = 1) -> float:
        solutions = nodes * self.point_count(problem)
        if not self.reach:
            return solutions * whole_seconds(problem, device)
        cpu, is_complex = device if isinstance(device, Cpu) else Cpu(), not problem.system.symmetries.c2t
        each = 1.3 * cpu.eigen_seconds(self.kept_bands(problem), is_complex, with_vectors)
        return anchor_seconds(problem, device) + nodes * 1e-4 * cpu.dense_slowness + solutions * each


def batches(count: int, values_of_each: int) -> Iterator[slice]:
    """Spans of momenta whose arrays fit the cache."""
    size = max(1, _VALUES_AT_ONCE // max(1, values_of_each))
    return (slice(start, start + size) for start in range(0, count, size))


def near_the_window(patch: Patch, reach: float) -> slice:
    """Those of a patch's kept bands that may reach its window. The outermost ones are only there for their sake."""
    low, high = patch.window
    return slice(*np.searchsorted(patch.energy, [low - NEAR * reach, high + NEAR * reach]).tolist())
