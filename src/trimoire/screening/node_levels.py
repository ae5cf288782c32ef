"""The levels of a crystal at many nodes, gathered on a mesh of energies.

Nodes that are near each other share the patches of one base, so that no patch has to bridge a large potential.
"""

import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from scipy import fft, special

from trimoire import tuning
from trimoire.crystal.cell import Cell
from trimoire.crystal.transport import transport_terms
from trimoire.errors import RunError
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import PatchedGrid, rounded_outwards
from trimoire.estimate.requests import Requests
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.thermal import thermal_weights
from trimoire.matrices.problem import Cutoffs
from trimoire.physics.electrostatics import density_of_one
from trimoire.probes.cell_sums import Counts, PatchCounts
from trimoire.sampling.grid import GridRule
from trimoire.screening.grid_bands import GridBands, grid_bands
from trimoire.screening.table import rounded
from trimoire.spectra.fermi import TAIL, CountTable, tail_of_a_level
from trimoire.tasks.task import Task

Window = tuple[float, float]
# Pilots take bases that are as far from their nodes as any can be. A few are enough to find the way.
Bases = Literal["nearest", "farthest", "few"]
T = TypeVar("T")
_NODES_IN_A_TASK = 48
_MOST_ENERGIES = 200_000
_NEWTON_STEPS, _IN_A_GAP = 3, 1e10  # the second is a DoS, in 1/(eV·cm²)
_EVERY_LEVEL = -100.0, 100.0  # eV
_WIDENINGS = 0, 0.03, 0.1, 0.3, 1, 10  # eV


class Transport(NamedTuple):
    """What the states at some Fermi energies add up to."""

    energy: np.ndarray
    density: np.ndarray  # cm⁻²
    dos_per_area: np.ndarray
    drude: np.ndarray  # (energies, 3): S_xx, S_xy and S_yy, in eV
    hall_weight: np.ndarray  # eV²·Å²


