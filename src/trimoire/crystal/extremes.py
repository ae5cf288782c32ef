"""The search for the top or the bottom of a band, or for the least gap above it. Bands are `BandValues.columns`."""

import math
from collections.abc import Callable

import numpy as np

from trimoire.crystal.cell import momentum_at, place_of
from trimoire.crystal.nearby import CentralBands

CLOSED_GAP = 2e-4  # eV: a smaller direct gap does not count as open
_HEXAGON = np.array([[math.cos(turn * math.pi / 3), math.sin(turn * math.pi / 3)] for turn in range(6)])
_PARABOLA = np.linalg.pinv([[x, y, x * x / 2, x * y, y * y / 2] for x, y in _HEXAGON])


def objective(kind: str, columns: np.ndarray, column: int) -> np.ndarray:
    """What a search for a `top`, a `bottom` or a `gap` makes least."""
    if kind == "gap":
        return columns[..., column + 1] - columns[..., column]
    return -columns[..., column] if kind == "top" else columns[..., column]


def extreme_place(bands: CentralBands, start: np.ndarray, kind: str, column: int, radius: float) -> np.ndarray:
    """The place of the local extreme that is reached from `start`, with a first step of `radius`."""
    system = bands.problem.system

    def cost(momenta: np.ndarray) -> np.ndarray:
        values = objective(kind, bands.at(place_of(system, momenta)).columns, column)
        # The square of a gap is smooth even where two cones touch.
        return np.nan_to_num(values**2 if kind == "gap" else values, nan=math.inf)

    if kind != "gap":
        return place_of(system, _descend(cost, momentum_at(system, start), radius, 3, -math.inf))
    q = _descend(cost, momentum_at(system, start), radius, 4, (CLOSED_GAP / 4) ** 2)
    return place_of(system, q)


def _descend(
    cost: Callable[[np.ndarray], np.ndarray], centre: np.ndarray, radius: float, scales: int, good_enough: float
) -> np.ndarray:
    """Newton steps on the parabola through a hexagon, which shrinks once it holds the minimum.

    SciPy's optimisers need twice as many values, and take them one at a time.
    """
    least = cost(centre[None])[0]
    for _ in range(3 * scales):
        if not scales or not good_enough < least < math.inf:
            break
        steps, values = _HEXAGON, cost(centre + radius * _HEXAGON)
        *slope, xx, xy, yy = _PARABOLA @ (values - least)
        if xx > 0 and xx * yy > xy * xy:
            newton = -np.linalg.solve([[xx, xy], [xy, yy]], slope)
            steps = np.vstack([steps, newton / max(1, float(np.linalg.norm(newton)) / 3)])
            values = np.append(values, cost(centre + radius * steps[-1:]))
        step = steps[values.argmin()] if values.min() < least else np.zeros(2)
        centre, least = centre + radius * step, min(least, values.min())
        if np.linalg.norm(step) < 0.99:
            radius, scales = radius / 3.5, scales - 1
    return centre
