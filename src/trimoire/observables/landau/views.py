"""The tables and the prose of a fan."""

from fractions import Fraction
from typing import ClassVar, NamedTuple

import numpy as np

from trimoire.estimate.budget import REMEDIES, SAMPLING, percent
from trimoire.observables.landau.result import LandauResult
from trimoire.results.arrays import datasets_of
from trimoire.results.views import Column, Listing, Prose, SweepColumn, Tables
from trimoire.units import counted

_LISTED_LINES = 24


class MainGap(NamedTuple):
    """The gaps of a fan that lie on one line."""

    chern: int
    zero_field_filling: int
    rows: np.ndarray  # of the table of gaps
    widest: int  # among those rows

    @property
    def name(self) -> str:
        return f"({self.chern}, {self.zero_field_filling})".replace("-", "−")


def main_gaps(result: LandauResult) -> list[MainGap]:
    """Every line that has a label. Those that are wide over many fields come first."""
    lines, found = np.column_stack([result.gap_chern, result.gap_zero_field_filling]), []
    for line in np.unique(lines[~np.isnan(result.gap_chern)], axis=0):
        rows = np.flatnonzero((lines == line).all(axis=1))
        found.append(MainGap(int(line[0]), int(line[1]), rows, int(rows[result.gap_size[rows].argmax()])))
    return sorted(found, key=lambda gap: -result.gap_size[gap.rows].sum().round(6))


def flux_names(result: LandauResult) -> list[str]:
    pairs = zip(result.flux.tolist(), result.flux_denominator.tolist(), strict=True)
    return [str(Fraction(round(flux * Q), Q)) for flux, Q in pairs]


class LandauTables(Tables[LandauResult]):
    """A row for each field and energy, and one for each gap."""

    names = ("landau", "landau-gaps")
    sweep_columns: ClassVar = {"largest_gap": SweepColumn("eV", "Largest gap (meV)", 1000)}

    def tables(self) -> dict[str, dict[str, Column]]:
        result, datasets = self.result, datasets_of(LandauResult)
        energy, field = np.meshgrid(result.energy, result.magnetic_field)
        curves = {"magnetic_field": Column(field.ravel(), "T"), "energy": Column(energy.ravel(), "eV")}
        for name in "dos_per_area", "error", "density":
            curves[name] = Column(getattr(result, name).ravel(), datasets[name].units)
        gaps = {
            name.removeprefix("gap_"): Column(getattr(result, name), dataset.units)
            for name, dataset in datasets.items()
            if dataset.dimensions == "gap"
        }
        return {"landau": curves, "landau-gaps": gaps}

    def summary(self) -> dict[str, float]:
        return {"largest_gap": float(self.result.gap_size.max(initial=0))}


class LandauProse(Prose[LandauResult]):
    """What is said about a fan."""

    def verdict(self) -> str:
        subject = "fan at its worst field" if len(self.result.flux) > 1 else "DoS in the field"
        return self.budget_verdict(subject, self.result.budget, self.result.converged)

    def cautions(self) -> list[str]:
        result = self.result
        if result.converged:
            return []
        relative = result.error[:, 0] / np.maximum(result.dos_per_area.max(axis=1), 1e-300)
        missed = result.magnetic_field[relative >= min(relative.max(), self.config.tolerance)]
        part = max(result.budget, key=lambda part: result.budget[part])
        remedy = "" if part == SAMPLING or (part == "W" and not self.config.truncation.W) else f" {REMEDIES[part]}"
        return [
            f"The tolerance was NOT met at {', '.join(f'{field:.3g}' for field in missed)} T. {self.verdict()}{remedy} "
            "A coarser spectrum.resolution or a narrower spectrum.window needs less."
        ]

    def facts(self) -> str:
        result = self.result
        fields = ", ".join(
            f"{field:.3g} T ({name})" for field, name in zip(result.magnetic_field, flux_names(result), strict=True)
        )
        labelled = np.count_nonzero(~np.isnan(result.gap_chern))
        return (
            f"The fields, with the flux quanta through a cell: {fields}. Of {counted(len(result.gap_size), 'gap')} "
            f"wider than the resolution, {labelled} have a label (C, ν₀) that a neighbouring field confirms."
        )

    def listings(self) -> list[Listing]:
        result = self.result
        rows = [
            [
                gap.name,
                f"{result.gap_field[gap.rows].min():.3g} to {result.gap_field[gap.rows].max():.3g}",
                f"{1000 * result.gap_size[gap.widest]:.2f} ± {1000 * result.gap_error[gap.widest]:.2g}",
                f"{result.gap_field[gap.widest]:.3g}",
                f"{1000 * result.gap_energy[gap.widest]:.1f}",
            ]
            for gap in main_gaps(result)[:_LISTED_LINES]
        ]
        header = "(C, ν₀)", "Seen at (T)", "Largest size (meV)", "At (T)", "Its middle (meV)"
        return [
            Listing("The main gaps", header, rows, "No gap has a label. That takes a gap that is open at two fields.")
        ]

    def method(self) -> str:
        g_factor, W = self.config.section("landau").g_factor, self.result.W
        return (
            "The magnetic field entered by Peierls's substitution at rational fluxes through the cell, on the Landau "
            f"levels of each layer within {W.min():g} 1/Å or more of its K point, with a g-factor of {g_factor:g}. The "
            f"levels were averaged over the magnetic zone and broadened by a Gaussian of "
            f"{1000 * (self.config.spectrum.resolution or 0):.3g} meV, to {percent(sum(self.result.budget.values()))}."
        )
