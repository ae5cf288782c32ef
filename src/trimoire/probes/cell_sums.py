"""The levels of a crystal on a grid of momenta, for its DoS and for its charges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from trimoire.crystal.bloch import dense_matrix, layer_weights, states_at
from trimoire.crystal.cell import Cell
from trimoire.crystal.fields import Fields
from trimoire.crystal.patch import Patch
from trimoire.matrices.costs import Cpu, Gpu
from trimoire.matrices.problem import Problem
from trimoire.matrices.sizes import matrix_rows
from trimoire.probes.patches import NEAR, GridProbe, bands_within, batches, near_the_window


class Levels(NamedTuple):
    """The whole spectrum of a patch. A momentum with fewer levels than the others is padded with no weight."""

    energy: np.ndarray  # (points, bands)
    weight: np.ndarray  # (layers, points, bands)
    far_energy: np.ndarray  # the other bands, which are taken to be as at the anchor
    far_weight: np.ndarray  # (layers, far bands)


@dataclass(frozen=True)
class PatchLevels(GridProbe):
    """Every level of each point, with its weight on each layer."""

    kind = "levels"

    def solve(self, problem: Problem) -> Levels:
        system, momenta = problem.system, self.momenta(problem)
        if not self.reach:
            found = [states_at(problem, q) for q in momenta]
            energy = _padded([states.energy for states in found], 0.0)
            weight = _padded([layer_weights(system, states) for states in found], 0.0).swapaxes(0, 1)
            return Levels(energy, weight, np.empty(0), np.empty((len(system.layers), 0)))
        patch, energies, weights = self.patch(problem), [], []
        near = near_the_window(patch, self.reach)
        for some in batches(len(momenta), patch.field_count * len(patch.energy) ** 2):
            energy, within, _ = patch.solve(momenta[some])
            energies.append(energy[:, near])
            weights.append(patch.weights(momenta[some], None, within[..., near])[:, : len(system.layers)])
        whole = patch.at_anchor
        far = np.delete(np.arange(len(whole.energy)), np.arange(patch.kept.start, patch.kept.stop)[near])
        stored = np.float64 if problem.precision == "double" else np.float32
        weight = np.concatenate(weights).swapaxes(0, 1).astype(stored)
        return Levels(
            np.concatenate(energies).astype(stored), weight, whole.energy[far], layer_weights(system, whole)[:, far]
        )

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return self.grid_seconds(problem, device, with_vectors=True)

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        rows = matrix_rows(problem.system, problem.W)
        at_a_point = 3 * self.kept_bands(problem) if self.reach else 8 * rows
        return (1 + len(problem.system.layers)) * (8 * rows + self.point_count(problem) * at_a_point)


class Counts(NamedTuple):
    """The levels of a patch near its window, for each of some nodes. Those that a point lacks are infinite."""

    energy: np.ndarray  # (nodes, points, bands)
    weight: np.ndarray  # (nodes, fields, points, bands), or with no fields if they were not asked for
    states_below: np.ndarray  # (nodes,): the others below them, from the zero of density, summed over the momenta
    weight_below: np.ndarray  # (nodes, fields): the same on each field


@dataclass(frozen=True)
class PatchCounts(GridProbe):
    """The levels near the window at many potentials. With `with_weights`, also what each adds to each field."""

    nodes: tuple[tuple[float, ...], ...]  # what each adds to the problem's fields
    with_weights: bool

    kind = "counts"

    def solve(self, problem: Problem) -> Counts:
        counts = self._on_the_patch(problem) if self.reach else self._whole(problem)
        stored = np.float64 if problem.precision == "double" else np.float32
        return counts._replace(energy=counts.energy.astype(stored), weight=counts.weight.astype(stored))

    def _on_the_patch(self, problem: Problem) -> Counts:
        has_a_sea = self.with_weights and not problem.system.material.counts_holes
        patch = self.patch(problem, needs="charges" if has_a_sea else "levels", node_size=len(self.nodes[0]))
        momenta, multiplicity = self.momenta(problem), self.multiplicity(problem)
        near, nodes, (low, high) = near_the_window(patch, self.reach), np.array(self.nodes), self.window
        energy, weight = _at_nodes(patch, momenta, nodes, near.stop, self.with_weights)
        # Bands that stay outside the window are not stored.
        first = int(np.searchsorted(energy.max(axis=(0, 1), initial=-np.inf), low))
        end = max(first, int(np.searchsorted(energy.min(axis=(0, 1), initial=np.inf), high)))
        weight_below = -weight[..., first:].sum(axis=-1) @ multiplicity  # of holes, whose window reaches the top
        if patch.sea:
            softly = self._softly_filled
            of_sea, slopes = patch.sea
            at_anchor = softly(*_at_nodes(patch, patch.anchor[None], nodes, near.stop, True))[..., 0]
            at_anchor += of_sea + nodes @ slopes
            weight_below = (weight[..., :first].sum(axis=-1) - softly(energy, weight)) @ multiplicity
            weight_below += self.N**2 * Cell(*self.cell).share_of(self.anchor) * at_anchor
        states_below = np.full(len(nodes), float(multiplicity.sum() * (patch.first_rank + first)))
        return Counts(energy[..., first:end], weight[..., first:end], states_below, weight_below)

    def _softly_filled(self, energy: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The weight of the kept bands under a very broad step, (nodes, fields, points).

        With the sea it is so smooth over the cell that the anchors alone give its mean. The grid then adds only what a
        sharp step has beyond that, near the window, where a patch is at its best.
        """
        low, high = self.window
        width = ((high - low) / 2 + NEAR * self.reach) / 4
        return np.einsum("npb,nfpb->nfp", special.ndtr(((low + high) / 2 - energy) / width), weight)

    def _whole(self, problem: Problem) -> Counts:
        system, nodes, (low, high) = problem.system, np.array(self.nodes), self.window
        rows = nodes.shape[1] if self.with_weights else 0
        energies, weights, states_below, weight_below = [], [], np.zeros(len(nodes)), np.zeros((len(nodes), rows))
        for q, multiplicity in zip(self.momenta(problem), self.multiplicity(problem), strict=True):
            basis = problem.basis_at(q)
            matrix, fields = dense_matrix(problem, basis), Fields(problem.hamiltonian, basis, nodes.shape[1])
            for node, changes in enumerate(nodes):
                changed, weight = fields.added_to(matrix, changes), np.empty((0, len(matrix)))
                if rows:
                    energy, vectors = np.linalg.eigh(changed)
                    weight = fields.weights(vectors)
                else:
                    energy = np.linalg.eigvalsh(changed)
                first, end = np.searchsorted(energy, [low, high])
                energies.append(energy[first:end])
                weights.append(weight[:, first:end])
                states_below[node] += multiplicity * (first - system.material.filled * len(matrix))
                weight_below[node] += multiplicity * (weight[:, :first].sum(axis=1) - fields.uncharged()[:rows])
        shape = len(energies) // len(nodes), len(nodes)
        energy, weight = (
            np.reshape(each, shape + each.shape[1:]) for each in (_padded(energies, np.inf), _padded(weights, 0.0))
        )
        return Counts(energy.swapaxes(0, 1), weight.transpose(1, 2, 0, 3), states_below, weight_below)

    def seconds(self, problem: Problem, order: int, device: Cpu | Gpu) -> float:
        return self.grid_seconds(problem, device, self.with_weights, len(self.nodes))

    def outcome_bytes(self, problem: Problem, order: int) -> float:
        rows = 1 + (len(self.nodes[0]) if self.with_weights else 0)
        return 4 * rows * len(self.nodes) * self.point_count(problem) * bands_within(problem, *self.window)


