"""The contours E = μ of bands on a grid over the cell, and the pockets that they enclose."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from trimoire.crystal.transport import triangle_velocities
from trimoire.screening.grid_bands import GridBands

_TESLA = 10475.8  # the frequency of quantum oscillations, for an area of 1 Å⁻²
_MASS = 7.619964 / (2 * math.pi)  # electron masses, for dA/dE in 1/(eV·Å²)


class Contour(NamedTuple):
    """One line of a Fermi surface. One that winds round the cell is open, and has NaN for what only a pocket has."""

    rank: int  # of its band
    places: np.ndarray  # (points, 2), in the cell's coordinates. They may run out of the cell.
    area: float  # in Å⁻², positive for electrons
    mass: float

    @property
    def frequency(self) -> float:
        return _TESLA * abs(self.area)


def contours_at(bands: GridBands, generators: np.ndarray, fermi_energy: float) -> list[Contour]:
    """Each once. Nine cells are searched, so that a pocket on the rim is whole."""
    from contourpy import contour_generator

    N, found = len(bands.energy), []
    for band in np.flatnonzero((bands.energy.min((0, 1)) < fermi_energy) & (fermi_energy < bands.energy.max((0, 1)))):
        energy = bands.energy[..., band]
        velocity = triangle_velocities(energy[..., None], generators).mean(axis=0)[..., 0]
        for line in contour_generator(z=np.tile(energy, (3, 3)).T, line_type="Separate").lines(fermi_energy):
            places, rank = np.asarray(line) / N - 1, bands.first_rank + int(band)
            if not np.array_equal(places[0], places[-1]):
                found += _open_pieces(rank, places) if _crosses_three_cells(places) else []
            elif (np.floor(places[:-1].mean(axis=0) + 1e-3) == 0).all():
                found.append(_pocket(rank, places, velocity, generators))
    return found


def _pocket(rank: int, places: np.ndarray, velocity: np.ndarray, generators: np.ndarray) -> Contour:
    q, middles = places @ generators.T, (places[1:] + places[:-1]).T / 2 * velocity.shape[1]
    vx, vy = (ndimage.map_coordinates(each, middles, order=1, mode="grid-wrap") for each in velocity)
    dx, dy = np.diff(q, axis=0).T
    anticlockwise_area = float(q[:-1, 0] @ dy - q[:-1, 1] @ dx) / 2
    rises_to_the_right = np.sign(vx @ dy - vy @ dx)
    mass = _MASS * float((np.hypot(dx, dy) / np.maximum(np.hypot(vx, vy), 1e-9)).sum())
    return Contour(rank, places, rises_to_the_right * anticlockwise_area, mass)


def _crosses_three_cells(places: np.ndarray) -> bool:
    """Any other line with two ends is a pocket that the rim of the nine cells has cut."""
    return bool(np.ptp(places, axis=0).max() > 2)


def _open_pieces(rank: int, places: np.ndarray) -> list[Contour]:
    """The parts of an open line that lie in the middle cell."""
    is_inside = np.pad((np.floor(places[:-1]) == 0).all(axis=1), 1)
    spans = np.flatnonzero(is_inside[1:] != is_inside[:-1]).reshape(-1, 2)
    return [Contour(rank, places[first : end + 1], math.nan, math.nan) for first, end in spans]


def changes_from(pocket: Contour, others: list[Contour]) -> tuple[float, float]:
    """How far its frequency and its mass are from those of its like on another grid, or else their whole values."""

    def distance(other: Contour) -> float:
        apart = other.places[:-1].mean(axis=0) - pocket.places[:-1].mean(axis=0)
        return float(np.abs(apart - np.rint(apart)).max() + abs(math.log(other.area / pocket.area)))

    alike = [other for other in others if other.rank == pocket.rank and other.area * pocket.area > 0]
    if not alike:
        return pocket.frequency, pocket.mass
    nearest = min(alike, key=distance)
    return abs(nearest.frequency - pocket.frequency), abs(nearest.mass - pocket.mass)
