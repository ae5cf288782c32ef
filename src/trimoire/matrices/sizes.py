"""How large a matrix is. These are estimates from the settings alone: nothing is assembled."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trimoire.errors import ConfigError
from trimoire.matrices.problem import Problem
from trimoire.physics import bounds
from trimoire.physics.model import Model
from trimoire.physics.system import System
from trimoire.physics.terms.grading import Grading, amplitude, least_amplitudes
from trimoire.physics.terms.relaxed_bonds import relaxed_bonds
from trimoire.physics.terms.satellites import satellites

MAX_SITES = 20_000_000
_MAX_CRYSTAL_ROWS = 500_000  # each is a seed, so one momentum would take a core for days
_MOST_RELAXED_BYTES = 2.5e9  # of one task, so that two fit a laptop
# Small matrices go to a GPU together, up to this many, this many rows, and this much memory on the host.
_MOST_IN_A_LAUNCH, _ROWS_IN_A_LAUNCH, _BYTES_IN_A_LAUNCH = 16, 200_000, 400e6
_L_GRADING = 15  # measured at twists near 1.5°: by how much grading in L raises the `drop` of a typical site
_HARTREE_WITHIN_L = 0.6  # the share of V's hops that the L cut leaves
_SAMPLES, _DISC_POINTS = 6, 128


@dataclass(frozen=True)
class Size:
    """The rows and blocks of a matrix, and the memory that they take."""

    rows: float
    blocks: float
    itemsize: int
    is_coarse: bool = False
    is_folded: bool = False  # the rows and blocks are those before the fold, which leaves about half of each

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

    @property
    def in_a_launch(self) -> int:
        """How many such matrices a GPU takes together."""
        return max(1, int(min(_MOST_IN_A_LAUNCH, _ROWS_IN_A_LAUNCH / self.rows, _BYTES_IN_A_LAUNCH / self.host_bytes)))


def reachable_sites(system: System, W: float, L: float) -> float:
    """On each layer a W disc of the larger twist's lattice, and with an L cut, one at each point of an L disc."""
    sites = math.pi * W**2 / system.larger.cell_area
    if not system.is_crystal:
        L_disc = math.pi * L**2 / system.material.omega
        sites = L_disc / bounds.stretch(system) ** 2 * min(sites, L_disc)
    return len(system.layers) * max(1.0, sites)


def matrix_rows(system: System, W: float) -> float:
    """The rows of a crystal's dense matrix."""
    return system.material.orbitals * reachable_sites(system, W, 0)


def check_matrix_size(system: System, W: float, L: float) -> None:
    if (sites := reachable_sites(system, W, L)) > MAX_SITES:
        raise ConfigError(
            f"truncation.W {W:.4g} and truncation.L {L:.4g} 1/Å make a matrix of about {sites:.2g} sites at these "
            f"stack.angles, and the limit is {MAX_SITES:.0e}. Set a lower truncation.L or truncation.W."
            + bounds.stripes_remark(system)
        )
    if system.is_crystal and (rows := matrix_rows(system, W)) > _MAX_CRYSTAL_ROWS:
        raise ConfigError(
            f"At these stack.angles, W = {W:.4g} 1/Å makes a matrix of about {rows:.2g} rows, which is too large: a "
            f"periodic stack is limited to {_MAX_CRYSTAL_ROWS:,}. Use a larger twist, or set a lower truncation.W."
            + bounds.stripes_remark(system)
        )


@lru_cache(maxsize=4096)
def matrix_size(problem: Problem) -> Size:
    system, copies = problem.system, 1 if problem.system.symmetries.c2t else problem.system.material.orbitals
    rows = reachable_sites(system, problem.W, problem.L)
    couplings = _relaxed_couplings(problem) if problem.hamiltonian.relaxation else _rigid_couplings(problem)
    blocks = rows * (1 + couplings + _within_sheets(problem))
    itemsize = 8 if problem.precision == "double" else 4
    return Size(rows * copies, blocks * copies, itemsize, problem.precision == "coarse", bool(problem.fold))


def is_affordable(problem: Problem) -> bool:
    """Whether `auto` may go on to this matrix."""
    if reachable_sites(problem.system, problem.W, problem.L) > MAX_SITES:
        return False
    return not problem.hamiltonian.relaxation or matrix_size(problem).host_bytes <= _MOST_RELAXED_BYTES


