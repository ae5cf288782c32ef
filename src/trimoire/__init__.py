"""Electronic structure of twisted stacks. The names in `__all__` are the public interface."""

import os
from typing import TYPE_CHECKING, Any

from trimoire.errors import ConfigError, RunError, TrimoireWarning
from trimoire.version import __version__ as __version__

if TYPE_CHECKING:
    from trimoire.api import (
        BandsResult,
        BerryResult,
        BlochStatesResult,
        DosResult,
        FermiSurfaceResult,
        GateMapResult,
        GatesResult,
        Geometry,
        Hamiltonian,
        LandauResult,
        LdosResult,
        Results,
        States,
        StmResult,
        VoltageMapResult,
        bands,
        berry,
        bloch_states,
        dos,
        fermi_surface,
        gate_map,
        gates,
        geometry,
        hamiltonian,
        landau,
        ldos,
        load,
        run,
        states,
        stm,
        voltage_map,
    )

__all__ = [
    "BandsResult",
    "BerryResult",
    "BlochStatesResult",
    "ConfigError",
    "DosResult",
    "FermiSurfaceResult",
    "GateMapResult",
    "GatesResult",
    "Geometry",
    "Hamiltonian",
    "LandauResult",
    "LdosResult",
    "Results",
    "RunError",
    "States",
    "StmResult",
    "TrimoireWarning",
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


def __getattr__(name: str) -> Any:
    """The numerical libraries load on first use, so that the command starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'trimoire' has no attribute {name!r}")
    # Work is shared by task. The threads of Apple's BLAS cannot be limited once it is loaded, as those of others are.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    from trimoire import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
