"""The cell of momenta. A place in it is (a, b), for q = K₂ + M₀·(a, b).

Every place has an image in the domain: the cell, or with C₃ a third of it. A lattice of anchors covers the domain, and
a patch is the places that are nearest to one anchor.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trimoire.physics.lattice import THIRD_TURN, integer_square, squared_norm
from trimoire.physics.system import System

Anchor = tuple[int, int]
_ANCHORS = 6  # along a side of the cell. They include every point of high symmetry.
_LONGEST_SIDE = 0.25  # 1/Å: across the patches of a larger cell, the monolayer's band is no longer a quadratic in q
_SMALL_SIDE = 0.035  # 1/Å: in a smaller cell H changes little, and each anchor is dear
_THIRD = np.array([[2, 1], [-1, 1]])  # the sides of the rhombus that C₃ turns into the whole cell, in thirds
_TURNS = np.array([np.linalg.matrix_power(THIRD_TURN, turns) for turns in range(3)])
_ROUNDING = 1e-9


class Cell(NamedTuple):
    """How a crystal's cell is cut."""

    anchors_on_a_side: int
    has_c3: bool

    @classmethod
    def of(cls, system: System, patches: int = 0, use_c3: bool = True) -> "Cell":
        """By default it has the fewest patches that serve."""
        side = float(np.linalg.norm(system.generators, axis=0).max())
        fewest = _ANCHORS * math.ceil(side / _LONGEST_SIDE) if side > _SMALL_SIDE else _ANCHORS // 2
        return cls(patches or fewest, use_c3 and system.symmetries.c3)

    @property
    def sides(self) -> np.ndarray:
        """The two sides of the domain, as rows."""
        return _THIRD / 3 if self.has_c3 else np.eye(2)

    def images(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The image of each place in the domain, and by how many thirds of a turn it was brought there."""
        places = (places + _ROUNDING) % 1 - _ROUNDING
        if not self.has_c3:
            return places, np.zeros(len(places), int)
        turned = (np.einsum("tab,pb->pta", _TURNS, places) + _ROUNDING) % 1 - _ROUNDING
        candidates = np.concatenate([turned, turned - [1, 0]], axis=1)
        along = candidates @ np.linalg.inv(self.sides)
        is_outside = ((along < -_ROUNDING) | (along > 1 + _ROUNDING)).any(axis=2)
        # A place on the rim has several images. All its equals must choose the same one.
        chosen = (10 * is_outside + along[..., 0] + along[..., 1] / math.pi).argmin(axis=1)
        return candidates[np.arange(len(places)), chosen], chosen % 3

    def nearest_anchors(self, places: np.ndarray) -> np.ndarray:
        """For places in the domain, (places, 2). Of two anchors that are equally near, one in the domain is taken."""
        scaled = places * self.anchors_on_a_side
        candidates = np.floor(scaled + _ROUNDING).astype(int)[:, None] + [[0, 0], [1, 0], [0, 1], [1, 1]]
        along = candidates / self.anchors_on_a_side @ np.linalg.inv(self.sides)
        is_outside = ((along < -_ROUNDING) | (along > 1 + _ROUNDING)).any(axis=2)
        distance = squared_norm(candidates - scaled[:, None]).round(7) + 10 * is_outside
        return candidates[np.arange(len(places)), distance.argmin(axis=1)]

    def share_of(self, anchor: Anchor) -> float:
        """Its weight in the mean over the anchors. One on the rim may have none, since an image stands for it."""
        grid = grid_on(self, self.anchors_on_a_side)
        return float(grid.multiplicity()[grid.points_of(anchor)].sum()) / self.anchors_on_a_side**2

    def patch_radius(self, system: System) -> float:
        """How far a patch reaches from its anchor, in 1/Å."""
        corners = integer_square(1) @ system.generators.T
        return float(np.sort(np.linalg.norm(corners, axis=1))[6]) / (math.sqrt(3) * self.anchors_on_a_side)


class Grid(NamedTuple):
    """The N × N grid on the cell, by the points that stand for it."""

    places: np.ndarray  # (points, 2), in the domain, sorted by patch
    point_of: np.ndarray  # (N, N): the point that stands for each
    turns: np.ndarray  # (N, N): the thirds of a turn that take each to its point
    patches: dict[Anchor, slice]  # the points of each

    def points_of(self, anchor: Anchor) -> slice:
        """A grid that is coarser than the anchors leaves some of them with none."""
        return self.patches.get(anchor, slice(0, 0))

    def multiplicity(self, every: int = 1) -> np.ndarray:
        """How many of the grid's momenta each point stands for, or how many of a coarser grid within it."""
        return np.bincount(self.point_of[::every, ::every].ravel(), minlength=len(self.places))


@lru_cache(maxsize=32)
def grid_on(cell: Cell, N: int) -> Grid:
    images, turns = cell.images(np.mgrid[:N, :N].reshape(2, -1).T / N)
    steps = np.rint(images * N).astype(int)
    _, first, point_of = np.unique(steps @ [4 * N, 1], return_index=True, return_inverse=True)
    places = steps[first] / N
    order, patches = by_patch(cell, places)
    return Grid(places[order], np.argsort(order)[point_of].reshape(N, N), turns.reshape(N, N), patches)


def by_patch(cell: Cell, places: np.ndarray) -> tuple[np.ndarray, dict[Anchor, slice]]:
    """The order that sorts places in the domain by their patches, and each patch's span in that order."""
    anchors = cell.nearest_anchors(places)
    order = np.lexsort(anchors.T[::-1])
    starts = np.flatnonzero(np.diff(anchors[order], axis=0, prepend=[[-1000, 0]]).any(axis=1)).tolist()
    spans = map(slice, starts, [*starts[1:], len(order)])
    return order, {(a, b): span for (a, b), span in zip(anchors[order[starts]].tolist(), spans, strict=True)}


def momentum_at(system: System, places: np.ndarray) -> np.ndarray:
    """K₂ + M₀·place, for one place or several."""
    return system.reference_K + places @ system.generators.T


def place_of(system: System, momenta: np.ndarray) -> np.ndarray:
    return (momenta - system.reference_K) @ np.linalg.inv(system.generators).T
