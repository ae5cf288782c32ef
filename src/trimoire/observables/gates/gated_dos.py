"""The DoS of a stack at the potentials that the gates give it."""

import math
from typing import Any

import numpy as np

from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.estimate.budget import POTENTIALS
from trimoire.observables.dos.result import DosResult
from trimoire.observables.gates.charges import LayerCounts
from trimoire.observables.gates.fermi import FermiEnergies
from trimoire.observables.result import resolved


def at_potentials(config: Config, potentials: np.ndarray) -> Config:
    """The config of the same stack with no gates. Its `stack.potential` stands for them."""
    stack = config.stack.model_copy(update={"potential": tuple(potentials.tolist())})
    return config.model_copy(update={"stack": stack, "gates": None, "gate_map": None})


def for_dos(config: Config, potentials: np.ndarray, window: tuple[float, float]) -> Config:
    document: dict[str, Any] = resolved(at_potentials(config, potentials), dos={}, spectrum={"window": window})
    return parse_config(document | {"convergence": {}})


def window_about(low: float, high: float, sigma: float, scale: float) -> tuple[float, float]:
    """One that is sure to hold Fermi energies which are known roughly. Its ends are whole hundredths of an eV."""
    spare = 3 * sigma + 0.015 * scale
    return math.floor(100 * (low - spare)) / 100, math.ceil(100 * (high + spare)) / 100


def fermi_energies(dos: DosResult, densities: np.ndarray) -> FermiEnergies:
    """By the Gaussian count that defines the gates' charges, whatever the kernel of the curve."""
    counts = LayerCounts(dos._config.system, dos._moments, dos._deviations[:, None], dos.interval, dos.resolution)
    return counts.fermi_energies(densities, dos._cut_count_error)


def errors_at_the_fermi_energy(dos: DosResult, fermi: FermiEnergies, potential_error: float) -> dict[str, float]:
    """The errors of the DoS per area at one density: of the curve, of where it is read, and from the potentials."""
    per_area = 100 * dos._config.system.states_per_area
    nearby = dos_per_area(dos, fermi.energy + fermi.error * np.linspace(-1, 1, 33))
    layers, slopes = (values[:, 0] for values in dos._layers_and_slopes(fermi.energy))
    # A layer's potential moves the curve by its own slope, and the Fermi energy by its share of the states.
    moved = slopes.sum() * np.abs(layers) / max(np.abs(layers).sum(), 1e-300) - slopes
    first_order = potential_error * np.abs(moved - np.median(moved)).sum()
    return {
        "dos": error_per_area(dos) or 0.0,
        "Fermi energy": float(np.abs(nearby - nearby[16]).max()),
        POTENTIALS: float(per_area * (first_order + dos._peak * (potential_error / dos.resolution) ** 2 / 2)),
    }


def dos_per_area(dos: DosResult, energy: np.ndarray) -> np.ndarray:
    return np.maximum(dos._curve_at(energy)[0], 0) * dos._config.system.states_per_area * 100


def error_per_area(dos: DosResult) -> float | None:
    return None if dos._own.error is None else float(dos._own.error.max()) * dos._config.system.states_per_area * 100
