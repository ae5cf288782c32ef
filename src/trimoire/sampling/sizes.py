"""How large a matrix is. These are estimates from the settings alone: nothing is assembled."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trimoire.errors import ConfigError
from trimoire.physics import rules
from trimoire.physics.lattice import K_LENGTH, OMEGA, B, K, Stack
from trimoire.physics.models import Model
from trimoire.sampling.problem import Problem

MAX_SITES = 20_000_000
_SAMPLES = 6


@dataclass(frozen=True)
class Size:
    rows: float
    blocks: float
    itemsize: int
    is_coarse: bool = False

    @property
    def matrix_bytes(self) -> float:
        return self.blocks * (4 * self.itemsize + 4)

    @property
    def vector_bytes(self) -> float:
        """The two iterates of one seed."""
        return self.rows * 4 * self.itemsize

    @property
    def host_bytes(self) -> float:
        """The peak while one task is assembled and run."""
        return 5 * self.matrix_bytes + 32 * self.vector_bytes


def reachable_sites(stack: Stack, W: float, L: float) -> float:
    """Three layers of a slab: a W disc of the larger twist's lattice at each point of an L disc."""
    L_disc = math.pi * L**2 / OMEGA
    W_disc = math.pi * W**2 / stack.moire_area(stack.larger)
    return 3 * max(1.0, L_disc / rules.stretch(stack) ** 2 * min(W_disc, L_disc))


def check_matrix_size(stack: Stack, W: float, L: float) -> None:
    if (sites := reachable_sites(stack, W, L)) > MAX_SITES:
        raise ConfigError(
            f"truncation.W {W:.4g} and truncation.L {L:.4g} 1/Å make a matrix of about {sites:.2g} sites at these "
            f"stack.angles, and the limit is {MAX_SITES:.0e}. Set a lower truncation.L or truncation.W."
        )


@lru_cache(maxsize=4096)
def matrix_size(problem: Problem) -> Size:
    stack = problem.stack
    rows = reachable_sites(stack, problem.W, problem.L)
    # A step loses its partner near the rim of the W disc or of the L disc, the more so the longer it is.
    length = _step_lengths(problem.model, problem.W, problem.drop)
    twist = (abs(stack.twist(0)) + abs(stack.twist(2))) / 2
    kept = np.exp(-0.7 * length * (twist / problem.W + 1 / problem.L))
    blocks = rows * (1 + 4 / 3 * float(kept.sum()) / _SAMPLES)
    copies = 2 if any(stack.mass) else 1
    return Size(
        rows * copies, blocks * copies, 8 if problem.precision == "double" else 4, problem.precision == "coarse"
    )


@lru_cache(maxsize=4096)
def _step_lengths(model: Model, W: float, drop: float) -> np.ndarray:
    """|ξ| of each coupling that survives `drop`, at a few momenta across the W disc."""
    turn = 2 * math.pi * (np.arange(_SAMPLES) + 0.25) / _SAMPLES
    ring = 0.7 * W * np.stack([np.cos(turn), np.sin(turn)], axis=1)
    xi = (K + ring[:, None] + model.steps(W, drop) @ B.T).reshape(-1, 2)
    largest = np.abs(model.coupling(xi, 0.0, 0.0)).max(axis=(1, 2))
    return np.maximum(np.linalg.norm(xi, axis=1), K_LENGTH)[(largest >= drop) & (largest > 0)]
