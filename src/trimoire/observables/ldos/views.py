"""The table and the prose of an LDoS."""

from typing import TYPE_CHECKING

import numpy as np

from trimoire.config.checks import beyond_the_valley
from trimoire.observables.ldos.result import LdosResult
from trimoire.results.spectrum_prose import SpectrumProse
from trimoire.results.views import Column, Listing, Tables

if TYPE_CHECKING:
    import xarray


class LdosTables(Tables[LdosResult]):
    """A run writes no table of an LDoS, which would be very long."""

    def columns(self) -> dict[str, Column]:
        """One row for each momentum and energy."""
        result = self.result
        qx, qy = np.repeat(result.q, len(result.energy), axis=0).T
        columns = {"qx": Column(qx, "1/angstrom"), "qy": Column(qy, "1/angstrom")}
        columns |= {
            "energy": Column(np.tile(result.energy, len(result.q)), "eV"),
            "ldos": Column(result.ldos.ravel(), "1/eV"),
        }
        columns |= {f"ldos_layer{j}": Column(values.ravel(), "1/eV") for j, values in enumerate(result.ldos_layer, 1)}
        return columns | ({} if result.error is None else {"error": Column(result.error.ravel(), "1/eV")})

    def reshaped(self, data: "xarray.Dataset") -> "xarray.Dataset":
        """A map's momenta are one list in its file. Here they are two axes too."""
        if not (square := self.config.section("ldos").map):
            return data
        q, side, units = self.result.q, square.points, {"units": "1/angstrom"}
        data = data.assign_coords(qx=("qx", q[:side, 0], units), qy=("qy", q[::side, 1], units))
        for name in "ldos", "ldos_layer":
            *before, _, energy = (flat := data[name]).dims
            values = flat.values.reshape(*flat.shape[:-2], side, side, -1)
            data[f"{name}_map"] = (*before, "qy", "qx", energy), values, flat.attrs
        return data


class LdosProse(SpectrumProse[LdosResult]):
    """What is said about an LDoS."""

    label = "LDoS"

    def cautions(self) -> list[str]:
        found, outside = super().cautions(), np.abs(self.result.moments[..., 0]) < 1e-6
        if lost := int((outside.any(axis=0) & ~beyond_the_valley(self.result.q, self.config.system)).sum()):
            found.append(
                f"At {lost} of {len(self.result.q)} momenta a layer's origin is outside its W disc, and that layer "
                "adds nothing to the LDoS. Raise truncation.W if its states matter there."
            )
        return found

    def listings(self) -> list[Listing]:
        return [self.budget_listing("exact")]
