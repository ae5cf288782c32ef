"""The Hamiltonian at one momentum, and the geometry of a stack."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from trimoire.api.arguments import Source, document_of, warn
from trimoire.config.checks import (
    beyond_the_valley,
    check_cutoffs,
    foreign_key_doubts,
    unused_L,
    where_K_is,
)
from trimoire.config.reader import parse_config
from trimoire.config.stack_checks import check_stack
from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.physics.basis import site_table, truncated_basis
from trimoire.physics.hamiltonian import sparse_hamiltonian
from trimoire.physics.system import System
from trimoire.sampling.path import corner_momentum, path_distance, path_momenta


class Hamiltonian(NamedTuple):
    """Site i holds the orbitals 2i (A) and 2i + 1 (B) of `matrix`, or in a dichalcogenide just the orbital i."""

    matrix: sparse.csr_array  # eV
    sites: np.ndarray  # (n, 5): the layer from 1, m₁ and m₃. A periodic stack has its m as m₁, and m₃ = 0
    k: np.ndarray  # (n, 2), in 1/Å


def hamiltonian(config: Source = None, q: Any = "K2", **settings: Any) -> Hamiltonian:
    """The truncated Hamiltonian at q: a named point, or a pair in 1/Å, measured from Γ.

    `config` and `settings` are as for `trimoire.dos`. The cut-offs must be numbers. Every site within them is kept,
    connected or not. With `harmonics: auto`, a relaxed stack takes the fewest that a run would.

    >>> trimoire.hamiltonian(twists=[1.4, 2.8], W=0.2, L=12, q="K2").matrix
    """
    parsed = parse_config(document_of(config, settings) | {"convergence": {"q": q}})
    if parsed.hartree:
        raise ConfigError("hartree takes a run to find its potential. Use trimoire.states or trimoire.bloch_states.")
    if parsed.section("gates"):
        raise ConfigError("gates takes a run to find its potentials. Give those of trimoire.gates as stack.potential.")
    check_stack(parsed)
    check_cutoffs(parsed)
    for text in foreign_key_doubts([parsed], refuse=False):
        warn(text)
    goal = Goal.of(parsed)
    if not goal.W or not goal.basis_is_given:
        keys = "both truncation.W and truncation.L as numbers" if goal.has_L else "truncation.W as a number"
        raise ConfigError(f"A cut-off is auto, and a matrix has no tolerance. Give {keys}.")
    if parsed.truncation.L and not goal.has_L:
        warn(unused_L(parsed.truncation.L))
    problem = goal.problem(goal.given_cutoffs().but(graded=""))
    momentum = corner_momentum(goal.system, parsed.convergence.q)
    basis = truncated_basis(goal.system, momentum, problem.W, problem.L)
    if not len(basis):
        raise ConfigError(f"At q = {momentum.tolist()} no site is within the cut-offs. {where_K_is(goal.system)}")
    if beyond_the_valley(momentum[None], goal.system)[0]:
        warn(f"q = {momentum.tolist()} is outside the valley that is computed. {where_K_is(goal.system)}")
    matrix = sparse_hamiltonian(problem.terms(), basis)
    return Hamiltonian(matrix, site_table(basis.layer, basis.g), basis.k)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Momenta are in 1/Å, measured from Γ, and lengths in Å. Pairs are those of the sheets 1–2, 2–3 and so on."""

    dirac_points: np.ndarray  # (layers, 2)
    moire_vectors: np.ndarray  # (pairs, 2, 2): for each pair, its two reciprocal vectors as rows
    moire_lengths: np.ndarray  # (pairs,)
    _system: System = field(repr=False)

    def point(self, name: str) -> np.ndarray:
        """A named point, such as "G12"."""
        return self.path([name], 1)[0]

    def path(self, corners: Sequence[Any], points: int = 60) -> np.ndarray:
        """The momenta of a path, as `ldos.path` and `ldos.points` make them."""
        ldos = parse_config({"stack": {"angles": [1, 0, 2]}, "ldos": {"path": corners, "points": points}}).section(
            "ldos"
        )
        return path_momenta(self._system, ldos.path, ldos.points)

    def distance(self, corners: Sequence[Any], points: int = 60) -> np.ndarray:
        """The length of that path up to each of its momenta."""
        return path_distance(self.path(corners, points))


def geometry(config: Source = None, **settings: Any) -> Geometry:
    """A stack's Dirac points, moiré vectors and lengths, named points and paths.

    >>> trimoire.geometry(twists=[1.4, 2.8]).moire_lengths
    """
    check_stack(parsed := parse_config(document_of(config, settings)))
    system = parsed.system
    vectors, lengths = zip(*((each.vectors.T, each.period) for each in system.moires), strict=True)
    corners = [system.K(layer) for layer in range(len(system.layers))]
    return Geometry(np.array(corners), np.array(vectors), np.array(lengths), system)
