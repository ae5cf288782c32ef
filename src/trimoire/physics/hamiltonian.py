"""The Hamiltonian at one q is a list of terms, each a set of blocks between sites."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from trimoire.physics.basis import Basis
from trimoire.physics.model import Model
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solutions import displacement
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks, Term
from trimoire.physics.terms.grading import Grading
from trimoire.physics.terms.interlayer import rigid_interlayer
from trimoire.physics.terms.onsite import Onsite
from trimoire.physics.terms.relaxed_bonds import relaxed_bonds
from trimoire.physics.terms.satellites import relaxed_interlayer


def hamiltonian_terms(
    model: Model,
    system: System,
    W: float,
    drop: float,
    relaxation: Relaxation | None = None,
    grading: Grading | None = None,
) -> list[Term]:
    layers = [Onsite(model, system), *model.own_terms(system)]
    if not relaxation:
        return [*layers, rigid_interlayer(model, system, W, drop)]
    moved = displacement(system, relaxation)
    between = relaxed_interlayer(model, system, moved, relaxation, W, drop, grading)
    return [*layers, between, relaxed_bonds(moved, relaxation.beta, drop, grading)]


def all_blocks(terms: Sequence[Term], basis: Basis) -> Iterator[Blocks]:
    return (piece for term in terms for piece in term.blocks(basis))


def sparse_hamiltonian(terms: Sequence[Term], basis: Basis) -> sparse.csr_array:
    """The complex matrix on the orbitals of every site, connected or not."""
    pieces = list(all_blocks(terms, basis))
    row, column, values = map(np.concatenate, zip(*pieces, strict=True))
    values[row == column] /= 2
    orbital = np.arange(size := values.shape[1])
    i, j = np.broadcast_arrays(size * row[:, None, None] + orbital[:, None], size * column[:, None, None] + orbital)
    indices = i.ravel().astype(np.int32), j.ravel().astype(np.int32)
    half = sparse.csr_array((values.ravel(), indices), shape=(size * len(basis),) * 2)
    return half + half.conj().T
