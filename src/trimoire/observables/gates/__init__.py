"""Gates: the layer potentials and the Fermi energy at a carrier density and a displacement field."""

from dataclasses import replace

import numpy as np

from trimoire.config.dos import dos_section
from trimoire.config.gates import MAPS, GatesSection, capacitor_of
from trimoire.config.schema import Config
from trimoire.convergence.knob import Setting, with_its_own_bar
from trimoire.convergence.search import Search
from trimoire.errors import ConfigError
from trimoire.estimate.budget import POTENTIALS, Error
from trimoire.estimate.goal import Doping, Goal
from trimoire.estimate.requests import Requests
from trimoire.observables.gates.at_the_fermi_energy import error_from_hartree, result_of
from trimoire.observables.gates.result import GatesResult
from trimoire.observables.gates.views import GatesProse, GatesTables
from trimoire.results.observable import OBSERVABLES, Estimate, Leader, Settled
from trimoire.results.spectrum import kernel_doubts
from trimoire.results.views import Figures
from trimoire.screening.charges import check_density, window_for
from trimoire.screening.potentials import Screened, Screening
from trimoire.spectra.dos_estimates import DosEstimate
from trimoire.spectra.total_dos import check_dos, estimate_dos

_BEARABLE = 6  # times σ and the tolerance: at a fixed density, the Fermi energy follows the peaks as the potentials err
_BEARABLE_WITH_V = 2.5


class Gates(Leader[GatesResult]):
    """The potentials that the layers' charges reproduce, and the DoS at them, which gives the Fermi energy."""

    name, title, label = "gates", "Gates", "potentials"
    section, result, tables, prose = GatesSection, GatesResult, GatesTables, GatesProse

    def wanted(self, config: Config) -> GatesSection | None:
        """Beside a map, a section with no density and no field only gives the map its constants.

        A Hartree potential needs gates, and by default they set no density and no field.
        """
        gates = config.section(self.name)
        if config.hartree and any(
            config.section(each.name) for each in OBSERVABLES.values() if each.follows_in(config)
        ):
            return _point_of(config)
        if any(map(config.section, MAPS)):
            return gates if gates and gates.has_point else None
        return _point_of(config) if config.hartree else gates

    def check(self, config: Config) -> list[str]:
        gates = _point_of(config)
        if gates.density is not None and gates.filling is not None:
            raise ConfigError("gates.density and gates.filling both set the density. Remove one of them.")
        capacitor_of(config)
        check_density(
            "gates.filling" if gates.filling else "gates.density", gates.density_in(config.system), Goal.of(config)
        )
        check_dos(Goal.of(config), dos_section(config))
        return kernel_doubts(config)

    def settle(self, config: Config, goal: Goal, requests: Requests) -> Settled:
        screened = _screened(config, goal, requests)
        doping = Doping(_point_of(config).density_in(config.system), screened.fermi_range)
        return Settled(screened.points.potentials[0], screened.uncertainty, doping)

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[GatesResult]:
        screened, search = _screened(config, goal, requests), Search(requests, goal.tolerance)
        gated = goal.with_added(screened.points.potentials[0])
        if screened.uncertainty:
            (low, high), (lowest, highest) = window_for(goal, *screened.fermi_range), goal.window
            gated = replace(gated, window=(min(low, lowest), max(high, highest)))
        try:
            gated.check_window(goal.W or goal.system.material.W_limit)
        except ConfigError as error:
            raise ConfigError(f"The gates put the Fermi energy at {screened.fermi_range[0]:.3f} eV. {error}") from None

        def dos_at(setting: Setting) -> DosEstimate:
            own = replace(gated, tolerance=setting["share"] * goal.tolerance)
            return estimate_dos(own, dos_section(config), requests)

        gates = _point_of(config)
        of_V = error_from_hartree(goal, dos_at({"share": 1}), screened, gates.density_in(config.system), requests)

        def result_at(setting: Setting) -> GatesResult:
            return result_of(config, gates, screened, dos_at(setting), of_V)

        def measure(part: str, coarse: Setting, fine: Setting) -> Error:
            budget = result_at(fine).budget
            of_potentials = budget.pop(POTENTIALS, 0)
            return Error(of_potentials if part == POTENTIALS else sum(budget.values()))

        knobs = [
            with_its_own_bar("dos", "share", (1, 0.5, 0.42, 0.35, 0.3, 0.25)),
            with_its_own_bar(POTENTIALS, "potentials", [None]),
        ]
        search.settle(knobs, measure, "the DoS at the Fermi energy")
        dos = dos_at(search.setting)
        title = "The potentials between gates, and the DoS there"
        return Estimate(title, dos.finest, lambda: result_at(search.setting), remarks=dos.remarks)

    def figures(self) -> type[Figures[GatesResult]]:
        from trimoire.observables.gates.figures import GatesFigures

        return GatesFigures


def _point_of(config: Config) -> GatesSection:
    return config.section("gates") or GatesSection.model_validate({})


def _screened(config: Config, goal: Goal, requests: Requests) -> Screened:
    gates = _point_of(config)
    point = np.array([gates.density_in(config.system)]), np.array([gates.field or 0.0])
    screening = Screening(goal, dos_section(config), capacitor_of(config), *point, requests)
    aim = min(goal.potential_aim, (_BEARABLE_WITH_V if goal.hartree else _BEARABLE) * goal.tolerance * goal.sigma)
    found = screening.solve(aim)
    potentials = screening.on_the_map(found.points.potentials, are_layers=True)
    return found._replace(points=found.points._replace(potentials=potentials))
