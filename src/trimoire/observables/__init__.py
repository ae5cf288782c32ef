"""The protocol of an observable, and a folder for each."""

from trimoire.observables.dos import Dos
from trimoire.observables.ldos import Ldos
from trimoire.observables.protocol import OBSERVABLES, register

register(Dos())
register(Ldos())

__all__ = ["OBSERVABLES", "register"]
