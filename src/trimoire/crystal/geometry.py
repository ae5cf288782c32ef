"""The quantum geometric tensor of a group of bands. With the projector P on it, and ∂ taken in q at fixed sites:

Q_ab = Σ_n ⟨∂_a ψ_n|(1 − P)|∂_b ψ_n⟩,        metric = Re Q,        curvature = −2·Im Q_xy
"""

import numpy as np

from trimoire.crystal.patch import Patch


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
