"""Everything that one config asks of the store."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from trimoire.config.checks import check_momenta
from trimoire.config.gates import MAPS
from trimoire.config.schema import Config
from trimoire.convergence.cutoffs import FewHarmonics, RoughPotentials
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.estimate.studies import Study, StudyPlan
from trimoire.estimate.sums import Sum
from trimoire.observables import OBSERVABLES
from trimoire.results.base import Result, put_between_gates
from trimoire.results.gated import with_gates
from trimoire.results.observable import Estimate, Leader, Observable, Settled, wanted_observables
from trimoire.sampling.path import PathRule, path_momenta


@dataclass
class PointEstimates:
    """The estimate of each observable, and the studies."""

    by_observable: dict[str, Estimate[Any]]
    studies: list[Study]
    settled: Settled | None
    followers: list[str]  # the observables that are computed at its potentials

    def results(self) -> dict[str, Result]:
        """It may ask for more tasks, and raise `Pending`."""
        found = dict(
            zip(self.by_observable, together(*(each.result for each in self.by_observable.values())), strict=True)
        )
        leaders = [result for name, result in found.items() if isinstance(OBSERVABLES[name], Leader)]
        for name, result in found.items():
            if self.settled and name in self.followers:
                put_between_gates(result, leaders[0].fermi_energy, self.settled.doping.density)
        return found


def estimate_all(config: Config, requests: Requests, only: str | None = None) -> PointEstimates:
    """`only` names one observable, and leaves out the studies."""
    wanted = [each for each in wanted_observables(config) if only in (None, each.name) or isinstance(each, Leader)]
    if only and not OBSERVABLES[only].follows_in(config):
        wanted = [OBSERVABLES[only]]
    goal = Goal.of(config, requests.store.displacements).with_room_for_hartree()
    while True:
        try:
            return _estimates(config, goal, wanted, requests, with_studies=not only)
        except RoughPotentials as need:
            goal = replace(goal, potential_aim=float(f"{need.aim:.2g}"))
        except FewHarmonics:
            goal = goal.with_more_hartree_harmonics()


def _estimates(
    config: Config, goal: Goal, wanted: list[Observable[Any]], requests: Requests, with_studies: bool
) -> PointEstimates:
    """A leader's own estimate comes last, since the others may yet ask it for better potentials."""
    leaders = [each for each in wanted if isinstance(each, Leader)]
    settled = leaders[0].settle(config, goal, requests) if leaders else None
    between, gated = (config, goal) if settled is None else _between_gates(config, goal, settled)
    phases: list[tuple[str, float | None]] = []

    def estimate(observable: Observable[Any]) -> Estimate[Any]:
        try:
            return observable.estimate(
                *((between, gated) if observable.follows_in(config) else (config, goal)), requests
            )
        finally:  # the phase that is shown is that of the first missing tasks
            phases.extend([(requests.phase, requests.error)] if requests.missing else [])
            requests.phase, requests.error = phases[0] if phases else ("computing", None)

    estimates: dict[str, Estimate[Any]] = {}
    for group in [each for each in wanted if each not in leaders], leaders:
        estimates |= zip(
            (each.name for each in group), together(*(partial(estimate, each) for each in group)), strict=True
        )
    studies = _studies(between, gated, requests, estimates) if with_studies else []
    return PointEstimates(estimates, studies, settled, [each.name for each in wanted if each.follows_in(config)])


def _between_gates(config: Config, goal: Goal, settled: Settled) -> tuple[Config, Goal]:
    """The same stack with no gates.

    Its `stack.potential` stands for them. No key can stand for V, so with it they stay.
    """
    goal = replace(goal.with_added(settled.added), uncertainty=settled.uncertainty, doping=settled.doping)
    if goal.hartree:
        return with_gates(config, goal), goal
    stack = config.stack.model_copy(update={"potential": tuple(goal.system.potentials.tolist())})
    return config.model_copy(update={"stack": stack, "gates": None} | dict.fromkeys(MAPS)), goal


def _studies(config: Config, goal: Goal, requests: Requests, estimates: dict[str, Estimate[Any]]) -> list[Study]:
    """Those that the config asks for, and those that an estimate's own tasks give for free."""
    asked = config.convergence
    plans = {name: plan for estimate in estimates.values() for name, plan in estimate.studies.items()}
    main = estimates.get(asked.observable) or next(iter(estimates.values()))
    for parameter in ("W", "L"):
        if values := getattr(asked, parameter):
            plans[parameter] = _study_of(config, main, parameter, values)
    # A free study must stay free: other orders apply to it only when nothing else is asked for.
    only_orders = not (asked.N or asked.W or asked.L)
    return [
        Study(goal, requests, name, plan, asked.order if only_orders or getattr(asked, name, False) else ())
        for name, plan in plans.items()
    ]


def _study_of(config: Config, main: Estimate[Any], parameter: str, values: tuple[float, ...]) -> StudyPlan:
    """A study of W or L compares the DoS, or the LDoS of layer 1 at one momentum."""
    cutoffs = main.finest.cutoffs.but(precision=config.compute.precision, graded="")
    if config.convergence.observable == "dos":
        assert isinstance(main.finest, Sum)
        return StudyPlan({value: (cutoffs.but(**{parameter: value}), main.finest.rule) for value in values})
    check_momenta("convergence.q", momenta := path_momenta(config.system, [config.convergence.q], 1), config.system)
    return StudyPlan(
        {value: (cutoffs.but(**{parameter: value}), PathRule.through(momenta)) for value in values}, slice(1)
    )
