"""A narrower spectrum with the same states of low energy, so that a resolution needs fewer moments.

The sites at the rim of the W disc set the width of the spectrum, but matter only as virtual states. About a centre c,

    H′ − c = S^−½·(H − c)·S^−½,        S_i = ε_i/ceiling  for a site whose own levels reach ε_i > ceiling

leaves what they do at E = c exactly as it is, and the number of states on each side of c too. Away from c they now
weigh too much, by (S_i − 1)·|t|²/ε_i² for a coupling t. That is taken off the S of the site that they are coupled to.
"""

import math

import numpy as np

from trimoire.compiled import compiled
from trimoire.kpm.matrix import BlockMatrix
from trimoire.physics.hamiltonian import StackHamiltonian

SPREAD = 0.39  # eV: the coupling spreads the lowered states this far under the ceiling
_LEAST_WEIGHT = 0.5  # of S, where the coupling is too strong for the estimate above


def centre_energy(hamiltonian: StackHamiltonian) -> float:
    """The energy halfway between the highest and the lowest of the free layers' energies at K."""
    potentials = hamiltonian.system.potentials
    return hamiltonian.model.dispersion.energy + float(potentials.max() + potentials.min()) / 2


def lower_the_rim(matrix: BlockMatrix, centre: float, ceiling: float) -> None:
    """Scales the matrix in place."""
    _scale(matrix.row_start, matrix.column, matrix.blocks, centre, ceiling)


@compiled
def _scale(row_start: np.ndarray, column: np.ndarray, blocks: np.ndarray, centre: float, ceiling: float) -> None:
    rows = len(row_start) - 1
    reach = np.empty(rows)
    for row in range(rows):
        at = row_start[row]
        a, b, d = blocks[at, 0, 0] - centre, blocks[at, 0, 1], blocks[at, 1, 1] - centre
        reach[row] = max(ceiling, abs(a + d) / 2 + math.sqrt((a - d) ** 2 / 4 + b * b))
    weight = reach / ceiling
    excess = (weight - 1) / reach**2
    for row in range(rows):
        if reach[row] == ceiling:
            for at in range(row_start[row], row_start[row + 1]):
                square = blocks[at, 0, 0] ** 2 + blocks[at, 0, 1] ** 2 + blocks[at, 1, 0] ** 2 + blocks[at, 1, 1] ** 2
                weight[row] -= excess[column[at]] * square / 2
    factor = 1 / np.sqrt(np.maximum(weight, _LEAST_WEIGHT))
    for row in range(rows):
        for at in range(row_start[row], row_start[row + 1]):
            both = factor[row] * factor[column[at]]
            for i in range(2):
                for j in range(2):
                    blocks[at, i, j] *= both
        for i in range(2):
            blocks[row_start[row], i, i] += centre * (1 - factor[row] ** 2)
