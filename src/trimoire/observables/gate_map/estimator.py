"""The way to a map. One run at given potentials serves every density, so two tables over the potentials are enough.

The first holds the layers' charges, and gives the self-consistent potentials of every point. The second holds the DoS
and the Fermi energy. Both are interpolated at a fixed density: at a fixed energy the peaks would move and blur.
"""

import itertools
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from trimoire.config.schema import Config
from trimoire.errors import RunError
from trimoire.estimate.refinement import refine, refine_through
from trimoire.estimate.task_sums import Pending, TaskRequests
from trimoire.observables.dos.result import DosResult
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gate_map.table import PotentialTable, box_about, place_of, potentials_at
from trimoire.observables.gates import gated_dos, used_config
from trimoire.observables.gates.charges import MOST_EFFORT, ChargeSums, total_potentials
from trimoire.observables.gates.screening import MOST_STEPS, POTENTIAL_TOLERANCE, SOLVED
from trimoire.observables.gates.section import capacitor_of
from trimoire.observables.protocol import OBSERVABLES, Estimate
from trimoire.sampling.problem import Cutoffs

_CHARGE_NODES = 5, 3  # at first
_FIRST_NODES, _MOST_NODES = (9, 3), (65, 9)  # of the DoS
_NODE_SHARES, _NODE_ROOM = (
    (0.5, 0.25, 0.12, 0.05),
    0.8,
)  # of the tolerance: asked of a DoS, and left to it at fixed density
_GAIN = 3  # at the least, by which twice the nodes lower the error of a spline
_CUTOFF_SHARE = 0.4  # of the potentials' tolerance: cut-offs that keep to it serve the higher efforts too
_NUDGE = 1e-5  # eV


class Solution(NamedTuple):
    """The self-consistent potentials of every point, as places in a table."""

    places: np.ndarray  # (fields, densities, coordinates)
    rough_fermi_energy: np.ndarray
    error: np.ndarray  # of the potentials, in eV


def _doubled(sizes: tuple[int, ...], axis: int) -> tuple[int, ...] | None:
    doubled = tuple(2 * size - 1 if index == axis else size for index, size in enumerate(sizes))
    return doubled if doubled[axis] <= _MOST_NODES[axis] else None


class GateMapEstimate(Estimate[GateMapResult]):
    """A finished map."""

    title = "The DoS at the Fermi energy, over density and field"

    def __init__(
        self, dos: Estimate[DosResult], dos_config: Config, arrays: dict[str, Any], budget: dict[str, float]
    ) -> None:
        self.finest, self._dos, self._dos_config, self._arrays, self._budget = (
            dos.finest,
            dos,
            dos_config,
            arrays,
            budget,
        )

    def result(self, config: Config) -> GateMapResult:
        return GateMapResult(used_config(config, self._dos.result(self._dos_config)), self._arrays, self._budget)


