"""A problem is everything but q and the seeds that determines the outcome of a task."""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

import numpy as np

from trimoire.kpm.folding import folded
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import BlockMatrix, Seeds
from trimoire.physics.basis import truncated_basis
from trimoire.physics.graphene import GRAPHENE
from trimoire.physics.hamiltonian import hamiltonian_terms
from trimoire.physics.material import Material
from trimoire.physics.model import Model
from trimoire.physics.models import MODELS
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.system import Layer, System
from trimoire.physics.terms import Term
from trimoire.physics.terms.grading import Graded, Grading
from trimoire.sampling.ceiling import centre_energy, lower_the_rim
from trimoire.sampling.operator import LINES, THIN_TILES, TILES, real_operator
from trimoire.sampling.rule import Probe

Precision = Literal["coarse", "single", "double"]  # coarse: single, or 16 bits where that is faster


@dataclass(frozen=True, kw_only=True)
class MatrixCutoffs:
    """What is kept of the Hamiltonian."""

    W: float
    L: float = 0.0
    drop: float
    precision: Precision
    graded: Graded = ""
    ceiling: float = 0.0  # in eV, on the levels of a site; 0 for none
    fold: float = 0.0  # in eV: sites whose own levels lie further away are folded into the others; 0 for none
    fold_drop: float = 0.0  # the `drop` of the folded matrix

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def by_name(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(MatrixCutoffs)}


@dataclass(frozen=True, kw_only=True)
class Cutoffs(MatrixCutoffs):
    """The settings that trade accuracy for time."""

    harmonics: int = 0  # of a relaxed stack; 0 leaves them as they are


@dataclass(frozen=True, kw_only=True)
class Problem(MatrixCutoffs):
    """A Hamiltonian as a function of q, with the interval for its moments."""

    model: Model
    system: System
    interval: Interval
    relaxation: Relaxation | None = None

    @property
    def cutoffs(self) -> Cutoffs:
        return Cutoffs(**self.by_name(), harmonics=self.relaxation.harmonics if self.relaxation else 0)

    def terms(self) -> list[Term]:
        grading = Grading(self.system, self.W, self.L * ("L" in self.graded)) if self.graded else None
        return hamiltonian_terms(self.model, self.system, self.W, self.drop, self.relaxation, grading)

    def prepare(self, probe: Probe) -> tuple[BlockMatrix, Seeds]:
        basis = truncated_basis(self.system, probe.momentum(self.system), self.W, self.L)
        sites = probe.seed_sites(self.system, basis)
        is_coarse = self.precision == "coarse"
        dtype = np.float64 if self.precision == "double" else np.float32
        tile = (THIN_TILES if self.relaxation else LINES) if is_coarse else TILES
        matrix, rows = real_operator(self.terms(), self.system, basis, dtype, sites, tile)
        matrix, seeds = self.narrowed(matrix, probe.seeds(self.system, basis, sites, rows, matrix.rows))
        return replace(matrix, is_coarse=is_coarse), seeds

    def narrowed(self, matrix: BlockMatrix, seeds: Seeds) -> tuple[BlockMatrix, Seeds]:
        """With the fold and the ceiling, where it has them. The given matrix is spent."""
        centre = centre_energy(self.model, self.system)
        if self.fold:
            matrix, seeds = folded(matrix, seeds, centre, self.fold, self.fold_drop)
        if self.ceiling:
            lower_the_rim(matrix, centre, self.ceiling)
        return matrix, seeds

    def to_dict(self) -> dict[str, Any]:
        """This is hashed into the names of stored tasks, so its keys and the spelling of its numbers are fixed."""
        relaxed = {"relaxation": self.relaxation._asdict(), "graded": self.graded} if self.relaxation else {}
        return {
            "model": {"name": self.model.name, **self.model.model_dump()},
            "stack": system_to_dict(self.system),
            "W": float(self.W),
            "L": float(self.L),
            "drop": float(self.drop),
            "precision": self.precision,
            "interval": [float(value) for value in self.interval],
            **relaxed,
            **({"ceiling": float(self.ceiling)} if self.ceiling else {}),
            **({"fold": float(self.fold), "fold_drop": float(self.fold_drop)} if self.fold else {}),
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Problem":
        parameters = dict(data["model"])
        model = MODELS[parameters.pop("name")](**parameters)
        return cls(
            **{field.name: data[field.name] for field in fields(MatrixCutoffs) if field.name in data},
            model=model,
            system=system_from_dict(data["stack"], model.material),
            interval=Interval(*data["interval"]),
            relaxation=relaxation_from_dict(data["relaxation"]) if "relaxation" in data else None,
        )


def system_to_dict(system: System) -> dict[str, Any]:
    """A key that later releases added is there only where it is set, so that stored tasks keep their names."""
    by_layer = {"angles": "angle", "potential": "potential", "mass": "mass"}
    data: dict[str, Any] = {
        key: [float(getattr(each, name)) for each in system.layers] for key, name in by_layer.items()
    }
    data |= {"ratio": list(system.ratio), "shift": list(map(float, system.shift))} if system.ratio else {}
    if system.is_strained:
        data |= {"strain": [list(layer.strain) for layer in system.layers], "beta": float(system.beta)}
    data |= {"pressure": float(system.pressure)} if system.pressure else {}
    return data | ({} if system.broken is None else {"broken": list(system.broken)})


def system_from_dict(data: dict[str, Any], material: Material = GRAPHENE) -> System:
    strains: Any = map(tuple, data.get("strain", [Layer.strain] * len(data["angles"])))
    layers = tuple(map(Layer, data["angles"], data["potential"], data["mass"], strains))
    given: dict[str, Any] = {key: tuple(data[key]) for key in ("ratio", "shift", "broken") if key in data}
    given |= {key: data[key] for key in ("beta", "pressure") if key in data}
    return System(material=material, layers=layers, **given)


def relaxation_from_dict(data: dict[str, Any]) -> Relaxation:
    return Relaxation(**data)._replace(stacking=tuple(data["stacking"]))
