"""The quantum geometric tensor of a group of bands. With the projector P on it, and ∂ taken in q at fixed sites:

Q_ab = Σ_n ⟨∂_a ψ_n|(1 − P)|∂_b ψ_n⟩,        metric = Re Q,        curvature = −2·Im Q_xy
"""

from dataclasses import replace

import numpy as np

from trimoire.crystal.bloch import dense_matrix, solved
from trimoire.crystal.patch import Patch
from trimoire.matrices.problem import Problem

_STEP = 2.8e-4  # 1/Å: long enough that a coupling which crosses `drop` makes no slope to speak of


def whole_tensor(problem: Problem, q: np.ndarray, ranks: range) -> np.ndarray:
    """Q at one momentum, from every state of its matrix."""
    basis = problem.basis_at(q)
    states = solved(problem.system, basis, dense_matrix(problem, basis))
    inside = np.isin(np.arange(len(states.energy)) + states.first_rank, ranks)
    gaps, slopes = states.energy[inside] - states.energy[~inside, None], []
    for step in _STEP * np.eye(2):
        ahead, behind = (dense_matrix(problem, replace(basis, k=basis.k + way * step)) for way in (1, -1))
        elements = _adjoint(states.vectors[:, ~inside]) @ ((ahead - behind) @ states.vectors[:, inside]) / (2 * _STEP)
        slopes.append((elements / gaps).ravel())
    return np.conj(slopes) @ np.transpose(slopes)


def geometric_tensors(patch: Patch, q: np.ndarray, ranks: range) -> np.ndarray:
    """Q at these momenta of a patch, (momenta, 2, 2)."""
    energy, within, _ = patch.solve(q)
    inside = np.isin(np.arange(energy.shape[1]) + patch.first_rank, ranks)
    own, others = within[..., inside], within[..., ~inside]
    elements = _adjoint(others)[:, None] @ patch.velocities(q) @ own[:, None]
    moved = others[:, None] @ (elements / (energy[:, None, inside] - energy[:, ~inside, None])[:, None])  # ∂c

    # On the anchor's bands, ψ = (c, −L·c), and L is linear in q.
    def lifted(vectors: np.ndarray) -> np.ndarray:
        return np.concatenate([vectors, np.einsum("pi,pilb->plb", q - patch.anchor, patch.leaks(vectors))], axis=1)

    psi = lifted(own)
    slopes = np.stack([lifted(moved[:, axis]) for axis in range(2)], axis=1)
    slopes[:, :, own.shape[1] :] += patch.leaks(own)
    inverse = np.linalg.inv(_adjoint(psi) @ psi)[:, None]
    slopes -= psi[:, None] @ (inverse @ (_adjoint(psi)[:, None] @ slopes))
    return np.einsum("paln,pbln->pab", slopes.conj(), slopes @ inverse)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)
