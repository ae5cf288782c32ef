"""What an estimator must reach, and which settings it may choose."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trimoire.config.checks import check_window, window_reach
from trimoire.config.schema import Config
from trimoire.estimate import budget as parts
from trimoire.estimate.budget import CUTOFF_PARTS
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.physics.bounds import LEAST_W_STEP, W_steps
from trimoire.physics.model import Model
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solutions import relaxed_system
from trimoire.physics.scheme import Scheme, scheme_of
from trimoire.physics.system import System
from trimoire.physics.terms.grading import Graded
from trimoire.sampling.grid import resolving_N
from trimoire.sampling.problem import Cutoffs, Precision, Problem

DEFAULT_DROP = 1e-5


@dataclass(frozen=True, kw_only=True)
class Goal:
    """A stack, a broadening and a tolerance, with the settings that are given. None stands for `auto`."""

    model: Model
    system: System
    kernel: Kernel
    window: tuple[float, float]
    tolerance: float
    W: float | None
    L: float | None
    drop: float | None
    precision: Precision
    half_width: float | None
    relaxation: Relaxation | None = None
    graded: Graded = ""  # how `drop` is graded
    empty_below: float = 0  # a curve that stays under this holds no states

    @classmethod
    def of(cls, config: Config) -> "Goal":
        return cls(
            model=config.model,
            system=config.system,
            kernel=config.spectrum.broadening(),
            window=config.spectrum.window,
            tolerance=config.tolerance,
            W=config.truncation.W,
            L=config.truncation.L if scheme_of(config.system).has_L else None,
            drop=config.compute.drop,
            precision=config.compute.precision,
            half_width=config.spectrum.half_width,
            relaxation=config.relaxation_constants,
            graded=(config.relaxation and config.compute.grading) or "",
        )

    @cached_property
    def scheme(self) -> Scheme:
        return scheme_of(self.system)

    @property
    def W_steps(self) -> tuple[float, ...]:
        return W_steps(self.system.material)

    @property
    def basis_is_given(self) -> bool:
        return bool(self.W and (self.L or not self.scheme.has_L))

    def with_harmonics(self, harmonics: int) -> "Goal":
        assert self.relaxation
        relaxation = self.relaxation._replace(harmonics=harmonics)
        return replace(self, system=relaxed_system(self.system, relaxation), relaxation=relaxation)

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
        step = float(self.system.material.K[0]) * self.system.larger.fastest
        return self.model.dispersion.distance_at(energy) + 1.3 * step

    @cached_property
    def likely_W(self) -> float:
        """A first guess for 1%. In graphene the coupling reaches 0.55 eV beyond the window, by measured errors."""
        guess = self.W_for(self.reach + 0.55 * self.energy_scale)
        return self.W or min(self.W_steps[:-3], key=lambda W: abs(math.log(W / guess)))

    @cached_property
    def sigma(self) -> float:
        """The resolution. Where an order sets it, this is near enough to size pilots by."""
        return self.kernel.width(Interval(0, self.half_width or self.model.likely_half_width(self.likely_W)))

    @cached_property
    def at_sigma(self) -> "Goal":
        """For comparing different W: each has an interval of its own, so σ fixes the broadening, and not an order."""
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
        return DEFAULT_DROP if self.drop is None else self.drop

    @property
    def drop_is_free(self) -> bool:
        """With W and L both given, every tolerance shares one matrix, and so its samples."""
        return self.drop is None and not self.basis_is_given

    @property
    def cutoff_parts(self) -> tuple[str, ...]:
        """Those of the budget that apply."""
        return tuple(part for part in CUTOFF_PARTS if part != parts.L or self.scheme.has_L)

    def problem(self, cutoffs: Cutoffs) -> Problem:
        """With the interval that is given, or else none yet."""
        relaxation = self.relaxation and self.relaxation._replace(
            harmonics=cutoffs.harmonics or self.relaxation.harmonics or self.scheme.least_harmonics
        )
        return Problem(
            **cutoffs.but(L=cutoffs.L * self.scheme.has_L).by_name(),
            model=self.model,
            system=relaxed_system(self.system, relaxation) if relaxation else self.system,
            interval=Interval(0.0, self.half_width or 0.0),
            relaxation=relaxation,
        )

    def W_above(self, W: float) -> float | None:
        """The next W to compare with, or None at the other valley."""
        least, last = max(LEAST_W_STEP * W, W + self.scheme.least_W_step), self.W_steps[-1]
        return next((step for step in self.W_steps if step >= least), last if last > LEAST_W_STEP * W else None)

    def energies(self) -> np.ndarray:
        """The window, at four energies to a σ."""
        low, high = self.window
        return np.linspace(low, high, min(20_000, 3 + math.ceil(4 * (high - low) / self.sigma)))

    def harmonics_at_step(self, cutoffs: Cutoffs, step: int) -> Cutoffs:
        """The cut-offs with this many harmonics of relaxation above the least, unless their number is given.

        Beyond the most, steps go down by one and up again, so that each still shows the error of the harmonics.
        """
        if not self.relaxation or self.relaxation.harmonics:
            return cutoffs
        wanted, most = self.scheme.least_harmonics + step, self.scheme.most_harmonics
        return cutoffs.but(harmonics=wanted if wanted <= most else most - (wanted - most) % 2)

    def beyond_the_given(self, cutoffs: Cutoffs) -> Cutoffs:
        """The cut-offs with a long step in each one that is given, which shows its error."""
        W = self.W_above(self.W_above(cutoffs.W) or cutoffs.W) or self.W_above(cutoffs.W) or round(cutoffs.W / 1.15, 3)
        if self.W:
            cutoffs = cutoffs.but(W=W, L=round(cutoffs.L * max(1, W / cutoffs.W), 2))
        if self.L:
            cutoffs = cutoffs.but(L=round(cutoffs.L + max(8, 0.3 * cutoffs.L), 2))
        if self.drop:
            cutoffs = cutoffs.but(drop=min(self.drop / 8, 1e-4))
        if self.relaxation and (R := self.relaxation.harmonics):
            higher = min(max(R + 2, self.scheme.least_harmonics), self.scheme.most_harmonics)
            cutoffs = cutoffs.but(harmonics=higher if higher > R else R - 1)
        return cutoffs

    def cutoffs(self, W: float, L: float, drop: float | None = None) -> Cutoffs:
        """A given L wins over the one proposed."""
        check_window(self.model, self.system, self.window, W)
        drop = self.fixed_drop if drop is None else drop
        return Cutoffs(W=W, L=self.L or round(L, 2), drop=drop, precision=self.precision, graded=self.graded)
