"""The DoS of a stack at the potentials that the gates give it."""

import math
from typing import Any

import numpy as np

from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.observables.dos.result import DosResult
from trimoire.observables.gates.charges import LayerCounts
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


def counts_of(dos: DosResult) -> LayerCounts:
    return LayerCounts(dos._config.system, dos._moments, dos._deviations[:, None], dos.interval, dos.resolution)


def dos_per_area(dos: DosResult, energy: np.ndarray) -> np.ndarray:
    return np.maximum(dos._curve_at(energy)[0], 0) * dos._config.system.states_per_area * 100


def error_per_area(dos: DosResult) -> float | None:
    return None if dos._own.error is None else float(dos._own.error.max()) * dos._config.system.states_per_area * 100
