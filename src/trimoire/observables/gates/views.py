"""The table and the prose of the gates."""

from typing import Any, ClassVar

import numpy as np

from trimoire.estimate.budget import percent
from trimoire.observables.gates.result import GatesResult
from trimoire.results.arrays import datasets_of
from trimoire.results.gated import screening_method
from trimoire.results.views import Column, Listing, Prose, SweepColumn, Tables


class GatesTables(Tables[GatesResult]):
    """A row for each layer."""

    names = ("gates",)
    sweep_columns: ClassVar = {
        "fermi_energy": SweepColumn("eV", "Fermi energy (meV)", 1000),
        "potential_difference": SweepColumn("eV", "Last layer less first (meV)", 1000),
        "dos_per_area": SweepColumn("1/(eV nm^2)", "DoS there (1/(eV·nm²))"),
    }

    def tables(self) -> dict[str, dict[str, Column]]:
        columns = {"layer": Column(layers := np.arange(1, len(self.result.potential) + 1))}
        for name, dataset in datasets_of(GatesResult).items():
            if dataset.dimensions in ("", "layer") and (values := getattr(self.result, name)) is not None:
                columns[name] = Column(np.resize(values, len(layers)), dataset.units)
        return {"gates": columns}

    def summary(self) -> dict[str, Any]:
        values = (
            self.result.fermi_energy,
            self.result.potential[-1] - self.result.potential[0],
            self.result.dos_per_area,
        )
        return dict(zip(self.sweep_columns, map(float, values), strict=True))


class GatesProse(Prose[GatesResult]):
    """What is said about the gates."""

    def cautions(self) -> list[str]:
        text = (
            f"The tolerance was NOT met. {self.verdict()} The aims are 1 meV for the potentials, and for the DoS "
            f"{percent(self.config.tolerance)} of its peak. Use a coarser spectrum.resolution, or raise tolerance."
        )
        return [text] if self.result.converged is False else []

    def verdict(self) -> str:
        listed, fermi = (
            ", ".join(f"{1000 * u:.2f}" for u in self.result.potential),
            f"{1000 * self.result.fermi_energy:.2f}",
        )
        if self.result.converged is None:
            found = f"The potentials are {listed} meV, and the Fermi energy is {fermi} meV.".replace("-", "−")
            return f"{found} Their error was not measured: that needs dos.N set to auto."
        value, error = self.result.dos_per_area, self.result.dos_per_area_error
        share = f" ({percent(error / value)})" if error < value else ""
        return (
            f"The potentials are {listed} meV, each ± {1000 * self.result.potential_error.max():.2g} meV. The Fermi "
            f"energy is {fermi} ± {1000 * self.result.fermi_energy_error:.2g} meV, and the DoS there is {value:.4g} ± "
            f"{error:.2g} states/(eV·nm²){share}."
        ).replace(" -", " −")

    def facts(self) -> str:
        result = self.result
        if result.wave_vectors is None:
            return ""
        V = np.hypot(result.hartree_real, result.hartree_imag)
        error = "" if result.hartree_error is None else f" ± {1000 * result.hartree_error:.2g}"
        return (
            f"The Hartree potential has a root mean square of {1000 * np.linalg.norm(V):.3g}{error} meV, and its "
            f"largest harmonic is {1000 * V.max():.3g} meV."
        )

    def listings(self) -> list[Listing]:
        rows = [
            (str(layer), f"{1000 * u:.2f}", f"{n / 1e12:.3f}")
            for layer, (u, n) in enumerate(zip(self.result.potential, self.result.density_layer, strict=True), 1)
        ]
        return [Listing("The layers", ("Layer", "Potential (meV)", "Electrons (10¹² cm⁻²)"), rows)]

    def method(self) -> str:
        return screening_method(self.config)
