"""The geometry of a group of bands of a periodic stack: its Berry curvature and its quantum metric."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from trimoire.config.schema import Config
from trimoire.config.values import Auto, Section
from trimoire.errors import ConfigError
from trimoire.estimate.band_energies import ENERGY_SCALE
from trimoire.estimate.budget import CUTOFFS, POTENTIALS
from trimoire.estimate.goal import Goal
from trimoire.estimate.task_sums import TaskList, TaskRequests
from trimoire.observables.berry.estimator import BerryEstimator, OnGrid
from trimoire.observables.berry.result import BerryResult
from trimoire.observables.protocol import Column, Dataset, Drawing, Estimate, Observable, Settled, SweepColumn, Swept
from trimoire.observables.result import budget_verdict, with_cutoffs
from trimoire.physics.scheme import scheme_of
from trimoire.sampling.cell import cell_momentum
from trimoire.units import Count

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes

_MOST_BANDS = 200


class BerrySection(Section):
    bands: Auto[tuple[Count, Count]] = Field(None, description="The first and last band. `auto` is the central group.")
    points: Count = Field(48, ge=4, le=600, description="Momenta along each side of the cell.")


class BerryEstimate(Estimate[BerryResult]):
    """The geometry on the grid, with its errors."""

    title = "The geometry of a group of bands"

    def __init__(self, finest: TaskList[Any], found: tuple[OnGrid, tuple[int, int], dict[str, float]] | None) -> None:
        self.finest, self._found = finest, found

    def result(self, config: Config) -> BerryResult:
        assert self._found
        grid, group, budget = self._found
        arrays = {"q": cell_momentum(config.system, grid.places), "curvature": grid.curvature, "metric": grid.metric}
        arrays |= dict(zip(("chern", "metric_integral"), grid.integrals, strict=True))
        arrays["error"] = budget[CUTOFFS] * grid.fields[1].max()
        arrays["integral_error"] = sum(budget.values()) * grid.integrals[1]
        return BerryResult(
            with_cutoffs(config, self.finest.problem.cutoffs, berry={"bands": group}), arrays, dict(budget)
        )


class Berry(Observable[BerryResult]):
    name, title, label = "berry", "Band geometry", "band geometry"
    section, table_names = BerrySection, ("berry",)
    datasets: ClassVar = {
        "q": Dataset("momentum axis", "1/angstrom", "momentum"),
        "curvature": Dataset("momentum", "angstrom^2", "Berry curvature of the group"),
        "metric": Dataset("momentum axis second_axis", "angstrom^2", "quantum metric of the group"),
        "error": Dataset("", "angstrom^2", "largest error of the curvature and of the metric's trace"),
        "chern": Dataset("", "1", "integral of the curvature over 2 pi"),
        "metric_integral": Dataset("", "1", "integral of the metric's trace over 2 pi"),
        "integral_error": Dataset("", "1", "error of each integral"),
    }
    sweep_columns: ClassVar = {
        "berry_chern": SweepColumn("1", "Chern number"),
        "metric_integral": SweepColumn("1", "Metric integral"),
    }

    def check(self, config: Config) -> list[str]:
        if not scheme_of(config.system).has_bands:
            raise ConfigError(
                "berry needs a periodic stack. With two independent twists there are no bands. Use a bilayer, or "
                "twists in a whole ratio with stack.shift (AA, AB or BA)."
            )
        first, last = self.wanted(config).bands or (-1, -1)
        top = -1 if config.model.material.counts_holes else _MOST_BANDS
        if not (first and last and -_MOST_BANDS <= first <= last <= top):
            raise ConfigError(
                f"berry.bands is {[first, last]}. Bands are numbered from {config.model.material.zero_name}, with no "
                f"band 0. Give the lower one first, from −{_MOST_BANDS} to {top}."
            )
        return []

    def estimate(self, config: Config, requests: TaskRequests) -> BerryEstimate:
        berry = self.wanted(config)
        found = BerryEstimator(Goal.of(config), requests, berry.bands).choose(berry.points)
        return BerryEstimate(found[0].solved, found)

    def guess(self, config: Config, requests: TaskRequests) -> BerryEstimate:
        berry = self.wanted(config)
        estimator = BerryEstimator(Goal.of(config), requests, berry.bands)
        return BerryEstimate(estimator.ask(estimator.bands.guess().cell.problem.cutoffs, (-1, -1), berry.points), None)

    def sensitivity(self, config: Config) -> float:
        return 1 / ENERGY_SCALE

    def between_gates(self, result: BerryResult, settled: Settled) -> None:
        """The geometry goes as 1/gap², and the gap changes by at most twice the potentials' error."""
        super().between_gates(result, settled)
        if settled.potential_error:
            peak = np.trace(result.metric, axis1=1, axis2=2).max()
            slope = settled.config.model.dispersion.slope_at(0.1 * settled.config.model.energy_scale)
            least_gap = 0.2 * slope / np.sqrt(peak)
            share = result._budget[POTENTIALS] = float(4 * settled.potential_error / least_gap)
            result._arrays["error"] += share * peak
            result._arrays["integral_error"] += share * result.metric_integral
            result._computed.clear()

    def read(self, config: Config, file: "h5py.File") -> BerryResult:
        return BerryResult.read(config, file)

    def tables(self, result: BerryResult) -> dict[str, dict[str, Column]]:
        columns = {f"q{axis}": Column(values, "1/angstrom") for axis, values in zip("xy", result.q.T, strict=True)}
        xx, xy, _, yy = result.metric.reshape(-1, 4).T
        fields = {"curvature": result.curvature, "metric_xx": xx, "metric_xy": xy, "metric_yy": yy}
        return {self.name: columns | {name: Column(values, "angstrom^2") for name, values in fields.items()}}

    def summary(self, result: BerryResult) -> dict[str, Any]:
        return dict(zip(self.sweep_columns, (float(result.chern), float(result.metric_integral)), strict=True))

    def cautions(self, result: BerryResult) -> list[str]:
        text = f"The tolerance was NOT met. {self.verdict(result)} Raise berry.points, or set truncation.W to auto."
        return [] if result.converged else [text]

    def verdict(self, result: BerryResult) -> str:
        return budget_verdict(self.label, result)

    def drawings(self, result: BerryResult, beside: dict[str, Any]) -> Iterator[Drawing]:
        from trimoire.observables.berry.figures import drawings

        return drawings(result)

    def draw(self, axes: "Axes", result: BerryResult, **options: Any) -> None:
        from trimoire.observables.berry.figures import draw_geometry

        draw_geometry(axes, result, **options)

    def sweep_drawings(self, points: list[Swept[BerryResult]]) -> Iterator[Drawing]:
        from trimoire.observables.sweep_series import panel_for_each

        yield Drawing("sweep-berry", "The Berry curvature of each point.", panel_for_each(points))

    def unused_keys(self, result: BerryResult) -> list[str]:
        return ["spectrum"]

    def facts(self, result: BerryResult) -> str:
        first, last = result._config.section(self.name).bands
        return (
            f"Bands {first} to {last} have the Chern number {result.chern:.3f} and the metric integral "
            f"{result.metric_integral:.3f}, each to {result.integral_error:.1g}. Equal sizes mark an ideal band."
        )

    def method(self, result: BerryResult) -> str:
        return "The quantum geometric tensor was summed over all other bands of the truncated Hamiltonian."
