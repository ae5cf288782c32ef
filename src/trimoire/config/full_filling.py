"""A twist from the density that fills its moiré, n_s = f·|det M|/4π², which is how experimenters know it."""

import math

import numpy as np

from trimoire.config.sample import HbnSection, StrainSection, sheet_strains
from trimoire.config.stack import StackSection, twists_of
from trimoire.errors import ConfigError
from trimoire.physics.chain import Lattice
from trimoire.physics.electrostatics import density_of_one
from trimoire.physics.material import Material
from trimoire.physics.sheets import HBN
from trimoire.physics.system import System

_LARGEST_TWIST = 30  # degrees
_SAME_RATIO = 2e-3  # of a twist: a measured density is no better than this


def full_fillings(system: System) -> list[float]:
    """That of each two neighbouring sheets, in cm⁻²."""
    return [system.material.flavours * density_of_one(moire.area) for moire in system.moires]


def signed_full_fillings(system: System, stack: StackSection) -> tuple[float, ...]:
    """As they would be given."""
    pairs = zip(full_fillings(system), twists_of(stack), strict=True)
    return tuple(math.copysign(float(f"{density:.8g}"), twist) for density, twist in pairs)


def twists_for(
    stack: StackSection, material: Material, strain: StrainSection | None, hbn: HbnSection | None
) -> tuple[float, ...]:
    """In degrees, for a stack that has its sheets and its `full_filling`."""
    assert stack.full_filling
    mismatch = (hbn or HbnSection.model_validate({})).mismatch
    lattices = [
        Lattice(0.0, own, mismatch if letters == HBN else 0.0)
        for letters, own in zip(stack.letters, sheet_strains(strain, len(stack.letters)), strict=True)
    ]
    twists = [_twist(material, *pair) for pair in zip(stack.full_filling, lattices, lattices[1:], strict=False)]
    if stack.shifts and twists[0]:  # the densities of a domain are in a ratio of squares, and its twists in a whole one
        twists = [_in_a_whole_ratio(twist, twists[0]) for twist in twists]
    return tuple(twists)


def _twist(material: Material, density: float, lower: Lattice, upper: Lattice) -> float:
    """With B = D·R(θ)·B₀ for each, det(B − B′) is a − b·cos t + c·sin t in the twist t."""
    D, other = (np.linalg.inv(np.eye(2) + each.strain_tensor) / (1 + each.mismatch) for each in (lower, upper))
    mixed = np.linalg.det(D) * np.linalg.solve(D, other)
    a, b, c = np.linalg.det(D) + np.linalg.det(other), np.trace(mixed), mixed[1, 0] - mixed[0, 1]
    unit, sign = material.flavours * density_of_one(material.omega), math.copysign(1, density)
    least, most = (unit * (a - b * math.cos(t) + c * math.sin(t)) for t in (0, sign * math.radians(_LARGEST_TWIST)))
    if not max(least, 0) <= abs(density) * (1 + 1e-7) or abs(density) > most:
        raise ConfigError(
            f"stack.full_filling has {density:.4g} cm⁻², and no twist gives that. With these lattices it lies between "
            f"{max(least, 0):.4g} and {most:.2g} cm⁻². It counts all {material.flavours} flavours, from "
            f"{material.zero_name}."
        )
    opening = math.acos(min(1, (a - abs(density) / unit) / math.hypot(b, c)))
    return round(math.degrees(sign * opening - math.atan2(c, b)), 9)


def _in_a_whole_ratio(twist: float, first: float) -> float:
    nearest = min((first * round(p * twist / first) / p for p in range(1, 5)), key=lambda each: abs(each - twist))
    return nearest if abs(nearest - twist) <= _SAME_RATIO * abs(twist) else twist
