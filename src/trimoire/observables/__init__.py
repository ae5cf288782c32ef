"""A folder for each observable. None imports another, and none has a search of its own."""

from trimoire.observables.bands import Bands
from trimoire.observables.berry import Berry
from trimoire.observables.bloch_states import BlochStates
from trimoire.observables.dos import Dos
from trimoire.observables.fermi_surface import FermiSurface
from trimoire.observables.gate_map import GateMap, VoltageMap
from trimoire.observables.gates import Gates
from trimoire.observables.landau import Landau
from trimoire.observables.ldos import Ldos
from trimoire.observables.stm import Stm
from trimoire.results.observable import OBSERVABLES, register

register(Dos())
register(Ldos())
register(Bands())
register(Gates())
register(GateMap())
register(Stm())
register(Berry())
register(BlochStates())
register(Landau())
register(VoltageMap())
register(FermiSurface())

__all__ = ["OBSERVABLES", "register"]
