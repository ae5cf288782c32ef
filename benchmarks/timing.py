"""What the benchmarks share: the matrices of the twists 1.4° and 2.8°, and timing that a busy machine cannot bias."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from trimoire.matrices.intervals import estimate_interval
from trimoire.matrices.problem import Problem
from trimoire.physics.basis import truncated_basis
from trimoire.physics.chain import Lattice, Layer
from trimoire.physics.graphene import GRAPHENE
from trimoire.physics.graphene.tight_binding import TightBinding
from trimoire.physics.hamiltonian import StackHamiltonian, sparse_hamiltonian
from trimoire.physics.system import System
from trimoire.probes.base import SeededProbe

LATTICES = tuple(map(Lattice, np.radians([-1.4, 0, 2.8]).tolist()))
MAGIC = StackHamiltonian(
    TightBinding(), System(material=GRAPHENE, lattices=LATTICES, layers=tuple(map(Layer, range(3))))
)
SIZES = {"LDoS": (0.47422, 19.40479), "DoS": (0.4324, 73.7463)}
Contender = Callable[[], float]  # runs once, and returns seconds for each unit of work


def magic_problem(W: float, L: float) -> Problem:
    return Problem(hamiltonian=MAGIC, W=W, L=L, drop=1e-5, precision="single", interval=estimate_interval(MAGIC, W))


def peer_matrix(problem: Problem, probe: SeededProbe) -> sparse.csr_array:
    """The complex matrix at its best for a peer: only the reachable rows, in a banded order, in single precision."""
    basis = truncated_basis(problem.system, probe.momentum(problem.system), problem.W, problem.L)
    H = sparse_hamiltonian(problem.terms(), basis).astype(np.complex64)
    component = csgraph.connected_components(abs(H), directed=False)[1]
    order = csgraph.reverse_cuthill_mckee(H, symmetric_mode=True)
    order = order[np.isin(component[order], component[2 * probe.seed_sites(problem.system, basis)])]
    H = H[order][:, order]
    H.sort_indices()
    return H


def timed(action: Callable[[], object], units: float = 1, repeats: int = 1) -> Contender:
    def contender() -> float:
        start = time.perf_counter()
        for _ in range(repeats):
            action()
        return (time.perf_counter() - start) / (units * repeats)

    return contender


def scipy_product(H: sparse.csr_array, vectors: int = 16) -> Contender:
    """Seconds for each vector-step, of the bare product."""
    x = np.ones((H.shape[0], vectors), H.dtype)
    return timed(lambda: H @ x, vectors, max(1, int(1e8 / (H.nnz * vectors))))


def race(contenders: dict[str, Contender], rounds: int = 5) -> dict[str, float]:
    """Medians over rounds in which every contender takes its turn, after one round to warm up."""
    laps = [{name: contender() for name, contender in contenders.items()} for _ in range(rounds + 1)][1:]
    return {name: statistics.median(lap[name] for lap in laps) for name in contenders}
