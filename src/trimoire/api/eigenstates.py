"""The eigenstates of a periodic stack at one momentum."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from trimoire.api.arguments import Source, document_of
from trimoire.api.computing import bands, gates
from trimoire.api.matrix import hamiltonian
from trimoire.config.keys import merged
from trimoire.config.reader import parse_config
from trimoire.config.stack_checks import check_stack
from trimoire.crystal.bloch import check_dense_size
from trimoire.errors import ConfigError
from trimoire.observables.gates.result import GatesResult
from trimoire.physics.basis import Basis
from trimoire.physics.hamiltonian import sparse_hamiltonian
from trimoire.physics.hartree import HartreeTerm
from trimoire.physics.system import System


class States(NamedTuple):
    """Column n of `vectors` has the energy n. Its rows, `sites` and `k` are those of `trimoire.hamiltonian`."""

    energy: np.ndarray  # eV, rising
    vectors: np.ndarray
    sites: np.ndarray
    k: np.ndarray


def states(config: Source = None, q: Any = "K2", **settings: Any) -> States:
    """All eigenstates of a periodic stack at q: a named point, or a pair in 1/Å, measured from Γ.

    `config` and `settings` are as for `trimoire.dos`. A W on `auto` is that which `trimoire.bands` chooses.

    >>> trimoire.states(twists=[1.1], q="K1").energy
    """
    check_stack(parsed := parse_config(document := document_of(config, settings)))
    if not parsed.system.is_crystal:
        raise ConfigError(
            "states needs a periodic stack: two sheets, or more with stack.shift. With two independent moirés, "
            "use trimoire.hamiltonian or trimoire.ldos."
        )
    if not parsed.truncation.W:
        document = bands(document, path=[q], points=1).config
    gated = gates(document) if parsed.hartree or parse_config(document).section("gates") else None
    if gated:
        document = merged(document, {"stack": {"potential": gated.potential}})
        document = {key: value for key, value in document.items() if key not in ("gates", "hartree")}
    check_dense_size(parsed.system, parse_config(document).truncation.W or 0)
    matrix, sites, k = hamiltonian(document, q)
    if gated and parsed.hartree and (gated.hartree_real.any() or gated.hartree_imag.any()):
        matrix = matrix + _hartree_matrix(gated, parsed.system, sites, k)
    energy, vectors = np.linalg.eigh(matrix.toarray())
    return States(energy, vectors, sites, k)


def _hartree_matrix(gated: GatesResult, system: System, sites: np.ndarray, k: np.ndarray) -> sparse.csr_array:
    g = np.rint(np.linalg.solve(system.generators, gated.wave_vectors.T).T).astype(int)
    term = HartreeTerm(system, g, gated.hartree_real + 1j * gated.hartree_imag)
    return sparse_hamiltonian([term], Basis(sites[:, 0] - 1, sites[:, 1:3], k))
