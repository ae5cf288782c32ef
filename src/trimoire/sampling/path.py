"""The momentum LDoS: the mean of δ(E − H_q) over the orbitals at each layer's origin, along a path of q."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trimoire.errors import ConfigError
from trimoire.physics.lattice import rotation
from trimoire.physics.system import System
from trimoire.probes.moments import Origin
from trimoire.sampling.rule import Rule, Summand

Corner = str | tuple[float, float]
SHORT_NAMES = {"K": "K1", "K'": "K2", "G": "G12", "M": "M12"}  # for a stack with a single moiré zone


@dataclass(frozen=True)
class PathRule(Rule):
    """One bin for each momentum."""

    points: tuple[Origin, ...]

    @classmethod
    def through(cls, momenta: np.ndarray) -> "PathRule":
        return cls(tuple(Origin(*q) for q in rounded(momenta)))

    def summands(self, system: System) -> list[Summand]:
        return [Summand(point, index) for index, point in enumerate(self.points)]

    def weights(self, system: System) -> np.ndarray:
        return np.full(len(self.points), 1 / system.material.orbitals)

    def observed(self, bins: np.ndarray) -> np.ndarray:
        return bins


def rounded(momenta: np.ndarray) -> list[tuple[float, float]]:
    """The points as pairs, rounded so that two ways to reach one name one task."""
    return [(round(x, 12) + 0.0, round(y, 12) + 0.0) for x, y in momenta.tolist()]


def is_named_point(name: str) -> bool:
    """Whether it is the K of a sheet, or the G or M of two neighbouring ones, in any stack."""
    of_pairs = (f"{letter}{lower}{lower + 1}" for letter in "GM" for lower in range(1, 9))
    return name in (*SHORT_NAMES, "M13", "M31", *of_pairs) or bool(re.fullmatch(r"K[1-9]\d?", name))


def corner_momentum(system: System, corner: Corner) -> np.ndarray:
    """K_j, an explicit pair, M_jk = (K_j + K_k)/2, or G_jk = K_j + R(−60°)·(K_k − K_j), strained with the zone.

    M₁₃ and M₃₁ are the middles of two opposite edges of the hexagon that has K₂ as its centre and K₁ as a corner.
    """
    if not isinstance(corner, str):
        return np.array(corner, float)
    if corner in SHORT_NAMES and not np.array_equal(system.smaller.vectors, system.larger.vectors):
        raise ConfigError(
            f"The point {corner} has several meanings, because this stack has more than one moiré zone. Write K1, "
            "K2 or K3 for "
            "a sheet's Dirac point, and G12, M12 or G23, M23 for the centre and the edge of a pair's zone."
        )
    corner = SHORT_NAMES.get(corner, corner)
    numbers = [int(corner[1:])] if corner[0] == "K" else [int(digit) for digit in corner[1:]]
    if max(numbers) > (count := len(system.sheets)):
        noun = "sheet" if system.has_thick_sheets or system.hbn else "layer"
        kind = "a bilayer" if (noun, count) == ("layer", 2) else f"a stack of {count} {noun}s"
        raise ConfigError(
            f"The point {corner} belongs to {noun} {max(numbers)}, and this is {kind}. Use K1, K2, G12 or M12."
        )
    first, last = (system.sheets[number - 1] for number in (numbers[0], numbers[-1]))
    start, end = system.corners[first], system.corners[last]
    if corner in ("M13", "M31"):
        outwards = (corner_momentum(system, "K1") + corner_momentum(system, "G12")) / 2 - system.reference_K
        return system.reference_K + (outwards if corner == "M13" else -outwards)
    if corner[0] == "G" and system.is_strained:
        turned = np.linalg.solve(system.material.B, rotation(-math.pi / 3) @ system.material.K)
        return start + (system.reciprocals[last] - system.reciprocals[first]) @ turned
    return (start + end) / 2 if corner[0] == "M" else start + rotation(-math.pi / 3) @ (end - start)


def path_momenta(system: System, corners: Sequence[Corner], per_segment: int) -> np.ndarray:
    """`per_segment` momenta from each corner towards the next, and then the last corner."""
    points = [corner_momentum(system, corner) for corner in corners]
    segments = [np.linspace(start, end, per_segment, endpoint=False) for start, end in pairwise(points)]
    return np.concatenate([*segments, [points[-1]]])


def path_distance(momenta: np.ndarray) -> np.ndarray:
    """The length of the path up to each of its momenta."""
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(momenta, axis=0), axis=1))])


def square_momenta(system: System, centre: Corner, size: float, points: int) -> np.ndarray:
    """points² momenta, with q_x running fastest."""
    axis = np.linspace(-size / 2, size / 2, points)
    return corner_momentum(system, centre) + np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
