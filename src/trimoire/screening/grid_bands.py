"""The bands of a crystal on a whole grid, for what needs their slopes and contours."""

from typing import NamedTuple

import numpy as np

from trimoire.estimate.patch_tasks import PatchedGrid
from trimoire.probes.cell_sums import Counts


class GridBands(NamedTuple):
    """Neighbouring bands on the whole grid. Where one is far beyond the window, it is put on the window's edge."""

    first_rank: int
    energy: np.ndarray  # (N, N, bands)
    weight: np.ndarray  # (fields, N, N, bands), or with no fields


def grid_bands(grid: PatchedGrid, patches: list[Counts], node: int, window: tuple[float, float]) -> GridBands:
    """The bands of one node, joined from its patches by their ranks."""
    filled, multiplicity, pieces = grid.problem.system.material.filled, grid.grid.multiplicity(), []
    for counts, span in zip(patches, grid.grid.patches.values(), strict=False):
        energy, weight = counts.energy[node], counts.weight[node]
        if grid.reach:
            pieces.append((round(counts.states_below[node] / multiplicity[span].sum()), span, energy, weight))
            continue
        for point, own in enumerate(energy):
            first, end = np.searchsorted(own, window)
            some, rank = (
                np.s_[..., point : point + 1, max(0, first - 1) : min(end + 1, np.isfinite(own).sum())],
                max(0, first - 1),
            )
            rank -= round(filled * np.isfinite(own).sum())
            pieces.append((rank, slice(span.start + point, span.start + point + 1), energy[some], weight[some]))
    first, end = min(rank for rank, *_ in pieces), max(rank + own.shape[1] for rank, _, own, _ in pieces)
    energy = np.full((len(multiplicity), end - first), window[1])
    weight = np.zeros((patches[0].weight.shape[1], *energy.shape))
    for rank, span, own, its_weight in pieces:
        bands = slice(rank - first, rank - first + own.shape[1])
        energy[span, : bands.start], energy[span, bands], weight[:, span, bands] = window[0], own, its_weight
    return GridBands(first, energy[grid.grid.point_of], weight[:, grid.grid.point_of])
