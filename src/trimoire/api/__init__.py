"""The Python interface."""

from trimoire.api.computing import bands, dos, gate_map, gates, ldos, run
from trimoire.api.loading import Results, load
from trimoire.api.matrix import Geometry, Hamiltonian, geometry, hamiltonian
from trimoire.observables.bands.result import BandsResult
from trimoire.observables.dos.result import DosResult
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gates.result import GatesResult
from trimoire.observables.ldos.result import LdosResult

__all__ = [
    "BandsResult",
    "DosResult",
    "GateMapResult",
    "GatesResult",
    "Geometry",
    "Hamiltonian",
    "LdosResult",
    "Results",
    "bands",
    "dos",
    "gate_map",
    "gates",
    "geometry",
    "hamiltonian",
    "ldos",
    "load",
    "run",
]
