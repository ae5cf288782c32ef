"""The momentum local density of states."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.checks import beyond_the_valley, check_momenta
from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.studies import StudyPlan
from trimoire.estimate.task_sums import TaskList, TaskRequests, TaskSum
from trimoire.observables.ldos.estimator import LdosEstimate, LdosEstimator
from trimoire.observables.ldos.result import LdosResult
from trimoire.observables.ldos.section import LdosSection
from trimoire.observables.protocol import Column, Dataset, Drawing, Listing, Swept
from trimoire.observables.result import Result
from trimoire.observables.spectrum import ENERGY, SpectrumObservable
from trimoire.sampling.path import PathRule, path_momenta

if TYPE_CHECKING:
    import h5py
    import xarray
    from matplotlib.axes import Axes

_MAX_MOMENTA = 100_000
_MAX_VALUES = 100_000_000


class Ldos(SpectrumObservable[LdosResult]):
    name, title, label = "ldos", "Momentum LDoS", "LDoS"
    section, result = LdosSection, LdosResult
    datasets: ClassVar = {
        "energy": ENERGY,
        "q": Dataset("momentum axis", "1/angstrom", "base momentum"),
        "distance": Dataset("momentum", "1/angstrom", "distance along the path"),
        "ldos": Dataset("momentum energy", "1/eV", "momentum local density of states, mean over layers"),
        "ldos_layer": Dataset("layer momentum energy", "1/eV", "momentum local density of states of each layer"),
        "error": Dataset("momentum energy", "1/eV", "sum of the measured errors of ldos"),
        "moments": Dataset("layer momentum moment", "1", "Chebyshev moments"),
    }

    def check(self, config: Config) -> list[str]:
        ldos = self.wanted(config)
        if ldos.map and (unused := sorted(ldos.model_fields_set & {"path", "points"})):
            raise ConfigError(
                f"ldos.map takes the place of a path, so ldos.{unused[0]} has no effect. Remove one of the two."
            )
        key, points = ("ldos.map.points", ldos.map.points) if ldos.map else ("ldos.points", ldos.points)
        if ldos.count > _MAX_MOMENTA or ldos.count * config.spectrum.points > _MAX_VALUES:
            raise ConfigError(
                f"{key} is {points}, which makes {ldos.count} momenta at {config.spectrum.points} "
                f"energies. The limits are {_MAX_MOMENTA} momenta and {_MAX_VALUES:.0e} values: "
                f"lower {key} or spectrum.points."
            )
        key = "ldos.map" if ldos.map else "ldos.path"
        return check_momenta(key, ldos.momenta(config.system), config.system) + super().check(config)

    def estimate(self, config: Config, requests: TaskRequests) -> LdosEstimate:
        return LdosEstimator(self.goal(config), self.wanted(config).momenta(config.system), requests).choose()

    def guess(self, config: Config, requests: TaskRequests) -> LdosEstimate:
        return LdosEstimator(self.goal(config), self.wanted(config).momenta(config.system), requests).guess()

    def studied(self, config: Config, main: TaskSum | TaskList[Any]) -> StudyPlan:
        """Layer 1 at one momentum."""
        system = config.system
        check_momenta("convergence.q", momenta := path_momenta(system, [config.convergence.q], 1), system)
        rule = PathRule.through(momenta)
        return StudyPlan({0: (main.problem.cutoffs, rule)}, layers=slice(1))

    def read(self, config: Config, file: "h5py.File") -> LdosResult:
        return LdosResult(config, *self.stored(file))

    def columns(self, result: LdosResult) -> dict[str, Column]:
        """One row for each momentum and energy."""
        own = result._own
        qx, qy = np.repeat(own.q, len(own.energy), axis=0).T
        columns = {"qx": Column(qx, "1/angstrom"), "qy": Column(qy, "1/angstrom")}
        columns |= {"energy": Column(np.tile(own.energy, len(own.q)), "eV"), "ldos": Column(own.ldos.ravel(), "1/eV")}
        columns |= {f"ldos_layer{j + 1}": Column(values.ravel(), "1/eV") for j, values in enumerate(own.ldos_layer)}
        return columns | ({} if own.error is None else {"error": Column(own.error.ravel(), "1/eV")})

    def cautions(self, result: LdosResult) -> list[str]:
        found = super().cautions(result)
        system, outside = result._config.system, np.abs(result._moments[..., 0]) < 1e-6
        if lost := int((outside.any(axis=0) & ~beyond_the_valley(result._own.q, system)).sum()):
            found.append(
                f"At {lost} of {len(result._own.q)} momenta a layer's origin is outside its W disc, and that layer "
                "adds nothing to the LDoS. Raise truncation.W if its states matter there."
            )
        return found

    def drawings(self, result: LdosResult, beside: dict[str, Result]) -> Iterator[Drawing]:
        from trimoire.observables.ldos.figures import drawings

        return drawings(result)

    def draw(self, axes: "Axes", result: LdosResult, **options: Any) -> None:
        from trimoire.observables.ldos.figures import draw_ldos

        draw_ldos(axes, result, **options)

    def is_drawn_as_curves(self, result: LdosResult, options: dict[str, Any]) -> bool:
        return not result._own.distance[-1]

    def reshaped(self, result: LdosResult, data: "xarray.Dataset") -> "xarray.Dataset":
        """A map's momenta are one list in its file. Here they are two axes too."""
        if not (square := result._config.section(self.name).map):
            return data
        q, side, units = result._own.q, square.points, {"units": "1/angstrom"}
        data = data.assign_coords(qx=("qx", q[:side, 0], units), qy=("qy", q[::side, 1], units))
        for name in "ldos", "ldos_layer":
            *before, _, energy = (flat := data[name]).dims
            values = flat.values.reshape(*flat.shape[:-2], side, side, -1)
            data[f"{name}_map"] = (*before, "qy", "qx", energy), values, flat.attrs
        return data

    def sweep_drawings(self, points: list[Swept[LdosResult]]) -> Iterator[Drawing]:
        from trimoire.observables.ldos.figures import sweep_drawings

        return sweep_drawings(points)

    def listings(self, result: LdosResult) -> list[Listing]:
        return [self.budget_listing(result, "exact")]
