"""The zone of Bloch phases. It is the cell of momenta made Q times smaller, and a place in it is (a, b) ∈ [0, 1)².

A few anchors lie evenly in it, and a patch is the points of a grid that are nearest to one of them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trimoire.crystal.cell import Anchor
from trimoire.physics.lattice import squared_norm, turned


class PhaseGrid(NamedTuple):
    """The N × N grid on the zone, by the points that stand for it."""

    offsets: np.ndarray  # (points, 2): from its anchor to each point, sorted by patch
    point_of: np.ndarray  # (N, N): the point that stands for each
    patches: dict[Anchor, slice]  # the points of each

    @property
    def shares(self) -> np.ndarray:
        """The weight of each point in a mean over the zone."""
        return np.bincount(self.point_of.ravel()) / self.point_of.size

    def offsets_in(self, anchor: Anchor) -> np.ndarray:
        """A coarse grid may leave a patch with no point."""
        return self.offsets[self.patches.get(anchor, slice(0, 0))]


@lru_cache(maxsize=256)
def phase_grid(N: int, anchors_on_a_side: int, has_c3: bool) -> PhaseGrid:
    """With C₃, one of a point's three images stands for all: the one whose anchor comes first."""
    steps, side = np.indices((N, N)).reshape(2, -1).T, anchors_on_a_side
    corners = (steps * side // N)[:, None] + [[0, 0], [1, 0], [0, 1], [1, 1]]
    nearest = corners[np.arange(N * N), squared_norm(N * corners - side * steps[:, None]).argmin(axis=1)]
    rank = (nearest % side @ [side, 1]) * N * N + np.arange(N * N)
    images = [steps, turned(steps), turned(turned(steps))] if has_c3 else [steps]
    chosen, point_of = np.unique(np.min([rank[each % N @ [N, 1]] for each in images], axis=0), return_inverse=True)
    anchor, point = np.divmod(chosen, N * N)
    patches = {
        divmod(each, side): slice(*np.searchsorted(anchor, [each, each + 1]).tolist())
        for each in np.unique(anchor).tolist()
    }
    return PhaseGrid(steps[point] / N - nearest[point] / side, point_of.reshape(N, N), patches)