class GateMapEstimator:
    """Refines both tables until the tolerance is met."""

    def __init__(self, config: Config, requests: TaskRequests) -> None:
        section, self._config, self._requests = config.section("gate_map"), config, requests
        self._densities, self._fields = section.densities(config.model.material), section.fields()
        self._sums, self._capacitor = ChargeSums(config, requests), capacitor_of(config)
        self._layers, self._has_mirror = len(config.system.layers), config.system.symmetries.mirror
        self._known: dict[tuple[Any, ...], np.ndarray] = {}
        self._last: tuple[Estimate[DosResult], Config]

    def choose(self) -> GateMapEstimate:
        self._requests.phase = "screening"
        solution, goal = self._screened(), self._sums.goal
        fermi = solution.rough_fermi_energy
        window = gated_dos.window_about(fermi.min(), fermi.max(), goal.sigma, goal.energy_scale)
        box, tolerance = self._box(solution.places, 0.001), self._config.tolerance

        def measure(sizes: tuple[int, ...]) -> tuple[np.ndarray, dict[str, np.ndarray], list[float]]:
            table = PotentialTable.of(box, sizes, lambda added: self._dos_at(added, window))
            values, axes = table(solution.places), range(self._layers - 1)
            changes = [np.abs(table.thinned(axis)(solution.places) - values)[..., 0] / _GAIN for axis in axes]
            moved = (solution.places + np.eye(len(axes))[axis] * solution.error[..., None] for axis in axes)
            errors = {
                "dos": np.abs(values[..., 2]),
                "interpolation": np.sum(changes, axis=0),
                "potentials": np.max([np.abs(table(places) - values)[..., 0] for places in moved], axis=0),
            }
            return values, errors, [change.max() / values[..., 0].max() for change in changes]

        def is_met(found: Any) -> bool:
            values, errors, changes = found
            return (
                np.sum(list(errors.values()), axis=0).max() <= tolerance * values[..., 0].max()
                or sum(changes) < tolerance / 6
            )

        def finer(sizes: tuple[int, ...], found: Any) -> tuple[int, ...] | None:
            return _doubled(sizes, int(np.argmax(found[2])))

        first: tuple[int, ...] = _FIRST_NODES
        values, errors, _ = refine(first, measure, is_met, finer)[1]
        return self._estimate(solution, values, errors)

    def guess(self) -> GateMapEstimate:
        box = self._likely_box()
        for effort in (0, 1):
            with suppress(Pending):
                self._charge_table(box, effort)
        for place in itertools.product(
            *(np.linspace(a, b, size) for (a, b), size in zip(box, _FIRST_NODES, strict=False))
        ):
            config = self._dos_config(potentials_at(np.array(place)), self._config.spectrum.window)
            dos = OBSERVABLES["dos"].guess(config, self._requests)
        return GateMapEstimate(dos, config, {}, {})

    def _estimate(self, solution: Solution, values: np.ndarray, errors: dict[str, np.ndarray]) -> GateMapEstimate:
        dos, error = np.maximum(values[..., 0], 0), np.sum(list(errors.values()), axis=0)
        potentials = self._config.system.potentials + potentials_at(solution.places)
        arrays = {"density": self._densities, "field": self._fields, "dos_per_area": dos}
        arrays |= {"fermi_energy": values[..., 1], "potential": np.moveaxis(potentials, -1, 0)}
        if np.isnan(error).any() or self._sums.is_given:
            return GateMapEstimate(*self._last, arrays, {})
        budget = {part: float(each.flat[error.argmax()] / dos.max()) for part, each in errors.items()}
        return GateMapEstimate(*self._last, arrays | {"error": error, "potential_error": solution.error}, budget)

    def _screened(self) -> Solution:
        box = self._likely_box()
        for _ in range(MOST_STEPS):
            coarse = self._solved(self._charge_table(box, 0))
            if ((box[:, 0] <= coarse.places) & (coarse.places <= box[:, 1])).all():
                break
            box = self._box(np.vstack([box.T, *np.clip(coarse.places, box[:, 0] - 0.05, box[:, 1] + 0.05)]), 0.005)
        box = self._box(coarse.places, 0.003)

        def measure(effort: int) -> Solution:
            cutoff_effort, of_cutoffs = refine_through(
                range(1, effort + 1),
                lambda each: self._sums.cut_error(potentials_at(box[:, 1]), each, self._densities, self._capacitor),
                lambda error: error.max() <= _CUTOFF_SHARE * POTENTIAL_TOLERANCE,
            )
            return self._interpolated(box, effort, self._sums.cutoffs(cutoff_effort), of_cutoffs)

        if self._sums.is_given:
            return self._interpolated(box, 0, None, 0)
        efforts = range(1, MOST_EFFORT + 1)
        return refine_through(efforts, measure, lambda fine: fine.error.max() <= POTENTIAL_TOLERANCE)[1]

    def _interpolated(
        self, box: np.ndarray, effort: int, cutoffs: Cutoffs | None, of_cutoffs: np.ndarray | float
    ) -> Solution:
        """With more nodes, until leaving out every second changes little. At one point that can be so by chance."""
        room = 4 * SOLVED if self._sums.is_given else POTENTIAL_TOLERANCE / 2

        def measure(sizes: tuple[int, ...]) -> tuple[Solution, np.ndarray]:
            table = self._charge_table(box, effort, cutoffs, sizes)
            fine = self._solved(table, of_cutoffs)
            thinned = (self._solved(table.thinned(axis)).places for axis in range(self._layers - 1))
            changes = np.array([np.abs(potentials_at(places - fine.places)).max() for places in thinned])
            return fine._replace(error=fine.error + changes.sum()), changes

        def finer(sizes: tuple[int, ...], found: tuple[Solution, np.ndarray]) -> tuple[int, ...] | None:
            return _doubled(sizes, int(found[1].argmax()))

        first: tuple[int, ...] = _CHARGE_NODES
        return refine(first, measure, lambda found: found[1].sum() <= room, finer)[1][0]

    def _likely_box(self) -> np.ndarray:
        """For no screening of the field, and for a middle layer with much or little of the charge."""
        shares = np.array([[0.45, 0.1, 0.45], [0.2, 0.6, 0.2]] if self._layers == 3 else [[0.4, 0.6], [0.6, 0.4]])
        charges = np.multiply.outer([self._densities[0], 0, self._densities[-1]], shares)
        fields = self._fields[0], 0, self._fields[-1]
        return self._box(np.array([place_of(self._capacitor.potentials(charges, field)) for field in fields]), 0.003)

    def _box(self, places: np.ndarray, spare: float) -> np.ndarray:
        box = box_about(places, spare)
        if self._has_mirror and abs(box[0].sum()) < 0.2 * np.ptp(box[0]):  # so that mirrored nodes share their tasks
            box[0] = np.abs(box[0]).max() * np.array([-1, 1])
        return box

    def _charge_table(
        self, box: np.ndarray, effort: int, cutoffs: Cutoffs | None = None, sizes: tuple[int, ...] = _CHARGE_NODES
    ) -> PotentialTable:
        def at(added: np.ndarray) -> np.ndarray:
            way = self._way(added)
            counts = self._sums.counts(added[::way], effort, cutoffs)
            charges, fermi = counts.charges(self._densities)[0], counts.fermi_energies(self._densities).energy
            error = (
                counts.potential_error(self._densities, self._capacitor, self._sums.goal.sigma) if effort else 0 * fermi
            )
            return np.column_stack([charges[:, ::way], fermi, error])

        return PotentialTable.of(box, sizes, at)

    def _way(self, added: np.ndarray) -> int:
        """−1 where the mirror image of these potentials stands for them."""
        return -1 if self._has_mirror and added[0] > added[-1] else 1

    def _solved(self, table: PotentialTable, of_cutoffs: np.ndarray | float = 0) -> Solution:
        """Newton's method, at all points at once. Screening takes back a part of the charges' errors."""

        def miss(places: np.ndarray) -> np.ndarray:
            return place_of(self._capacitor.potentials(table(places)[..., :-2], self._fields[:, None])) - places

        places = np.zeros((len(self._fields), len(self._densities), self._layers - 1))
        for _ in range(MOST_STEPS):
            left = miss(places)
            slopes = np.stack([(miss(places + _NUDGE * unit) - left) / _NUDGE for unit in np.eye(self._layers - 1)], -1)
            if np.abs(left).max() <= SOLVED / 10:
                values, kept = table(places), 1 / np.abs(np.linalg.eigvals(slopes)).min(axis=-1)
                return Solution(places, values[..., -2], kept * (np.abs(values[..., -1]) + of_cutoffs) + SOLVED)
            places = places - np.clip(np.linalg.solve(slopes, left[..., None])[..., 0], -0.02, 0.02)
        raise RunError(
            "The layer potentials do not converge at every point of the map. Narrow gate_map.density or "
            "gate_map.field, or use a coarser spectrum.resolution."
        )

    def _dos_config(self, added: np.ndarray, window: tuple[float, float], share: float = _NODE_SHARES[0]) -> Config:
        potentials = total_potentials(self._config.system, added[:: self._way(added)])
        tighter = self._config.model_copy(update={"tolerance": max(1e-6, share * self._config.tolerance)})
        return gated_dos.for_dos(tighter, potentials, window)

    def _dos_at(self, added: np.ndarray, window: tuple[float, float]) -> np.ndarray:
        """For each density: the DoS, the Fermi energy, and the error of that DoS, or NaN."""
        room = _NODE_ROOM * self._config.tolerance
        return refine_through(
            _NODE_SHARES,
            lambda share: self._at_fixed_densities(self._dos_config(added, window, share)),
            lambda found: not found[:, 2].max() > room * found[:, 0].max(),
        )[1]

    def _at_fixed_densities(self, config: Config) -> np.ndarray:
        own = TaskRequests(self._requests.store)
        if (key := (config.stack.potential, config.tolerance)) not in self._known:
            try:
                self._last = OBSERVABLES["dos"].estimate(config, own), config
            finally:
                self._requests.include(own)
            dos = self._last[0].result(config)
            fermi = gated_dos.fermi_energies(dos, self._densities)
            nearby = [gated_dos.dos_per_area(dos, fermi.energy + way * fermi.error) for way in np.linspace(-1, 1, 9)]
            value = gated_dos.dos_per_area(dos, fermi.energy)
            error = (gated_dos.error_per_area(dos) or np.nan) + np.abs(np.array(nearby) - value).max(axis=0)
            self._known[key] = np.column_stack([value, fermi.energy, error])
        return self._known[key]
