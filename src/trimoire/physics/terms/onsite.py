"""Each layer by itself:      H[(j, α), (j, β)] = h_αβ(R(−θ_j)·k) + (u_j ± Δ_j)·δ_αβ"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trimoire.physics.basis import Basis
from trimoire.physics.lattice import Stack
from trimoire.physics.models import Model
from trimoire.physics.terms import Blocks

_SITES_AT_ONCE = 8192  # keeps the temporaries in the cache


@dataclass(frozen=True)
class Onsite:
    model: Model
    stack: Stack

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        for layer in range(3):
            u, mass, span = self.stack.potential[layer], self.stack.mass[layer], basis.of_layer(layer)
            for start in range(span.start, span.stop, _SITES_AT_ONCE):
                sites = np.arange(start, end := min(start + _SITES_AT_ONCE, span.stop), dtype=np.int32)
                values = np.asarray(self.model.onsite(self.stack.in_own_frame(basis.k[start:end], layer)), complex)
                yield Blocks(sites, sites, values + np.diag([u + mass, u - mass]) if u or mass else values)
