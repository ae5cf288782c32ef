"""A problem is everything but q and the seeds that determines moments."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from trimoire.kpm.interval import Interval, spectrum_edges
from trimoire.kpm.matrix import BlockMatrix, Seeds
from trimoire.physics.basis import Basis, truncated_basis
from trimoire.physics.hamiltonian import hamiltonian_terms
from trimoire.physics.lattice import MIDDLE, Stack, rotation
from trimoire.physics.models import MODELS, Model
from trimoire.physics.periodic import PeriodicStack
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.terms import Term as HamiltonianTerm
from trimoire.physics.terms.grading import Graded, Grading
from trimoire.sampling.ceiling import centre_energy, lower_the_rim
from trimoire.sampling.operator import LINES, TILES, real_operator

Precision = Literal["coarse", "single", "double"]  # coarse: single, or 16 bits where that is faster
_PROBE_L = 12.0  # the extreme states sit at the rim of the W disc, and a patch this large holds them
_LANCZOS_STEPS = 120  # enough that the interval does not depend on the order of the sites, or on turning the stack


class Probe(Protocol):
    """A momentum with its seeds. A probe and a problem make a task."""

    @property
    def label(self) -> str:
        """The text that identifies it in the store."""

    def momentum(self, stack: Stack) -> np.ndarray: ...

    def seed_sites(self, stack: Stack, basis: Basis) -> np.ndarray: ...

    def seeds(self, stack: Stack, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
        """The vectors, given the seed sites and their rows in the matrix."""

    def expected_vectors(self, stack: Stack, W: float, L: float) -> int: ...


class Term(NamedTuple):
    probe: Probe
    bin: int
    multiplicity: int = 1


class Rule(Protocol):
    """A weighted sum of tasks, kept apart in bins: bin b is weight_b · Σ multiplicity · moments."""

    def terms(self, stack: Stack) -> list[Term]: ...

    def weights(self, stack: Stack) -> np.ndarray: ...

    def observed(self, bins: np.ndarray) -> np.ndarray:
        """The curves (n, …) that the bins (bins, …) stand for: by default one, their sum."""
        return bins.sum(axis=0, keepdims=True)

    def noise(self, bins: np.ndarray) -> np.ndarray | float:
        """The standard error of `observed`."""
        return 0.0


class Cutoffs(NamedTuple):
    """The settings that trade accuracy for time."""

    W: float
    L: float
    drop: float
    precision: Precision
    harmonics: int = 0  # of a relaxed stack; 0 leaves them as they are
    graded: Graded = ""
    ceiling: float = 0  # in eV, on the levels of a site; 0 for none


@dataclass(frozen=True)
class Problem:
    model: Model
    stack: Stack
    W: float
    L: float
    drop: float
    precision: Precision
    interval: Interval
    relaxation: Relaxation | None = None
    graded: Graded = ""
    ceiling: float = 0

    @property
    def cutoffs(self) -> Cutoffs:
        harmonics = self.relaxation.harmonics if self.relaxation else 0
        return Cutoffs(self.W, self.L, self.drop, self.precision, harmonics, self.graded, self.ceiling)

    def terms(self) -> list[HamiltonianTerm]:
        grading = Grading(self.stack, self.W, self.L * ("L" in self.graded)) if self.graded else None
        return hamiltonian_terms(self.model, self.stack, self.W, self.drop, self.relaxation, grading)

    def prepare(self, probe: Probe) -> tuple[BlockMatrix, Seeds]:
        basis = truncated_basis(self.stack, probe.momentum(self.stack), self.W, self.L)
        sites = probe.seed_sites(self.stack, basis)
        is_coarse = self.precision == "coarse"
        dtype = np.float64 if self.precision == "double" else np.float32
        tile = LINES if is_coarse and not self.relaxation else TILES
        matrix, rows = real_operator(self.terms(), self.stack, basis, dtype, sites, tile)
        if self.ceiling:
            lower_the_rim(matrix, centre_energy(self.model, self.stack), self.ceiling)
        return replace(matrix, is_coarse=is_coarse), probe.seeds(self.stack, basis, sites, rows, matrix.rows)

    def to_dict(self) -> dict[str, Any]:
        """This is hashed into the names of stored tasks, so its keys and the spelling of its numbers are fixed."""
        relaxed = {"relaxation": self.relaxation._asdict(), "graded": self.graded} if self.relaxation else {}
        return {
            "model": {"name": self.model.name, **self.model.model_dump()},
            "stack": stack_to_dict(self.stack),
            "W": float(self.W),
            "L": float(self.L),
            "drop": float(self.drop),
            "precision": self.precision,
            "interval": [float(value) for value in self.interval],
            **relaxed,
            **({"ceiling": float(self.ceiling)} if self.ceiling else {}),
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Problem":
        parameters = dict(data["model"])
        model = MODELS[parameters.pop("name")](**parameters)
        cutoffs = data["W"], data["L"], data["drop"], data["precision"]
        relaxation = relaxation_from_dict(data["relaxation"]) if "relaxation" in data else None
        return cls(
            model,
            stack_from_dict(data["stack"]),
            *cutoffs,
            Interval(*data["interval"]),
            relaxation,
            data.get("graded", ""),
            data.get("ceiling", 0),
        )


def stack_to_dict(stack: Stack) -> dict[str, list[Any]]:
    kinds: dict[str, type] = {"ratio": int, "broken": str}
    return {key: list(map(kinds.get(key, float), values)) for key, values in vars(stack).items() if values is not None}


def stack_from_dict(data: dict[str, Any]) -> Stack:
    return (PeriodicStack if "shift" in data else Stack)(**{key: tuple(value) for key, value in data.items()})


def relaxation_from_dict(data: dict[str, Any]) -> Relaxation:
    return Relaxation(**data)._replace(stacking=tuple(data["stacking"]))


def orbital_seeds(stack: Stack, basis: Basis, sites: np.ndarray, rows: np.ndarray, matrix_rows: int) -> Seeds:
    """One unit vector for each orbital of each site, counted for the site's layer."""
    orbitals = (2 * rows[:, None] + [0, 1]).ravel()
    count = len(orbitals)
    vectors = sparse.csc_array((np.ones(count), orbitals, np.arange(count + 1)), shape=(2 * matrix_rows, count))
    return Seeds(vectors, np.repeat(basis.layer[sites], 2))


