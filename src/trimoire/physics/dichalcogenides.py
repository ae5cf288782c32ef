"""Twisted MoTe2 and WSe2: the top valence band of one valley, in the model of Wu et al., PRL 122, 086402.

on a site of layer j:                     −ħ²|k − K_j|²/2m
a site of a to its partner by a step n:   tunnelling,                             n ∈ {(0, 0), (−1, 0), (−1, −1)}
within a layer, row k + M_j·m, column k:  amplitude·exp(±i·phase − 2πi·m·s),      m ∈ {(1, 0), (0, 1), (−1, −1)}

Each coupling adds the last term to its layer a with +, and to its layer b with −.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from trimoire.physics.basis import Basis
from trimoire.physics.electrostatics import Capacitor
from trimoire.physics.material import Material
from trimoire.physics.model import Dispersion, Model
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks, Term
from trimoire.physics.terms.hops import pairs
from trimoire.units import Angle, Energy, Length, Number

_FREE = 3.809982  # ħ²/2mₑ in eV·Å²
_STEPS, _STAR = np.array([[0, 0], [-1, 0], [-1, -1]]), np.array([[1, 0], [0, 1], [-1, -1]])

_Lattice = Annotated[Length, Field(ge=2, le=6, description="MoTe2 and WSe2: the lattice constant, in Å.")]
_Mass = Annotated[Number, Field(ge=0.05, le=5, description="MoTe2 and WSe2: the holes' mass, in electron masses.")]
_Amplitude = Annotated[Energy, Field(ge=-0.3, le=0.3, description="MoTe2 and WSe2: the moiré potential V, in eV.")]
_Phase = Annotated[Angle, Field(ge=-360, le=360, description="MoTe2 and WSe2: its phase ψ, in degrees.")]
_Tunnelling = Annotated[Energy, Field(ge=-0.3, le=0.3, description="MoTe2 and WSe2: the tunnelling w, in eV.")]


class Dichalcogenide(Model):
    """Layers of one material, stacked near parallel. Spin is locked to the valley."""

    energy_scale: ClassVar[float] = 0.5
    refused: ClassVar = {
        "relaxation": "its parameters are fitted to relaxed layers already",
        "strain": "its parameters are fitted to unstrained layers",
        "stack.pressure": "its parameters are fitted at zero pressure",
    }

    lattice_constant: _Lattice
    effective_mass: _Mass
    amplitude: _Amplitude
    phase: _Phase
    tunnelling: _Tunnelling

    @property
    def material(self) -> Material:
        return _material(self.name, self.lattice_constant)

    @property
    def dispersion(self) -> Dispersion:
        return Dispersion(0.0, _FREE / self.effective_mass, 2)

    def onsite(self, p: np.ndarray) -> np.ndarray:
        return -self.dispersion.coefficient * ((p - self.material.K) ** 2).sum(axis=1).reshape(-1, 1, 1)

    def layer_blocks(self, system: System, layer: int, k: np.ndarray) -> np.ndarray:
        return self.onsite(k - system.K(layer) + self.material.K)

    def steps(self, W: float, drop: float) -> np.ndarray:
        return _STEPS

    def coupling(self, xi: np.ndarray, angle_a: float, angle_b: float) -> np.ndarray:
        return np.full((len(xi), 1, 1), self.tunnelling, complex)

    def own_terms(self, system: System) -> list[Term]:
        return [MoirePotential(self.amplitude, math.radians(self.phase), system)]

    def defaults(self, potentials: tuple[float, ...]) -> dict[str, dict[str, Any]]:
        """No state of any twist lies above the window: there even a hole at rest finds no place.

        The Jackson kernel narrows towards the ends of the spectrum, which is where these states are.
        """
        turns = 2 * math.pi * np.mgrid[:24, :24].reshape(2, -1).T / 24
        wave, phase = np.exp(1j * turns @ _STAR.T).sum(axis=1), np.exp(1j * math.radians(self.phase))
        on_a, on_b = (2 * self.amplitude * (wave * each).real for each in (phase, phase.conjugate()))
        across = self.tunnelling * np.abs(np.exp(1j * turns @ _STEPS.T).sum(axis=1))
        top = min(2, len(potentials) - 1) * ((on_a + on_b) / 2 + np.hypot((on_a - on_b) / 2, across)).max()
        window = round(max(potentials) - 0.04, 2), round(max(potentials) + float(top) + 0.015, 2)
        return {"spectrum": {"window": window, "resolution": 0.002, "kernel": "gaussian"}, "bands": {"count": 4}}


class MoTe2(Dichalcogenide):
    """The fit of Wang et al., PRL 132, 036501, and the permittivity of Laturia et al., npj 2D Mater. Appl. 2, 6."""

    name: ClassVar[str] = "MoTe2"
    has_twofold_axis: ClassVar[bool] = True
    capacitor: ClassVar = Capacitor(permittivity=9.8, spacing=7.0, dielectric="uniform")

    lattice_constant: _Lattice = 3.52
    effective_mass: _Mass = 0.6
    amplitude: _Amplitude = 0.0208
    phase: _Phase = 107.7
    tunnelling: _Tunnelling = -0.0238


class WSe2(Dichalcogenide):
    """The fit of Devakul et al., Nat. Commun. 12, 6730, and the permittivity of Laturia et al."""

    name: ClassVar[str] = "WSe2"
    has_twofold_axis: ClassVar[bool] = True
    capacitor: ClassVar = Capacitor(permittivity=7.6, spacing=6.5, dielectric="uniform")

    lattice_constant: _Lattice = 3.317
    effective_mass: _Mass = 0.43
    amplitude: _Amplitude = 0.009
    phase: _Phase = 128.0
    tunnelling: _Tunnelling = 0.018


@cache
def _material(name: str, lattice_constant: float) -> Material:
    return Material(name, lattice_constant, 1, 2, 1.0, K_name="band edge", zero_name="the top of the valence band")


@dataclass(frozen=True)
class MoirePotential:
    """The potential that each two neighbours add within each other."""

    amplitude: float
    phase: float
    system: System

    def blocks(self, basis: Basis) -> Iterator[Blocks]:
        for coupling in self.system.couplings:
            for layer, sign in (coupling.a, 1), (coupling.b, -1):
                entries = self.amplitude * np.exp(1j * (sign * self.phase - 2 * math.pi * _STAR @ coupling.shift))
                for hop, column, row in pairs(basis, layer, layer, _STAR @ coupling.moire.lift.T):
                    yield Blocks(row, column, entries[hop].reshape(-1, 1, 1))
