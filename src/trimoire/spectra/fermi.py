"""The Fermi energy at a density, from the count of states.

It is where the count equals the density. Only a gap's own density, within the error of the count there, has its Fermi
energy in the middle of the gap. Any other, however near, has it in a band.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from trimoire.kpm.interval import Interval
from trimoire.kpm.thermal import THERMAL_TAIL

_STEPS_IN_SIGMA, _MOST_ENERGIES = 32, 20_000
TAIL = 7  # σ: beyond the spectrum by this much, the count is constant
_ROUNDING = 1e-9  # of all states
_NEAR = 1e-3  # of all states: a gap this near to a density is tabulated whole
_FLAT = 0.02  # of the count's noise: a gap is where the count changes by less within σ

CountAt = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # the count and its sampling error at some energies


class FermiEnergies(NamedTuple):
    """One entry for each density. Energies are in eV."""

    energy: np.ndarray
    error: np.ndarray
    is_in_gap: np.ndarray
    slope: np.ndarray  # of the count there, in states/(eV·nm²)


class _Gap(NamedTuple):
    density: float
    error: float  # of that density
    middle: float
    middle_error: float
    low: float
    high: float


class CountTable(NamedTuple):
    """A count of states on an even mesh of energies, in cm⁻²."""

    energy: np.ndarray
    states: np.ndarray
    noise: np.ndarray
    everything: float  # the states of the whole matrix, which set the scale of rounding
    reaches_the_top: bool  # of the spectrum


def tail_of_a_level(sigma: float, kT: float) -> float:
    """The distance in eV from a level beyond which its share of the count is constant."""
    return TAIL * sigma + THERMAL_TAIL * kT


def table_about(
    count_at: CountAt, densities: np.ndarray, interval: Interval, sigma: float, kT: float = 0
) -> CountTable:
    """The table about the energies at which a count reaches these densities."""
    tail = tail_of_a_level(sigma, kT)
    coarse = np.linspace(interval.lowest - tail, interval.highest + tail, 129)
    count, noise = count_at(coarse)
    reach = _NEAR * np.ptp(count) + 3 * noise.max()
    first, end = np.searchsorted(np.maximum.accumulate(count), [densities.min() - reach, densities.max() + reach])
    low, high = coarse.take([first - 1, end], mode="clip")
    energy = np.linspace(low, high, int(np.clip(_STEPS_IN_SIGMA * (high - low) / sigma, 65, _MOST_ENERGIES)))
    return CountTable(energy, *count_at(energy), np.ptp(count), high == coarse[-1])


def rising(count: np.ndarray, everything: float) -> np.ndarray:
    """The count made to rise strictly, so that it can be inverted."""
    return np.maximum.accumulate(count) + 1e-15 * everything * np.arange(len(count))


class Count:
    """A table of the count, which is inverted."""

    def __init__(self, table: CountTable, sigma: float) -> None:
        self._energy, self._count, self._noise, everything, self._reaches_the_top = table
        self._sigma, self._rising = sigma, rising(table.states, everything)
        # A cut series rings. The true count cannot fall, so each fall shows by how much.
        self._rounding = 2 * float((np.maximum.accumulate(table.states) - table.states).max()) + _ROUNDING * everything

    def fermi_energies(
        self, densities: np.ndarray, cut_error: float = 0, cut_error_in_gaps: float = 0
    ) -> FermiEnergies:
        """The errors of the cut-offs add to that of the count."""
        energy = self._energy_at(densities)
        off = np.interp(energy, self._energy, self._noise) + self._rounding + cut_error
        lowest, highest = self._energy_at(densities - off), self._energy_at(densities + off)
        gaps = list(self._gaps(cut_error_in_gaps))
        for gap in gaps:
            lowest = np.where(densities > gap.density, np.maximum(lowest, gap.high), lowest)
            highest = np.where(densities < gap.density, np.minimum(highest, gap.low), highest)
        error = np.maximum(np.abs(energy - lowest), np.abs(highest - energy))
        slope = 1e-14 * np.interp(energy, self._energy, np.gradient(self._count, self._energy))
        found = FermiEnergies(energy, error, np.zeros(len(off), bool), slope)
        for gap in gaps:
            within = np.abs(densities - gap.density) <= gap.error
            found.energy[within], found.error[within], found.is_in_gap[within] = gap.middle, gap.middle_error, True
        return found

    def _energy_at(self, densities: np.ndarray) -> np.ndarray:
        return np.interp(densities, self._rising, self._energy)

    def _gaps(self, cut_error: float) -> Iterator[_Gap]:
        energy, sigma, level = self._energy, self._sigma, self._rounding + _FLAT * self._noise
        below, above = (np.interp(energy + side * sigma / 2, energy, self._rising) for side in (-1, 1))
        is_flat = np.pad(above - below <= level, 1)
        for first, end in np.flatnonzero(is_flat[1:] != is_flat[:-1]).reshape(-1, 2):
            at = (first + end - 1) // 2
            low, high = self._energy_at(self._count[at] + np.array([-1, 1]) * level[at])
            uncertain = 2 * self._noise[at] + cut_error
            middle, error = (low + high) / 2, sigma
            if self._reaches_the_top and end == len(energy):  # above a valence band there is no other edge
                middle, error = low, 3 * sigma
            elif uncertain > self._rounding:  # the density may yet be that of a band's edge
                error = (high - low) / 2 + TAIL * sigma
            yield _Gap(self._count[at], uncertain + self._rounding, middle, error, low, high)
