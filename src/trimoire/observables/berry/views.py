"""The table and the prose of a band geometry."""

from typing import Any, ClassVar

from trimoire.observables.berry.result import BerryResult
from trimoire.results.views import Column, Prose, SweepColumn, Tables


class BerryTables(Tables[BerryResult]):
    """A row for each momentum."""

    names = ("berry",)
    sweep_columns: ClassVar = {
        "berry_chern": SweepColumn("1", "Chern number"),
        "metric_integral": SweepColumn("1", "Metric integral"),
    }

    def tables(self) -> dict[str, dict[str, Column]]:
        columns = {f"q{axis}": Column(values, "1/angstrom") for axis, values in zip("xy", self.result.q.T, strict=True)}
        xx, xy, _, yy = self.result.metric.reshape(-1, 4).T
        fields = {"curvature": self.result.curvature, "metric_xx": xx, "metric_xy": xy, "metric_yy": yy}
        return {"berry": columns | {name: Column(values, "angstrom^2") for name, values in fields.items()}}

    def summary(self) -> dict[str, Any]:
        return dict(
            zip(self.sweep_columns, (float(self.result.chern), float(self.result.metric_integral)), strict=True)
        )


class BerryProse(Prose[BerryResult]):
    """What is said about a band geometry."""

    def cautions(self) -> list[str]:
        text = f"The tolerance was NOT met. {self.verdict()} Raise berry.points, or set truncation.W to auto."
        return [] if self.result.converged else [text]

    def verdict(self) -> str:
        return self.budget_verdict("band geometry", self.result.budget, self.result.converged)

    def unused_keys(self) -> list[str]:
        return ["spectrum"]

    def facts(self) -> str:
        first, last = self.config.section("berry").bands
        return (
            f"Bands {first} to {last} have the Chern number {self.result.chern:.3f} and the metric integral "
            f"{self.result.metric_integral:.3f}, each to {self.result.integral_error:.1g}. Equal sizes mark an "
            "ideal band."
        )

    def method(self) -> str:
        return "The quantum geometric tensor was summed over all other bands of the truncated Hamiltonian."
