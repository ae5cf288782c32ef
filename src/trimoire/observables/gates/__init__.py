"""Gates: the layer potentials and the Fermi energy at a carrier density and a displacement field.

charges.py      the layers' charges at given potentials
screening.py    the potentials that reproduce themselves
gated_dos.py    the DoS at those potentials, which gives the Fermi energy
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.checks import check_spectrum
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.budget import POTENTIALS, POTENTIALS_SHARE, percent
from trimoire.estimate.refinement import refine_through
from trimoire.estimate.task_sums import Pending, TaskRequests
from trimoire.observables.dos.result import DosResult
from trimoire.observables.gates import gated_dos
from trimoire.observables.gates.charges import ChargeSums, check_density, total_potentials
from trimoire.observables.gates.result import GatesResult
from trimoire.observables.gates.screening import Screened, Screening
from trimoire.observables.gates.section import GatesSection, capacitor_of
from trimoire.observables.protocol import (
    OBSERVABLES,
    Column,
    Dataset,
    Drawing,
    Estimate,
    Listing,
    Observable,
    Settled,
    SweepColumn,
    Swept,
    wanted_observables,
)
from trimoire.observables.result import resolved

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes

METHOD = (
    "The layer potentials were found self-consistently from the Hartree energy of evenly charged, polarisable layers, "
    "with a permittivity of {0.permittivity:g} ({0.dielectric}) and a spacing of {0.spacing:g} Å."
)
_LIKELY_STEPS = 6


class GatesEstimate(Estimate[GatesResult]):
    """The potentials, and the DoS at them."""

    title = "The potentials between gates, and the DoS there"

    def __init__(self, screened: Screened, dos: Estimate[DosResult], dos_config: Config) -> None:
        self._screened, self._dos, self._dos_config = screened, dos, dos_config
        self.finest, self.remarks = dos.finest, dos.remarks

    def settled(self, config: Config) -> Settled:
        result, density = self.result(config), config.section("gates").density_in(config.system)
        fermi = gated_dos.fermi_energies(self._dos.result(self._dos_config), np.array([density]))
        error = None if result.potential_error is None else float(result.potential_error.max())
        at_potentials = gated_dos.at_potentials(config, result.potential)
        return Settled(at_potentials, density, result.fermi_energy, bool(fermi.is_in_gap[0]), error)

    def result(self, config: Config) -> GatesResult:
        gates, capacitor, dos = config.section("gates"), capacitor_of(config), self._dos.result(self._dos_config)
        (added, error, _), density = self._screened, gates.density_in(config.system)
        fermi = gated_dos.fermi_energies(dos, np.array([density]))
        arrays: dict[str, Any] = {
            "potential": dos._config.system.potentials,
            "density_layer": capacitor.charges(added, density, gates.field or 0),
            "fermi_energy": float(fermi.energy[0]),
            "dos_per_area": float(gated_dos.dos_per_area(dos, fermi.energy)[0]),
        }
        budget = {}
        if error is not None:
            of_charges = np.abs(capacitor.charge_of_potential(len(added))) @ error
            arrays |= {"potential_error": error, "density_layer_error": of_charges}
        if error is not None and dos.converged is not None:
            errors = gated_dos.errors_at_the_fermi_energy(dos, fermi, float(error.max()))
            arrays["fermi_energy_error"] = float(fermi.error[0] + error.max())  # no level moves by more than they do
            arrays["dos_per_area_error"] = sum(errors.values())
            budget = {part: each / float(dos.dos_per_area.max()) for part, each in errors.items()}
        return GatesResult(used_config(config, dos), arrays, budget)


def used_config(config: Config, dos: DosResult) -> Config:
    """The cut-offs stay `auto`, since a given W would define other charges."""
    relaxation = {"relaxation": {"harmonics": dos.config["relaxation"]["harmonics"]}} if config.relaxation else {}
    return parse_config(resolved(config, gates=capacitor_of(config)._asdict(), **relaxation))


class Gates(Observable[GatesResult]):
    name, title, label = "gates", "Gates", "potentials"
    section, table_names, leads, follows = GatesSection, ("gates",), True, False
    datasets: ClassVar = {
        "potential": Dataset("layer", "eV", "self-consistent potential of each layer"),
        "potential_error": Dataset("layer", "eV", "its error"),
        "density_layer": Dataset("layer", "1/cm^2", "electrons on each layer"),
        "density_layer_error": Dataset("layer", "1/cm^2", "its error"),
        "fermi_energy": Dataset("", "eV", "Fermi energy"),
        "fermi_energy_error": Dataset("", "eV", "its error"),
        "dos_per_area": Dataset("", "1/(eV nm^2)", "density of states at the Fermi energy, of all flavours"),
        "dos_per_area_error": Dataset("", "1/(eV nm^2)", "its error"),
    }
    has_trend = True
    sweep_columns: ClassVar = {
        "fermi_energy": SweepColumn("eV", "Fermi energy (meV)", 1000),
        "potential_difference": SweepColumn("eV", "Last layer less first (meV)", 1000),
        "dos_per_area": SweepColumn("1/(eV nm^2)", "DoS there (1/(eV·nm²))"),
    }

    def wanted(self, config: Config) -> GatesSection | None:
        """Beside a map, a section with no density and no field only gives the map its constants."""
        gates = config.section(self.name)
        return gates if gates and (gates.has_point or not config.section("gate_map")) else None

    def check(self, config: Config) -> list[str]:
        gates = config.section(self.name)
        if gates.density is not None and gates.filling is not None:
            raise ConfigError("gates.density and gates.filling both set the density. Remove one of them.")
        capacitor_of(config)
        check_density("gates.filling" if gates.filling else "gates.density", gates.density_in(config.system), config)
        return OBSERVABLES["dos"].check(config)

    def estimate(self, config: Config, requests: TaskRequests) -> GatesEstimate:
        gates, sums = config.section(self.name), ChargeSums(config, requests)
        requests.phase = "screening"
        sensitivity = max(each.sensitivity(config) for each in wanted_observables(config))
        screening = Screening(sums, capacitor_of(config), gates.density_in(config.system), gates.field or 0)
        screened = screening.solve(POTENTIALS_SHARE * config.tolerance / (sensitivity or 1e-9))
        fermi, given = screened.rough_fermi_energy, config.spectrum.window
        low, high = gated_dos.window_about(fermi, fermi, sums.goal.sigma, sums.goal.energy_scale)
        window = given if sums.is_given else (min(low, given[0]), max(high, given[1]))
        dos_config = gated_dos.for_dos(config, total_potentials(config.system, screened.added), window)
        try:
            check_spectrum(dos_config, config.truncation.W)
        except ConfigError as error:
            raise ConfigError(f"The gates put the Fermi energy at {fermi:.3f} eV. {error}") from None

        def with_dos_to(share: float) -> GatesEstimate:
            tighter = dos_config.model_copy(update={"tolerance": share * config.tolerance})
            return GatesEstimate(screened, OBSERVABLES["dos"].estimate(tighter, requests), tighter)

        def is_met(estimate: GatesEstimate) -> bool:
            budget = estimate.result(config).budget
            return sum(budget.values()) - budget.get(POTENTIALS, 0) <= max(
                config.tolerance - budget.get(POTENTIALS, 0), config.tolerance / 2
            )

        return refine_through((1, 0.5, 0.25), with_dos_to, is_met)[1]

    def sensitivity(self, config: Config) -> float:
        return OBSERVABLES["dos"].sensitivity(config) / 4  # at a fixed density, the Fermi energy follows the peaks

    def guess(self, config: Config, requests: TaskRequests) -> GatesEstimate:
        sums, tilt = ChargeSums(config, requests), np.linspace(-1e-3, 1e-3, len(config.system.layers))
        for step in range(_LIKELY_STEPS + 1):
            with suppress(Pending):
                sums.counts(step * tilt, int(step == _LIKELY_STEPS))
        dos_config = gated_dos.for_dos(config, config.system.potentials + tilt, config.spectrum.window)
        return GatesEstimate(Screened(tilt, None, 0), OBSERVABLES["dos"].guess(dos_config, requests), dos_config)

    def read(self, config: Config, file: "h5py.File") -> GatesResult:
        return GatesResult.read(config, file)

    def tables(self, result: GatesResult) -> dict[str, dict[str, Column]]:
        layers = np.arange(1, len(result.potential) + 1)
        columns = {
            name: Column(np.resize(values, len(layers)), self.datasets[name].units)
            for name, values in result._arrays.items()
        }
        return {"gates": {"layer": Column(layers)} | columns}

    def summary(self, result: GatesResult) -> dict[str, Any]:
        values = result.fermi_energy, result.potential[-1] - result.potential[0], result.dos_per_area
        return dict(zip(self.sweep_columns, map(float, values), strict=True))

    def cautions(self, result: GatesResult) -> list[str]:
        text = (
            f"The tolerance was NOT met. {self.verdict(result)} The aims are 1 meV for the potentials, and for the DoS "
            f"{percent(result._config.tolerance)} of its peak. Use a coarser spectrum.resolution, or raise tolerance."
        )
        return [text] if result.converged is False else []

    def verdict(self, result: GatesResult) -> str:
        listed, fermi = ", ".join(f"{1000 * u:.2f}" for u in result.potential), f"{1000 * result.fermi_energy:.2f}"
        if result.converged is None:
            found = f"The potentials are {listed} meV, and the Fermi energy is {fermi} meV.".replace("-", "−")
            return f"{found} Their error was not measured: that needs dos.N set to auto."
        value, error = result.dos_per_area, result.dos_per_area_error
        share = f" ({percent(error / value)})" if error < value else ""
        return (
            f"The potentials are {listed} meV, each ± {1000 * result.potential_error.max():.2g} meV. The Fermi energy "
            f"is {fermi} ± {1000 * result.fermi_energy_error:.2g} meV, and the DoS there is {value:.4g} ± {error:.2g} "
            f"states/(eV·nm²){share}."
        ).replace(" -", " −")

    def drawings(self, result: GatesResult, beside: dict[str, Any]) -> Iterator[Drawing]:
        from trimoire.observables.gates.figures import drawings

        return drawings(result)

    def draw(self, axes: "Axes", result: GatesResult, **options: Any) -> None:
        from trimoire.observables.gates.figures import draw_potentials

        draw_potentials(axes, result)

    def draw_sweep(self, axes: "Axes", points: list[Swept[GatesResult]]) -> None:
        from trimoire.observables.gates.figures import draw_trend

        draw_trend(axes, points)

    def sweep_drawings(self, points: list[Swept[GatesResult]]) -> Iterator[Drawing]:
        from trimoire.observables.gates.figures import sweep_drawings

        return sweep_drawings(points)

    def listings(self, result: GatesResult) -> list[Listing]:
        rows = [
            (str(layer), f"{1000 * u:.2f}", f"{n / 1e12:.3f}")
            for layer, (u, n) in enumerate(zip(result.potential, result.density_layer, strict=True), 1)
        ]
        return [Listing("The layers", ("Layer", "Potential (meV)", "Electrons (10¹² cm⁻²)"), rows)]

    def method(self, result: GatesResult) -> str:
        return METHOD.format(capacitor_of(result._config))
