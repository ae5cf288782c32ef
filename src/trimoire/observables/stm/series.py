"""A map as a Fourier series."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trimoire.matrices.problem import Cutoffs
from trimoire.physics.basis import site_keys
from trimoire.physics.lattice import THIRD_TURN, harmonic_indices
from trimoire.physics.system import System

_MANY_PLACES = np.vstack([[0, 0], np.random.RandomState(0).uniform(-3000, 3000, (1500, 2))])  # Å: for any map's places


class Harmonics(NamedTuple):
    """A map is the real part of Σ value·exp(iG·r)."""

    keys: np.ndarray  # the `site_keys` of the harmonics, rising
    wave_vectors: np.ndarray
    values: np.ndarray  # (energies, harmonics)

    def at_many_places(self) -> np.ndarray:
        held = self.values.any(axis=0)  # no two sites differ by most of the far ones
        phase = self.wave_vectors[held].astype(np.float32) @ _MANY_PLACES.T.astype(np.float32)
        values = self.values[:, held].astype(np.complex64)
        return (values.real @ np.cos(phase) - values.imag @ np.sin(phase)).astype(float)


class Maps(NamedTuple):
    """Maps whose settings have been chosen."""

    energies: tuple[float, ...]
    harmonics: Callable[[], Harmonics]
    budget: dict[str, float]
    cutoffs: Cutoffs


def series_of(system: System, order: int, values: np.ndarray, is_a_third: bool) -> Harmonics:
    """A third of the momenta give each harmonic's share of its three images."""
    g = harmonic_indices(axes := system.generators.shape[1], order)
    if is_a_third:
        turned = _turned(axes, order)
        values = (values + values[:, turned] + values[:, turned[turned]]) / 3
    return Harmonics(site_keys(g), g @ system.generators.T, 100 * system.states_per_area * values)


def sum_of(terms: Sequence[Harmonics], signs: Sequence[int]) -> Harmonics:
    """The longest series holds the harmonics of all the others. Those that are zero are left out."""
    keys, wave_vectors, values = max(terms, key=lambda term: len(term.keys))
    total = np.zeros_like(values)
    for term, sign in zip(terms, signs, strict=True):
        total[:, np.searchsorted(keys, term.keys)] += sign * term.values
    held = total.any(axis=0) | ~wave_vectors.any(axis=1)
    return Harmonics(keys[held], wave_vectors[held], total[:, held])


@lru_cache(maxsize=32)
def _turned(axes: int, order: int) -> np.ndarray:
    g = harmonic_indices(axes, order)
    return np.searchsorted(site_keys(g), site_keys((g.reshape(-1, 2) @ THIRD_TURN.T).reshape(g.shape)))
