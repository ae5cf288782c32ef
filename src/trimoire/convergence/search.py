"""The one loop that raises knobs until their errors are small enough."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from trimoire.convergence.knob import Check, Knob, Rung, Setting
from trimoire.estimate.budget import Budget, Error, added, allowance, total
from trimoire.estimate.requests import Pending, Requests, together

# The difference between a coarse and a fine setting, for a part of the budget. It may raise `Pending`.
Measure = Callable[[str, Setting, Setting], Error]
Fits = Callable[[Setting], bool]  # whether a setting can be afforded


def comparing(values_at: Callable[[Setting], np.ndarray], scale: float | None = None, factor: float = 1) -> Measure:
    """The measure of any array: `factor` times its largest change, over `scale` or else over its largest value."""

    def measure(part: str, coarse: Setting, fine: Setting) -> Error:
        before, after = together(partial(values_at, coarse), partial(values_at, fine))
        return Error(factor * float(np.abs(after - before).max()) / (scale or max(float(np.abs(after).max()), 1e-300)))

    return measure


def at_setting(measure: Measure, **fixed: Any) -> Measure:
    """The measure for pilots, which all have these values."""
    return lambda part, coarse, fine: measure(part, {**coarse, **fixed}, {**fine, **fixed})


@dataclass(eq=False)
class _Climb:
    """A knob on its way up its ladder."""

    knob: Knob
    place: int = 0
    error: Error | None = None
    measured_at: Setting | None = None
    has_given_up: bool = False

    @property
    def relative(self) -> float:
        return self.error.relative if self.error else 0.0


class Search:
    """The settings that have been chosen so far, and the errors that they leave.

    Knobs are settled in stages: the cheap ones on pilots first, and the sampling last, with what is left of the aim.
    """

    def __init__(self, requests: Requests, aim: float, is_relative: bool = True) -> None:
        self.requests, self.aim, self._is_relative = requests, aim, is_relative
        self.setting: dict[str, Any] = {}
        self._climbs: dict[Knob, _Climb] = {}

    @property
    def budget(self) -> Budget:
        return added(*({climb.knob.part: climb.error} for climb in self._climbs.values() if climb.error))

    @property
    def left(self) -> float:
        """The aim less what has been spent, and at least half of it."""
        return max(self.aim - total(self.budget), self.aim / 2)

    def include(self, budget: Budget) -> None:
        """Counts errors that were measured elsewhere."""
        for part, error in budget.items():
            knob = Knob(part, [])
            self._climbs[knob] = _Climb(knob, error=error)

    def error_of(self, knobs: Sequence[Knob]) -> float:
        return sum(self._climbs[knob].relative for knob in knobs)

    def settle(
        self, knobs: Sequence[Knob], measure: Measure, phase: str, share: float = 1, fits: Fits = lambda _: True
    ) -> bool:
        """Raises these knobs until their errors fit `share` of what is left of the aim, and tells whether they do.

        A knob that is given, or at its limit, is measured all the same, and the others make room for its error.
        """
        spent, climbs = total(self.budget), [_Climb(knob) for knob in knobs]
        self._climbs |= {climb.knob: climb for climb in climbs}
        while True:
            self.requests.phase = phase
            for climb in climbs:
                self.setting |= climb.knob.rungs[climb.place].setting
            try:
                together(*(partial(self._measure, climb, measure) for climb in climbs if self._is_due(climb)))
            except Pending:
                if not self.requests.is_guess:
                    raise
                self._guess(climbs, measure)
                return True
            if self._is_relative and share == 1:
                self.requests.error = total(self.budget)
            free = [climb for climb in climbs if self._can_rise(climb, fits)]
            stuck = sum(climb.relative for climb in climbs if climb not in free)
            room = share * allowance(self.aim, spent + stuck)
            if sum(climb.relative for climb in free) <= room:
                return sum(climb.relative for climb in climbs) <= share * allowance(self.aim, spent)
            self._raise(_to_blame(free, room), room, fits)

    def confirm(self, knobs: Sequence[Knob], alone: Measure, in_step: Measure, phase: str, fits: Fits) -> None:
        """Measures on the whole run what pilots have settled: by steps in all knobs at once, of which the finer stays.

        Those that cannot rise are measured alone. The error of the steps is shared out as it was in the pilots.
        """
        climbs = [self._climbs.pop(knob) for knob in knobs]
        free = [climb for climb in climbs if climb.place + 1 < len(climb.knob.rungs)]
        stuck = [Knob(climb.knob.part, climb.knob.rungs[climb.place :]) for climb in climbs if climb not in free]
        self.settle(stuck, alone, phase)
        if not free:
            return
        self.settle([joint := _in_step(free)], in_step, phase, fits=fits)
        error, weights = self._climbs.pop(joint).error, np.array([climb.relative + 1e-12 for climb in free])
        for climb, weight in zip(free, weights / weights.sum(), strict=True):
            self._climbs[climb.knob] = _Climb(climb.knob, error=error and error.times(float(weight)))

    def _is_due(self, climb: _Climb) -> bool:
        return climb.error is None or (climb.knob.leads and climb.measured_at != self.setting)

    def _measure(self, climb: _Climb, measure: Measure) -> None:
        checks, setting = climb.knob.rungs[climb.place].checks, dict(self.setting)
        changes = together(
            *(partial(measure, climb.knob.part, setting | dict(c.coarse), setting | dict(c.fine)) for c in checks)
        )
        errors = [change.times(check.factor) for change, check in zip(changes, checks, strict=True)]
        climb.error = Error(*np.max([Error(0), *errors], axis=0).tolist())
        climb.measured_at = setting

    def _can_rise(self, climb: _Climb, fits: Fits) -> bool:
        if climb.has_given_up or climb.place + 1 == len(climb.knob.rungs):
            return False
        return self._fits(climb.knob.rungs[climb.place + 1], fits)

    def _fits(self, rung: Rung, fits: Fits) -> bool:
        return all(fits({**self.setting, **rung.setting, **check.fine}) for check in rung.checks)

    def _raise(self, climbs: list[_Climb], room: float, fits: Fits) -> None:
        """An error that was measured before another knob rose is measured again, before anything is paid for it."""
        stale = [climb for climb in climbs if climb.measured_at != self.setting]
        for climb in stale:
            climb.error = None
        for climb in [] if stale else climbs:
            place = climb.knob.leap(climb.place, climb.relative * len(climbs) / room)
            if place is None:
                climb.has_given_up = True
                continue
            while not self._fits(climb.knob.rungs[place], fits):
                place -= 1
            climb.place, climb.error = place, None

    def _guess(self, climbs: list[_Climb], measure: Measure) -> None:
        """Asks for the tasks of each knob's likely rung, and of the one below it."""
        for climb in climbs:
            likely = min(climb.knob.likely, len(climb.knob.rungs) - 1)
            for place in range(max(climb.place + 1, likely - 1), likely + 1):
                climb.place = place
                self.setting |= climb.knob.rungs[place].setting
                with suppress(Pending):
                    self._measure(climb, measure)
            climb.error = None


