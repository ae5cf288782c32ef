"""From the potentials and the DoS at them to the Fermi energy, the DoS there, and their errors."""

from typing import Any

import numpy as np

from trimoire import tuning
from trimoire.config.gates import GatesSection, capacitor_of
from trimoire.config.schema import Config
from trimoire.estimate.budget import OF_THE_GATES, POTENTIALS, W, total
from trimoire.observables.gates.result import GatesResult
from trimoire.results.gated import gated_config
from trimoire.screening.potentials import Screened
from trimoire.spectra.dos_curve import DosCurve
from trimoire.spectra.dos_estimates import DosEstimate


def result_of(
    config: Config, gates: GatesSection, screened: Screened, dos: DosEstimate, first: DosEstimate
) -> GatesResult:
    """The `first` DoS has measured what the error of any V does."""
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
            own = total({part: error for part, error in dos.cut_errors.items() if part not in OF_THE_GATES})
            of_V = total({part: error for part, error in first.cut_errors.items() if part in OF_THE_GATES})
            errors = {
                "dos": curve.per_area * float(bar.max() + own * peak),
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
