"""The Fermi surface of a crystal, to a tolerance: its Drude and Hall weights, its contours and its pockets."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.config.full_filling import full_fillings
from trimoire.convergence.cutoffs import cutoffs_at
from trimoire.convergence.grids import settle_resolved_crystal
from trimoire.convergence.knob import Setting
from trimoire.convergence.search import Search
from trimoire.crystal.cell import momentum_at
from trimoire.crystal.transport import hall_density
from trimoire.estimate.budget import SAMPLING, Error, total, with_cutoffs_as_one
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import dense_problem, kernel_interval
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Problem
from trimoire.observables.fermi_surface.pockets import Contour, changes_from, contours_at
from trimoire.sampling.grid import GridRule
from trimoire.screening.charges import all_states
from trimoire.screening.grid_bands import GridBands
from trimoire.screening.node_levels import LevelsAtNodes, NodeLevels, Transport, margin_of
from trimoire.spectra.dos_curve import empty_below
from trimoire.spectra.fermi import Count

_COLOUR_GRID = 33


class _Surface(NamedTuple):
    at_the_fermi_energy: Transport
    bands: GridBands
    typical: np.ndarray  # the sizes of the DoS, of S and of C over the energies around it


class CrystalSurface:
    """The search. The goal's window holds the Fermi energy, which is given, or else follows from the density."""

    def __init__(self, goal: Goal, requests: Requests, energy: float | None, density: float) -> None:
        self._goal, self._requests, self._energy = goal, requests, energy
        self._densities = np.array([density] if energy is None else [])
        self._search = Search(requests, goal.tolerance)
        # The share of a level that the kernel's tails may lose. Beside a band's edge they hold all of the current.
        self._tail = goal.tolerance / 3000

    def settle(self) -> Problem:
        two_back = tuning.TWO_GRIDS_BACK / 2
        settle_resolved_crystal(self._search, self._goal, self._change, two_back, tuning.LEAST_FERMI_GRID)
        self._goal.check_window(self._search.setting["W"])
        return dense_problem(self._goal, cutoffs_at(self._goal, self._search.setting))

    def arrays(self) -> tuple[dict[str, Any], dict[str, float]]:
        """The datasets by their names, and the budget."""
        setting, sizes = self._search.setting, tuning.CRYSTAL_GRID_SIZES
        coarser = setting | {"N": sizes[sizes.index(setting["N"]) - 1]}
        own, other, coloured = together(
            partial(self._at, setting),
            partial(self._at, coarser),
            partial(self._at, setting | {"N": min(setting["N"], _COLOUR_GRID)}, with_weights=True),
        )
        found, budget = own.at_the_fermi_energy, self._search.budget
        of_dos, of_drude, of_hall = total(budget) * self._scales(found) + self._tail * own.typical
        (xx, xy, yy), hall = found.drude[0], float(found.hall_weight[0])
        density = float(hall_density(found.drude, found.hall_weight)[0])
        arrays: dict[str, Any] = {
            "energy": float(found.energy[0]),
            "density": float(found.density[0]),
            "dos_per_area": float(found.dos_per_area[0]),
            "dos_per_area_error": of_dos,
            "drude_weight": np.array([[xx, xy], [xy, yy]]),
            "drude_weight_error": np.full((2, 2), of_drude),
            "hall_weight": hall,
            "hall_weight_error": of_hall,
            "hall_density": density,
            "hall_density_error": _of_the_ratio(density, (xx + yy + 2 * abs(xy) + of_drude) * of_drude, hall, of_hall),
        }
        contours, others = (self._contours(each) for each in (own, other))
        of_cutoffs = total(budget) - budget.get(SAMPLING, Error(0)).relative
        arrays |= _pockets([each for each in contours if not np.isnan(each.area)], others, of_cutoffs)
        return arrays | self._lines(contours, coloured.bands), with_cutoffs_as_one(budget)

    def _contours(self, surface: _Surface) -> list[Contour]:
        found = contours_at(surface.bands, self._goal.system.generators, surface.at_the_fermi_energy.energy[0])
        return sorted(found, key=lambda each: (np.isnan(each.area), each.rank, -round(each.frequency, 3)))

    def _lines(self, contours: list[Contour], bands: GridBands) -> dict[str, np.ndarray]:
        """The points of all contours, end to end, each with the weights of the nearest state of a coarse grid."""
        system, sizes = self._goal.system, [len(each.places) for each in contours]
        places = np.vstack([np.empty((0, 2)), *(each.places for each in contours)])
        band = np.repeat([each.rank - bands.first_rank for each in contours], sizes).astype(int)
        a, b = np.rint(places.T * len(bands.energy)).astype(int) % len(bands.energy)
        weight = np.pad(bands.weight[: len(system.layers)], [(0, 0)] * 3 + [(1, 1)])
        weight = weight[:, a, b, (band + 1).clip(0, weight.shape[-1] - 1)].clip(1e-9)
        return {
            "contour_q": momentum_at(system, places),
            "contour_index": np.repeat(np.arange(len(contours)), sizes),
            "contour_weight_layer": weight / weight.sum(axis=0),
        }

    def _change(self, part: str, coarse: Setting, fine: Setting) -> Error:
        before, after = (each.at_the_fermi_energy for each in together(*(partial(self._at, s) for s in (coarse, fine))))
        changes = [np.abs(getattr(after, name) - getattr(before, name)).max() for name in _MEASURED]
        return Error(float((changes / self._scales(after)).max()) * (tuning.SQUARE_LAW_TAIL if part == SAMPLING else 1))

    def _scales(self, found: Transport) -> np.ndarray:
        """What the errors of the DoS, of S and of C are relative to. C passes through zero, and in a gap all do."""
        goal, system = self._goal, self._goal.system
        least = system.states_per_area * empty_below(goal.model, goal.sigma)
        drude = max(np.abs(found.drude).max(), least * goal.model.dispersion.slope_at(goal.sigma) ** 2 / 10)
        hall = max(abs(found.hall_weight[0]), drude**2 / (1e-16 * min(full_fillings(system)) / 4))
        return np.array([max(found.dos_per_area[0], 100 * least), drude, hall])

    def _at(self, setting: Setting, with_weights: bool = False) -> _Surface:
        goal, cutoffs, rule = self._goal, cutoffs_at(self._goal, setting), GridRule(setting["N"])
        interval, extent = kernel_interval(goal, self._requests), goal.kernel.extent(self._tail, goal.sigma)
        margin = max(extent, *margin_of(goal, goal.sigma))
        own = replace(goal, hamiltonian=goal.hamiltonian.with_added(cutoffs.added)) if cutoffs.added else goal
        levels = LevelsAtNodes(own, self._requests, self._densities, goal.window, margin, with_weights, with_bands=True)

        def read(found: NodeLevels) -> _Surface:
            assert found.bands
            if self._energy is not None:
                there = found.transport(goal.kernel, interval, np.array([self._energy]), extent)
            else:
                table = found.count_table(goal.sigma, goal.kernel.thermal, all_states(goal.system, cutoffs.W))
                near = Count(table, goal.sigma).fermi_energies(self._densities).energy
                there = found.transport(goal.kernel, interval, near, extent, self._densities)
            return _Surface(there, found.bands, _typical(found))

        key = "Fermi surface", goal, cutoffs, rule, with_weights, self._energy, self._densities.tobytes()
        node = np.zeros((1, len(goal.system.layers)))
        return self._requests.remembered(key, lambda: levels.each(node, cutoffs.but(added=()), rule, read)[0])


