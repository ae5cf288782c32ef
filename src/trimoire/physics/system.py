"""A stack is a chain: layers from the bottom up, each on a lattice, and a coupling between each two neighbours.

Lattice c has the reciprocal basis B_c = B_ref + G·Λ_c, with the generators G and an integer matrix Λ_c. A site is a
layer and g ∈ Z^r, with the momentum k = q + G·g. Two independent moirés have r = 4, and G holds both. In a crystal
r = 2, and Λ_c is a whole number p_c.

Layers and lattices are numbered from 0 in code, and from 1 in everything that users read. Angles are in radians.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np

from trimoire.physics.chain import NO_LAYER, Coupling, Hbn, Lattice, Layer, Moire
from trimoire.physics.lattice import rotation
from trimoire.physics.material import Material

REFERENCE = 1  # the lattice that twists are measured from: that of the second sheet
NAMED_SHIFTS = {"AA": 0.0, "AB": 1 / 3, "BA": 2 / 3}  # both components of a shift
_QUARTER_TURN = np.array([[0, -1], [1, 0]])


class Symmetries(NamedTuple):
    """What holds of the Hamiltonian. Code that uses one asks for it here, and does without where it is absent."""

    c3: bool  # the turn by 120°, about some place
    c3_about_the_origin: bool
    inversion: bool  # r → −r leaves the layers' stacking on each other as it is
    c2t: bool  # the matrix is real in a suitable basis
    mirror: bool  # the states are even or odd when the order of the layers is reversed


@dataclass(frozen=True, kw_only=True)
class System:
    """A stack of layers."""

    material: Material
    lattices: tuple[Lattice, ...]
    layers: tuple[Layer, ...]
    hbn: tuple[Hbn, ...] = ()  # the lower one first
    ratio: tuple[int, ...] | None = None  # in a crystal: p_c of each lattice but the reference
    beta: float = 0.0  # how fast the nearest hopping falls as an even strain stretches its bond
    pressure: float = 0.0  # GPa
    # Set where the symmetric relaxed state is a saddle: the symmetries that the minimum beyond it has lost.
    broken: tuple[str, ...] | None = None

    @property
    def is_crystal(self) -> bool:
        """Whether one finite matrix holds all states at q. If not, the basis needs a second cut-off, L."""
        return self.ratio is not None

    @cached_property
    def is_strained(self) -> bool:
        return any(any(lattice.strain) for lattice in self.lattices)

    @cached_property
    def is_only_twisted(self) -> bool:
        """Whether its lattices differ by rotations alone."""
        return not self.is_strained and not any(lattice.mismatch for lattice in self.lattices)

    @property
    def squeeze(self) -> float:
        """The share of the layers' spacing that the pressure takes: the fit of Carr et al., PRB 98, 085144."""
        return math.log1p(self.pressure / 5.73) / 9.54

    @property
    def coupling_factor(self) -> float:
        """What the pressure multiplies every coupling by: the spacing is 3.35 Å, and 0.6 Å lowers them by e."""
        return math.exp(3.35 * self.squeeze / 0.6)

    @property
    def orbitals(self) -> int:
        """How many there are in one cell of every layer."""
        return len(self.layers) * self.material.orbitals

    @property
    def potentials(self) -> np.ndarray:
        return np.array([layer.potential for layer in self.layers])

    @property
    def states_per_area(self) -> float:
        """What a DoS per orbital, which holds both valleys, is multiplied by to count all flavours in 1 Å²."""
        return self.material.flavours / 2 * self.orbitals * self.material.omega / (4 * math.pi**2)

    def lattice_of(self, layer: int) -> Lattice:
        return self.lattices[self.layers[layer].lattice]

    def B(self, layer: int) -> np.ndarray:
        return self.reciprocals[self.layers[layer].lattice]

    def K(self, layer: int) -> np.ndarray:
        return self.corners[self.layers[layer].lattice]

    @property
    def reference_K(self) -> np.ndarray:
        """K₂, from which grids of momenta are laid out."""
        return self.corners[REFERENCE]

    def in_own_frame(self, k: np.ndarray, layer: int) -> np.ndarray:
        """B·B_j⁻¹·k: where k lies in the Brillouin zone of the monolayer."""
        return k @ np.linalg.inv(self._deformations[self.layers[layer].lattice]).T

    def with_potentials(self, potentials: np.ndarray) -> "System":
        changed = (replace(layer, potential=float(u)) for layer, u in zip(self.layers, potentials, strict=True))
        return replace(self, layers=tuple(changed))

    @cached_property
    def reciprocals(self) -> list[np.ndarray]:
        """B_c of each lattice."""
        return [deformation @ self.material.B for deformation in self._deformations]

    @cached_property
    def corners(self) -> list[np.ndarray]:
        """K_c of each lattice. The two forms differ in their last bit, which the names of stored tasks can show."""
        B, K = self.material.B, self.material.K
        return [D @ B @ np.linalg.solve(B, K) if self.ratio else D @ K for D in self._deformations]

    @cached_property
    def generators(self) -> np.ndarray:
        """G, (2, r)."""
        vectors = [self.reciprocals[lattice] - self.reciprocals[REFERENCE] for lattice in self.twisted_lattices]
        return vectors[0] / self.ratio[0] if self.ratio else np.hstack(vectors)

    def lift(self, lattice: int) -> np.ndarray:
        """Λ_c, (r, 2)."""
        axes = self.generators.shape[1]
        if lattice == REFERENCE:
            return np.zeros((axes, 2), int)
        place = self.twisted_lattices.index(lattice)
        return self.ratio[place] * np.eye(2, dtype=int) if self.ratio else np.eye(axes, 2, -2 * place, dtype=int)

    @cached_property
    def sheets(self) -> list[int]:
        """The lattice of each sheet, from the bottom. A sheet is neighbouring layers with no twist between them."""
        of_layers = [lattice for lattice, _ in groupby(layer.lattice for layer in self.layers)]
        below, above = ([each.lattice for each in self.hbn if each.is_on_top == top] for top in (False, True))
        return [*below, *of_layers, *above]

    def sheet_of(self, layer: int) -> int:
        twists_below = sum(lower.lattice != upper.lattice for lower, upper in pairwise(self.layers[: layer + 1]))
        return twists_below + sum(not each.is_on_top for each in self.hbn)

    @property
    def has_thick_sheets(self) -> bool:
        """Whether any sheet has more than one layer."""
        return len(self.layers) + len(self.hbn) > len(self.sheets)

    @cached_property
    def couplings(self) -> tuple[Coupling, ...]:
        found = []
        for lower, upper in pairwise(range(len(self.layers))):
            # Either order gives the same matrix. Stored tasks have the steps lead to the reference.
            a, b = (upper, lower) if self.layers[lower].lattice == REFERENCE else (lower, upper)
            first, second = self.layers[a], self.layers[b]
            shift = np.subtract(first.shift, second.shift)
            found.append(Coupling(a, b, self.moire(first.lattice, second.lattice), shift))
        return tuple(found)

    def contact(self, hbn: Hbn) -> Coupling:
        """That of a sheet of hBN with the layer that it touches."""
        layer = self.layers[a := len(self.layers) - 1 if hbn.is_on_top else 0]
        return Coupling(a, NO_LAYER, self.moire(layer.lattice, hbn.lattice), np.subtract(layer.shift, hbn.shift))

    @cached_property
    def twisted_couplings(self) -> tuple[Coupling, ...]:
        """Those between layers of different sheets. Only their moirés make the layers relax."""
        return tuple(each for each in self.couplings if self.sheet_of(each.a) != self.sheet_of(each.b))

    @cached_property
    def interfaces(self) -> tuple[Coupling, ...]:
        """Where each two neighbouring sheets meet, from the bottom."""
        below, above = ([self.contact(each) for each in self.hbn if each.is_on_top == top] for top in (False, True))
        return (*below, *self.twisted_couplings, *above)

    @cached_property
    def moires(self) -> tuple[Moire, ...]:
        """That of each two neighbouring sheets, from the bottom."""
        pairs = ((upper, lower) if lower == REFERENCE else (lower, upper) for lower, upper in pairwise(self.sheets))
        return tuple(self.moire(*pair) for pair in pairs)

    @cached_property
    def generating_moires(self) -> tuple[Moire, ...]:
        """That of each lattice on the reference, where it has any."""
        return tuple(self.moire(lattice, REFERENCE) for lattice in self.twisted_lattices if self.lift(lattice).any())

    @cached_property
    def smaller(self) -> Moire:
        """The generating moiré with the smallest twist; the first on a tie."""
        least = min(moire.area for moire in self.generating_moires)
        return next(moire for moire in self.generating_moires if moire.area <= least * (1 + 2e-9))

    @cached_property
    def larger(self) -> Moire:
        """The one with the largest twist among the others, if there are any."""
        others = [moire for moire in self.generating_moires if moire is not self.smaller]
        return max(others, key=lambda moire: moire.area, default=self.smaller)

    def moire(self, lattice: int, other: int) -> Moire:
        own_B, other_B = self.reciprocals[lattice], self.reciprocals[other]
        vectors, twist = own_B - other_B, self.lattices[lattice].angle - self.lattices[other].angle
        area = abs(float(np.linalg.det(vectors)))
        rates = [abs(twist)] if self.is_only_twisted else np.linalg.svdvals(vectors @ np.linalg.inv(self.material.B))
        return Moire(
            lattice=lattice,
            twist=twist,
            vectors=vectors,
            mean_reciprocal=(own_B + other_B) / 2,
            lift=self.lift(lattice) - self.lift(other),
            area=area,
            cell_area=abs(float(np.linalg.det(self.generators))) if self.ratio else area,
            period=self.material.lattice_constant * math.sqrt(self.material.omega / (area or 1e-300)),
            slowest=float(rates[-1]),
            fastest=float(rates[0]),
        )

    @cached_property
    def symmetries(self) -> Symmetries:
        lost, is_honeycomb = self.broken or (), self.material.orbitals == 2
        is_isotropic = all(xx == yy and not xy for xx, xy, yy in (lattice.strain for lattice in self.lattices))
        may_turn = is_isotropic and "C3" not in lost
        inversion = all(_is_whole(2 * coupling.shift) for coupling in self.couplings) and "C2T" not in lost
        return Symmetries(
            c3=may_turn and self.centre_of_turns is not None,
            c3_about_the_origin=may_turn and self._has_named_shifts(np.zeros(2)),
            inversion=inversion,
            c2t=inversion and is_honeycomb and not self.hbn and not any(layer.mass for layer in self.layers),
            mirror=self.is_crystal and is_honeycomb and self._reads_the_same_downwards and "mirror" not in lost,
        )

    @cached_property
    def centre_of_turns(self) -> tuple[float, float] | None:
        """A place x = M₀ᵀr/2π about which the stacking of all layers has C₃, if there is one.

        Moving along a crystal shifts each lattice in proportion to its p_c.
        """
        first = self.ratio[0] if self.ratio else 1
        places = ((a / (3 * first), b / (3 * first)) for a, b in product(range(3 * abs(first)), repeat=2))
        return next((place for place in places if self._has_named_shifts(-np.array(place))), None)

    @property
    def turns_over(self) -> bool:
        """Whether turning a crystal of two lattices upside down swaps them, and leaves its stacking as it is.

        A mirror image, whose steps within the sheets all have the other sign, has the same spectrum.
        """
        if len(self.lattices) != 2 or len(self.sheets) % 2 or self.hbn:
            return False
        pairs = list(pairwise(self.layers))
        steps = np.array([np.subtract(upper.shift, lower.shift) for lower, upper in pairs])
        is_twisted = np.array([lower.lattice != upper.lattice for lower, upper in pairs])
        if len(self.sheets) > 2:
            return not self.has_thick_sheets and _is_whole(steps)
        steps[is_twisted] = 0  # a single moiré holds every shift
        return _is_whole(steps - steps[::-1]) or _is_whole(steps + steps[::-1])

    def _has_named_shifts(self, place: np.ndarray) -> bool:
        couplings = *self.couplings, *map(self.contact, self.hbn)
        shifts = (coupling.shift + coupling.moire.lift[:2] @ place for coupling in couplings)
        return all(any(_is_whole(shift - named) for named in NAMED_SHIFTS.values()) for shift in shifts)

    @property
    def _reads_the_same_downwards(self) -> bool:
        return (
            len(self.layers) % 2 == 1
            and not self.hbn
            and all(
                (self.lattices[own.lattice], own.potential, own.mass)
                == (self.lattices[image.lattice], image.potential, image.mass)
                and _is_whole(np.subtract(own.shift, image.shift))
                for own, image in zip(self.layers, reversed(self.layers), strict=True)
            )
        )

    @property
    def twisted_lattices(self) -> list[int]:
        """All but the reference."""
        return [lattice for lattice in range(len(self.lattices)) if lattice != REFERENCE]

    @cached_property
    def _deformations(self) -> list[np.ndarray]:
        """B_c·B⁻¹. Three angles are periodic only in a sample's domains, where the twisted layers shrink by t²/2."""
        reference = self.lattices[REFERENCE].angle
        if self.ratio and not set(self.ratio) <= {0, 1}:
            twists = (lattice.angle - reference for lattice in self.lattices)
            return [(np.eye(2) + twist * _QUARTER_TURN) @ rotation(reference) for twist in twists]
        turns = [rotation(lattice.angle) / (1 + lattice.mismatch) for lattice in self.lattices]
        if not self.is_strained:
            return turns
        return [
            np.linalg.solve(np.eye(2) + each.strain_tensor, R) for each, R in zip(self.lattices, turns, strict=True)
        ]


def _is_whole(values: np.ndarray) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < 1e-9)