def _at_nodes(
    patch: Patch, momenta: np.ndarray, nodes: np.ndarray, bands: int, with_weights: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest `bands` energies (nodes, points, bands), and their weights (nodes, fields, points, bands)."""
    fields = patch.field_count if with_weights else 0
    q, changes = np.tile(momenta, (len(nodes), 1)), np.repeat(nodes, len(momenta), axis=0)
    energy, weight = np.empty((len(q), bands)), np.empty((len(q), fields, bands))
    for some in batches(len(q), (1 + fields) * len(patch.energy) ** 2):
        found = patch.solve(q[some], changes[some], with_weights)
        energy[some] = found.energy[:, :bands]
        if fields:
            weight[some] = patch.weights(q[some], changes[some], found.within[..., :bands])
    shape = len(nodes), len(momenta)
    return energy.reshape(*shape, bands), weight.reshape(*shape, fields, bands).swapaxes(1, 2)


def _padded(arrays: list[np.ndarray], value: float) -> np.ndarray:
    """The arrays stacked, with the last axis of each filled up to the longest."""
    stacked = np.full((len(arrays), *arrays[0].shape[:-1], max(array.shape[-1] for array in arrays)), value)
    for row, array in zip(stacked, arrays, strict=True):
        row[..., : array.shape[-1]] = array
    return stacked
