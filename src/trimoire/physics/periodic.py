"""A stack whose twists are in a whole ratio t₁ : t₃ = p₁ : p₃, with layer 3 shifted by s. It is a crystal.

    B_j = R(θ_j)·B for p = (1, 1), and else (1 + t_j·J)·B₂;        M₀ = (B₁ − B₂)/p₁;        k = q + M₀·m

A site's index m is held as m₁ = m and m₃ = 0, so that the terms of the Hamiltonian need not tell the two kinds apart.
"""

import math
from dataclasses import dataclass

import numpy as np

from trimoire.physics.lattice import MIDDLE, B, K, Stack, Triple, rotation

NAMED_SHIFTS = {"AA": 0.0, "AB": 1 / 3, "BA": 2 / 3}  # both components of p₁·s
RATIOS = [(p1, p3) for p1 in range(1, 5) for p3 in range(-4, 5) if p3 and math.gcd(p1, p3) == 1]
_QUARTER_TURN = np.array([[0, -1], [1, 0]])
_WHOLE = 1e-9


@dataclass(frozen=True)
class PeriodicStack(Stack):
    ratio: tuple[int, int] = (1, 1)
    shift: tuple[float, float] = (0.0, 0.0)

    def multiple(self, outer: int) -> int:
        """p_j"""
        return self.ratio[outer // 2]

    def reciprocal(self, layer: int) -> np.ndarray:
        if self.ratio == (1, 1):
            return super().reciprocal(layer)
        return (np.eye(2) + self.twist(layer) * _QUARTER_TURN) @ rotation(self.angles[MIDDLE]) @ B

    def dirac_point(self, layer: int) -> np.ndarray:
        return self.reciprocal(layer) @ np.linalg.solve(B, K)

    def in_own_frame(self, k: np.ndarray, layer: int) -> np.ndarray:
        return k @ (B @ np.linalg.inv(self.reciprocal(layer))).T

    def index_steps(self, steps: np.ndarray, outer: int) -> tuple[np.ndarray, np.ndarray]:
        return self.multiple(outer) * steps, 0 * steps

    def step_phases(self, steps: np.ndarray, outer: int) -> np.ndarray:
        turns = steps @ self.shift * (outer == 2)
        return super().step_phases(steps, outer) * np.exp(2j * math.pi * turns)[:, None, None]

    def moire_area(self, outer: int) -> float:
        return abs(float(np.linalg.det(self.moire(outer))))

    def cell_area(self, outer: int = 0) -> float:
        return self.moire_area(0) / self.ratio[0] ** 2

    @property
    def cell(self) -> np.ndarray:
        """M₀"""
        return self.moire(0) / self.ratio[0]

    @property
    def has_c3(self) -> bool:
        is_named = any(_is_whole(self.ratio[0] * np.array(self.shift) - named) for named in NAMED_SHIFTS.values())
        return is_named and super().has_c3

    @property
    def is_centred(self) -> bool:
        return _is_whole(2 * np.array(self.shift)) and super().is_centred

    @property
    def has_mirror(self) -> bool:
        """Whether layers 1 and 3 are alike in every way."""
        alike = self.potential[0] == self.potential[2] and self.mass[0] == self.mass[2]
        return (
            self.ratio == (1, 1) and _is_whole(np.array(self.shift)) and alike and "mirror" not in (self.broken or ())
        )


def _is_whole(values: np.ndarray) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < _WHOLE)


def ratios_by_distance(stack: Stack) -> list[tuple[float, tuple[int, int]]]:
    """Each ratio, with how far an outer layer must turn at the least to reach it. The nearest is first."""
    t1, t3 = stack.twist(0), stack.twist(2)
    return sorted((abs(p3 * t1 - p1 * t3) / max(p1, abs(p3)), (p1, p3)) for p1, p3 in RATIOS)


def fitted_angles(stack: Stack, ratio: tuple[int, int], moved: int = 2) -> Triple:
    """The angles with one outer layer turned so that the twists have this ratio."""
    angles = list(stack.angles)
    if ratio == (1, 1):
        angles[moved] = angles[2 - moved]
    else:
        angles[moved] = angles[MIDDLE] + stack.twist(2 - moved) * ratio[moved // 2] / ratio[1 - moved // 2]
    return angles[0], angles[1], angles[2]


def shifted(stack: Stack, shift: str | tuple[float, float]) -> PeriodicStack:
    """The periodic stack at the nearest ratio."""
    ratio = ratios_by_distance(stack)[0][1]
    s = (NAMED_SHIFTS[shift] / ratio[0],) * 2 if isinstance(shift, str) else shift
    return PeriodicStack(fitted_angles(stack, ratio), stack.potential, stack.mass, ratio, s)
