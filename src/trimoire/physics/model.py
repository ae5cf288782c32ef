"""What a model must provide."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from trimoire.physics.chain import Coupling
from trimoire.physics.electrostatics import Capacitor
from trimoire.physics.material import Material
from trimoire.physics.system import System
from trimoire.physics.terms import Term


class Dispersion(NamedTuple):
    """The monolayer's band near K: it lies coefficient·|k − K|^power from `energy`. Cut-offs are sized by it."""

    energy: float
    coefficient: float
    power: int  # 1 for a cone, and 2 for a parabola

    @property
    def symbol(self) -> str:
        """How messages write `energy_at(W)`."""
        return "v·W" if self.power == 1 else "ħ²W²/2m"

    def energy_at(self, distance: float) -> float:
        return self.coefficient * distance**self.power

    def distance_at(self, energy: float) -> float:
        return float((energy / self.coefficient) ** (1 / self.power))

    def slope_at(self, energy: float) -> float:
        return self.power * self.coefficient * self.distance_at(energy) ** (self.power - 1)


class Hopping(Protocol):
    """What couples two neighbouring layers. Between sheets it is the model itself, which describes these methods."""

    def steps(self, W: float, drop: float) -> np.ndarray: ...

    def coupling(self, xi: np.ndarray, angle_a: float, angle_b: float) -> np.ndarray: ...


class Model(BaseModel):
    """The Hamiltonian of one valley of a material. Its fields are its keys under `model` in a config.

    Blocks have one row and one column for each orbital of a site. A model must be symmetric under C₃ and time
    reversal, because the sampling rules rely on them.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")
    name: ClassVar[str]
    # How strong its moiré couplings are, against those of graphene, for which the first guesses of `auto` are tuned.
    energy_scale: ClassVar[float] = 1.0
    capacitor: ClassVar[Capacitor | None] = None  # the defaults of `gates`
    has_twofold_axis: ClassVar[bool] = False  # in the plane; see `turns_over`
    refused: ClassVar[dict[str, str]] = {}  # keys of a config that do not apply to it, each with the reason
    sheet_keys: ClassVar[frozenset[str]] = frozenset()  # its constants within a sheet; with none, sheets are one layer

    @property
    @abstractmethod
    def material(self) -> Material: ...

    @property
    @abstractmethod
    def dispersion(self) -> Dispersion: ...

    @abstractmethod
    def onsite(self, p: np.ndarray) -> np.ndarray:
        """The monolayer's blocks at momenta p (n, 2), measured from Γ in the layer's own frame."""

    @abstractmethod
    def steps(self, W: float, drop: float) -> np.ndarray:
        """Every step n ∈ Z² (s, 2) that can couple a momentum within W of K by `drop` or more."""

    @abstractmethod
    def coupling(self, xi: np.ndarray, angle_a: float, angle_b: float) -> np.ndarray:
        """The blocks t_αβ(ξ), with α on a coupling's layer a and β on its layer b."""

    def hopping_across(self, coupling: Coupling) -> Hopping:
        return self

    def layer_blocks(self, system: System, layer: int, k: np.ndarray) -> np.ndarray:
        """Those of a layer of this stack, at momenta k in the laboratory's frame."""
        return self.onsite(system.in_own_frame(k, layer))

    def own_terms(self, system: System) -> list[Term]:
        """Any terms of the Hamiltonian beyond the monolayers and their coupling."""
        return []

    def defaults(self, potentials: tuple[float, ...]) -> dict[str, dict[str, Any]]:
        """Its own, by section and key, where those of graphene do not suit it."""
        return {}

    @property
    def turns_over(self) -> bool:
        """Whether a bilayer is the same upside down.

        It is known only of a model that says so itself, not of its heirs.
        """
        return bool(vars(type(self)).get("has_twofold_axis"))

    def keys_refused(self) -> dict[str, str]:
        """The keys of `refused`, and those that no model of its material can take."""
        refused = {}
        if self.material.name != "graphene":
            refused["relaxation"] = "its constants and its bonds are those of graphene"
        if self.material.orbitals == 1:
            refused["stack.mass"] = "a site has one orbital, and no sublattices"
        return refused | self.refused

    def check(self) -> None:
        """Raises ConfigError if the keys, each valid by itself, contradict each other."""

    def for_relaxed_layers(self) -> Self:
        """The model, with any default changed that only imitates relaxation."""
        return self

    def likely_half_width(self, W: float) -> float:
        """A guess at half the width of the spectrum within W. In graphene the coupling adds about half an eV."""
        return self.dispersion.energy_at(W) / (2 * self.material.filled) + 0.5 * self.energy_scale
