"""The charge on each layer at given potentials and a given density.

n_j = ∫ D_j(E)·½·erf((μ − E)/(σ√2)) dE over the whole spectrum, or with ½·(erf − 1) where holes are counted
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence.knob import Knob, Setting
from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import rounded_outwards
from trimoire.estimate.requests import Requests
from trimoire.matrices.ceiling import centre_energy
from trimoire.physics.electrostatics import density_of_one
from trimoire.physics.system import System
from trimoire.spectra.fermi import rising

DEFINING_W = 0.3  # 1/Å: the charge of a polarised Dirac sea converges only as 1/W, so this W is part of the model


class Charges(NamedTuple):
    """Electrons per cm² at some nodes, for each density. The fields are the layers, and then any modes of V."""

    fields: np.ndarray  # (nodes, densities, fields)
    deviations: np.ndarray  # (nodes, replicates, densities, fields): in quadrature they give the sampling error
    fermi_energy: np.ndarray  # (nodes, densities), anywhere in a gap
    shares: np.ndarray  # (nodes, densities, fields): what one more electron adds to each, at fixed potentials

    @classmethod
    def joined(cls, parts: Sequence["Charges"]) -> "Charges":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of_counts(
        cls, energy: np.ndarray, counts: np.ndarray, densities: np.ndarray, sigma: float, everything: float, layers: int
    ) -> "Charges":
        """The charges at one node, from counts (1 + replicates, fields, energies).

        A count that is off moves μ, and all share that.
        """
        fermi = np.interp(densities, rising(counts[0, :layers].sum(axis=0), everything), energy)

        def at(where: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return np.transpose([np.interp(where, energy, row) for row in rows])

        nearby = at(fermi + sigma, counts[0]) - at(fermi - sigma, counts[0])
        nearby[:, :layers] = np.maximum(nearby[:, :layers], 1e-9 * everything)
        found = np.array([at(fermi, rows) for rows in counts])
        off = found[..., :layers].sum(axis=2)
        off[0] -= densities
        found -= nearby / nearby[:, :layers].sum(axis=1, keepdims=True) * off[..., None]
        gained = at(fermi + sigma / 4, counts[0]) - at(fermi - sigma / 4, counts[0]) + 1e-3 * nearby
        gained[:, :layers] = np.maximum(gained[:, :layers], 1e-12 * everything)
        shares = gained / gained[:, :layers].sum(axis=1, keepdims=True)
        return cls(found[None, 0], found[None, 1:], fermi[None], shares[None])


def all_states(system: System, W: float) -> float:
    """Electrons per cm² in the W discs of all layers."""
    return system.material.flavours * system.orbitals * density_of_one(np.pi * W**2)


def check_density(key: str, density: float, goal: Goal) -> None:
    material = goal.system.material
    W = defining_goal(goal).W or goal.W_steps[-1]
    most = all_states(goal.system, W) / material.orbitals
    if material.counts_holes and density > 0:
        raise ConfigError(
            f"{key} asks for electrons, and the {material.name} model has only the valence band. Holes are negative."
        )
    if abs(density) > 0.8 * most:
        raise ConfigError(
            f"{key} asks for {density:.3g} cm⁻², and the states within W = {W:g} 1/Å can be trusted up to "
            f"{0.8 * most:.2g} cm⁻². Check its unit, or raise truncation.W."
        )


def free_fermi_range(goal: Goal, densities: np.ndarray) -> tuple[float, float]:
    """About where free layers would have their Fermi energies. The coupling raises the DoS, and brings them nearer."""
    system, centre = goal.system, centre_energy(goal.hamiltonian)
    k = math.sqrt(np.abs(densities).max() * system.material.orbitals / all_states(system, 1))
    depth = goal.model.dispersion.energy_at(k) + 0.05 * goal.energy_scale
    return centre - depth, centre + depth


def window_for(goal: Goal, low: float, high: float) -> tuple[float, float]:
    """A window that is all but sure to hold Fermi energies whose range is known only roughly."""
    spare = 3 * (goal.sigma + goal.kernel.thermal) + 0.015 * goal.energy_scale
    return rounded_outwards(low - spare, high + spare, 0.01)


def defining_goal(goal: Goal) -> Goal:
    """The goal of the charges. They are a Gaussian count, whatever the kernel of the curves."""
    W = (goal.hartree and goal.hartree.W) or goal.W or (None if goal.system.material.counts_holes else DEFINING_W)
    drop = 0.0 if goal.drop is None and goal.system.is_crystal and not (goal.W or goal.relaxation) else goal.drop
    return replace(goal, drop=drop, W=W, kernel=goal.kernel.counting(goal.sigma), half_width=None, uncertainty=None)


class ChargeSums(ABC):
    """Asks for the tasks behind the charges. Its settings are chosen by the knobs that it names."""

    likely_refinements = 1  # of a map's table

    def __init__(
        self, goal: Goal, dos: DosSection, densities: np.ndarray, requests: Requests, is_for_a_map: bool
    ) -> None:
        self.is_given = bool(dos.N and goal.basis_is_given and dos.method != "stochastic")
        self.goal, self._dos, self._densities, self._requests = defining_goal(goal), dos, densities, requests
        self._curves_goal, self._is_for_a_map = goal, is_for_a_map
        self._rough_sigma = max(goal.sigma, tuning.ROUGH_SIGMA * goal.model.energy_scale**2)

    @abstractmethod
    def rough(self, nodes: np.ndarray) -> Charges:
        """The cheapest charges, which only find the way."""

    def for_slopes(self, nodes: np.ndarray) -> tuple[Callable[[np.ndarray], Charges], np.ndarray]:
        """Cheap charges that respond to the potentials as the true ones do at these nodes, and where to nudge them."""
        return self.rough, nodes

    def closer(self) -> Callable[[np.ndarray], Charges] | None:
        """Any charges that take the scaffold from the rough solution nearer to the true one, for far less than `at`."""
        return None

    @abstractmethod
    def prepare_for(self, nodes: np.ndarray, fermi_energies: np.ndarray) -> None:
        """Takes note that all further nodes, and their Fermi energies, will lie among these."""

    @abstractmethod
    def cutoff_knobs(self, aim: float) -> list[Knob]:
        """`aim` is the error of the potentials, in eV."""

    @abstractmethod
    def pilot(self, nodes: np.ndarray, setting: Setting) -> Charges:
        """Cheap charges, with the cut-offs of a setting."""

    @abstractmethod
    def sampling_knobs(self) -> list[Knob]: ...

    @abstractmethod
    def at(self, nodes: np.ndarray, setting: Setting) -> Charges:
        """With an empty setting, everything is as given."""

    def noise(self, part: str, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        """The deviations behind a part of the budget that has a bar of its own."""
        return self.at(nodes, setting).deviations
