"""The operators that the numbers of a node multiply: a potential on each layer, and then each mode of V."""

import numpy as np
from scipy import sparse

from trimoire.crystal.bloch import rows_of_layers
from trimoire.physics.basis import Basis
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.hartree import Modes
from trimoire.physics.system import System
from trimoire.physics.terms.hops import pairs


class Fields:
    """Those of a node of `size` numbers, on the rows of a dense matrix. A state's mean of one is its weight on it."""

    def __init__(self, hamiltonian: StackHamiltonian, basis: Basis, size: int = 0) -> None:
        self._system, self._layers = hamiltonian.system, rows_of_layers(hamiltonian.system, basis)
        modes = hamiltonian.modes_of(size)
        self._modes = _operators(hamiltonian.system, basis, modes) if modes else []

    def __len__(self) -> int:
        return len(self._layers) + len(self._modes)

    def between(self, left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
        """The matrix of each between two sets of columns."""
        bra = left.conj().T
        of_layers = [bra[:, rows] @ right[rows] for rows in self._layers]
        return of_layers + [bra @ (mode @ right).astype(right.dtype) for mode in self._modes]

    def weights(self, vectors: np.ndarray) -> np.ndarray:
        """(fields, states)"""
        density = (vectors * vectors.conj()).real
        of_layers = [density[rows].sum(axis=0) for rows in self._layers]
        return np.array(
            of_layers + [(vectors.conj() * (mode @ vectors)).real.sum(axis=0) for mode in self._modes], float
        )

    def uncharged(self) -> np.ndarray:
        """The weight on each that counts as no charge. A mode has no trace."""
        traces = [rows.stop - rows.start for rows in self._layers] + [0] * len(self._modes)
        return self._system.material.filled * np.array(traces)

    def added_to(self, matrix: np.ndarray, node: np.ndarray) -> np.ndarray:
        potentials, amplitudes = np.split(node, [len(self._layers)])
        found = matrix + np.diag(np.repeat(potentials, [rows.stop - rows.start for rows in self._layers]))
        for amplitude, mode in zip(amplitudes, self._modes, strict=True):
            found = found + amplitude * mode.toarray()
        return found


def _operators(system: System, basis: Basis, modes: Modes) -> list[sparse.csr_array]:
    pieces = [piece for layer in range(len(system.layers)) for piece in pairs(basis, layer, layer, modes.g)]
    hop, column, row = np.hstack(pieces) if pieces else np.empty((3, 0), int)
    orbital, size = np.arange(system.material.orbitals)[:, None], system.material.orbitals * len(basis)
    hop, column, row = np.tile(hop, len(orbital)), *((len(orbital) * each + orbital).ravel() for each in (column, row))
    operators = []
    for shape in modes.shapes:
        kept = np.flatnonzero(shape[hop])
        operators.append(sparse.csr_array((shape[hop[kept]], (row[kept], column[kept])), shape=(size, size)))
    return operators
