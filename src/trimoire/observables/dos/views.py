"""The tables and the prose of a DoS."""

import math
from typing import Any, ClassVar

from trimoire.observables.dos.peaks import Feature
from trimoire.observables.dos.result import DosResult, central_peak, unresolved_N
from trimoire.results.arrays import datasets_of
from trimoire.results.spectrum_prose import SpectrumProse
from trimoire.results.views import Column, Listing, SweepColumn, Tables


class DosTables(Tables[DosResult]):
    """The curves, and their peaks."""

    names = "dos", "peaks"
    sweep_columns: ClassVar = {
        "central_height": SweepColumn("1/eV", "Central peak (1/eV)"),
        "central_width": SweepColumn("eV", "Its width (meV)", 1000),
        "neutrality": SweepColumn("eV"),
        "error": Tables.error_column,
    }

    def tables(self) -> dict[str, dict[str, Column]]:
        result, peaks = self.result, self.result.peaks()
        units = {name: dataset.units for name, dataset in datasets_of(DosResult).items()}
        curves = {"energy": Column(result.energy, "eV"), "dos": Column(result.dos, "1/eV")}
        curves |= {f"dos_layer{j}": Column(share, "1/eV") for j, share in enumerate(result.dos_layer, 1)}
        for name in "error", "dos_per_area", "density", "density_error":
            if (values := getattr(result, name)) is not None:
                curves[name] = Column(values, units[name])
        curves |= {f"filling{j}{j + 1}": Column(values, "1") for j, values in enumerate(result.filling, 1)}
        of_peaks = zip(Feature._fields, ("", "eV", "1/cm^2", "1/eV", "eV"), strict=True)
        return {
            "dos": curves,
            "peaks": {name: Column([getattr(f, name) for f in peaks], unit) for name, unit in of_peaks},
        }

    def summary(self) -> dict[str, Any]:
        result = self.result
        height, width = (None if math.isnan(value) else value for value in central_peak(result))
        error = None if result.error is None else sum(result.budget.values())
        return {"central_height": height, "central_width": width, "neutrality": result.neutrality[0], "error": error}


class DosProse(SpectrumProse[DosResult]):
    """What is said about a DoS."""

    label = "DoS"

    @property
    def raises_cutoffs_together(self) -> bool:
        return bool(self.config.section("dos").levels)

    def verdict(self) -> str:
        return "The grid is too coarse for its error to be known." if unresolved_N(self.result) else super().verdict()

    def cautions(self) -> list[str]:
        result, material, found = self.result, self.config.model.material, super().cautions()
        if N := unresolved_N(result):
            found = [
                f"The grid of dos.N = {self.config.section('dos').N} is too coarse for this resolution: states "
                f"can lie between its momenta, and no comparison of grids shows that. Use at least {N}, or auto.",
            ]
        # A crystal loses no seeds. The few sites at the rim of its W disc count only if its density axis needs them.
        if not result.sum_rule_holds and (self.config.truncation.L or not (material.counts_holes or result.converged)):
            found.append(
                f"The sum rule fails: the DoS integrates to {result.sum_rule:.3f} times 2πW²/Ω. The cut-off L "
                "loses states, or there are too few momenta, so the curve and the density may be wrong. "
                "Raise truncation.L or dos.N."
            )
        (low, high), neutral = self.config.spectrum.window, result.neutrality[0]
        if not low <= neutral <= high + (3 * result.resolution if material.counts_holes else 0):
            found.append(
                f"{material.zero_name.capitalize()} is at {neutral:.3f} eV, outside the window {[low, high]} eV. "
                "Move spectrum.window there to see the bands around it."
            )
        return found

    def facts(self) -> str:
        energy, error = (1000 * value for value in self.result.neutrality)
        return (
            f"{super().facts()} The DoS integrates to {self.result.sum_rule:.4f} times the sum rule. "
            f"{self.config.model.material.zero_name.capitalize()} is at "
            f"{energy:.2f}{'' if math.isnan(error) else f' ± {error:.2g}'} meV."
        )

    def listings(self) -> list[Listing]:
        dos, samples = self.config.section("dos"), self.result.samples
        sampling = f"{samples} samples, r = {dos.radius:g} 1/Å" if samples else f"grid, N = {dos.N}"
        header = "Kind", "Energy (meV)", "Density (10¹² cm⁻²)", "Height (1/eV)", "Width (meV)"
        rows = [
            (f.kind, f"{1000 * f.energy:.1f}", f"{f.density / 1e12:.2f}", f"{f.height:.5f}", f"{1000 * f.width:.1f}")
            for f in self.result.peaks()
        ]
        peaks = Listing("Peaks and minima", header, rows, "None stands out from the sampling error.")
        return [self.budget_listing(sampling), peaks]

    def method(self) -> str:
        dos = self.config.section("dos")
        if not dos.levels:
            sampled = f"{self.result.samples} quasi-random momenta with a stochastic trace"
            rule = sampled if self.result.samples else f"a {dos.N} × {dos.N} grid"
            return f"The moiré cell was sampled by {rule}. {super().method()}"
        samples, Ws = (", ".join(f"{getattr(level, key):g}" for level in dos.levels) for key in ("samples", "W"))
        return (
            f"The moiré cell was sampled at quasi-random momenta with a stochastic trace, by a multilevel estimate on "
            f"{len(dos.levels)} ever finer matrices (W = {Ws} 1/Å). The first gave the curve, and each further one a "
            f"correction from the same momenta and random vectors; they had {samples} samples. The cut-offs of the "
            f"finest follow. {super().method()}"
        )

    def unused_keys(self) -> list[str]:
        own = ["dos.symmetry", "dos.levels"] if self.result.samples else ["dos.seed", "dos.radius"]
        return super().unused_keys() + own