def _to_blame(climbs: list[_Climb], room: float) -> list[_Climb]:
    """The fewest knobs that must rise for all to fit the room, if a step leaves an eighth of an error.

    One whose error hardly counts is never among them, however far the others are from the room. One that leads rises
    alone while it takes more than an equal share. Within that it waits, since it may fit once the others have risen.
    """
    by_size, blamed = sorted(climbs, key=lambda climb: climb.relative), list[_Climb]()
    while by_size and sum(c.relative for c in by_size) + sum(c.relative for c in blamed) / 8 > room:
        blamed.append(by_size.pop())
    equal_share = room / len(climbs)
    blamed = [climb for climb in blamed if climb.relative > equal_share / 4]
    first = [climb for climb in blamed if climb.knob.leads and climb.relative > equal_share]
    return first or [climb for climb in blamed if not climb.knob.leads] or blamed


def _in_step(climbs: list[_Climb]) -> Knob:
    """One knob whose rungs raise all of these.

    One that reaches its limit stays there, and is compared as it would be.
    """
    rungs = []
    for step in range(1, max(len(climb.knob.rungs) - climb.place for climb in climbs)):
        fine: dict[str, Any] = {}
        coarse: dict[str, Any] = {}
        for climb in climbs:
            place = min(climb.place + step, len(climb.knob.rungs) - 1)
            fine |= climb.knob.rungs[place].setting
            coarse |= climb.knob.rungs[place - 1].setting
        rungs.append(Rung(fine, (Check(coarse, {}),)))
    return Knob(climbs[0].knob.part, rungs)
