"""The bounds and rules of thumb for the cut-offs W and L, and for the harmonics of relaxation."""

import math

import numpy as np

from trimoire.physics.lattice import K_LENGTH, OMEGA, Stack
from trimoire.physics.periodic import PeriodicStack, ratios_by_distance

W_UPPER = K_LENGTH / 2  # |K − K′|/2: a wider disc overlaps the other valley
W_STAR = 3 * K_LENGTH / 8  # the largest W of the paper's studies
_SMALL_RATIO = 5  # |p₁| + |p₃|


def connected_W(stack: Stack) -> float:
    """max_j (r_j/2)·sec(ϑ_j/2): above it the W disc is sure to be connected. It is sufficient, not sharp."""
    units = np.array([[1, 0], [0, 1], [1, 1], [-1, 0], [0, -1], [-1, -1]])
    bounds = []
    for j in range(3):
        steps = np.concatenate([units @ (stack.reciprocal(k) - stack.reciprocal(j)).T for k in range(3) if k != j])
        length = np.linalg.norm(steps, axis=1)
        # Equal outer angles give steps of zero length, which have no direction.
        polar = np.sort(np.arctan2(steps[:, 1], steps[:, 0])[length > 1e-12])
        widest = np.diff(polar, append=polar[0] + 2 * math.pi).max()
        bounds.append(length.max() / 2 / math.cos(widest / 2))
    return float(max(bounds))


def paper_W(stack: Stack) -> float:
    """(W₁ + W*)/2, where W₁ is 2.5 times the bound of connectedness."""
    return (2.5 * connected_W(stack) + W_STAR) / 2


def paper_L(stack: Stack, W: float) -> float:
    """W over the smaller twist: the L at which the grid rule's seeds just fill the W disc."""
    return W / abs(stack.twist(stack.smaller))


def stretch(stack: Stack) -> float:
    """c: how much faster than the smaller twist's index the largest index grows along the slab of kept sites."""
    ratio = stack.twist(stack.smaller) / stack.twist(stack.larger)
    return 1 + abs(ratio) if ratio < 0 else 1.0


def seed_extent(stack: Stack, W: float, radius: float) -> float:
    """c·r + W/|θ_l|, the L that just holds the stochastic rule's seeds. What L has beyond it is the margin."""
    return stretch(stack) * radius + W / abs(stack.twist(stack.larger))


def sum_rule(W: float) -> float:
    """∫ DoS dE."""
    return 2 * math.pi * W**2 / OMEGA


def nearest_small_ratio(stack: Stack) -> tuple[int, int]:
    return next(ratio for _, ratio in ratios_by_distance(stack) if ratio[0] + abs(ratio[1]) <= _SMALL_RATIO)


def least_harmonics(stack: Stack) -> int:
    """Near a ratio p₁ : p₃, a harmonic of the order |p₁| + |p₃| is very long, and it can be large."""
    if isinstance(stack, PeriodicStack):
        return 3
    p1, p3 = nearest_small_ratio(stack)
    return max(4, p1 + abs(p3) + 1)


def most_harmonics(stack: Stack) -> int:
    """The grid of the four-dimensional torus grows as R⁴."""
    return 16 if isinstance(stack, PeriodicStack) else 8
