"""The tables and the prose of a Fermi surface."""

from typing import Any, ClassVar

import numpy as np

from trimoire.observables.fermi_surface.result import FermiSurfaceResult
from trimoire.results.arrays import datasets_of
from trimoire.results.views import Column, Listing, Prose, SweepColumn, Tables

_NO_POCKETS = (
    "With two independent moirés there is no cell, and so there are no bands, pockets or Hall density. The Fermi "
    "surface is the map of the spectral function at the Fermi energy."
)


class FermiSurfaceTables(Tables[FermiSurfaceResult]):
    """A row for each point of the contours or of the map, and one for each pocket."""

    names = ("fermi_surface", "pockets")
    sweep_columns: ClassVar = {"hall_density": SweepColumn("1/cm^2", "Hall density (10¹² cm⁻²)", 1e-12)}

    def tables(self) -> dict[str, dict[str, Column]]:
        result = self.result
        if result.ldos is not None:
            x, y = (Column(each.ravel(), "1/angstrom") for each in np.meshgrid(result.qx, result.qy))
            return {"fermi_surface": {"qx": x, "qy": y, "ldos": Column(result.ldos.ravel(), "1/eV")}}
        x, y = (Column(each, "1/angstrom") for each in result.contour_q.T)
        weights = {f"weight{j}": Column(each) for j, each in enumerate(result.contour_weight_layer, 1)}
        pockets = {
            name.removeprefix("pocket_"): Column(getattr(result, name), dataset.units)
            for name, dataset in datasets_of(FermiSurfaceResult).items()
            if dataset.dimensions == "pocket"
        }
        lines = {"contour": Column(result.contour_index), "qx": x, "qy": y} | weights
        return {"fermi_surface": lines, "pockets": pockets}

    def summary(self) -> dict[str, Any]:
        density = self.result.hall_density
        return {"hall_density": float(density) if density is not None and np.isfinite(density) else None}


class FermiSurfaceProse(Prose[FermiSurfaceResult]):
    """What is said about a Fermi surface."""

    def verdict(self) -> str:
        result = self.result
        if result.ldos is None:
            return self.budget_verdict("DoS and the Drude and Hall weights", result.budget, result.converged)
        known = self.budget_verdict("map", result.budget, result.converged) if result.budget else super().verdict()
        return f"{known} {_NO_POCKETS}"

    def cautions(self) -> list[str]:
        text = f"The tolerance was NOT met. {self.verdict()} Use a coarser spectrum.resolution, or raise tolerance."
        return [text] if self.result.converged is False else []

    def facts(self) -> str:
        result = self.result
        where = f"The Fermi energy is {1000 * result.energy:.2f} meV"
        if result.ldos is not None:
            return f"{where}."
        value, error = result.hall_density / 1e12, result.hall_density_error / 1e12
        hall = f"The Hall density is ({value:.3g} ± {error:.2g})·10¹² cm⁻²."
        if np.isnan(result.hall_density):
            hall = "It lies in a gap, so there is no Hall density."
        elif np.isinf(result.hall_density_error):
            hall = "The Hall weight is zero within its error, so the Hall density is large, and of either sign."
        return f"{where}, at a density of {result.density / 1e12:.3g}·10¹² cm⁻². {hall}".replace(" -", " −")

    def listings(self) -> list[Listing]:
        result = self.result
        if result.ldos is not None:
            return []
        rows = [
            [
                str(result.pocket_band[i]).replace("-", "−"),
                "electrons" if result.pocket_area[i] > 0 else "holes",
                f"{result.pocket_frequency[i]:.4g} ± {result.pocket_frequency_error[i]:.2g}",
                f"{result.pocket_mass[i]:.3g} ± {result.pocket_mass_error[i]:.2g}",
            ]
            for i in range(len(result.pocket_band))
        ]
        header = "Band", "Carriers", "Frequency (T)", "Mass (mₑ)"
        return [Listing("The pockets of one valley", header, rows, "No contour is closed.")]

    def method(self) -> str:
        if self.result.ldos is not None:
            return ""
        return "The Hall density is that of Boltzmann's theory in a weak field, with one scattering time."

    def unused_keys(self) -> list[str]:
        return ["spectrum.points", *(["fermi_surface.points"] if self.result.ldos is None else [])]
