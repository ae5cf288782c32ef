"""The Python interface."""

from trimoire.api.computing import dos, ldos, run
from trimoire.api.loading import Results, load
from trimoire.api.matrix import Geometry, Hamiltonian, geometry, hamiltonian
from trimoire.observables.dos.result import DosResult
from trimoire.observables.ldos.result import LdosResult

__all__ = [
    "DosResult",
    "Geometry",
    "Hamiltonian",
    "LdosResult",
    "Results",
    "dos",
    "geometry",
    "hamiltonian",
    "ldos",
    "load",
    "run",
]
