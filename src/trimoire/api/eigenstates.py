"""The eigenstates of a periodic stack at one momentum."""

from typing import Any, NamedTuple

import numpy as np

from trimoire.api.arguments import Source, document_of
from trimoire.api.computing import bands, gates
from trimoire.api.matrix import hamiltonian
from trimoire.config.keys import merged
from trimoire.config.reader import parse_config
from trimoire.config.stack_checks import check_stack
from trimoire.crystal.bloch import check_dense_size
from trimoire.errors import ConfigError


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
    elif parsed.section("gates"):
        document = merged(document, {"stack": {"potential": gates(document).potential}})
        del document["gates"]
    check_dense_size(parsed.system, parse_config(document).truncation.W or 0)
    matrix, sites, k = hamiltonian(document, q)
    energy, vectors = np.linalg.eigh(matrix.toarray())
    return States(energy, vectors, sites, k)
