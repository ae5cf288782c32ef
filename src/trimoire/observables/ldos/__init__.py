"""The momentum local density of states."""

from trimoire.config.checks import check_momenta, coarse_energies
from trimoire.config.schema import Config
from trimoire.errors import ConfigError, about
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.observables.ldos.result import LdosResult
from trimoire.observables.ldos.section import LdosSection
from trimoire.observables.ldos.views import LdosProse, LdosTables
from trimoire.results.base import with_cutoffs
from trimoire.results.observable import Estimate, Observable
from trimoire.results.spectrum import kernel_doubts
from trimoire.results.views import Figures
from trimoire.spectra.momentum_ldos import estimate_ldos

_MAX_MOMENTA = 100_000
_MAX_VALUES = 100_000_000


class Ldos(Observable[LdosResult]):
    """The spectral function, along a path or on a square of momenta."""

    name, title, label = "ldos", "Momentum LDoS", "LDoS"
    section, result, tables, prose = LdosSection, LdosResult, LdosTables, LdosProse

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
        with about(key):
            momenta = ldos.momenta(config.system)
        return check_momenta(key, momenta, config.system) + coarse_energies(config) + kernel_doubts(config)

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[LdosResult]:
        found = estimate_ldos(goal, momenta := self.wanted(config).momenta(config.system), requests)

        def result() -> LdosResult:
            return LdosResult(with_cutoffs(config, found.finest.cutoffs), found.interval, found.moments(), found.budget)

        return Estimate(f"LDoS at {len(momenta)} momenta", found.finest, result)

    def figures(self) -> type[Figures[LdosResult]]:
        from trimoire.observables.ldos.figures import LdosFigures

        return LdosFigures
