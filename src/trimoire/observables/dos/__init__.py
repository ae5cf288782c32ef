"""The total density of states."""

from trimoire.config.checks import coarse_energies
from trimoire.config.dos import DosSection, dos_section
from trimoire.config.schema import Config
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.estimate.studies import StudyPlan
from trimoire.estimate.sums import levels_window
from trimoire.observables.dos.result import DosResult
from trimoire.observables.dos.views import DosProse, DosTables
from trimoire.results.base import with_cutoffs
from trimoire.results.observable import Estimate, Observable
from trimoire.results.spectrum import kernel_doubts
from trimoire.results.views import Figures
from trimoire.sampling.grid import GridRule
from trimoire.spectra.total_dos import check_dos, estimate_dos


class Dos(Observable[DosResult]):
    """The DoS, with the carrier density and the peaks."""

    name, title, label = "dos", "Density of states", "DoS"
    section, result, tables, prose = DosSection, DosResult, DosTables, DosProse
    is_default = True

    def wanted(self, config: Config) -> DosSection | None:
        """Studies of the DoS imply it."""
        study = config.convergence
        implied = study.N or (study.observable == self.name and (study.W or study.L))
        return super().wanted(config) or (DosSection.model_validate({}) if implied else None)

    def check(self, config: Config) -> list[str]:
        check_dos(Goal.of(config), dos_section(config))
        return coarse_energies(config) + kernel_doubts(config)

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[DosResult]:
        found = estimate_dos(goal, dos := dos_section(config), requests)
        cutoffs, studies = found.finest.cutoffs, found.free_studies()
        if asked := config.convergence.N:
            sizes = {*asked, found.settings.get("N", asked[0])}
            studies["N"] = StudyPlan({N: (cutoffs, GridRule(N, dos.symmetry)) for N in sizes})

        def result() -> DosResult:
            used = with_cutoffs(config, cutoffs, dos={"levels": None} | found.settings)
            sampled = levels_window(goal) if cutoffs.patches else None
            return DosResult(
                used, found.interval, found.moments, found.cut_errors, found.samples, found.deviations, sampled
            )

        return Estimate(found.title, found.finest, result, studies, found.remarks)

    def figures(self) -> type[Figures[DosResult]]:
        from trimoire.observables.dos.figures import DosFigures

        return DosFigures
