"""The Hamiltonian at one q is a list of terms, each a set of 2×2 blocks between sites."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from trimoire.physics.basis import Basis
from trimoire.physics.lattice import Stack
from trimoire.physics.models import Model
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solutions import displacement
from trimoire.physics.terms import Blocks, Term
from trimoire.physics.terms.grading import Grading
from trimoire.physics.terms.interlayer import rigid_interlayer
from trimoire.physics.terms.onsite import Onsite
from trimoire.physics.terms.satellites import relaxed_interlayer
from trimoire.physics.terms.strain import strain_term


def hamiltonian_terms(
    model: Model,
    stack: Stack,
    W: float,
    drop: float,
    relaxation: Relaxation | None = None,
    grading: Grading | None = None,
) -> list[Term]:
    if not relaxation:
        return [Onsite(model, stack), rigid_interlayer(model, stack, W, drop)]
    moved = displacement(stack, relaxation)
    between = relaxed_interlayer(model, stack, moved, relaxation, W, drop, grading)
    return [Onsite(model, stack), between, strain_term(moved, relaxation.beta, drop, grading)]


def all_blocks(terms: Sequence[Term], basis: Basis) -> Iterator[Blocks]:
    return (piece for term in terms for piece in term.blocks(basis))


def sparse_hamiltonian(terms: Sequence[Term], basis: Basis) -> sparse.csr_array:
    """The complex matrix on the orbitals of every site, connected or not."""
    pieces = list(all_blocks(terms, basis))
    row, column, values = map(np.concatenate, zip(*pieces, strict=True))
    values[row == column] /= 2
    i, j = np.broadcast_arrays(2 * row[:, None, None] + [[0], [1]], 2 * column[:, None, None] + [0, 1])
    indices = i.ravel().astype(np.int32), j.ravel().astype(np.int32)
    half = sparse.csr_array((values.ravel(), indices), shape=(2 * len(basis),) * 2)
    return half + half.conj().T
