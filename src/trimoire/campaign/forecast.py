"""What a run is likely to need, from what is stored and from the likely rung of each knob. It stores nothing."""

import time
from contextlib import suppress
from typing import Any, NamedTuple

from trimoire.campaign.point import estimate_all
from trimoire.campaign.rounds import Campaign, Round
from trimoire.campaign.run import SweepPoint
from trimoire.errors import ConfigError, UnsolvedError
from trimoire.estimate.requests import Pending, Requests
from trimoire.estimate.sums import Sum
from trimoire.execute.engines import cpu_engine
from trimoire.execute.threads import compute
from trimoire.results.observable import Estimate
from trimoire.store.outcomes import MemoryStore
from trimoire.tasks.task import Task, seconds_in_one_process

_TRIAL_SECONDS = 3  # of a nominal core


class Forecast(NamedTuple):
    """The tasks that a run still needs, and how one of its points will be computed."""

    tried: list[Task]  # these were computed in memory, to see what they lead to
    tried_seconds: float  # on one core, with their planning
    dense_slowness: float  # of this machine, on those
    others: list[Task]
    point: SweepPoint
    estimates: list[Estimate[Any]]
    is_guess: bool


def forecast(campaign: Campaign) -> Forecast:
    first = round_ = campaign.plan()
    points = [point for point in campaign.run.points if point.name not in first.refusals]
    if all(_is_known(first, point) for point in points):
        estimates = list(first.estimates[points[0].name].by_observable.values())
        return Forecast([], 0, 1, list(first.requests.missing.values()), points[0], estimates, is_guess=False)
    tried, seconds, slowness = list[Task](), 0.0, 1.0
    if len(first.requests.missing) == len(first.requests.used):  # nothing is stored yet
        in_memory = Campaign(campaign.run, campaign.hardware, in_memory=True)
        tried, seconds, slowness = _try_cheap_rounds(in_memory)
        round_ = in_memory.latest
    guesses, by_point = Requests(round_.requests.store, is_guess=True), {}
    for point in points:
        with suppress(Pending, ConfigError, UnsolvedError):
            by_point[point.name] = found = estimate_all(point.config, guesses)
            found.results()
    shown = next((point for point in points if point.name in by_point), points[0])
    estimates = list(by_point[shown.name].by_observable.values()) if by_point else []
    others = list((round_.requests.missing | guesses.missing).values())
    return Forecast(tried, seconds, slowness, others, shown, estimates, is_guess=bool(others))


def _is_known(round_: Round, point: SweepPoint) -> bool:
    """Whether a point has named all its tasks."""
    if point.name not in round_.estimates:
        return False
    estimates = round_.estimates[point.name].by_observable.values()
    return point.name in round_.results or all(isinstance(each.finest, Sum) for each in estimates)


def _try_cheap_rounds(campaign: Campaign) -> tuple[list[Task], float, float]:
    """A crystal's first rounds take a moment, and they decide its cost. It returns them, their time and its excess."""
    tried, spent, start = list[Task](), 0.0, time.perf_counter()
    store = campaign.store
    assert isinstance(store, MemoryStore)
    while tasks := list(campaign.plan().requests.missing.values()):
        if any(task.probe.uses_device for task in tasks) or seconds_in_one_process(tried + tasks) > _TRIAL_SECONDS:
            break
        for task, record in compute(tasks, cpu_engine(), threads=1):
            store.add(task, record)
            spent += record.seconds
        tried += tasks
    nominal = seconds_in_one_process(tried)
    return tried, time.perf_counter() - start if tried else 0, spent / nominal if nominal > 0.3 else 1
