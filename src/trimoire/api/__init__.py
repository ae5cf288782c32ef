"""The Python interface."""

from trimoire.api.computing import (
    bands,
    berry,
    bloch_states,
    dos,
    fermi_surface,
    gate_map,
    gates,
    landau,
    ldos,
    run,
    stm,
    voltage_map,
)
from trimoire.api.eigenstates import States, states
from trimoire.api.loading import Results, load
from trimoire.api.matrix import Geometry, Hamiltonian, geometry, hamiltonian
from trimoire.observables.bands.result import BandsResult
from trimoire.observables.berry.result import BerryResult
from trimoire.observables.bloch_states.result import BlochStatesResult
from trimoire.observables.dos.result import DosResult
from trimoire.observables.fermi_surface.result import FermiSurfaceResult
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gate_map.voltages import VoltageMapResult
from trimoire.observables.gates.result import GatesResult
from trimoire.observables.landau.result import LandauResult
from trimoire.observables.ldos.result import LdosResult
from trimoire.observables.stm.result import StmResult

__all__ = [
    "BandsResult",
    "BerryResult",
    "BlochStatesResult",
    "DosResult",
    "FermiSurfaceResult",
    "GateMapResult",
    "GatesResult",
    "Geometry",
    "Hamiltonian",
    "LandauResult",
    "LdosResult",
    "Results",
    "States",
    "StmResult",
    "VoltageMapResult",
    "bands",
    "berry",
    "bloch_states",
    "dos",
    "fermi_surface",
    "gate_map",
    "gates",
    "geometry",
    "hamiltonian",
    "landau",
    "ldos",
    "load",
    "run",
    "states",
    "stm",
    "voltage_map",
]
