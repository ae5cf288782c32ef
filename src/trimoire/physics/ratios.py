"""The whole ratios p₁ : p₃ of the twists of three lattices, at which a shift makes their stack a crystal."""

import math
from dataclasses import replace
from typing import NamedTuple

from trimoire.physics.system import NAMED_SHIFTS, REFERENCE, System

RATIOS = [(p1, p3) for p1 in range(1, 5) for p3 in range(-4, 5) if p3 and math.gcd(p1, p3) == 1]
_SMALL_RATIO = 5  # |p₁| + |p₃|, beyond which the long harmonic of a near ratio is too weak to matter


class NearRatio(NamedTuple):
    """A ratio, with how far a lattice must turn at the least to reach it."""

    distance: float
    ratio: tuple[int, int]


def ratios_by_distance(system: System) -> list[NearRatio]:
    t1, t3 = (moire.twist for moire in system.generating_moires)
    return sorted(NearRatio(abs(p3 * t1 - p1 * t3) / max(p1, abs(p3)), (p1, p3)) for p1, p3 in RATIOS)


def ratio_of_domains(system: System) -> tuple[int, int] | None:
    """The ratio of the domains that relaxation forms in an aperiodic stack."""
    if system.is_crystal:
        return None
    return next(ratio for _, ratio in ratios_by_distance(system) if sum(map(abs, ratio)) <= _SMALL_RATIO)


def harmonics_range(system: System) -> range:
    """The orders R of the displacement that are worth solving.

    Near a ratio p₁ : p₃, a harmonic of the order |p₁| + |p₃| is very long, and it can be large. The grid of the
    four-dimensional torus grows as R⁴, which sets the upper limit.
    """
    if ratio := ratio_of_domains(system):
        return range(max(4, sum(map(abs, ratio)) + 1), 9)
    return range(3, 17)


def fitted(system: System, ratio: tuple[int, int], moves_the_first: bool = False) -> System:
    """The stack with its last lattice, or its first, turned so that the twists have this ratio."""
    pairs = list(zip(system.generating_moires, ratio, strict=True))
    (moved, own), (kept, other) = pairs if moves_the_first else reversed(pairs)
    lattices = list(system.lattices)
    angle = lattices[kept.lattice].angle if own == other else lattices[REFERENCE].angle + kept.twist * own / other
    lattices[moved.lattice] = replace(lattices[moved.lattice], angle=angle)
    return replace(system, lattices=tuple(lattices))


def shifted(system: System, shift: str | tuple[float, float]) -> System:
    """The crystal at the nearest ratio, with this shift of its last layer. With strain, only equal twists make one."""
    ratio = (1, 1) if system.is_strained else ratios_by_distance(system)[0].ratio
    s = (NAMED_SHIFTS[shift] / ratio[0],) * 2 if isinstance(shift, str) else shift
    *below, last = system.layers
    return replace(fitted(system, ratio), ratio=ratio, layers=(*below, replace(last, shift=s)))
