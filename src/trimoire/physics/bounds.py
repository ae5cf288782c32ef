"""The bounds and rules of thumb for the cut-offs W and L."""

import math
from functools import lru_cache

import numpy as np

from trimoire.physics.material import Material
from trimoire.physics.system import System

LEAST_W_STEP = 1.1  # two values of W that are closer differ too little to measure its error
_STRIPES = 0.2  # the short side of a moiré cell over its long one


@lru_cache(maxsize=16)
def W_steps(material: Material) -> tuple[float, ...]:
    """The values that `auto` chooses from: each is 15% above the last, up to the other valley."""
    last = math.floor(100 * material.W_limit) / 100
    return (*(W for step in range(40) if (W := round(0.05 * 1.15**step, 3)) < 0.97 * last), last)


def connected_W(system: System) -> float:
    """max_j (r_j/2)·sec(ϑ_j/2): above it the W disc is sure to be connected. It is sufficient, not sharp."""
    units = np.array([[1, 0], [0, 1], [1, 1], [-1, 0], [0, -1], [-1, -1]])
    bounds = []
    for own in {layer.lattice for layer in system.layers}:
        steps = np.concatenate([units @ (other - system.reciprocals[own]).T for other in system.reciprocals])
        length = np.linalg.norm(steps, axis=1)
        # Equal lattices give steps of zero length, which have no direction.
        polar = np.sort(np.arctan2(steps[:, 1], steps[:, 0])[length > 1e-12])
        widest = np.diff(polar, append=polar[0] + 2 * math.pi).max()
        bounds.append(length.max() / 2 / math.cos(widest / 2))
    return float(max(bounds))


def paper_W(system: System) -> float:
    """(W₁ + W*)/2, where W₁ is 2.5 times the bound of connectedness and W* = 3|K|/8."""
    return (2.5 * connected_W(system) + 0.75 * system.material.W_limit) / 2


def paper_L(system: System, W: float) -> float:
    """W over the smaller twist: the L at which the grid rule's seeds just fill the W disc."""
    return W / min(moire.slowest for moire in system.generating_moires)


def stretch(system: System) -> float:
    """c: how much faster than the smaller twist's index the largest index grows along the slab of kept sites."""
    if not system.is_only_twisted:
        B = system.material.B
        T = B @ np.linalg.solve(system.larger.vectors, system.smaller.vectors) @ np.linalg.inv(B)
        return round(max(1.0, *(float(np.linalg.norm(each, 2)) for each in (T, np.eye(2) - T))), 12)
    ratio = system.smaller.twist / system.larger.twist
    return 1 + abs(ratio) if ratio < 0 else 1.0


def seed_extent(system: System, W: float, radius: float) -> float:
    """c·r + W/|θ_l|, the L that just holds the stochastic rule's seeds. What L has beyond it is the margin."""
    return stretch(system) * radius + W / system.larger.slowest


def stripes_remark(system: System) -> str:
    """A sentence for the message of a matrix that is too large, where strain is the cause."""
    ratios = [moire.slowest / (moire.fastest or 1) for moire in system.moires]
    lower = int(np.argmin(ratios))
    if not system.is_strained or min(ratios) > _STRIPES:
        return ""
    return (
        f" The cause is the strain: it nearly cancels the twist of {system.interfaces[lower].name} along one "
        "direction, so that their moiré pattern becomes stripes. Change the strain, its direction or the twist."
    )


def sum_rule(material: Material, W: float) -> float:
    """∫ DoS dE."""
    return 2 * math.pi * W**2 / material.omega
