"""The whole ratios of the twists of three or more lattices, at which shifts make their stack a crystal."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trimoire.physics.system import NAMED_SHIFTS, REFERENCE, System

LARGEST_MULTIPLE = 4  # of the first twist's p, and of the third lattice's
_SMALL_RATIO = 5  # |p₁| + |p₃|, beyond which the long harmonic of a near ratio is too weak to matter
Shift = str | tuple[float, float]


class NearRatio(NamedTuple):
    """A ratio, with how far a lattice must turn at the least to reach it."""

    distance: float
    ratio: tuple[int, ...]


def ratios_by_distance(system: System) -> list[NearRatio]:
    """Three lattices may have any small ratio. Of more, each takes its nearest multiple."""
    first, *others = _twists(system)
    found = []
    for p1 in range(1, LARGEST_MULTIPLE + 1):
        choices: list[tuple[int, ...]] = [(p3,) for p3 in range(-LARGEST_MULTIPLE, LARGEST_MULTIPLE + 1)]
        if len(others) > 1:
            choices = [tuple(round(p1 * twist / first) if first else 0 for twist in others)]
        for rest in choices:
            if all(rest) and math.gcd(p1, *rest) == 1:
                misses = (abs(p * first - p1 * twist) / max(p1, abs(p)) for p, twist in zip(rest, others, strict=True))
                found.append(NearRatio(max(misses), (p1, *rest)))
    return sorted(found)


def ratio_of_domains(system: System) -> tuple[int, ...] | None:
    """The ratio of the domains that relaxation forms in an aperiodic stack. hBN takes no part in them."""
    if system.is_crystal or system.hbn:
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


def fitted(system: System, ratio: tuple[int, ...], moves_the_first: bool = False) -> System:
    """The stack with its lattices turned so that the twists have this ratio. The first stays, or else the last."""
    multiples = dict(zip(system.twisted_lattices, ratio, strict=True))
    kept, lattices = system.twisted_lattices[-1 if moves_the_first else 0], list(system.lattices)
    twist = lattices[kept].angle - lattices[REFERENCE].angle
    for lattice, p in multiples.items():
        angle = (
            lattices[kept].angle if p == multiples[kept] else lattices[REFERENCE].angle + twist * p / multiples[kept]
        )
        lattices[lattice] = replace(lattices[lattice], angle=angle)
    return replace(system, lattices=tuple(lattices))


def shifted(system: System, shifts: Sequence[Shift]) -> System:
    """The crystal at the nearest ratio, with a shift added to each sheet from the third on.

    With strain, three lattices make one only where two of them are equal.
    """
    if not system.ratio:
        ratio = (1, 1) if system.is_strained else ratios_by_distance(system)[0].ratio
        system = replace(fitted(system, ratio), ratio=ratio)
    assert system.ratio
    moves = [(NAMED_SHIFTS[each] / system.ratio[0],) * 2 if isinstance(each, str) else each for each in shifts]
    moves = [(0.0, 0.0), (0.0, 0.0), *moves]

    def moved(shift: tuple[float, float], sheet: int) -> tuple[float, float]:
        x, y = np.add(shift, moves[sheet]).tolist()
        return x, y

    layers = (replace(each, shift=moved(each.shift, system.sheet_of(j))) for j, each in enumerate(system.layers))
    hbn = (replace(each, shift=moved(each.shift, -1 if each.is_on_top else 0)) for each in system.hbn)
    return replace(system, layers=tuple(layers), hbn=tuple(hbn))


def _twists(system: System) -> list[float]:
    return [system.lattices[lattice].angle - system.lattices[REFERENCE].angle for lattice in system.twisted_lattices]