@lru_cache(maxsize=1024)
def estimate_interval(
    model: Model, stack: Stack, W: float, relaxation: Relaxation | None = None, ceiling: float = 0
) -> Interval:
    """An interval for every q and L, from patches of sites at the rim of the W disc.

    A smaller L keeps a submatrix, whose spectrum is narrower; the padding covers a larger one.
    """
    lowest, highest = math.inf, -math.inf
    terms = hamiltonian_terms(model, stack, W, 5e-3 if relaxation else 1e-3, relaxation)
    for turn, depth in ((0, 0.995), (0, 0.7), (math.pi, 0.995), (math.pi, 0.7)):
        for layer in (MIDDLE, stack.larger):
            # Trigonal warping puts the monolayer's extremes on the line through Γ and K.
            q = stack.dirac_point(layer) + rotation(stack.angles[layer] + turn) @ [depth * W, 0]
            basis = truncated_basis(stack, q, W, _PROBE_L)
            near = np.argsort(np.linalg.norm(basis.k - q, axis=1), kind="stable")[:3]
            matrix = real_operator(terms, stack, basis, np.float64, near)[0]
            if ceiling:
                lower_the_rim(matrix, centre_energy(model, stack), ceiling)
            low, high = spectrum_edges(matrix.to_scipy(), _LANCZOS_STEPS)
            lowest, highest = min(lowest, low), max(highest, high)
    # Rounded, so that the last bits of the estimate do not rename the tasks on another machine.
    half_width = math.ceil((1.025 * (highest - lowest) / 2 + 0.02) * 100) / 100
    return Interval(round((highest + lowest) / 2, 2) + 0.0, half_width)
