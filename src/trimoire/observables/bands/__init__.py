"""The band structure of a periodic stack."""

from trimoire.config.checks import beyond_the_valley, check_momenta, where_K_is
from trimoire.config.schema import Config
from trimoire.crystal.cell import place_of
from trimoire.errors import ConfigError, about
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.observables.bands.result import BandsResult
from trimoire.observables.bands.section import BandsSection
from trimoire.observables.bands.views import BandsProse, BandsTables
from trimoire.results.base import with_cutoffs
from trimoire.results.observable import Estimate, Observable
from trimoire.results.views import Figures
from trimoire.spectra.band_energies import ENERGY_SCALE, BandSearch, CentralBandTasks
from trimoire.spectra.band_groups import CellSurvey, survey_grid

_MAX_MOMENTA = 100_000


class Bands(Observable[BandsResult]):
    """The central bands along a path, and their isolated groups over the whole cell."""

    name, title, label = "bands", "Band structure", "bands"
    section, result, tables, prose = BandsSection, BandsResult, BandsTables, BandsProse

    def in_sweep(self, configs: list[Config]) -> list[Config]:
        """The mirror-even pair exists only where the mirror holds."""
        if len({config.system.symmetries.mirror for config in configs if self.wanted(config)}) < 2:
            return configs
        marked = (config.section(self.name).model_copy(update={"compares_all_states": True}) for config in configs)
        return [config.model_copy(update={self.name: bands}) for config, bands in zip(configs, marked, strict=True)]

    def check(self, config: Config) -> list[str]:
        if not config.system.is_crystal:
            raise ConfigError(
                "bands needs a periodic stack. With two independent moirés there is no unit cell, and so there are "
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
        with about("bands.path"):
            momenta = bands.momenta(system)
        far = check_momenta("bands.path", momenta, system)
        outside = (
            f"{beyond_the_valley(momenta, system).sum()} momenta of bands.path are far from K. {where_K_is(system)}"
        )
        return [outside] if far else []

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[BandsResult]:
        section = self.wanted(config)
        search, momenta = BandSearch(goal, section.count, requests), section.momenta(config.system)
        cutoffs, budget = search.settle()
        bands = CentralBandTasks.of(requests, goal, cutoffs, section.count)

        def result() -> BandsResult:
            requests.phase = "all momenta"
            path, _, errors = together(
                lambda: bands.at(place_of(goal.system, momenta)), lambda: survey_grid(bands), search.gap_errors
            )
            survey = CellSurvey(bands, cutoffs.band_reach, errors, path)
            groups, central = survey.groups()
            used = with_cutoffs(config, bands.cutoffs, bands={"path": section.corners(config.system)})
            weights = path.weight[..., 1:-1].swapaxes(0, 1).clip(0, 1)
            in_eV = {part: ENERGY_SCALE * error.relative for part, error in budget.items()}
            swept = survey.central_of_all(central.chern) if section.compares_all_states else central
            return BandsResult(used, path.energy[:, 1:-1], weights / weights.sum(axis=0), central, groups, in_eV, swept)

        return Estimate(f"Bands at {len(momenta)} momenta", bands.problem, result)

    def figures(self) -> type[Figures[BandsResult]]:
        from trimoire.observables.bands.figures import BandsFigures

        return BandsFigures
