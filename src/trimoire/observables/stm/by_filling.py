"""The spectra over bias and filling. The bias counts from the Fermi energy, and the potentials follow the filling.

In a crystal they are further columns of one row of a gate map, so its search settles them. In an aperiodic stack each
filling has a run of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from trimoire import tuning
from trimoire.config.dos import DosSection
from trimoire.convergence.knob import Setting
from trimoire.estimate.budget import Error
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.matrices.problem import Problem
from trimoire.observables.stm.spectra import Spectra, estimate_spectra, spectra_of_a_crystal
from trimoire.probes.real_space import Position
from trimoire.screening.charges import window_for
from trimoire.screening.fermi_dos import FERMI_ENERGY, FURTHER, CrystalFermiDos
from trimoire.screening.maps import FermiMap
from trimoire.screening.potentials import Screening
from trimoire.spectra.total_dos import estimate_dos


class Tip(NamedTuple):
    """Where the spectra are taken, and at which biases, in V. Those are four to a σ."""

    layer: int
    places: tuple[Position, ...]
    bias: np.ndarray


class Row(NamedTuple):
    """What is found at each density."""

    spectra: np.ndarray  # (places, densities, bias)
    fermi_energy: np.ndarray
    budget: dict[str, float]


class SettledRow(NamedTuple):
    """A row whose settings have been chosen."""

    nodes: np.ndarray  # what the gates add to the potentials at each density
    finest: Problem
    read: Callable[[], Row]


def settle_row(goal: Goal, dos: DosSection, screening: Screening, tip: Tip, requests: Requests) -> SettledRow:
    if not goal.is_diagonalised:
        return _run_by_run(goal, dos, screening, tip, requests)
    found = FermiMap(goal, dos, screening, requests, partial(_WithSpectra, tip))
    finest = found.settle()

    def read() -> Row:
        values = screening.on_the_map(found.values())
        spectra = values[:, FURTHER].reshape(len(values), len(tip.places), -1).swapaxes(0, 1)
        budget = {"spectra" if part == "dos" else part: error for part, error in found.budget().items()}
        return Row(spectra, values[:, FERMI_ENERGY], budget)

    return SettledRow(screening.on_the_map(found.potentials), finest, read)


class _WithSpectra(CrystalFermiDos):
    """Its further columns are the spectra, end to end, and its errors are theirs."""

    def __init__(self, tip: Tip, goal: Goal, dos: DosSection, densities: np.ndarray, requests: Requests) -> None:
        super().__init__(goal, dos, densities, requests)
        self._tip = tip

    def at(self, nodes: np.ndarray, setting: Setting) -> np.ndarray:
        own = super().at(nodes, setting)
        wide = _spanning(
            self._goal, *window_for(self._goal, *np.nanquantile(own[..., FERMI_ENERGY], [0, 1])), self._tip
        )
        at_a_node = partial(spectra_of_a_crystal, wide, self._requests, self._tip.layer, self._tip.places)
        curves = together(*(partial(at_a_node, {**setting, "added": tuple(node)}) for node in nodes.tolist()))
        spectra = [
            _by_bias(wide, each, values[:, FERMI_ENERGY], self._tip) for each, values in zip(curves, own, strict=True)
        ]
        return np.concatenate([own, np.swapaxes(spectra, 1, 2).reshape(*own.shape[:2], -1)], axis=2)

    def change(self, before: np.ndarray, after: np.ndarray) -> Error:
        return Error(float(np.abs(after - before)[:, FURTHER].max() / max(after[:, FURTHER].max(), 1e-300)))


def _run_by_run(goal: Goal, dos: DosSection, screening: Screening, tip: Tip, requests: Requests) -> SettledRow:
    screened = screening.solve(min(goal.potential_aim, tuning.BEARABLE_BY_SPECTRA * goal.tolerance * goal.sigma))
    nodes, densities = (screening.on_the_map(each) for each in screened.points)
    near = replace(goal, window=window_for(goal, *screened.fermi_range), tolerance=goal.tolerance / 2)
    wide = replace(_spanning(near, *near.window, tip), uncertainty=screened.uncertainty)

    def of_spectra(node: np.ndarray) -> Spectra:
        return estimate_spectra(wide.with_added(node), requests, tip.layer, tip.places, dos.seed)

    runs = together(
        *(partial(of_spectra, node) for node in nodes),
        *(partial(estimate_dos, near.with_added(node), dos, requests) for node in nodes),
    )

    def read() -> Row:
        rows, fermi_energies, moved = [], [], 0.0
        for spectra, curve, density in zip(runs, runs[len(nodes) :], screening.densities[densities], strict=False):
            fermi = curve.curve.fermi_energies(np.array([density]))
            own = _by_bias(wide, spectra.curves(), fermi.energy + fermi.error * np.array([0, -1, 1]), tip)
            rows.append(own[:, 0])
            fermi_energies.append(fermi.energy[0])
            moved = max(moved, float(np.abs(own - own[:, :1]).max()))
        worst = max((each.budget for each in runs[: len(nodes)]), key=lambda budget: sum(budget.values()))
        return Row(np.stack(rows, axis=1), np.array(fermi_energies), worst | {"Fermi energy": moved / np.max(rows)})

    return SettledRow(nodes, wide.with_added(nodes[0]).problem(runs[0].cutoffs), read)


def _spanning(goal: Goal, lowest: float, highest: float, tip: Tip) -> Goal:
    """The goal whose window holds every bias, for Fermi energies in this range."""
    return replace(goal, window=(round(lowest + tip.bias[0], 6), round(highest + tip.bias[-1], 6)))


def _by_bias(goal: Goal, curves: np.ndarray, fermi_energies: np.ndarray, tip: Tip) -> np.ndarray:
    """From curves (places, the goal's energies) to (places, Fermi energies, bias)."""
    from scipy.interpolate import CubicSpline  # it is slow to import

    return CubicSpline(goal.energies(), curves, axis=1)(np.add.outer(fermi_energies, tip.bias).clip(*goal.window))