def _rigid_couplings(problem: Problem) -> float:
    """How many blocks a site has.

    A step loses its partner near the rim of the W disc or of the L disc, the more the longer it is.
    """
    length = _step_lengths(problem.hamiltonian.model, problem.W, problem.drop / problem.system.coupling_factor)
    twist = np.mean([moire.fastest for moire in problem.system.moires])
    kept = np.exp(-0.7 * length * (twist / problem.W + (1 / problem.L if problem.L else 0)))
    return 2 * len(problem.system.couplings) / len(problem.system.layers) * float(kept.sum()) / _SAMPLES


def _within_sheets(problem: Problem) -> float:
    """How many blocks a site has from the other layers of its sheet, from hBN and from the Hartree potential."""
    system, hartree = problem.system, problem.hamiltonian.hartree
    untwisted = len(system.couplings) - len(system.twisted_couplings)
    count = (2 * untwisted + 4 * len(system.hbn)) / len(system.layers)
    if hartree and hartree.amplitudes:
        term = hartree.term(system, problem.drop, Grading(system, problem.W) if problem.graded else None)
        distance = np.linalg.norm(term.g[term.V != 0] @ system.generators.T, axis=1) / problem.W
        if term.least_amplitudes is None:
            return count + _HARTREE_WITHIN_L * float(_overlap(distance).sum())
        count += _HARTREE_WITHIN_L * _graded_share(distance, term.least_amplitudes[term.V != 0]).sum()
    return count


def _relaxed_couplings(problem: Problem) -> float:
    """How many blocks a site has. A hop keeps its partner where two W discs overlap, and two L discs do."""
    assert problem.hamiltonian.relaxation
    moved, W = problem.hamiltonian.displacement, problem.W
    system = moved.torus.system
    typical_drop = problem.drop * (_L_GRADING if "L" in problem.graded else 1)

    def kept(distance: np.ndarray, index_steps: np.ndarray, size: np.ndarray) -> np.ndarray:
        within = _overlap(distance / W)
        if problem.graded:
            within = _graded_share(distance / W, least_amplitudes(size, typical_drop))
        if not problem.L:
            return within
        along = np.sqrt(system.material.squared_length(index_steps @ system.smaller.lift)) * bounds.stretch(system)
        return within * _overlap(along / problem.L)

    count = 0.0
    for found in satellites(problem.hamiltonian.model, moved, problem.hamiltonian.relaxation, W, problem.drop):
        count += found.share @ kept(found.distance, found.hops.step, np.asarray(found.hops.size))
    for g, blocks in relaxed_bonds(moved, problem.hamiltonian.relaxation.beta, problem.drop).hops:
        count += kept(np.linalg.norm(g @ system.generators.T, axis=1), g, np.abs(blocks).max(axis=(1, 2))).sum()
    return 2 / len(system.layers) * float(count)


def _graded_share(distance: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The share of the sites of a unit disc for which a hop ends inside it and is strong enough."""
    index = np.arange(_DISC_POINTS) + 0.5
    points = np.sqrt(index / _DISC_POINTS) * np.exp(2.39996j * index)  # a sunflower
    radius = np.abs(points + distance[:, None])
    strong = amplitude(np.abs(points)) * amplitude(radius) >= least[:, None]
    return (strong & (radius < 1)).mean(axis=1)


def _overlap(distance: np.ndarray) -> np.ndarray:
    """The share of a unit disc that another one covers."""
    x = np.minimum(distance / 2, 1)
    return 2 / math.pi * (np.arccos(x) - x * np.sqrt(1 - x * x))


@lru_cache(maxsize=4096)
def _step_lengths(model: Model, W: float, drop: float) -> np.ndarray:
    """|ξ| of each coupling that survives `drop`, at a few momenta across the W disc."""
    turn = 2 * math.pi * (np.arange(_SAMPLES) + 0.25) / _SAMPLES
    ring = 0.7 * W * np.stack([np.cos(turn), np.sin(turn)], axis=1)
    xi = (model.material.K + ring[:, None] + model.steps(W, drop) @ model.material.B.T).reshape(-1, 2)
    largest = np.abs(model.coupling(xi, 0.0, 0.0)).max(axis=(1, 2))
    return np.maximum(np.linalg.norm(xi, axis=1), model.material.K[0])[(largest >= drop) & (largest > 0)]
