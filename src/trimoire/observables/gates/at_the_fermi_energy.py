"""From the potentials and the DoS at them to the Fermi energy, the DoS there, and their errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from trimoire import tuning
from trimoire.config.gates import GatesSection, capacitor_of
from trimoire.config.schema import Config
from trimoire.convergence.cutoffs import settle_potentials
from trimoire.convergence.knob import Setting
from trimoire.convergence.search import Search
from trimoire.estimate.budget import POTENTIALS, Error, W, total
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.estimate.sums import common_interval, comparable
from trimoire.observables.gates.result import GatesResult
from trimoire.results.gated import gated_config
from trimoire.screening.potentials import Screened
from trimoire.spectra.dos_curve import DosCurve
from trimoire.spectra.dos_estimates import DosEstimate


def error_from_hartree(goal: Goal, dos: DosEstimate, screened: Screened, density: float, requests: Requests) -> float:
    """What the error of V does to the DoS at this density, over the curve's peak. The layers' has a formula instead.

    If it is too large, it asks for a better V.
    """
    if not (goal.hartree and screened.uncertainty):
        return 0.0
    (cutoffs, rule), own = dos.pilot(), dos.goal.at_sigma

    def measure(part: str, coarse: Setting, fine: Setting) -> Error:
        """Two more densities, half a σ away, guard against a change that is zero by chance."""
        sums = comparable(requests, own, [(cutoffs.but(added=each.get("added", ())), rule) for each in (coarse, fine)])
        interval = common_interval(sums)
        rows = np.array([each.on(interval, own.kernel.moments_needed(interval)).sum(axis=(0, 1)) for each in sums])
        curve = DosCurve(own.system, own.kernel, interval, rows[1:], rows[:0])
        fermi = curve.fermi_energies(np.array([density])).energy
        step = 1e14 * curve.per_area * float(curve.values(fermi)[0]) * own.sigma / 2
        before, after = curve.at_densities(density + step * np.array([-1, 0, 1]), rows)
        return Error(float(np.abs(after - before).max() / (curve.per_area * curve.values(own.energies()).max())))

    search = Search(requests, goal.tolerance)
    uncertainty = screened.uncertainty._replace(error=0, share=tuning.SHARE_OF_V)
    settle_potentials(search, replace(own, uncertainty=uncertainty), measure, nudge=round(own.sigma / 4, 6))
    return total(search.budget)


def result_of(config: Config, gates: GatesSection, screened: Screened, dos: DosEstimate, of_V: float) -> GatesResult:
    capacitor, curve = capacitor_of(config), dos.curve
    added, amplitudes = np.split(screened.points.potentials[0], [len(config.system.layers)])
    density = gates.density_in(config.system)
    fermi = curve.fermi_energies(np.array([density]))
    nearby = curve.per_area * curve.values(fermi.energy + fermi.error * np.linspace(-1, 1, 33)).clip(0)
    arrays: dict[str, Any] = {
        "potential": dos.goal.system.potentials,
        "density_layer": capacitor.charges(added, density, gates.field or 0),
        "fermi_energy": float(fermi.energy[0]),
        "dos_per_area": float(nearby[16]),
    }
    if modes := dos.goal.hartree_modes():
        V = amplitudes @ modes.shapes
        arrays |= {"wave_vectors": modes.g @ config.system.generators.T, "hartree_real": V.real, "hartree_imag": V.imag}
    budget, of_hartree = {}, 0.0
    if screened.uncertainty:
        arrays["potential_error"] = np.full(len(added), error := screened.uncertainty.error)
        arrays["density_layer_error"] = np.abs(capacitor.charge_of_potential(len(added))) @ arrays["potential_error"]
        if modes:
            of_hartree = screened.uncertainty.hartree_error + tuning.TAIL * float(
                np.linalg.norm(screened.uncertainty.tail)
            )
            arrays["hartree_error"] = of_hartree + (1 / tuning.WEAK_MODES - 1) * screened.uncertainty.hartree_error
        if W in dos.cut_errors and len(dos.deviations):
            values, bar = curve.at(dos.goal.energies())
            peak = float(np.abs(values).max())
            errors = {
                "dos": curve.per_area * float(bar.max() + total(dos.cut_errors) * peak),
                "Fermi energy": float(np.abs(nearby - nearby[16]).max()),
                POTENTIALS: curve.per_area * (_of_potentials(curve, fermi.energy, error, peak) + of_V * peak),
            }
            arrays["fermi_energy_error"] = float(fermi.error[0] + error + of_hartree)
            arrays["dos_per_area_error"] = sum(errors.values())
            budget = {part: each / (curve.per_area * peak) for part, each in errors.items()}
    return GatesResult(gated_config(config, dos.goal, dos.finest.problem), arrays, budget)


def _of_potentials(curve: DosCurve, fermi_energy: np.ndarray, error: float, peak: float) -> float:
    """A layer's potential moves the curve by its own slope, and the Fermi energy by its share of the states."""
    layers, slopes = (values[:, 0] for values in curve.layers_and_slopes(fermi_energy))
    moved = slopes.sum() * np.abs(layers) / max(np.abs(layers).sum(), 1e-300) - slopes
    return float(error * np.abs(moved - np.median(moved)).sum() + peak * (error / curve.sigma) ** 2 / 2)
