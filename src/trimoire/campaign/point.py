"""Everything that one config asks of the store."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from trimoire.config.schema import Config
from trimoire.estimate.budget import POTENTIALS_SHARE
from trimoire.estimate.goal import Goal
from trimoire.estimate.studies import Study, StudyPlan
from trimoire.estimate.task_sums import TaskRequests, together
from trimoire.observables import OBSERVABLES
from trimoire.observables.protocol import Estimate, Observable, Settled, wanted_observables


@dataclass
class PointEstimates:
    """The estimate of each observable, and the studies."""

    by_observable: dict[str, Estimate[Any]]
    studies: list[Study]
    config: Config
    settled: Settled | None = None

    def result(self, name: str) -> Any:
        if not (self.settled and OBSERVABLES[name].follows):
            return self.by_observable[name].result(self.config)
        result = self.by_observable[name].result(self.settled.config)
        OBSERVABLES[name].between_gates(result, self.settled)
        return result


def estimate_all(config: Config, requests: TaskRequests, only: str | None = None) -> PointEstimates:
    """`only` names one observable, and leaves out the studies."""
    wanted = [each for each in wanted_observables(config) if only in (None, each.name) or each.leads]
    if only and not OBSERVABLES[only].follows:
        wanted = [OBSERVABLES[only]]
    estimates: dict[str, Estimate[Any]] = {}
    settled: Settled | None = None

    def estimate(observable: Observable[Any]) -> Estimate[Any]:
        own = TaskRequests(requests.store)  # so that the phase which is shown is that of the missing tasks
        try:
            return observable.estimate(_with_room(settled) if settled and observable.follows else config, own)
        finally:
            requests.include(own)

    for leader in (each for each in wanted if each.leads):
        estimates[leader.name] = estimate(leader)
        settled = estimates[leader.name].settled(config)
    others = [each for each in wanted if not each.leads]
    found = together(*(partial(estimate, observable) for observable in others))
    estimates = dict(zip((each.name for each in others), found, strict=True)) | estimates
    studies = [] if only else _studies(settled.config if settled else config, requests, estimates)
    return PointEstimates(estimates, studies, config, settled)


def _with_room(settled: Settled) -> Config:
    """The config with the tolerance that the error of the potentials leaves."""
    left = 1 if settled.potential_error is None else 1 - POTENTIALS_SHARE
    return settled.config.model_copy(update={"tolerance": left * settled.config.tolerance})


def _studies(config: Config, requests: TaskRequests, estimates: dict[str, Estimate[Any]]) -> list[Study]:
    """Those that the config asks for, and those that an estimate's own tasks give for free."""
    asked = config.convergence
    plans: dict[str, StudyPlan] = {}
    for name, estimate in estimates.items():
        plans |= OBSERVABLES[name].studies(config, estimate)
    main = estimates.get(asked.observable) or next(iter(estimates.values()))
    for parameter in ("W", "L"):
        if values := getattr(asked, parameter):
            compared = OBSERVABLES[asked.observable].studied(config, main.finest)
            ((cutoffs, rule),) = compared.rungs.values()
            cutoffs = cutoffs.but(precision=config.compute.precision, graded="")
            rungs = {value: (cutoffs.but(**{parameter: value}), rule) for value in values}
            plans[parameter] = compared._replace(rungs=rungs)
    # A free study must stay free: other orders apply to it only when nothing else is asked for.
    only_orders, goal = not (asked.N or asked.W or asked.L), Goal.of(config)
    return [
        Study(goal, requests, name, plan, asked.order if only_orders or getattr(asked, name, False) else ())
        for name, plan in plans.items()
    ]
