"""A task is one Hamiltonian at one q, and what is asked of it."""

from typing import Any, NamedTuple, cast

import numpy as np

from trimoire.kpm.kernels import Kernel, KernelName
from trimoire.sampling.band_geometry import GeometryPoint
from trimoire.sampling.band_points import BandPoint, BandSearch
from trimoire.sampling.berry import BerryPatch
from trimoire.sampling.cell import CellPoint
from trimoire.sampling.grid import GridPoint
from trimoire.sampling.path import Origin
from trimoire.sampling.problem import Problem
from trimoire.sampling.real_space import CellHarmonics, CellSpectra, GridHarmonics, SampledSpectrum
from trimoire.sampling.rule import Probe
from trimoire.sampling.stochastic import RandomSample, SeedDisc
from trimoire.tasks.names import problem_key

TaskKey = tuple[str, str]


class RetiredProbe(NamedTuple):
    """A kind of task that only earlier releases computed. Its batches still open, and no run asks for it."""

    label: str


def probe_from_label(label: str) -> Probe:
    match label.split():
        case ["grid", *numbers]:
            return GridPoint(*map(int, numbers))
        case ["random", seed, radius, vectors, taper, index]:
            return RandomSample(int(seed), SeedDisc(float(radius), int(vectors), int(taper)), int(index))
        case ["origin", qx, qy]:
            return Origin(float(qx), float(qy))
        case ["cell", *numbers]:
            return CellPoint(*map(int, numbers))
        case ["bands", qx, qy, count]:
            return BandPoint(float(qx), float(qy), int(count))
        case ["search", qx, qy, count, kind, column, radius]:
            return BandSearch(float(qx), float(qy), int(count), kind, int(column), float(radius))
        case ["flux", a, b, count, *ends]:
            groups = zip(map(int, ends[::2]), map(int, ends[1::2]), strict=True)
            return BerryPatch(int(a), int(b), int(count), tuple(groups))
        case ["geometry", *numbers]:
            return GeometryPoint(*map(int, numbers))
        case ["place", layer, x, y, *inner]:
            return SampledSpectrum(int(layer), (float(x), float(y)), _inner(inner))
        case ["places", layer, places, *inner]:
            pairs = np.array(places.split(","), float).reshape(-1, 2).tolist()
            return CellSpectra(int(layer), tuple(map(tuple, pairs)), _inner(inner))
        case ["harmonics", layer, reach, name, sigma, poles, energies, *inner]:
            probe = CellHarmonics if inner[0] == "cell" else GridHarmonics
            kernel = Kernel(cast(KernelName, name), float(sigma), None, int(poles))
            return probe(int(layer), int(reach), kernel, tuple(map(float, energies.split(","))), _inner(inner))
        case ["berry" | "fine-berry", *_]:
            return cast(Probe, RetiredProbe(label))
    raise ValueError(f"unknown task {label!r}")


def _inner(words: list[str]) -> Any:
    return probe_from_label(" ".join(words))


class Task(NamedTuple):
    """A probe of a problem."""

    problem: Problem
    probe: Probe
    order: int  # the length of its rows: for moments, their number
    may_widen: bool  # whether the interval was our choice

    @property
    def key(self) -> TaskKey:
        """What determines the moments. A lower order is a prefix of a higher one, so the order is not part of it."""
        return problem_key(self.problem), self.probe.label


class Record(NamedTuple):
    """A finished task, as it is stored."""

    rows: np.ndarray  # of its outcome, (PARTS, order)
    escaped: bool  # the interval proved too narrow, and the moments mean nothing
    seconds: float
    kernel_seconds: float