_MEASURED = "dos_per_area", "drude", "hall_weight"


def _typical(levels: NodeLevels) -> np.ndarray:
    """The means of the DoS and of S over the levels' mesh, and the largest C there."""
    assert levels.currents is not None
    span, (xx, _, yy, swept) = np.ptp(levels.energy), levels.currents
    dos = 1e-14 * levels.weight[: levels.layers].sum() / span
    return np.array([dos, (xx + yy).sum() / span, np.abs(np.cumsum(swept)).max()])


def _of_the_ratio(density: float, of_determinant: float, hall: float, of_hall: float) -> float:
    """The error of det S / C in cm⁻². There is no bound where C may be zero."""
    return (1e16 * of_determinant + abs(density) * of_hall) / (abs(hall) - of_hall) if abs(hall) > of_hall else np.inf


def _pockets(pockets: list[Contour], on_a_coarser_grid: list[Contour], of_cutoffs: float) -> dict[str, np.ndarray]:
    """Their errors are their change from the coarser grid, and the share that the cut-offs have in the weights."""
    values = np.reshape([(each.frequency, each.mass) for each in pockets], (-1, 2))
    changes = np.reshape([changes_from(each, on_a_coarser_grid) for each in pockets], (-1, 2))
    errors, ranks = (
        2 * tuning.SQUARE_LAW_TAIL * changes + of_cutoffs * values,
        np.array([each.rank for each in pockets], int),
    )
    return {
        "pocket_band": ranks + (ranks >= 0),
        "pocket_area": np.array([each.area for each in pockets]),
        "pocket_frequency": values[:, 0],
        "pocket_frequency_error": errors[:, 0],
        "pocket_mass": values[:, 1],
        "pocket_mass_error": errors[:, 1],
    }
