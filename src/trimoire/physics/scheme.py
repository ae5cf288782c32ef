"""How a stack is computed: with which cut-offs, by which rule, and whether its matrix can be diagonalised."""

from functools import lru_cache
from typing import NamedTuple

from trimoire.physics.ratios import ratios_by_distance
from trimoire.physics.system import System

_SMALL_RATIO = 5  # |p₁| + |p₃|, beyond which the long harmonic of a near ratio is too weak to matter


class Scheme(NamedTuple):
    """The answers for one stack. Observables ask here, and not whether it is periodic."""

    has_L: bool  # whether the basis needs a second cut-off, since a W disc alone holds infinitely many sites
    has_bands: bool  # whether one finite matrix holds all states at q, so that it can be diagonalised
    has_stochastic_rule: bool
    least_W_step: float  # in 1/Å: sites come in shells, and a smaller step of W may let none in
    least_harmonics: int
    most_harmonics: int
    near_ratio: tuple[int, int] | None  # of the domains that relaxation forms


@lru_cache(maxsize=4096)
def scheme_of(system: System) -> Scheme:
    if system.is_periodic:
        half_a_step = 0.5 * float(system.material.K[0]) * system.larger.fastest
        return Scheme(False, True, False, half_a_step, least_harmonics=3, most_harmonics=16, near_ratio=None)
    # Near a ratio p₁ : p₃, a harmonic of the order |p₁| + |p₃| is very long, and it can be large. The grid of the
    # four-dimensional torus grows as R⁴, which sets the upper limit.
    p1, p3 = next(ratio for _, ratio in ratios_by_distance(system) if ratio[0] + abs(ratio[1]) <= _SMALL_RATIO)
    return Scheme(True, False, True, 0, least_harmonics=max(4, p1 + abs(p3) + 1), most_harmonics=8, near_ratio=(p1, p3))
