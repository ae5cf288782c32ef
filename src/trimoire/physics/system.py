"""One description of a stack: its material, layers, interfaces, generators and symmetries.

A site is a layer and g ∈ Z^r, with the momentum k = q + G·g. With two independent twists r = 4, g = (m₁, m₃) and
G = (M₁, M₃), where M_j = B_j − B₂. In a crystal, whose twists are in a whole ratio p₁ : p₃, r = 2 and G = M₁/p₁.

Layers are numbered 0, 1, 2 in code and 1, 2, 3 in everything that users read. Angles are in radians.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trimoire.physics.lattice import rotation
from trimoire.physics.material import Material

MIDDLE = 1  # the layer that every interface has
NAMED_SHIFTS = {"AA": 0.0, "AB": 1 / 3, "BA": 2 / 3}  # both components of p₁·s
_QUARTER_TURN = np.array([[0, -1], [1, 0]])


@dataclass(frozen=True)
class Layer:
    """One layer: its rotation, the energies that are added on its sites, in eV, and its even strain."""

    angle: float
    potential: float = 0.0
    mass: float = 0.0  # added to A, and taken from B
    strain: tuple[float, float, float] = (0.0, 0.0, 0.0)  # ε_xx, ε_xy and ε_yy, in the laboratory's frame

    @property
    def strain_tensor(self) -> np.ndarray:
        return np.array([self.strain[:2], self.strain[1:]])


@dataclass(frozen=True, eq=False)
class Interface:
    """An outer layer j with the middle one."""

    outer: int
    twist: float  # θ_j − θ₂
    moire: np.ndarray  # M_j
    mean_reciprocal: np.ndarray  # B̄_j = (B_j + B₂)/2
    lift: np.ndarray  # (r, 2) integers: a step n adds lift·n to g
    shift: np.ndarray  # s, in lattice coordinates
    area: float  # |det M_j|
    cell_area: float  # of the reciprocal cell in which its filling is counted: that of a crystal, or else `area`
    period: float  # of its moiré pattern, in Å
    slowest: float  # the least and the most that k moves for a unit of B·m: without strain, |twist|
    fastest: float


class Symmetries(NamedTuple):
    """What holds of the Hamiltonian. Code that uses one asks for it here, and does without where it is absent."""

    c3: bool  # the turn by 120°
    inversion: bool  # r → −r leaves the local stacking as it is
    c2t: bool  # the matrix is real in a suitable basis
    mirror: bool  # the states are even or odd under the exchange of layers 1 and 3


@dataclass(frozen=True, kw_only=True)
class System:
    """A stack of two or three layers."""

    material: Material
    layers: tuple[Layer, ...]
    ratio: tuple[int, ...] | None = None  # p of each interface, in a crystal
    shift: tuple[float, float] = (0.0, 0.0)  # of layer 3 of a crystal
    beta: float = 0.0  # how fast the nearest hopping falls as an even strain stretches its bond
    pressure: float = 0.0  # GPa
    # Set where the symmetric relaxed state is a saddle: the symmetries that the minimum beyond it has lost.
    broken: tuple[str, ...] | None = None

    @property
    def is_periodic(self) -> bool:
        return self.ratio is not None

    @cached_property
    def is_strained(self) -> bool:
        return any(any(layer.strain) for layer in self.layers)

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
        """In one cell of every layer."""
        return len(self.layers) * self.material.orbitals

    @property
    def potentials(self) -> np.ndarray:
        return np.array([layer.potential for layer in self.layers])

    @property
    def states_per_area(self) -> float:
        """What a DoS per orbital, which holds both valleys, is multiplied by to count all flavours in 1 Å²."""
        return self.material.flavours / 2 * self.orbitals * self.material.omega / (4 * math.pi**2)

    def B(self, layer: int) -> np.ndarray:
        return self._deformations[layer] @ self.material.B

    def K(self, layer: int) -> np.ndarray:
        return self._corners[layer]

    def in_own_frame(self, k: np.ndarray, layer: int) -> np.ndarray:
        """B·B_j⁻¹·k: where k lies in the Brillouin zone of the monolayer."""
        return k @ np.linalg.inv(self._deformations[layer]).T

    @cached_property
    def interfaces(self) -> tuple[Interface, ...]:
        return tuple(map(self._interface, range(0, len(self.layers), 2)))

    @cached_property
    def smaller(self) -> Interface:
        """The interface with the smaller twist; the first on a tie."""
        first, last = self.interfaces[0], self.interfaces[-1]
        return first if first.area <= last.area * (1 + 2e-9) else last

    @cached_property
    def larger(self) -> Interface:
        return self.interfaces[-1 if self.smaller is self.interfaces[0] else 0]

    @cached_property
    def generators(self) -> np.ndarray:
        """G, (2, r)."""
        moires = [self.B(outer) - self.B(MIDDLE) for outer in range(0, len(self.layers), 2)]
        return moires[0] / self.ratio[0] if self.ratio else np.hstack(moires)

    @cached_property
    def symmetries(self) -> Symmetries:
        lost, shift = self.broken or (), np.array(self.shift)
        is_named = any(_is_whole((self.ratio or [1])[0] * shift - named) for named in NAMED_SHIFTS.values())
        inversion = _is_whole(2 * shift) and "C2T" not in lost
        is_honeycomb = self.material.orbitals == 2
        is_alike = self.ratio == (1, 1) and _is_whole(shift) and self.layers[0] == self.layers[-1]
        is_isotropic = all(xx == yy and not xy for xx, xy, yy in (layer.strain for layer in self.layers))
        return Symmetries(
            c3=is_named and is_isotropic and "C3" not in lost,
            inversion=inversion,
            c2t=inversion and is_honeycomb and not any(layer.mass for layer in self.layers),
            mirror=is_alike and is_honeycomb and "mirror" not in lost,
        )

    def with_potentials(self, potentials: np.ndarray) -> "System":
        changed = (replace(layer, potential=float(u)) for layer, u in zip(self.layers, potentials, strict=True))
        return replace(self, layers=tuple(changed))

    @cached_property
    def _deformations(self) -> list[np.ndarray]:
        """B_j·B⁻¹. Unequal twists are periodic only in a sample's domains, where the outer layers shrink by t²/2."""
        middle = self.layers[MIDDLE].angle
        if self.ratio and set(self.ratio) != {1}:
            return [(np.eye(2) + (layer.angle - middle) * _QUARTER_TURN) @ rotation(middle) for layer in self.layers]
        if self.is_strained:
            return [np.linalg.solve(np.eye(2) + layer.strain_tensor, rotation(layer.angle)) for layer in self.layers]
        return [rotation(layer.angle) for layer in self.layers]

    @cached_property
    def _corners(self) -> list[np.ndarray]:
        # The two forms differ in their last bit, which the names of stored tasks can show.
        B, K = self.material.B, self.material.K
        return [D @ B @ np.linalg.solve(B, K) if self.ratio else D @ K for D in self._deformations]

    def _interface(self, outer: int) -> Interface:
        moire, twist = self.B(outer) - self.B(MIDDLE), self.layers[outer].angle - self.layers[MIDDLE].angle
        area = abs(float(np.linalg.det(moire)))
        lift = self.ratio[outer // 2] * np.eye(2, dtype=int) if self.ratio else np.eye(4, 2, -outer, dtype=int)
        rates = np.linalg.svdvals(moire @ np.linalg.inv(self.material.B)) if self.is_strained else [abs(twist)]
        return Interface(
            outer=outer,
            twist=twist,
            moire=moire,
            mean_reciprocal=(self.B(outer) + self.B(MIDDLE)) / 2,
            lift=lift,
            shift=np.array(self.shift) * (outer > 0),
            area=area,
            cell_area=abs(float(np.linalg.det(self.generators))) if self.ratio else area,
            period=self.material.lattice_constant * math.sqrt(self.material.omega / (area or 1e-300)),
            slowest=float(rates[-1]),
            fastest=float(rates[0]),
        )


def even_strain(uniaxial: float, direction: float, biaxial: float, poisson: float) -> tuple[float, float, float]:
    """`Layer.strain`. It is rounded, so that the last bit of a cosine cannot rename a task on another machine."""
    tensor = uniaxial * rotation(direction) @ np.diag([1, -poisson]) @ rotation(-direction) + biaxial * np.eye(2)
    (xx, xy), (_, yy) = (tensor.round(14) + 0.0).tolist()
    return xx, xy, yy


def _is_whole(values: np.ndarray) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < 1e-9)
