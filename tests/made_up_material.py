"""A material from outside the package: holes of one orbital in a parabolic band, with a complex tunnelling."""

from typing import ClassVar

import numpy as np

from trimoire.physics.material import Material
from trimoire.physics.model import Dispersion, Model

MATERIAL = Material("madeupium", 3.0, orbitals=1, flavours=2, filled=1, K_name="band top", zero_name="the band top")
STEPS = np.array([[0, 0], [-1, 0], [-1, -1]])
CURVATURE, TUNNELLING = 5.0, 0.02 + 0.01j


class Madeupium(Model):
    name: ClassVar[str] = "madeupium"
    energy_scale: ClassVar[float] = 0.3
    material: ClassVar[Material] = MATERIAL
    dispersion: ClassVar[Dispersion] = Dispersion(0.0, CURVATURE, 2)

    def onsite(self, p):
        return -CURVATURE * ((p - MATERIAL.K) ** 2).sum(axis=1)[:, None, None]

    def steps(self, W, drop):
        return STEPS

    def coupling(self, xi, outer_angle, middle_angle):
        return np.full((len(xi), 1, 1), TUNNELLING)


def plain_matrix(q, twist, W):
    """Its bilayer at the angles (0, twist), written out with none of the package's code."""
    c, s = np.cos(np.radians(twist)), np.sin(np.radians(twist))
    B, turn = 2 * np.pi * np.linalg.inv([[3, 1.5], [0, 1.5 * np.sqrt(3)]]).T, np.array([[c, -s], [s, c]])
    corners = B @ [2 / 3, 1 / 3], turn @ B @ [2 / 3, 1 / 3]
    distance = {
        (j, a, b): np.linalg.norm(q + (B - turn @ B) @ [a, b] - corners[j])
        for j in (0, 1)
        for a in range(-9, 10)
        for b in range(-9, 10)
    }
    sites = [site for site in distance if distance[site] < W]
    H = np.diag([-CURVATURE * distance[site] ** 2 + 0j for site in sites])
    for row, (j, a, b) in enumerate(sites):
        for partner in [(1, a + x, b + y) for x, y in STEPS.tolist() if j == 0]:
            if partner in sites:
                H[row, sites.index(partner)], H[sites.index(partner), row] = TUNNELLING, np.conj(TUNNELLING)
    return H
