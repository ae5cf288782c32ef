"""The tables and the prose of a band structure."""

import math
from typing import Any, ClassVar

import numpy as np

from trimoire.estimate.budget import POTENTIALS
from trimoire.observables.bands.result import BandsResult, swept_pair
from trimoire.results.advice import budget_settings, remedy
from trimoire.results.views import Column, Listing, Prose, SweepColumn, Tables
from trimoire.spectra.band_energies import ENERGY_SCALE
from trimoire.spectra.band_groups import BandGroup


class BandsTables(Tables[BandsResult]):
    """The bands, and their groups."""

    names = "bands", "band-groups"
    sweep_columns: ClassVar = {
        "band_width": SweepColumn("eV", "Central bands: width (meV)", 1000),
        "gap_below": SweepColumn("eV", "Gap below (meV)", 1000),
        "gap_above": SweepColumn("eV", "Gap above (meV)", 1000),
        "chern": SweepColumn("1"),
        "sector": SweepColumn(""),
        "band_error": SweepColumn("eV"),
    }
    error_column = SweepColumn("eV", "Error (meV)", 1000)

    def tables(self) -> dict[str, dict[str, Column]]:
        result, (momenta, count) = self.result, self.result.energy.shape
        places = {"distance": result.distance, "qx": result.q[:, 0], "qy": result.q[:, 1]}
        bands = {name: Column(np.repeat(values, count), "1/angstrom") for name, values in places.items()}
        bands |= {"band": Column(np.tile(result.number, momenta)), "energy": Column(result.energy.ravel(), "eV")}
        bands |= {f"weight_layer{j + 1}": Column(weights.ravel(), "1") for j, weights in enumerate(result.weight_layer)}
        listed = _listed(self.result)
        units = dict(zip(BandGroup._fields, ("", "", "eV", "eV", "eV", "eV", "1"), strict=True))
        groups = {key: Column([_or_none(getattr(g, key)) for _, g in listed], unit) for key, unit in units.items()}
        return {"bands": bands, "band-groups": groups | {"sector": Column([sector for sector, _ in listed])}}

    def summary(self) -> dict[str, Any]:
        pair = swept_pair(self.result)
        values = (
            *map(_or_none, (pair.width, pair.gap_below, pair.gap_above, pair.chern)),
            pair.sector,
            self.result.error,
        )
        return dict(zip(self.sweep_columns, values, strict=True))


class BandsProse(Prose[BandsResult]):
    """What is said about a band structure."""

    def cautions(self) -> list[str]:
        used, budget, found = self.config, self.result.budget, []
        if self.result.converged is False:
            found.append(
                f"The tolerance was NOT met. {self.verdict()} "
                f"{remedy(max(budget, key=lambda part: budget[part]), used)}"
            )
        if unknown := [f"{group.first} to {group.last}" for group in self.result.groups if math.isnan(group.chern)]:
            found.append(
                f"The Chern number of the bands {' and '.join(unknown)} could not be found, because their gap to the "
                "next band all but closes. Raise truncation.W, or open the gap with stack.mass or stack.potential."
            )
        reach = used.model.dispersion.energy_at(used.truncation.W or 0)
        if not budget and np.abs(self.result.energy - used.model.dispersion.energy).max() > 0.6 * reach:
            found.append(
                f"The outer bands come near {used.model.dispersion.symbol} = {reach:.2g} eV, where the W cut removes "
                "states. Set truncation.W to auto, or lower bands.count."
            )
        return found

    def verdict(self) -> str:
        if self.result.error is None:
            return "The error of the bands was not measured: that needs W set to auto."
        shares = ", ".join(f"{part} {_meV(error)}" for part, error in self.result.budget.items())
        side = "within" if self.result.converged else "above"
        return (
            f"The error of the bands is {_meV(self.result.error)} meV ({shares}), {side} "
            f"the tolerance of {_meV(ENERGY_SCALE * self.config.tolerance)} meV."
        )

    def listings(self) -> list[Listing]:
        header = (
            "Bands",
            "Bottom (meV)",
            "Width (meV)",
            "Gap below (meV)",
            "Gap above (meV)",
            "Chern number of the group",
        )
        rows = [
            (
                (f"{g.first}" if g.first == g.last else f"{g.first} to {g.last}")
                + ("" if sector == "all" else f", {sector}"),
                *(f"{1000 * energy:.2f}" for energy in (g.bottom, g.width, g.gap_below, g.gap_above)),
                "–" if math.isnan(g.chern) else f"{g.chern:.0f}",
            )
            for sector, g in _listed(self.result)
        ]
        errors = {part: f"{_meV(error)} meV" for part, error in self.result.budget.items()}
        budget = [(part, text, errors.get(part, "not measured")) for part, text in budget_settings(self.config).items()]
        budget += [(POTENTIALS, "those of the gates", errors[POTENTIALS])] if POTENTIALS in errors else []
        return [
            Listing("Isolated groups", header, rows, "No group of these bands is isolated from the others."),
            Listing("Error budget", ("Source", "Setting", "Error"), budget),
        ]

    def unused_keys(self) -> list[str]:
        return ["spectrum"]

    def facts(self) -> str:
        return (
            f"Bands are numbered from {self.config.model.material.zero_name}. Widths and gaps are over the whole "
            "cell. Gaps are indirect, and negative where bands overlap in energy. A dash means that "
            "no Chern number is defined or converged."
        )

    def method(self) -> str:
        error = "" if self.result.error is None else f", to within {_meV(self.result.error)} meV"
        return f"The bands were found by diagonalisation with the cut-off W = {self.config.truncation.W:g} 1/Å{error}."


def _listed(result: BandsResult) -> list[tuple[str, BandGroup]]:
    """The flat pair of a mirror stack is isolated only among the even states."""
    even = [("mirror-even", result.central)] if result.central.sector == "mirror-even" else []
    return even + [("all", group) for group in result.groups]


def _meV(energy: float) -> str:
    return f"{float(f'{1000 * energy:.2g}'):g}"


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value
