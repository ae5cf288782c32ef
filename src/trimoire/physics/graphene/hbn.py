"""The potential that hBN leaves on the layer a that it touches (Moon and Koshino, PRB 90, 155406).

An electron goes to hBN by one of the three shortest steps n, and comes back by any n′:

    H[(a, g, α), (a, g + (Λ_a − Λ_h)·(n − n′), β)] += −tunnelling² · Σ_γ P_n(α, γ)·P_n′(β, γ)* / E_γ

P_n is the phase of a step between any two layers, and E_γ the energy of boron or of nitrogen.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.chain import Hbn
from trimoire.physics.graphene import NEAREST_STEPS
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks
from trimoire.physics.terms.hops import pairs
from trimoire.physics.terms.interlayer import step_phases


@dataclass(frozen=True)
class HbnPotential:
    """That of one sheet of hBN."""

    system: System
    hbn: Hbn

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        contact = self.system.contact(self.hbn)
        P = step_phases(self.system, contact, NEAREST_STEPS)
        weights = -(self.hbn.tunnelling**2) / np.array(self.hbn.energies)
        there_and_back = np.einsum("nag,g,mbg->nmab", P, weights, P.conj())
        there, back = np.triu_indices(len(P), 1)  # hermiticity gives the other order
        steps = np.vstack([[0, 0], NEAREST_STEPS[there] - NEAREST_STEPS[back]])
        values = np.array([np.trace(there_and_back), *there_and_back[there, back]])
        for hop, row, column in pairs(basis, contact.a, contact.a, steps @ contact.moire.lift.T):
            yield Blocks(row, column, values[hop])
