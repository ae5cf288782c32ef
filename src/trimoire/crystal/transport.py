"""What each state of a grid adds to the Drude weight and to the Hall weight, from the energies alone.

The grid cuts the cell into triangles, and a band has one velocity on each. About a point, the velocities of its six
triangles make a polygon. Its area, added over the filled states, is the area that v sweeps along the Fermi contour,
which is the Hall weight (Ong, PRB 43, 193). That holds at a cone too, and needs no second derivative.
"""

import numpy as np

from trimoire.physics.lattice import NEIGHBOURS

_NO_CURRENT = 1e-6  # eV: a Dirac cone has this Drude weight a few µeV from its tip


def triangle_velocities(energy: np.ndarray, generators: np.ndarray) -> np.ndarray:
    """Those about each point of bands (N, N, bands), as (6, 2, N, N, bands), in eV·Å."""
    steps = NEIGHBOURS @ generators.T / len(energy)
    rises = np.array([np.roll(energy, -step, (0, 1)) - energy for step in NEIGHBOURS])
    following = np.roll(np.arange(len(steps)), -1)
    inverses = np.linalg.inv(np.stack([steps, steps[following]], axis=1))[..., None, None, None]
    return inverses[:, :, 0] * rises[:, None] + inverses[:, :, 1] * rises[following, None]


def transport_terms(energy: np.ndarray, generators: np.ndarray) -> np.ndarray:
    """v_x², v_x·v_y, v_y², and the polygon's area over that of a point's share of the cell, as (4, N, N, bands)."""
    velocities = triangle_velocities(energy, generators)
    (x, y), (own_x, own_y) = velocities.swapaxes(0, 1), velocities.mean(axis=0)
    area = (x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0)).sum(axis=0) / 2
    return np.array([own_x * own_x, own_x * own_y, own_y * own_y, area * len(energy) ** 2 / np.linalg.det(generators)])


def hall_density(drude: np.ndarray, hall_weight: np.ndarray) -> np.ndarray:
    """det S / C in cm⁻², from S_xx, S_xy and S_yy on the last axis. It is NaN where no state carries a current."""
    xx, xy, yy = np.moveaxis(drude, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(xx + yy > _NO_CURRENT, 1e16 * (xx * yy - xy * xy) / hall_weight, np.nan)
