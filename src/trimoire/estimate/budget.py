"""The parts of an error budget."""

from typing import NamedTuple

W, L, ARITHMETIC, RELAXATION, SAMPLING = "W", "L", "arithmetic", "relaxation", "sampling"
CUTOFF_PARTS = (W, L, ARITHMETIC)
POTENTIALS = "potentials"  # those that the gates have found
POTENTIALS_SHARE = 0.25  # of the tolerance
CUTOFFS = "cut-offs"  # the same parts, where they are measured as one
REMEDIES = {
    W: "Raise truncation.W, or set it to auto.",
    L: "Raise truncation.L, or set it to auto.",
    ARITHMETIC: "Lower compute.drop, or use double precision.",
    RELAXATION: "Raise relaxation.harmonics, or set it to auto.",
    POTENTIALS: "Raise tolerance, or give the potentials of `gates` as stack.potential to hold them fixed.",
    SAMPLING: "Raise dos.N, or set it to auto.",
}


class Error(NamedTuple):
    """One part of a budget."""

    relative: float  # the largest difference over the largest value
    states: float = 0.0  # the largest difference in the count from neutrality, in states per orbital


Budget = dict[str, Error]


def total(budget: Budget) -> float:
    return sum(error.relative for error in budget.values())


def allowance(tolerance: float, budget: Budget) -> float:
    """What the cut-offs leave of the tolerance. If they have all but spent it, sampling cannot win it back."""
    left = tolerance - total(budget)
    # The 2% is for maxima between the energies at which the bar is checked.
    return 0.98 * (left if left > 0.2 * tolerance else 0.5 * tolerance)


def percent(fraction: float) -> str:
    return f"{100 * fraction:.2g}%" if fraction < 0.01 else f"{100 * fraction:.3g}%"
