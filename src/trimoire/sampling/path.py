"""The momentum LDoS: the mean of δ(E − H_q) over the orbitals at each layer's origin, along a path of q."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from trimoire.errors import ConfigError
from trimoire.physics.basis import Basis
from trimoire.physics.lattice import rotation
from trimoire.physics.system import MIDDLE, System
from trimoire.sampling.rule import Probe, Rule, Summand, orbital_seeds

Corner = str | tuple[float, float]
SHORT_NAMES = {"K": "K1", "K'": "K2", "G": "G12", "M": "M12"}  # for a stack with a single moiré zone


@dataclass(frozen=True)
class Origin:
    """The sites with g = 0 at one q."""

    qx: float
    qy: float

    uses_device: ClassVar[bool] = True
    seeds = staticmethod(orbital_seeds)

    @property
    def label(self) -> str:
        return f"origin {self.qx!r} {self.qy!r}"

    def momentum(self, system: System) -> np.ndarray:
        return np.array([self.qx, self.qy])

    def seed_sites(self, system: System, basis: Basis) -> np.ndarray:
        return np.flatnonzero(~basis.g.any(axis=1))

    def expected_vectors(self, system: System, W: float, L: float) -> int:
        return system.orbitals


@dataclass(frozen=True)
class PathRule(Rule):
    """One bin for each momentum."""

    points: tuple[Probe, ...]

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
    """So that two ways to reach one q name one task."""
    return [(round(x, 12) + 0.0, round(y, 12) + 0.0) for x, y in momenta.tolist()]


def corner_momentum(system: System, corner: Corner) -> np.ndarray:
    """K_j, an explicit pair, M_jk = (K_j + K_k)/2, or G_jk = K_j + R(−60°)·(K_k − K_j), strained with the zone.

    M₁₃ and M₃₁ are the middles of two opposite edges of the hexagon that has K₂ as its centre and K₁ as a corner.
    """
    if not isinstance(corner, str):
        return np.array(corner, float)
    if corner in SHORT_NAMES and not np.array_equal(system.smaller.moire, system.larger.moire):
        raise ConfigError(
            f"The point {corner} has several meanings, because this stack has two moiré zones. Write K1, K2 or K3 for "
            "a layer's Dirac point, and G12, M12 or G23, M23 for the centre and the edge of a pair's zone."
        )
    corner = SHORT_NAMES.get(corner, corner)
    if "3" in corner and len(system.layers) < 3:
        raise ConfigError(f"The point {corner} belongs to layer 3, and this is a bilayer. Use K1, K2, G12 or M12.")
    if corner in ("M13", "M31"):
        outwards = (system.K(0) + corner_momentum(system, "G12")) / 2 - system.K(MIDDLE)
        return system.K(MIDDLE) + (outwards if corner == "M13" else -outwards)
    start, end = (system.K(int(digit) - 1) for digit in (corner[1], corner[-1]))
    if corner[0] == "G" and system.is_strained:
        first, last = (system.B(int(digit) - 1) for digit in corner[1:])
        return start + (last - first) @ np.linalg.solve(system.material.B, rotation(-math.pi / 3) @ system.material.K)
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
