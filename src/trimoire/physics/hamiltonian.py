"""The Hamiltonian of a stack. At one q it is a list of terms, each a set of blocks between sites."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from trimoire.physics.basis import Basis
from trimoire.physics.hartree import HartreePotential, Modes
from trimoire.physics.model import Model
from trimoire.physics.models import MODELS
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.stored_form import hartree_from_dict, relaxation_from_dict, system_from_dict, system_to_dict
from trimoire.physics.system import System
from trimoire.physics.terms import Blocks, Term
from trimoire.physics.terms.grading import Grading
from trimoire.physics.terms.interlayer import rigid_interlayer
from trimoire.physics.terms.onsite import Onsite
from trimoire.physics.terms.relaxed_bonds import relaxed_bonds
from trimoire.physics.terms.satellites import relaxed_interlayer


@dataclass(frozen=True)
class StackHamiltonian:
    """Everything that says which Hamiltonian is meant, before any cut-off: the model, the stack and its fields."""

    model: Model
    system: System
    relaxation: Relaxation | None = None
    displacements: Displacements = field(default_factory=Displacements, compare=False, repr=False)
    hartree: HartreePotential | None = None

    @property
    def displacement(self) -> Displacement:
        """The relaxed layers' displacement. It is solved, or read from a run's folder, on first use."""
        assert self.relaxation
        return self.displacements.of(self.system, self.relaxation)

    @property
    def is_even_in_the_field(self) -> bool:
        """Whether reversing the potentials' order only reverses that of the layers' charges, and leaves the DoS."""
        system = self.system
        has_bias = system.is_strained or any(layer.mass for layer in system.layers) or np.ptp(system.potentials)
        return system.symmetries.mirror or (not has_bias and self.model.turns_over and system.turns_over)

    @property
    def bare(self) -> "StackHamiltonian":
        """The same with no potentials."""
        return replace(self, system=self.system.with_potentials(0 * self.system.potentials), hartree=None)

    def with_harmonics(self, harmonics: int) -> "StackHamiltonian":
        """The stack relaxed to this order. A minimum beyond a saddle has fewer symmetries, and so a name of its own."""
        assert self.relaxation
        relaxed = replace(self, relaxation=self.relaxation._replace(harmonics=harmonics))
        broken = relaxed.displacement.torus.system.broken
        if self.hartree and not self.hartree.centre and self.system.symmetries.c3:  # another order has broken it
            broken = tuple(dict.fromkeys(("C3", *(broken or ()))))
        if self.hartree and not self.hartree.is_even and self.system.symmetries.c2t:
            broken = tuple(dict.fromkeys((*(broken or ()), "C2T")))
        return replace(relaxed, system=replace(self.system, broken=broken))

    def with_added(self, node: Sequence[float] | np.ndarray) -> "StackHamiltonian":
        """The same with more potential: on each layer, and then in each of V's first modes.

        Sums are rounded, so that last bits cannot rename a task.
        """
        potentials, amplitudes = np.split(np.array(node), [len(self.system.layers)])
        system = self.system.with_potentials((self.system.potentials + potentials).round(7) + 0.0)
        return replace(self, system=system, hartree=self.hartree and self.hartree.plus(amplitudes))

    def modes_of(self, node_size: int) -> Modes | None:
        """The modes of V that a node of this size has amplitudes for."""
        count = node_size - len(self.system.layers)
        return self.hartree.first_modes(self.system, count) if self.hartree and count > 0 else None

    def largest_shift(self, node: Sequence[float]) -> float:
        """A bound on how far any level moves when this is added."""
        potentials, amplitudes = np.split(np.array(node), [len(self.system.layers)])
        modes = self.modes_of(len(node))
        return float(np.abs(potentials).max() + (np.abs(amplitudes @ modes.shapes).sum() if modes else 0))

    def terms(self, W: float, drop: float, grading: Grading | None = None) -> list[Term]:
        model, system, relaxation = self.model, self.system, self.relaxation
        layers = [Onsite(model, system), *model.own_terms(system)]
        if self.hartree and self.hartree.amplitudes:
            layers.append(self.hartree.term(system, drop, grading))
        if not relaxation:
            return [*layers, rigid_interlayer(model, system, W, drop)]
        between = relaxed_interlayer(model, system, self.displacement, relaxation, W, drop, grading)
        return [*layers, between, relaxed_bonds(self.displacement, relaxation.beta, drop, grading)]

    def to_dict(self) -> dict[str, Any]:
        """Its key, as plain data."""
        unused = set() if self.system.has_thick_sheets else set(self.model.sheet_keys)
        model = {"name": self.model.name, **self.model.model_dump(exclude=unused)}
        data = {"model": model, "stack": system_to_dict(self.system)}
        if self.hartree:
            data["hartree"] = asdict(self.hartree)
        return data | ({"relaxation": self.relaxation._asdict()} if self.relaxation else {})

    @classmethod
    def from_dict(cls, data: dict[str, Any], displacements: Displacements) -> "StackHamiltonian":
        parameters = dict(data["model"])
        model = MODELS[parameters.pop("name")](**parameters)
        relaxation = relaxation_from_dict(data["relaxation"]) if "relaxation" in data else None
        hartree = hartree_from_dict(data["hartree"]) if "hartree" in data else None
        return cls(model, system_from_dict(data["stack"], model.material), relaxation, displacements, hartree)


def all_blocks(terms: Sequence[Term], basis: Basis) -> Iterator[Blocks]:
    return (piece for term in terms for piece in term.blocks(basis))


def sparse_hamiltonian(terms: Sequence[Term], basis: Basis) -> sparse.csr_array:
    """The complex matrix on the orbitals of every site, connected or not."""
    pieces = list(all_blocks(terms, basis))
    row, column, values = map(np.concatenate, zip(*pieces, strict=True))
    values[row == column] /= 2
    orbital = np.arange(size := values.shape[1])
    i, j = np.broadcast_arrays(size * row[:, None, None] + orbital[:, None], size * column[:, None, None] + orbital)
    indices = i.ravel().astype(np.int32), j.ravel().astype(np.int32)
    half = sparse.csr_array((values.ravel(), indices), shape=(size * len(basis),) * 2)
    return half + half.conj().T
