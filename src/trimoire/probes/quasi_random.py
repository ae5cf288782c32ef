"""Scrambled Sobol points and hashes. Stored samples are named by seed and number, so these must never change."""

from typing import Any

import numpy as np

from trimoire.compiled import compiled

_BITS = 32


def sobol_point(key: np.ndarray, position: int) -> np.ndarray:
    """A point of the two-dimensional Sobol sequence, with Owen's nested scrambling.

    It is written out, because SciPy's points may change with its version.
    """
    coordinates = np.zeros(2, np.uint64)
    first = second = 1 << _BITS - 1
    while position:
        if position & 1:
            coordinates ^= np.array([first, second], np.uint64)
        position, first, second = position >> 1, first >> 1, second ^ second >> 1
    # Each binary digit is flipped by a coin that depends on the digits before it.
    digit = np.arange(_BITS, dtype=np.uint64)
    before = (coordinates[:, None] | 1 << _BITS) >> digit + 1
    flips = _scramble(_scramble(key + np.arange(2, dtype=np.uint64))[:, None] + before) & 1
    return ((coordinates ^ (flips << digit).sum(axis=1)) + 0.5) / 2**_BITS


def mixed(*numbers: int) -> np.ndarray:
    """One key for all these numbers."""
    state = np.zeros(1, np.uint64)
    for number in numbers:
        state = _scramble(state + np.uint64(number))
    return state


def _scramble(z: Any) -> Any:
    """The SplitMix64 hash."""
    z = z + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


scramble_one = compiled(_scramble)
