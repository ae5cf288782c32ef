"""The parts of an error budget."""

from typing import NamedTuple

W, L, ARITHMETIC, RELAXATION, SAMPLING = "W", "L", "arithmetic", "relaxation", "sampling"
CUTOFF_PARTS = (W, L, ARITHMETIC)
CUTOFFS = "cut-offs"  # the same parts, where they are measured as one
POTENTIALS = "potentials"  # those that the gates have found
HARTREE = "Hartree harmonics"
OF_THE_GATES = POTENTIALS, HARTREE
INTERPOLATION = "interpolation"
REMEDIES = {
    W: "Raise truncation.W, or set it to auto.",
    L: "Raise truncation.L, or set it to auto.",
    ARITHMETIC: "Lower compute.drop, use double precision, or in a crystal set compute.patches to 0.",
    RELAXATION: "Raise relaxation.harmonics, or set it to auto.",
    POTENTIALS: "Raise tolerance, or give the potentials of `gates` as stack.potential to hold them fixed.",
    HARTREE: "Raise hartree.harmonics, or set it to auto.",
    SAMPLING: "Raise dos.N, or set it to auto.",
}


class Error(NamedTuple):
    """One part of a budget."""

    relative: float  # the largest difference over the largest value, or in the unit of the search's aim
    states: float = 0.0  # the largest difference in the count from neutrality, in states per orbital

    def times(self, factor: float) -> "Error":
        return Error(factor * self.relative, factor * self.states)

    def plus(self, other: "Error") -> "Error":
        return Error(self.relative + other.relative, self.states + other.states)


Budget = dict[str, Error]


def total(budget: Budget) -> float:
    return float(sum(error.relative for error in budget.values()))


def added(*budgets: Budget) -> Budget:
    found: Budget = {}
    for budget in budgets:
        for part, error in budget.items():
            found[part] = error.plus(found.get(part, Error(0)))
    return found


def with_cutoffs_as_one(budget: Budget) -> dict[str, float]:
    """The relative errors, with those of all cut-offs and of the relaxation added up."""
    others = {
        part: error.relative for part, error in budget.items() if part not in (*CUTOFF_PARTS, RELAXATION, CUTOFFS)
    }
    if len(others) == len(budget):
        return others
    return {CUTOFFS: sum(error.relative for part, error in budget.items() if part not in others)} | others


def allowance(tolerance: float, spent: float) -> float:
    """What is left of the tolerance. If it is all but spent, no other part can win it back."""
    left = tolerance - spent
    # The 2% is for maxima between the energies at which the bar is checked.
    return 0.98 * (left if left > 0.2 * tolerance else 0.5 * tolerance)


def percent(fraction: float) -> str:
    return f"{100 * fraction:.2g}%" if fraction < 0.01 else f"{100 * fraction:.3g}%"
