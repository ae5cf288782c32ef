"""The Python interface."""

from trimoire.api.computing import bands, dos, ldos, run
from trimoire.api.loading import Results, load
from trimoire.api.matrix import Geometry, Hamiltonian, geometry, hamiltonian
from trimoire.observables.bands.result import BandsResult
from trimoire.observables.dos.result import DosResult
from trimoire.observables.ldos.result import LdosResult

__all__ = [
    "BandsResult",
    "DosResult",
    "Geometry",
    "Hamiltonian",
    "LdosResult",
    "Results",
    "bands",
    "dos",
    "geometry",
    "hamiltonian",
    "ldos",
    "load",
    "run",
]
