"""The whole ratios p₁ : p₃ of a trilayer's twists, at which a shift s of layer 3 makes it a crystal."""

import math
from dataclasses import replace

from trimoire.physics.system import MIDDLE, NAMED_SHIFTS, System

RATIOS = [(p1, p3) for p1 in range(1, 5) for p3 in range(-4, 5) if p3 and math.gcd(p1, p3) == 1]


def ratios_by_distance(system: System) -> list[tuple[float, tuple[int, int]]]:
    """Each ratio, with how far an outer layer must turn at the least to reach it. The nearest is first."""
    t1, t3 = (interface.twist for interface in system.interfaces)
    return sorted((abs(p3 * t1 - p1 * t3) / max(p1, abs(p3)), (p1, p3)) for p1, p3 in RATIOS)


def fitted(system: System, ratio: tuple[int, int], moved: int = 2) -> System:
    """The stack with one outer layer turned so that the twists have this ratio."""
    layers, other = list(system.layers), system.interfaces[1 - moved // 2]
    angle = layers[MIDDLE].angle + other.twist * ratio[moved // 2] / ratio[1 - moved // 2]
    layers[moved] = replace(layers[moved], angle=layers[other.outer].angle if ratio == (1, 1) else angle)
    return replace(system, layers=tuple(layers))


def shifted(system: System, shift: str | tuple[float, float]) -> System:
    """The crystal at the nearest ratio. With strain, only equal outer layers make one."""
    ratio = (1, 1) if system.is_strained else ratios_by_distance(system)[0][1]
    s = (NAMED_SHIFTS[shift] / ratio[0],) * 2 if isinstance(shift, str) else shift
    return replace(fitted(system, ratio), ratio=ratio, shift=s)
