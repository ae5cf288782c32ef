"""A rule adds up the moments of many probes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from trimoire.physics.system import System
from trimoire.probes import SeededProbe


class Summand(NamedTuple):
    """One task of a rule."""

    probe: SeededProbe
    bin: int
    multiplicity: int = 1


class Rule(Protocol):
    """A weighted sum of tasks, kept apart in bins: bin b is weight_b · Σ multiplicity · moments."""

    def summands(self, system: System) -> list[Summand]: ...

    def weights(self, system: System) -> np.ndarray: ...

    def observed(self, bins: np.ndarray) -> np.ndarray:
        """The curves (n, …) that the bins (bins, …) stand for: by default one, their sum."""
        return bins.sum(axis=0, keepdims=True)

    def noise(self, bins: np.ndarray) -> np.ndarray | float:
        """The standard error of `observed`."""
        return 0.0


@dataclass(frozen=True)
class AskingRule(Rule):
    """The momenta and weights of a rule for the DoS, with the probe `kind`(*`arguments`, its own) at each."""

    inner: Rule
    kind: Callable[..., SeededProbe]
    arguments: tuple[Any, ...]

    def summands(self, system: System) -> list[Summand]:
        return [each._replace(probe=self.kind(*self.arguments, each.probe)) for each in self.inner.summands(system)]

    def weights(self, system: System) -> np.ndarray:
        return self.inner.weights(system)
