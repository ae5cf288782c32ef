"""The charge on each layer and in each mode of V, from a step function of the matrix.

Each harmonic needs entries off the diagonal, and random signs would add far more noise to those than to a trace. So
every seed of a grid is a vector of its own.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trimoire.kpm.filters import Filter, step_series
from trimoire.kpm.kernels import Kernel
from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_size
from trimoire.physics.basis import site_keys
from trimoire.physics.hartree import Modes
from trimoire.physics.lattice import index_length
from trimoire.probes.base import FilterProbe
from trimoire.probes.filtered import filter_bytes, filtered_seeds, places_among
from trimoire.probes.moments import CellPoint, GridPoint

_FUNCTIONS_LIKE_A_STEP = 16  # the sums of so many cost as much as the recurrence


class Densities(NamedTuple):
    """States from the zero of density up to each energy, summed over the seeds: (layers and then modes, energies)."""

    counts: np.ndarray


@dataclass(frozen=True)
class PointDensities(FilterProbe):
    """Those of one momentum of a grid, at the energies `start` + `step`·(0 … `size` − 1)."""

    point: tuple[str, ...]  # the words of the label of a `GridPoint` or a `CellPoint`
    harmonics: int  # the order of the modes
    kernel: tuple[Any, ...]  # the step is Gaussian, with this σ, and its series has as many terms as this kernel's
    start: float
    step: float
    size: int

    kind = "densities"

    def solve(self, problem: Problem, filtered: Filter) -> Densities:
        system, modes, kernel = problem.system, self._modes(problem), Kernel(*self.kernel)
        energies = tuple(self.start + self.step * np.arange(self.size))
        series = step_series(kernel, problem.interval, energies, system.material.filled)
        wanted, order = site_keys(modes.g), round(index_length(modes.g).max())
        of_layers, harmonics = np.zeros((len(system.layers), self.size)), np.zeros((len(wanted), self.size), complex)
        for layer, steps, values in filtered_seeds(
            problem, self._point, range(len(of_layers)), order, series, filtered
        ):
            of_layers[layer] += values[steps == 0][0].real
            kept, places = places_among(steps, wanted)
            harmonics[places] += values[kept]
        return Densities(np.vstack([of_layers, (modes.shapes.conj() @ harmonics).real]))

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        moments = 2 * Kernel(*self.kernel).moments_needed(problem.interval)
        recurrence = device.seconds(matrix_size(problem), self._point.expected_vectors(problem), moments)
        return recurrence * (1 + self.size / _FUNCTIONS_LIKE_A_STEP)

    def host_bytes(self, problem: Problem) -> float:
        return filter_bytes(problem, self.size)

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 8 * self.size * (len(problem.system.layers) + len(self._modes(problem)))

    @property
    def _point(self) -> GridPoint | CellPoint:
        kind, *words = self.point
        return GridPoint.from_words(words) if kind == GridPoint.kind else CellPoint.from_words(words)

    def _modes(self, problem: Problem) -> Modes:
        assert problem.hamiltonian.hartree
        return problem.hamiltonian.hartree.modes_to(problem.system, self.harmonics)
