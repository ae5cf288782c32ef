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
from trimoire.physics.lattice import K_LENGTH, Stack
from trimoire.physics.models import Model
from trimoire.physics.periodic import PeriodicStack
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solutions import relaxed_stack
from trimoire.physics.rules import least_harmonics
from trimoire.physics.terms.grading import Graded
from trimoire.sampling.grid import resolving_N
from trimoire.sampling.problem import Cutoffs, Precision, Problem

DEFAULT_DROP = 1e-5
W_LADDER = (*(round(0.05 * 1.15**rung, 3) for rung in range(21)), 0.85)
LEAST_W_STEP = 1.1  # two values of W that are closer differ too little to measure its error


@dataclass(frozen=True)
class Goal:
    """None stands for `auto`."""

    model: Model
    stack: Stack
    kernel: Kernel
    window: tuple[float, float]
    tolerance: float
    W: float | None
    L: float | None
    drop: float | None
    precision: Precision
    half_width: float | None
    relaxation: Relaxation | None = None
    graded: Graded = ""  # how a `drop` that is ours to choose may be graded
    empty_below: float = 0  # a curve that stays under this holds no states

    @classmethod
    def of(cls, config: Config) -> "Goal":
        spectrum, cut, compute, stack = config.spectrum, config.truncation, config.compute, config.stack.build()
        L = None if isinstance(stack, PeriodicStack) else cut.L
        given = cut.W, L, compute.drop, compute.precision, spectrum.half_width
        relaxation = config.relaxation.build() if config.relaxation else None
        graded = compute.grading if relaxation and compute.grading else ""
        kernel = spectrum.broadening()
        return cls(config.model, stack, kernel, spectrum.window, config.tolerance, *given, relaxation, graded)

    @property
    def is_periodic(self) -> bool:
        return isinstance(self.stack, PeriodicStack)

    @property
    def basis_is_given(self) -> bool:
        return bool(self.W and (self.L or self.is_periodic))

    def with_harmonics(self, harmonics: int) -> "Goal":
        assert self.relaxation
        relaxation = self.relaxation._replace(harmonics=harmonics)
        return replace(self, stack=relaxed_stack(self.stack, relaxation), relaxation=relaxation)

    @cached_property
    def least_W(self) -> float:
        """The W whose cones just span the window."""
        return window_reach(self.model, self.stack, self.window) / self.model.dirac_velocity()

    @cached_property
    def likely_W(self) -> float:
        """A first guess for 1%, fitted to measured errors: the window, the coupling's reach and a moiré step."""
        coupling = 0.55 / self.model.dirac_velocity()
        guess = self.least_W + coupling + 1.3 * K_LENGTH * abs(self.stack.twist(self.stack.larger))
        return self.W or min(W_LADDER[:-3], key=lambda W: abs(math.log(W / guess)))

    @cached_property
    def sigma(self) -> float:
        """The resolution. Where an order sets it, this is near enough to size pilots by."""
        return self.kernel.width(Interval(0, self.half_width or self.model.likely_half_width(self.likely_W)))

    @cached_property
    def at_sigma(self) -> "Goal":
        """For comparing different W: each has an interval of its own, so σ fixes the broadening, and not an order."""
        return replace(self, kernel=replace(self.kernel, resolution=self.sigma, order=None), half_width=None)

    @property
    def resolving_N(self) -> int:
        return resolving_N(self.stack, self.model.dirac_velocity(), self.sigma)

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
        return tuple(part for part in CUTOFF_PARTS if part != parts.L or not self.is_periodic)

    def problem(self, cutoffs: Cutoffs) -> Problem:
        """With the interval that is given, or else none yet."""
        W, L, drop, precision, harmonics, graded, ceiling = cutoffs
        relaxation = self.relaxation and self.relaxation._replace(
            harmonics=harmonics or self.relaxation.harmonics or least_harmonics(self.stack)
        )
        interval = Interval(0.0, self.half_width or 0.0)
        L = 0.0 if self.is_periodic else L
        stack = relaxed_stack(self.stack, relaxation) if relaxation else self.stack
        return Problem(self.model, stack, W, L, drop, precision, interval, relaxation, graded, ceiling)

    def W_above(self, W: float) -> float | None:
        """The next W to compare with, or None at the other valley. In a crystal it must let in a shell of sites."""
        least = max(LEAST_W_STEP * W, W + 0.5 * self.is_periodic * K_LENGTH * abs(self.stack.twist(self.stack.larger)))
        last = W_LADDER[-1] if W_LADDER[-1] > LEAST_W_STEP * W else None
        return next((rung for rung in W_LADDER if rung >= least), last)

    def energies(self) -> np.ndarray:
        """The window, at four energies to a σ."""
        low, high = self.window
        return np.linspace(low, high, min(20_000, 3 + math.ceil(4 * (high - low) / self.sigma)))

    def cutoffs(self, W: float, L: float, drop: float | None = None) -> Cutoffs:
        """A given L wins over the one proposed."""
        check_window(self.model, self.stack, self.window, W)
        return Cutoffs(
            W, self.L or round(L, 2), self.fixed_drop if drop is None else drop, self.precision, 0, self.graded
        )
