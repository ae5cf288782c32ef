"""The geometry of a group of bands of a periodic stack: its Berry curvature and its quantum metric."""

from pydantic import Field

from trimoire.config.checks import require_a_crystal
from trimoire.config.schema import Config
from trimoire.config.values import Auto, Section
from trimoire.crystal.cell import momentum_at
from trimoire.errors import ConfigError
from trimoire.estimate.budget import SAMPLING, with_cutoffs_as_one
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.observables.berry.geometry import Geometry
from trimoire.observables.berry.result import BerryResult
from trimoire.observables.berry.views import BerryProse, BerryTables
from trimoire.results.base import with_cutoffs
from trimoire.results.observable import Estimate, Observable
from trimoire.results.views import Figures
from trimoire.units import Count

_MOST_BANDS = 200


class BerrySection(Section):
    """Which bands, and on which grid."""

    bands: Auto[tuple[Count, Count]] = Field(None, description="The first and last band. `auto` is the central group.")
    points: Count = Field(48, ge=4, le=600, description="Momenta along each side of the cell.")


class Berry(Observable[BerryResult]):
    """The curvature and the metric on a grid, and their integrals."""

    name, title, label = "berry", "Band geometry", "band geometry"
    section, result, tables, prose = BerrySection, BerryResult, BerryTables, BerryProse

    def check(self, config: Config) -> list[str]:
        require_a_crystal(config, "berry")
        first, last = self.wanted(config).bands or (-1, -1)
        top = -1 if config.model.material.counts_holes else _MOST_BANDS
        if not (first and last and -_MOST_BANDS <= first <= last <= top):
            raise ConfigError(
                f"berry.bands is {[first, last]}. Bands are numbered from {config.model.material.zero_name}, with no "
                f"band 0. Give the lower one first, from −{_MOST_BANDS} to {top}."
            )
        return []

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[BerryResult]:
        section = self.wanted(config)
        geometry = Geometry(goal, requests, section.bands, section.points)
        bands, budget = geometry.settle()

        def result() -> BerryResult:
            grid, sampling = geometry.on_the_grid(bands)
            errors, (chern, integral) = with_cutoffs_as_one(budget), grid.integrals
            arrays = {"q": momentum_at(config.system, grid.places), "curvature": grid.curvature, "metric": grid.metric}
            arrays |= {
                "chern": chern,
                "metric_integral": integral,
                "error": sum(errors.values()) * grid.fields[1].max(),
            }
            arrays["integral_error"] = (sum(errors.values()) + sampling) * integral
            used = with_cutoffs(config, bands.cutoffs, berry={"bands": geometry.group})
            return BerryResult(used, arrays, errors | {SAMPLING: sampling})

        return Estimate("The geometry of a group of bands", bands.problem, result)

    def figures(self) -> type[Figures[BerryResult]]:
        from trimoire.observables.berry.figures import BerryFigures

        return BerryFigures