class NodeLevels(NamedTuple):
    """Electrons per cm², in one row or in one for each field. Each level is shared between two energies of the mesh."""

    energy: np.ndarray
    weight: np.ndarray  # (rows, energies)
    below: np.ndarray  # (rows,): those under the mesh, from the zero of density
    reaches_the_top: bool
    layers: int  # the first so many rows add up to the count. The others are modes of V.
    bands: GridBands | None = None
    currents: np.ndarray | None = None  # (4, energies): the levels' `transport_terms`, for each Å²

    @property
    def step(self) -> float:
        return float(self.energy[1] - self.energy[0])

    def counts(self, sigma: float, kT: float) -> np.ndarray:
        """The Gaussian count up to each energy, (rows, energies). Sharing has already broadened a little."""
        reach, size = math.ceil(TAIL * sigma / self.step), len(self.energy)
        rise = np.diff(
            special.ndtr(np.arange(-reach, reach + 1) / math.sqrt((sigma / self.step) ** 2 - 1 / 6)), prepend=0
        )
        if kT:
            rise = np.convolve(rise, thermal_weights(kT, self.step))
            reach = len(rise) // 2
        length = fft.next_fast_len(size + 2 * reach, real=True)
        spread = fft.irfft(fft.rfft(self.weight, length) * fft.rfft(rise / rise.sum(), length), length)
        return self.below[:, None] + np.cumsum(spread, axis=1)[:, reach : reach + size]

    def count_table(self, sigma: float, kT: float, everything: float) -> CountTable:
        return CountTable(
            self.energy,
            self.counts(sigma, kT).sum(axis=0),
            np.zeros(len(self.energy)),
            everything,
            self.reaches_the_top,
        )

    def dos_per_area(self, kernel: Kernel, interval: Interval, energy: np.ndarray, extent: float) -> np.ndarray:
        """In states/(eV·nm²), from the levels within `extent` of each energy."""
        near, shares = self._kernel_at(kernel, interval, energy, extent)
        return 1e-14 * (shares * self.weight.sum(axis=0)[near]).sum(axis=1)

    def transport(
        self, kernel: Kernel, interval: Interval, energy: np.ndarray, extent: float, densities: np.ndarray | None = None
    ) -> Transport:
        """With `densities`, the energies first move to where the count by this very kernel reaches those."""
        assert self.currents is not None
        states, sigma = self.weight[: self.layers].sum(axis=0), kernel.width(interval)
        count = self.below[: self.layers].sum() + np.cumsum(states) - states / 2
        swept = np.cumsum(self.currents[3]) - self.currents[3] / 2
        for steps_left in reversed(range(1 if densities is None else _NEWTON_STEPS)):
            near, shares = self._kernel_at(kernel, interval, energy, extent)
            dos, *drude = (np.array([states, *self.currents[:3]])[:, near] * shares).sum(axis=2)
            density, hall = (np.array([count, swept])[:, near] * shares).sum(axis=2) / shares.sum(axis=1).clip(1e-300)
            if steps_left:
                energy = energy + np.clip((densities - density) / dos.clip(_IN_A_GAP), -sigma, sigma)
        return Transport(energy, density, 1e-14 * dos, np.transpose(drude), hall)

    def _kernel_at(
        self, kernel: Kernel, interval: Interval, energy: np.ndarray, extent: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places of the mesh within `extent` of each energy, and the kernel there."""
        width = min(len(self.energy), 2 * math.ceil(extent / self.step) + 1)
        first = (np.searchsorted(self.energy, energy) - width // 2).clip(0, len(self.energy) - width)
        near = first[:, None] + np.arange(width)
        return near, kernel.between(energy[:, None], self.energy[near], interval)

    def holds(self, densities: np.ndarray, margin: float, stray: float) -> bool:
        """Whether there are states on both sides of these densities, and `margin` within the mesh."""
        if not densities.size:
            return True
        count = self.below[: self.layers].sum() + np.cumsum(self.weight[: self.layers].sum(axis=0))
        lowest, highest = np.interp([self.energy[0] + margin, self.energy[-1] - margin], self.energy, count)
        return bool(lowest < densities.min() - stray and (self.reaches_the_top or highest > densities.max() + stray))


def _bases(nodes: np.ndarray, layers: int, step: float, kind: Bases) -> np.ndarray:
    """The potentials at which each node's patches are solved.

    They are whole steps: the layers' against the middle one's, and V's amplitudes as they are.
    """
    if not step:
        return np.zeros_like(nodes)
    (potentials, amplitudes), step = np.split(nodes, [layers], axis=1), 3 * step if kind == "few" else step
    mode_step = tuning.MODE_SPACING * step
    of_modes = mode_step * np.rint(amplitudes / mode_step)
    if kind == "farthest":
        of_layers = potentials - step / 2 * np.sign(np.arange(layers) - layers // 2)
        of_modes = amplitudes - np.clip(amplitudes, -mode_step / 2, mode_step / 2)
    else:
        of_layers = step * np.rint((potentials - potentials[:, [layers // 2]]) / step)
    return rounded(np.hstack([of_layers - of_layers.mean(axis=1, keepdims=True), of_modes]))


def margin_of(goal: Goal, sigma: float) -> tuple[float, float]:
    """How far from a Fermi energy the levels matter to its curves, and how far to those or to its count."""
    extent = goal.kernel.extent(goal.tolerance / 30, sigma)
    return extent, max(extent, tail_of_a_level(sigma, goal.kernel.thermal))


class LevelsAtNodes(NamedTuple):
    """The tasks for a goal's stack. Its Fermi energies at `densities` are likely to lie within `fermi_range`."""

    goal: Goal
    requests: Requests
    densities: np.ndarray
    fermi_range: Window
    margin: float  # levels matter this far from a Fermi energy
    with_weights: bool
    bases: Bases = "nearest"
    with_bands: bool = False  # and with the currents that follow from them

    def each(self, nodes: np.ndarray, cutoffs: Cutoffs, rule: GridRule, read: Callable[[NodeLevels], T]) -> list[T]:
        """What `read` makes of each node. The window is widened until it holds every density."""
        goal, (low, high) = self.goal, self.fermi_range
        stray = 1e-4 * density_of_one(goal.system.larger.cell_area) / rule.N**2
        for widening in _WIDENINGS:
            spare = self.margin + widening
            window = rounded_outwards(low - spare, 10 if goal.system.material.counts_holes else high + spare, 0.005)
            found: dict[int, T] = {}
            for node, levels in self._levels(nodes, cutoffs, rule, window):
                if not levels.holds(self.densities, self.margin, stray):
                    break
                found[node] = read(levels)
            else:
                return [found[node] for node in range(len(nodes))]
        raise RunError(
            f"The states within W = {cutoffs.W:g} 1/Å do not hold these densities. Raise truncation.W or dos.N."
        )

    def _levels(
        self, nodes: np.ndarray, cutoffs: Cutoffs, rule: GridRule, window: Window
    ) -> Iterator[tuple[int, NodeLevels]]:
        step, plain = 0.0, PatchedGrid.of(self.goal, cutoffs, rule.N, rule.symmetry)
        if plain.reach:
            step = tuning.BASE_SPACING * Cell.of(self.goal.system).anchors_on_a_side / plain.cell.anchors_on_a_side
        groups, bases = [], _bases(nodes, len(self.goal.system.layers), step, self.bases)
        for base in np.unique(bases, axis=0):
            members = np.flatnonzero((bases == base).all(axis=1))
            grid = PatchedGrid.of(self.goal, cutoffs.but(added=tuple(base.tolist())), rule.N, rule.symmetry)
            grid = grid._replace(needs_every_anchor=self.with_weights)
            for some in np.array_split(members, math.ceil(len(members) / _NODES_IN_A_TASK)):
                changes = tuple(map(tuple, rounded(nodes[some] - base).tolist()))
                # Momenta that are solved whole show the ranks of their levels only if they give them all.
                asked = _EVERY_LEVEL if self.with_bands and not grid.reach else window
                probes = grid.probes(PatchCounts, asked, changes, self.with_weights)
                tasks = [Task(grid.problem, probe) for probe in probes]
                self.requests.ask(tasks)
                groups.append((some, grid, tasks))
        for some, grid, tasks in groups:
            found = dict(self.requests.read(tasks))
            patches = [Counts(*found[position]) for position in range(len(tasks))]
            yield from zip(some.tolist(), self._binned(grid, patches, window), strict=True)

    def _binned(self, grid: PatchedGrid, patches: list[Counts], window: Window) -> Iterator[NodeLevels]:
        system, multiplicity, (low, high) = self.goal.system, grid.grid.multiplicity(), window
        one = system.material.flavours * density_of_one(system.larger.cell_area) / grid.N**2
        spans = zip(patches, map(grid.grid.points_of, grid.anchors), strict=True)
        times = one * np.concatenate([np.repeat(multiplicity[span], each.energy.shape[-1]) for each, span in spans])
        energies = np.hstack([each.energy.reshape(len(each.energy), -1) for each in patches]).astype(float)
        if self.with_weights:
            weights = np.concatenate([each.weight.reshape(*each.weight.shape[:2], -1) for each in patches], axis=2)
            below = one * np.sum([each.weight_below for each in patches], axis=0)
        else:
            weights = np.ones((len(energies), 1, 1))
            below = one * np.sum([each.states_below for each in patches], axis=0)[:, None]
        if system.material.counts_holes:
            high = float(energies[np.isfinite(energies)].max(initial=low)) + 2 * self.margin
        # The error of sharing is a thirtieth of the tolerance.
        step = max(self.goal.sigma * math.sqrt(min(self.goal.tolerance, 0.01)) / 3, (high - low) / _MOST_ENERGIES)
        mesh = low + step * np.arange(math.ceil((high - low) / step) + 2)
        for node, (energy, weight, under) in enumerate(zip(energies, weights, below, strict=True)):
            binned, beneath = _on_the_mesh(mesh, high, energy, weight * times)
            levels = NodeLevels(mesh, binned, under + beneath, system.material.counts_holes, len(system.layers))
            if self.with_bands:
                bands = grid_bands(grid, patches, node, window)
                terms = 1e-16 * one * transport_terms(bands.energy, system.generators).reshape(4, -1)
                currents, beneath = _on_the_mesh(mesh, high, bands.energy.ravel(), terms)
                currents[3, 0] += beneath[3]
                levels = levels._replace(bands=bands, currents=currents)
            yield levels


def _on_the_mesh(mesh: np.ndarray, high: float, energy: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the levels under `high`, each shared between two energies, and the sums of those below the mesh."""
    within = (mesh[0] <= energy) & (energy < high)
    place, share = np.divmod((energy[within] - mesh[0]) / (mesh[1] - mesh[0]), 1)
    place = np.concatenate([place, place + 1]).astype(int)
    binned = [
        np.bincount(place, np.concatenate([row * (1 - share), row * share]), len(mesh)) for row in rows[:, within]
    ]
    return np.array(binned, float), rows[:, energy < mesh[0]].sum(axis=1)
