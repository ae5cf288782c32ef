"""From sheets, as a sample is described, to the layers and lattices of its `System`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from trimoire.physics.chain import Hbn, Lattice, Layer
from trimoire.physics.material import Material
from trimoire.physics.system import System

HBN = "hBN"
LETTERS = {"A": 0.0, "B": 1 / 3, "C": 2 / 3}  # both components of a layer's shift
PLAIN_TRILAYER = "A", "A", "A"
_SAME_ANGLE = 1e-6  # degrees


class Sheet(NamedTuple):
    """One or more layers with no twist between them, or hBN."""

    letters: str
    angle: float  # in degrees
    strain: tuple[float, float, float]


class HbnConstants(NamedTuple):
    """The constants of hBN. Energies are in eV."""

    mismatch: float
    tunnelling: float
    boron: float
    nitrogen: float


def layer_count(sheets: Sequence[str]) -> int:
    return sum(len(letters) for letters in sheets if letters != HBN)


def stacked(material: Material, sheets: Sequence[Sheet], hbn: HbnConstants) -> System:
    """The stack with no potentials, masses or shifts. Two lattices make a crystal."""
    sheets, is_swapped = _within_30_degrees(sheets)
    of_sheet = _lattice_numbers(sheets)
    lattices: dict[int, Lattice] = {}
    layers, substrates = [], []
    for number, (sheet, lattice) in enumerate(zip(sheets, of_sheet, strict=True)):
        mismatch = hbn.mismatch if sheet.letters == HBN else 0.0
        lattices.setdefault(lattice, Lattice(math.radians(sheet.angle), sheet.strain, mismatch))
        if sheet.letters == HBN:
            energies = (hbn.nitrogen, hbn.boron) if is_swapped[number] else (hbn.boron, hbn.nitrogen)
            substrates.append(Hbn(lattice, number > 0, hbn.tunnelling, energies))
        else:
            layers += [Layer(lattice, (LETTERS[letter], LETTERS[letter])) for letter in sheet.letters]
    system = System(material=material, lattices=tuple(lattices.values()), layers=tuple(layers), hbn=tuple(substrates))
    return replace(system, ratio=(1,)) if len(lattices) == 2 else system


def _within_30_degrees(given: Sequence[Sheet]) -> tuple[list[Sheet], list[bool]]:
    """The sheets with each twist of hBN reduced by a multiple of 60°, and whether that has swapped a sheet's atoms."""
    sheets, is_swapped = list(given), [False] * len(given)
    for own, neighbour in (0, 1), (-1, -2):
        if sheets[own].letters == HBN:
            sixths = round((sheets[own].angle - sheets[neighbour].angle) / 60)
            is_swapped[own] = sixths % 2 == 1
            # Where hBN is the second sheet, twists leave it at the angle 0, and the first one turns instead.
            stays = len(sheets) == 2 and own == -1 and not given[own].angle
            turned, turn = (neighbour, 60 * sixths) if stays else (own, -60 * sixths)
            sheets[turned] = sheets[turned]._replace(angle=round(sheets[turned].angle + turn, 12) + 0.0)
    return sheets, is_swapped


def _lattice_numbers(sheets: Sequence[Sheet]) -> list[int]:
    """Sheets of one material, angle and strain share a lattice.

    Neighbours never do, so that a twist of zero can be found and refused. Nor do the outer ones of a plain trilayer:
    without a shift, it stands for the mean over all shifts.
    """
    if tuple(sheet.letters for sheet in sheets) == PLAIN_TRILAYER:
        return [0, 1, 2]
    numbers: list[int] = []
    for sheet in sheets:
        alike = (number for other, number in zip(sheets, numbers, strict=False) if _are_alike(sheet, other))
        numbers.append(next((number for number in alike if number != numbers[-1]), len(set(numbers))))
    return numbers


def _are_alike(one: Sheet, other: Sheet) -> bool:
    is_same_material = (one.letters == HBN) == (other.letters == HBN)
    return is_same_material and abs(one.angle - other.angle) <= _SAME_ANGLE and one.strain == other.strain
