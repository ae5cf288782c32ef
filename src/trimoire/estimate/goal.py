"""What an estimate must reach, and which settings it may choose."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.config.checks import check_window, window_reach
from trimoire.config.sample import HartreeSection
from trimoire.config.schema import Config
from trimoire.estimate import budget as parts
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.matrices.problem import Cutoffs, Precision, Problem
from trimoire.matrices.sizes import matrix_rows
from trimoire.physics.bounds import LEAST_W_STEP, W_steps
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.hartree import FIRST_HARMONICS, Coulomb, HartreePotential, Modes, most_harmonics
from trimoire.physics.model import Model
from trimoire.physics.ratios import harmonics_range
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.physics.system import System
from trimoire.physics.terms.grading import Graded
from trimoire.sampling.grid import resolving_N

POTENTIAL_TOLERANCE = 1e-3  # eV: what the gates' potentials must reach in any case


class Uncertainty(NamedTuple):
    """How well the gates have found the potentials of a goal's stack."""

    error: float  # of each layer's, in eV
    can_be_lowered: bool
    hartree_error: float = 0.0  # that of V, in eV, by the measure of `Feedback.error`
    tail: tuple[float, ...] = ()  # the node that V's next order of harmonics would add
    share: float = tuning.POTENTIALS_SHARE  # of a tolerance, beyond which they are to be lowered


class Doping(NamedTuple):
    """The density that the gates set, in cm⁻², and about where it puts the Fermi energy."""

    density: float
    fermi_range: tuple[float, float]


class HartreeGoal(NamedTuple):
    """How the Hartree potential is to be found."""

    coulomb: Coulomb
    harmonics: int  # the order that is given, or else the one that is being tried
    can_rise: bool
    W: float | None  # at which the charges are defined

    @classmethod
    def of(cls, section: HartreeSection) -> "HartreeGoal":
        coulomb = Coulomb(section.permittivity, section.distance)
        return cls(coulomb, section.harmonics or FIRST_HARMONICS, not section.harmonics, section.W)


