"""Planning as bookkeeping: ask for sums of tasks, and the ledger notes the tasks that the store lacks.

Code that needs a sum which is not there yet is stopped by `Pending`. It is simply run again in the next round.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trimoire.config import Config
from trimoire.errors import ConfigError, RunError
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.matrix import PARTS
from trimoire.sampling.problem import Precision, Problem, Rule, estimate_interval
from trimoire.sampling.sizes import check_matrix_size
from trimoire.store.atomic import digest
from trimoire.store.outcomes import Store, interval_key
from trimoire.tasks.batch import Task, TaskKey

MAX_ORDER = 1_000_000
MAX_TASKS = 2_000_000
_MAX_SUMMED_VALUES = 200_000_000
_WIDENING = 1.15
_MAX_WIDENINGS = 20


class Pending(Exception):
    pass


class Cut(NamedTuple):
    """The settings that trade accuracy for time."""

    W: float
    L: float
    drop: float
    precision: Precision


@dataclass
class Ledger:
    store: Store
    intervals: dict[str, Interval] = field(default_factory=dict)  # estimates, kept from round to round
    missing: dict[TaskKey, Task] = field(default_factory=dict)
    used: set[TaskKey] = field(default_factory=set)

    def request(
        self, config: Config, cut: Cut, rule: Rule, kernels: tuple[Kernel, ...] = (), interval_W: float | None = None
    ) -> "Request":
        """Enough moments for `kernels`, by default the config's. `interval_W` borrows the interval of a larger W."""
        problem = self._problem(config, cut, interval_W or cut.W)
        order = max(kernel.moments_needed(problem.interval) for kernel in kernels or [config.spectrum.broadening()])
        if order > MAX_ORDER or PARTS * order * len(rule.weights(problem.stack)) > _MAX_SUMMED_VALUES:
            raise ConfigError(
                f"spectrum.resolution or spectrum.order asks for {order:,} moments a task. The limits are "
                f"{MAX_ORDER:,}, and {_MAX_SUMMED_VALUES // PARTS:,} over a whole path. "
                "Use a coarser resolution, or fewer ldos.points."
            )
        request = Request(self.store, problem, rule, order, may_widen=config.spectrum.half_width is None)
        for task in request.tasks:
            self.used.add(key := task.key)
            if not self.store.holds(task) and self.missing.get(key, task).order <= order:
                self.missing[key] = task
        if len(self.used) > MAX_TASKS:
            raise ConfigError(
                f"The run needs over {MAX_TASKS:,} tasks. Lower dos.N, raise tolerance, or split the sweep."
            )
        return request

    def _problem(self, config: Config, cut: Cut, interval_W: float) -> Problem:
        model, stack = config.build_model(), config.stack.build()
        check_matrix_size(stack, cut.W, cut.L)
        problem = Problem(model, stack, *cut, Interval(0.0, config.spectrum.half_width or 0.0))
        if config.spectrum.half_width:
            return problem
        key = digest([interval_key(problem), interval_W])
        if key not in self.intervals:
            self.intervals[key] = estimate_interval(model, stack, interval_W)
        centre, half_width = self.intervals[key]
        for _ in range(_MAX_WIDENINGS):
            problem = replace(problem, interval=Interval(centre, half_width))
            if interval_key(problem) not in self.store.too_narrow:
                return problem
            half_width = round(half_width * _WIDENING, 4)
        raise RunError(f"The moments diverge even on an interval of ±{half_width} eV. Check the model's parameters.")


@dataclass
class Request:
    store: Store
    problem: Problem
    rule: Rule
    order: int
    may_widen: bool

    def __post_init__(self) -> None:
        self._terms = self.rule.terms(self.problem.stack)
        self.tasks = [Task(self.problem, term.probe, self.order, self.may_widen) for term in self._terms]

    @property
    def cut(self) -> Cut:
        return Cut(self.problem.W, self.problem.L, self.problem.drop, self.problem.precision)

    @cached_property
    def moments(self) -> np.ndarray:
        """The rule's bins, (bins, PARTS, order).

        The sum is in fixed point, with 46 bits after the point. That is exact, so neither the batches nor the order
        in which they are read can change a bit.
        """
        if not all(map(self.store.holds, self.tasks)):
            raise Pending
        weights = self.rule.weights(self.problem.stack)
        coarse, fine = np.zeros((2, len(weights), PARTS, self.order), np.int64)
        for position, moments in self.store.read(self.tasks):
            _, bin_, multiplicity = self._terms[position]
            whole = np.rint(moments * 2**8)
            coarse[bin_] += multiplicity * whole.astype(np.int64)
            fine[bin_] += multiplicity * np.rint((moments * 2**8 - whole) * 2**38).astype(np.int64)
        return (coarse / 2**8 + fine / 2**46) * weights[:, None, None]
