"""What a model must provide."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from trimoire.physics.lattice import K


class Model(BaseModel):
    """A two-orbital model of one valley. Its fields are its keys under `model` in a config.

    The model must be symmetric under C₃, time reversal and the mirrors of graphene, because the sampling rules and
    the sweeps rely on them. It need not keep C₂T: without it the matrix is complex, at twice the cost or more.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")
    name: ClassVar[str]

    @abstractmethod
    def onsite(self, p: np.ndarray) -> np.ndarray:
        """The monolayer's blocks (n, 2, 2) at momenta p (n, 2), measured from Γ in the layer's own frame."""

    @abstractmethod
    def steps(self, W: float, drop: float) -> np.ndarray:
        """Every step n ∈ Z² (s, 2) that can couple a momentum within W of K by `drop` or more."""

    @abstractmethod
    def coupling(self, xi: np.ndarray, outer_angle: float, middle_angle: float) -> np.ndarray:
        """The blocks t_αβ(ξ) (n, 2, 2), with α on an outer layer and β on the middle one."""

    def check(self) -> None:
        """Raises ConfigError if the keys, each valid by itself, contradict each other."""

    def for_relaxed_layers(self) -> Self:
        """The model, with any default changed that only imitates relaxation."""
        return self

    def likely_half_width(self, W: float) -> float:
        """Of the spectrum within W: the cones reach v·W, and the coupling adds about half an eV."""
        return self.dirac_velocity() * W + 0.5

    def dirac_energy(self) -> float:
        return float(np.trace(self.onsite(K[None])[0]).real / 2)

    def dirac_velocity(self) -> float:
        """ħv in eV·Å."""
        step = np.array([1e-5, 0])
        return float(np.abs(self.onsite(np.array([K + step, K - step]))[:, 0, 1]).mean() / step[0])


def c2t_blocks(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The blocks [[a, b], [b*, a*]], the form that C₂T imposes."""
    return np.stack([a, b, b.conj(), a.conj()], axis=-1).reshape(-1, 2, 2)