@dataclass(frozen=True, kw_only=True)
class Goal:
    """A Hamiltonian, a broadening and a tolerance, with the settings that are given. None stands for `auto`."""

    hamiltonian: StackHamiltonian
    kernel: Kernel
    window: tuple[float, float]
    tolerance: float
    W: float | None
    L: float | None
    drop: float | None
    precision: Precision
    half_width: float | None
    patches: int | None = None
    band_reach: float | None = None
    prefers_moments: bool = False  # in a crystal that could be diagonalised
    moment_share: float = 1  # of the moments of a Jackson kernel: the last ones have hardly any weight
    graded: Graded = ""  # how `drop` is graded
    empty_below: float = 0  # a curve that stays under this holds no states
    potential_aim: float = POTENTIAL_TOLERANCE  # for the gates, in eV
    uncertainty: Uncertainty | None = None  # for what is computed between them
    doping: Doping | None = None  # the same
    hartree: HartreeGoal | None = None

    @classmethod
    def of(cls, config: Config, displacements: Displacements | None = None) -> "Goal":
        stack = config.model, config.system, config.relaxation_constants, displacements or Displacements()
        return cls(
            hamiltonian=StackHamiltonian(*stack),
            kernel=config.spectrum.broadening(),
            window=config.spectrum.window,
            tolerance=config.tolerance,
            W=config.truncation.W,
            L=None if config.system.is_crystal else config.truncation.L,
            drop=config.compute.drop,
            precision=config.compute.precision,
            half_width=config.spectrum.half_width,
            patches=config.compute.patches,
            band_reach=config.compute.band_reach,
            graded=((config.relaxation_constants or config.hartree) and config.compute.grading) or "",
            hartree=HartreeGoal.of(config.hartree) if config.hartree else None,
        )

    @property
    def model(self) -> Model:
        return self.hamiltonian.model

    @property
    def system(self) -> System:
        return self.hamiltonian.system

    @property
    def relaxation(self) -> Relaxation | None:
        return self.hamiltonian.relaxation

    @property
    def has_L(self) -> bool:
        """Whether the basis needs a second cut-off, since a W disc alone holds infinitely many sites."""
        return not self.system.is_crystal

    @property
    def is_diagonalised(self) -> bool:
        """Whether sums over the cell come from eigenvalues, and not from moments."""
        if self.prefers_moments or not self.system.is_crystal:
            return False
        return matrix_rows(self.system, self.likely_W) <= tuning.DIAGONALISED_ROWS

    @property
    def basis_is_given(self) -> bool:
        return bool(self.W and (self.L or not self.has_L))

    @property
    def W_steps(self) -> tuple[float, ...]:
        return W_steps(self.system.material)

    def with_harmonics(self, harmonics: int) -> "Goal":
        return replace(self, hamiltonian=self.hamiltonian.with_harmonics(harmonics))

    def with_added(self, node: np.ndarray) -> "Goal":
        return replace(self, hamiltonian=self.hamiltonian.with_added(node))

    def with_room_for_hartree(self) -> "Goal":
        """The goal whose Hamiltonian has a V of zero, if it is to have any. V has the relaxed stack's symmetries."""
        if not self.hartree or self.hamiltonian.hartree:
            return self
        zero = HartreePotential.zero_in(self.problem(self.given_cutoffs()).system)
        return replace(self, hamiltonian=replace(self.hamiltonian, hartree=zero))

    def with_more_hartree_harmonics(self) -> "Goal":
        assert self.hartree
        order = self.hartree.harmonics + 1
        return replace(
            self, hartree=self.hartree._replace(harmonics=order, can_rise=order < most_harmonics(self.system))
        )

    def hartree_modes(self, further_orders: int = 0) -> Modes | None:
        """Those of V that are solved for, or with further orders those that show what it lacks."""
        if not (self.hartree and self.hamiltonian.hartree):
            return None
        return self.hamiltonian.hartree.modes_to(self.system, self.hartree.harmonics + further_orders)

    @cached_property
    def reach(self) -> float:
        """How far the window goes from the band's energy at K, in eV."""
        return window_reach(self.model, self.system, self.window)

    @property
    def least_W(self) -> float:
        """The W whose free bands just span the window."""
        return self.model.dispersion.distance_at(self.reach)

    @property
    def energy_scale(self) -> float:
        """The strength of the moiré couplings, where that of graphene is 1."""
        return self.model.energy_scale * self.system.coupling_factor

    def W_for(self, energy: float) -> float:
        """The W that holds the free bands up to this energy, and 1.3 moiré steps beyond them."""
        return self.model.dispersion.distance_at(energy) + 1.3 * self._moire_step

    @property
    def _moire_step(self) -> float:
        return float(self.system.material.K[0]) * self.system.larger.fastest

    @cached_property
    def likely_W(self) -> float:
        """The W that is given, or else a first guess for 1%."""
        guess = self.W_for(self.reach + tuning.COUPLING_REACH * self.energy_scale)
        return self.W or min(self.W_steps[:-3], key=lambda W: abs(math.log(W / guess)))

    def W_above(self, W: float) -> float | None:
        """The next W to compare with, or None at the other valley. A crystal's sites come in shells."""
        least, last = max(LEAST_W_STEP * W, W + (0 if self.has_L else self._moire_step / 2)), self.W_steps[-1]
        return next((step for step in self.W_steps if step >= least), last if last > LEAST_W_STEP * W else None)

    @cached_property
    def sigma(self) -> float:
        """The resolution. Where an order sets it, this is near enough to size pilots by."""
        return self.kernel.width(Interval(0, self.half_width or self.model.likely_half_width(self.likely_W)))

    @cached_property
    def at_sigma(self) -> "Goal":
        """The goal for comparing different W. Each has an interval of its own, so σ fixes the broadening."""
        return replace(self, kernel=replace(self.kernel, resolution=self.sigma, order=None), half_width=None)

    @property
    def slope(self) -> float:
        """The steepest that a free band is in the window, in eV·Å."""
        return self.model.dispersion.slope_at(max(self.reach, self.sigma))

    @property
    def resolving_N(self) -> int:
        return resolving_N(self.system, self.slope, self.sigma)

    @property
    def fixed_drop(self) -> float:
        return tuning.DEFAULT_DROP if self.drop is None else self.drop

    @property
    def drop_is_free(self) -> bool:
        """With W and L both given, every tolerance shares one matrix, and so its samples."""
        return self.drop is None and not self.basis_is_given

    @property
    def cutoff_parts(self) -> tuple[str, ...]:
        """Those parts of the budget that apply."""
        return tuple(part for part in parts.CUTOFF_PARTS if part != parts.L or self.has_L)

    def energies(self) -> np.ndarray:
        """The window, at four energies to a σ."""
        low, high = self.window
        return np.linspace(low, high, min(20_000, 3 + math.ceil(4 * (high - low) / self.sigma)))

    def check_window(self, W: float) -> None:
        check_window(self.model, self.system, self.window, W)

    def given_cutoffs(self) -> Cutoffs:
        """The cut-offs as they are given. One that is not is the likely W, the default `drop`, or else zero."""
        given = {"W": self.likely_W, "L": self.L or 0, "drop": self.fixed_drop, "precision": self.precision}
        return Cutoffs(**given, graded=self.graded, patches=self.patches or 0, band_reach=self.band_reach or 0)  # type: ignore[arg-type]

    def problem(self, cutoffs: Cutoffs) -> Problem:
        """The problem with the interval that is given, or else with none yet."""
        hamiltonian = self.hamiltonian.with_added(cutoffs.added) if cutoffs.added else self.hamiltonian
        if self.relaxation:
            harmonics = cutoffs.harmonics or self.relaxation.harmonics or harmonics_range(self.system)[0]
            hamiltonian = hamiltonian.with_harmonics(harmonics)
        kept = cutoffs.but(L=cutoffs.L if self.has_L else 0.0).by_name()
        return Problem(**kept, hamiltonian=hamiltonian, interval=Interval(0.0, self.half_width or 0.0))
