"""The table and the prose of Bloch states."""

from typing import ClassVar

import numpy as np

from trimoire.observables.bloch_states.result import BlochStatesResult
from trimoire.results.views import Column, Prose, SweepColumn, Tables
from trimoire.spectra.band_energies import ENERGY_SCALE


class BlochStatesTables(Tables[BlochStatesResult]):
    """A row for the energy of each momentum and band."""

    names = ("bloch_states",)
    error_column: ClassVar = SweepColumn("eV", "Error (meV)", 1000)

    def tables(self) -> dict[str, dict[str, Column]]:
        result = self.result
        x, y = np.repeat(result.q, len(result.number), axis=0).T
        columns = {"qx": Column(x, "1/angstrom"), "qy": Column(y, "1/angstrom")}
        columns |= {
            "band": Column(np.tile(result.number, len(result.q))),
            "energy": Column(result.energy.ravel(), "eV"),
        }
        return {"bloch_states": columns}


class BlochStatesProse(Prose[BlochStatesResult]):
    """What is said about Bloch states."""

    def verdict(self) -> str:
        if self.result.error is None:
            return "The error of their energies was not measured: that needs truncation.W set to auto."
        return (
            f"The error of their energies is {1000 * self.result.error:.2g} meV, "
            f"{'within' if self.result.converged else 'above'} the tolerance of "
            f"{1000 * self.config.tolerance * ENERGY_SCALE:g} meV."
        )

    def cautions(self) -> list[str]:
        found = []
        if self.result.converged is False:
            found.append(f"The tolerance was NOT met. {self.verdict()} Ask for fewer bands, or raise tolerance.")
        if np.isnan(self.result.energy).any():
            found.append(
                "bloch_states.bands asks for more states than the matrix has at some momenta. Those have the energy "
                "NaN and vectors of zeros. For more states, raise truncation.W."
            )
        return found

    def unused_keys(self) -> list[str]:
        return [] if self.config.hartree else ["spectrum"]

    def facts(self) -> str:
        momenta, rows, bands = self.result.vectors_real.shape
        return f"The file holds {bands} bands at {momenta} momenta, as vectors of {rows} entries."
