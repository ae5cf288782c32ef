"""The band structure of a periodic stack."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.checks import beyond_the_valley, check_momenta, where_K_is
from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.advice import budget_settings, remedy
from trimoire.estimate.band_energies import ENERGY_SCALE, BandEstimator, Energies, band_energies
from trimoire.estimate.band_groups import BandGroup, CellSurvey, CentralPair, central_pair
from trimoire.estimate.budget import POTENTIALS
from trimoire.estimate.goal import Goal
from trimoire.estimate.task_sums import TaskList, TaskRequests
from trimoire.observables.bands.result import BandsResult
from trimoire.observables.bands.section import BandsSection
from trimoire.observables.protocol import (
    Column,
    Dataset,
    Drawing,
    Estimate,
    Listing,
    Observable,
    Settled,
    SweepColumn,
    Swept,
)
from trimoire.observables.result import Result, with_cutoffs
from trimoire.physics.scheme import scheme_of
from trimoire.sampling.outcomes import Eigenvalues

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes

_MAX_MOMENTA = 100_000


class BandsEstimate(Estimate[BandsResult]):
    """The bands along the path, and what the survey of the cell has found."""

    finest: TaskList[Eigenvalues]

    def __init__(self, energies: Energies, survey: CellSurvey | None = None, of_all: CentralPair | None = None) -> None:
        self.finest, self._budget, self._survey, self._of_all = energies.path, energies.budget, survey, of_all
        self.title = f"Bands at {len(self.finest.tasks)} momenta"

    def result(self, config: Config) -> BandsResult:
        bands = config.section("bands")
        energy, first, last = (values[:, 1:-1] for values in self.finest.outcomes[:3])
        used = with_cutoffs(config, self.finest.problem.cutoffs, bands={"path": bands.corners(config.system)})
        errors = {part: error.relative * ENERGY_SCALE for part, error in self._budget.items()}
        assert self._survey
        weights = np.array([first, *[np.maximum(1 - first - last, 0)] * (len(config.system.layers) - 2), last])
        result = BandsResult(used, energy, weights, self._survey.central, self._survey.groups, errors)
        result._swept = self._of_all or result.central
        return result


class Bands(Observable[BandsResult]):
    name, title, label = "bands", "Band structure", "bands"
    section, table_names = BandsSection, ("bands", "band-groups")
    datasets: ClassVar = {
        "q": Dataset("momentum axis", "1/angstrom", "momentum"),
        "distance": Dataset("momentum", "1/angstrom", "distance along the path"),
        "number": Dataset("band", "1", "band number from the zero of density", is_coordinate=True),
        "energy": Dataset("momentum band", "eV", "central bands of one valley, rising"),
        "weight_layer": Dataset("layer momentum band", "1", "weight of each state on each layer"),
        "group_index": Dataset("band", "1", "isolated group that holds each band, from 0, or -1 for none"),
        "chern": Dataset("band", "1", "valley Chern number of each band's whole group, repeated for its bands"),
        "group_table": Dataset(
            "group field", "eV", f"central pair, then isolated groups: {', '.join(BandGroup._fields)}"
        ),
    }
    sweep_columns: ClassVar = {
        "band_width": SweepColumn("eV", "Central bands: width (meV)", 1000),
        "gap_below": SweepColumn("eV", "Gap below (meV)", 1000),
        "gap_above": SweepColumn("eV", "Gap above (meV)", 1000),
        "chern": SweepColumn("1"),
        "sector": SweepColumn(""),
        "band_error": SweepColumn("eV"),
    }
    error_column = SweepColumn("eV", "Error (meV)", 1000)

    def in_sweep(self, configs: list[Config]) -> list[Config]:
        """The mirror-even pair exists only where the mirror holds."""
        if len({config.system.symmetries.mirror for config in configs if self.wanted(config)}) < 2:
            return configs
        marked = (config.section(self.name).model_copy(update={"compares_all_states": True}) for config in configs)
        return [config.model_copy(update={self.name: bands}) for config, bands in zip(configs, marked, strict=True)]

    def check(self, config: Config) -> list[str]:
        if not scheme_of(config.system).has_bands:
            raise ConfigError(
                "bands needs a periodic stack. With two independent twists there is no unit cell, and so there are "
                "no bands. Use ldos, which gives the spectral function. If the twists are in a whole ratio, "
                "set stack.shift (AA, AB or BA) to make the stack periodic."
            )
        bands, system = self.wanted(config), config.system
        if bands.count * system.material.filled % 1:
            raise ConfigError(
                f"bands.count is {bands.count}, which is odd. Half of the bands lie on each side of neutrality, so use "
                f"{bands.count + 1}."
            )
        if (count := (len(bands.corners(system)) - 1) * bands.points + 1) > _MAX_MOMENTA:
            raise ConfigError(f"bands.points makes {count} momenta, and the limit is {_MAX_MOMENTA}. Use fewer.")
        far = check_momenta("bands.path", momenta := bands.momenta(system), system)
        outside = (
            f"{beyond_the_valley(momenta, system).sum()} momenta of bands.path are far from K. {where_K_is(system)}"
        )
        return [outside] if far else []

    def estimate(self, config: Config, requests: TaskRequests) -> BandsEstimate:
        estimator = self._estimator(config, requests)
        errors = estimator.gap_errors(energies := estimator.choose())
        for summed in (energies.path, energies.cell):
            band_energies(summed, estimator.count)  # refuses a basis that is too small
        survey = CellSurvey(requests, energies.path, energies.cell, estimator.count, errors)
        return BandsEstimate(
            energies, survey, survey.central_of_all() if self.wanted(config).compares_all_states else None
        )

    def guess(self, config: Config, requests: TaskRequests) -> BandsEstimate:
        return BandsEstimate(self._estimator(config, requests).guess())

    def _estimator(self, config: Config, requests: TaskRequests) -> BandEstimator:
        bands = self.wanted(config)
        return BandEstimator(Goal.of(config), bands.momenta(config.system), bands.count, requests)

    def sensitivity(self, config: Config) -> float:
        return 1 / ENERGY_SCALE

    def between_gates(self, result: BandsResult, settled: Settled) -> None:
        """No level moves by more than a potential does."""
        super().between_gates(result, settled)
        if settled.potential_error and result._errors:
            result._errors[POTENTIALS] = settled.potential_error

    def read(self, config: Config, file: "h5py.File") -> BandsResult:
        groups = [BandGroup(int(first), int(last), *rest) for first, last, *rest in file["group_table"][()].tolist()]
        errors = {name[6:]: float(error) for name, error in file.attrs.items() if name.startswith("error_")}
        sector = file.attrs.get("central_sector", "mirror-even" if config.system.symmetries.mirror else "all")
        central = central_pair(groups[0], sector == "mirror-even")
        return BandsResult(config, file["energy"][()], file["weight_layer"][()], central, groups[1:], errors)

    def attributes(self, result: BandsResult) -> dict[str, Any]:
        return {"central_sector": result.central.sector}

    def tables(self, result: BandsResult) -> dict[str, dict[str, Column]]:
        own, (momenta, count) = result._own, result._energy.shape
        places = {"distance": own.distance, "qx": own.q[:, 0], "qy": own.q[:, 1]}
        bands = {name: Column(np.repeat(values, count), "1/angstrom") for name, values in places.items()}
        bands |= {"band": Column(np.tile(own.number, momenta)), "energy": Column(own.energy.ravel(), "eV")}
        bands |= {f"weight_layer{j + 1}": Column(weights.ravel(), "1") for j, weights in enumerate(own.weight_layer)}
        listed = _listed(result)
        units = dict(zip(BandGroup._fields, ("", "", "eV", "eV", "eV", "eV", "1"), strict=True))
        groups = {key: Column([_or_none(getattr(g, key)) for _, g in listed], unit) for key, unit in units.items()}
        return {"bands": bands, "band-groups": groups | {"sector": Column([sector for sector, _ in listed])}}

    def summary(self, result: BandsResult) -> dict[str, Any]:
        values = *map(_or_none, result._swept[3:]), result._swept.sector, result.error
        return dict(zip(self.sweep_columns, values, strict=True))

    def cautions(self, result: BandsResult) -> list[str]:
        used, budget, found = result._config, result.budget, []
        if result.converged is False:
            found.append(
                f"The tolerance was NOT met. {self.verdict(result)} {remedy(max(budget, key=budget.__getitem__), used)}"
            )
        if unknown := [f"{group.first} to {group.last}" for group in result.groups if math.isnan(group.chern)]:
            found.append(
                f"The Chern number of the bands {' and '.join(unknown)} could not be found, because their gap to the "
                "next band all but closes. Raise truncation.W, or open the gap with stack.mass or stack.potential."
            )
        reach = used.model.dispersion.energy_at(used.truncation.W or 0)
        if not budget and np.abs(result._energy - used.model.dispersion.energy).max() > 0.6 * reach:
            found.append(
                f"The outer bands come near {used.model.dispersion.symbol} = {reach:.2g} eV, where the W cut removes "
                "states. Set truncation.W to auto, or lower bands.count."
            )
        return found

    def verdict(self, result: BandsResult) -> str:
        if result.error is None:
            return "The error of the bands was not measured: that needs W set to auto."
        shares = ", ".join(f"{part} {_meV(error)}" for part, error in result.budget.items())
        side = "within" if result.converged else "above"
        return (
            f"The error of the bands is {_meV(result.error)} meV ({shares}), {side} "
            f"the tolerance of {_meV(ENERGY_SCALE * result._config.tolerance)} meV."
        )

    def drawings(self, result: BandsResult, beside: dict[str, Result]) -> Iterator[Drawing]:
        from trimoire.observables.bands.figures import drawings

        return drawings(result, beside.get("dos"))

    def draw(self, axes: "Axes", result: BandsResult, **options: Any) -> None:
        from trimoire.observables.bands.figures import draw_bands

        draw_bands(axes, result, **options)

    def is_drawn_as_curves(self, result: BandsResult, options: dict[str, Any]) -> bool:
        return options.get("layer") is None

    def sweep_drawings(self, points: list[Swept[BandsResult]]) -> Iterator[Drawing]:
        from trimoire.observables.bands.sweep_figures import sweep_drawings

        return sweep_drawings(points)

    def listings(self, result: BandsResult) -> list[Listing]:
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
                (f"{g.first}" if g.first == g.last else f"{g.first} to {g.last}") + f", {sector}" * (sector != "all"),
                *(f"{1000 * energy:.2f}" for energy in g[2:6]),
                "–" if math.isnan(g.chern) else f"{g.chern:.0f}",
            )
            for sector, g in _listed(result)
        ]
        errors = {part: f"{_meV(error)} meV" for part, error in result.budget.items()}
        budget = [
            (part, text, errors.get(part, "not measured")) for part, text in budget_settings(result._config).items()
        ]
        budget += [(POTENTIALS, "those of the gates", errors[POTENTIALS])] if POTENTIALS in errors else []
        return [
            Listing("Isolated groups", header, rows, "No group of these bands is isolated from the others."),
            Listing("Error budget", ("Source", "Setting", "Error"), budget),
        ]

    def unused_keys(self, result: BandsResult) -> list[str]:
        return ["spectrum"]

    def facts(self, result: BandsResult) -> str:
        return (
            f"Bands are numbered from {result._config.model.material.zero_name}. Widths and gaps are over the whole "
            "cell. Gaps are indirect, and negative where bands overlap in energy. A dash means that "
            "no Chern number is defined or converged."
        )

    def method(self, result: BandsResult) -> str:
        error = "" if result.error is None else f", to within {_meV(result.error)} meV"
        return (
            f"The bands were found by diagonalisation with the cut-off W = {result._config.truncation.W:g} 1/Å{error}."
        )


def _listed(result: BandsResult) -> list[tuple[str, BandGroup]]:
    """The flat pair of a mirror stack is isolated only among the even states."""
    even = [("mirror-even", result.central)] if result.central.sector == "mirror-even" else []
    return even + [("all", group) for group in result.groups]


def _meV(energy: float) -> str:
    return f"{float(f'{1000 * energy:.2g}'):g}"


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value
