"""The error of a result that holds the energies of bands."""

from trimoire.results.base import Result
from trimoire.spectra.band_energies import ENERGY_SCALE


class WithBandError(Result):
    """A result whose budget is in eV."""

    @property
    def budget(self) -> dict[str, float]:
        """Each error that was measured, as the largest error of an energy, in eV."""
        return dict(self._budget)

    @property
    def error(self) -> float | None:
        """Of any energy, in eV. It is None if it was not measured."""
        return sum(self._budget.values()) if self._budget else None

    @property
    def converged(self) -> bool | None:
        """Whether the error is within `tolerance` × 10 meV, or None if it was not measured."""
        return None if self.error is None else self.error <= self._config.tolerance * ENERGY_SCALE
