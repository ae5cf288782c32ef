"""The probes of a crystal's central bands: their energies, their extremes, their Berry flux and their geometry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trimoire.crystal.cell import Cell, momentum_at
from trimoire.crystal.extremes import extreme_place
from trimoire.crystal.flux import Group, flux_through
from trimoire.crystal.geometry import geometric_tensors, whole_tensor
from trimoire.crystal.nearby import BandValues, CentralBands
from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.problem import Problem
from trimoire.probes.patches import DenseProbe, anchor_seconds, batches, whole_seconds

Places = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class BandProbe(DenseProbe):
    """A question about the `count` central bands, on patches of this `reach`."""

    count: int
    patches: int
    reach: float

    def bands(self, problem: Problem) -> CentralBands:
        return CentralBands(problem, self.count, self.patches, self.reach)

    def seconds_for(self, problem: Problem, device: Cpu | Gpu, solutions: float, anchors: float) -> float:
        if not self.reach:
            return solutions * whole_seconds(problem, device)
        cpu = device if isinstance(device, Cpu) else Cpu()
        each = cpu.eigen_seconds(2.5 * (self.count + 2), not problem.system.symmetries.c2t) + 5e-5 * cpu.dense_slowness
        return anchors * anchor_seconds(problem, device) + solutions * each

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        return 8 * len(getattr(self, "places", [0])) * (self.count + 4) * (2 + len(problem.system.layers))


@dataclass(frozen=True)
class BandsAt(BandProbe):
    """The bands at some places of the cell, which share a patch."""

    places: Places

    kind = "bands-at"

    def solve(self, problem: Problem) -> BandValues:
        return self.bands(problem).at(np.array(self.places), with_weights=True)

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return self.seconds_for(problem, device, len(self.places), anchors=1)


@dataclass(frozen=True)
class Extreme(BandProbe):
    """The bands where a search from `start` ends. With `ends_whole`, that place is solved whole."""

    start: tuple[float, float]
    sought: str  # top, bottom or gap
    column: int
    radius: float
    ends_whole: bool

    kind = "extreme"

    def solve(self, problem: Problem) -> BandValues:
        place = extreme_place(self.bands(problem), np.array(self.start), self.sought, self.column, self.radius)
        return CentralBands(problem, self.count, self.patches, 0 if self.ends_whole else self.reach).at(
            place[None], True
        )

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return self.seconds_for(problem, device, 40, anchors=0.2)


class Fluxes(NamedTuple):
    """For each group of bands, the fields of its `Flux`."""

    flux: np.ndarray
    unresolved: np.ndarray
    least_gap: np.ndarray


@dataclass(frozen=True)
class PartFlux(BandProbe):
    """The Berry flux through one part of the domain."""

    part: tuple[int, int]
    groups: tuple[Group, ...]

    kind = "flux"

    def solve(self, problem: Problem) -> Fluxes:
        return Fluxes(*np.array(flux_through(self.bands(problem), self.part, self.groups)).T)

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return self.seconds_for(problem, device, 150 * len(self.groups), anchors=1)


class Tensors(NamedTuple):
    """The quantum geometric tensor at some places, (places, 2, 2), in Å²."""

    Q: np.ndarray


@dataclass(frozen=True)
class GeometryAt(BandProbe):
    """The geometry of the bands of the ranks `first` to `last`, at some places of the domain that share a patch."""

    places: Places
    first: int
    last: int

    kind = "geometry-at"

    def solve(self, problem: Problem) -> Tensors:
        places, ranks = np.array(self.places), range(self.first, self.last + 1)
        momenta = momentum_at(problem.system, places)
        if not self.reach:
            return Tensors(np.array([whole_tensor(problem, q, ranks) for q in momenta]))
        a, b = Cell.of(problem.system, self.patches).nearest_anchors(places[:1])[0].tolist()
        patch = self.bands(problem).patch((a, b))
        spans = batches(len(momenta), 8 * len(patch.at_anchor.energy) * len(patch.energy))
        return Tensors(np.concatenate([geometric_tensors(patch, momenta[some], ranks) for some in spans]))

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return self.seconds_for(problem, device, (1.5 if self.reach else 2) * len(self.places), anchors=1)
