"""Each layer by itself:      H[(j, α), (j, β)] = h_αβ(F_jᵀ·k) + (u_j ± Δ_j)·δ_αβ"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.model import Model
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks

_SUBLATTICE_SIGNS = np.array([1, -1])
_SITES_AT_ONCE = 8192  # keeps the temporaries in the cache


@dataclass(frozen=True)
class Onsite:
    """The monolayers, with their potentials and masses."""

    model: Model
    system: System

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        for layer, own in enumerate(self.system.layers):
            added = np.diag(own.potential + own.mass * _SUBLATTICE_SIGNS[: self.system.material.orbitals])
            span = basis.of_layer(layer)
            for start in range(span.start, span.stop, _SITES_AT_ONCE):
                sites = np.arange(start, end := min(start + _SITES_AT_ONCE, span.stop), dtype=np.int32)
                values = np.asarray(self.model.layer_blocks(self.system, layer, basis.k[start:end]), complex)
                yield Blocks(sites, sites, values + added if added.any() else values)
