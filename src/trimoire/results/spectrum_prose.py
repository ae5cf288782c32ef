"""What is said alike about the DoS and the LDoS."""

from typing import ClassVar, TypeVar

from trimoire.estimate import budget as parts
from trimoire.estimate.budget import CUTOFF_PARTS, CUTOFFS, POTENTIALS, SAMPLING, percent
from trimoire.results.advice import budget_settings, remedy
from trimoire.results.spectrum import Spectrum, is_empty
from trimoire.results.views import Listing, Prose

S = TypeVar("S", bound=Spectrum)


class SpectrumProse(Prose[S]):
    """The prose of a result that is made of moments."""

    label: ClassVar[str]

    @property
    def raises_cutoffs_together(self) -> bool:
        return True

    def verdict(self) -> str:
        budget, tolerance = self.result.budget, self.config.tolerance
        if is_empty(self.result):
            return "The window holds no states."
        error = sum(budget.values())
        side = f"{'within' if error <= tolerance else 'above'} the tolerance of {percent(tolerance)}"
        if self.result.converged is not None:
            shares = ", ".join(f"{part} {percent(share)}" for part, share in self._as_measured().items())
            return f"The error is {percent(error)} ({shares}), {side}."
        known = f" That of {' and '.join(budget)} is {percent(error)}, {side}." if budget else ""
        return f"Not every error was measured: that needs the cut-offs set to auto.{known}"

    def cautions(self) -> list[str]:
        budget, tolerance = self.result.budget, self.config.tolerance
        if is_empty(self.result):
            return [
                f"The window {list(self.config.spectrum.window)} eV holds no states of the {self.label}, so there "
                "is no curve and no relative error. It may lie in a gap: widen or move spectrum.window."
            ]
        if sum(budget.values()) <= tolerance:
            return []
        worst = max(budget, key=lambda part: budget[part])
        if self.result.converged is None:
            measured = f"the {worst} error of the {self.label} alone is {percent(budget[worst])}"
        else:
            error = percent(sum(budget.values()))
            measured = f"the error of the {self.label} is {error}, and its largest part is that of {worst}"
        return [f"The tolerance of {percent(tolerance)} was NOT met: {measured}. {remedy(worst, self.config)}"]

    def facts(self) -> str:
        result = self.result
        return (
            f"The {self.config.spectrum.kernel} kernel has a width of {1000 * result.resolution:.3g} meV, from "
            f"{self._order} moments on {result.interval.lowest:.2f} to {result.interval.highest:.2f} eV. "
            f"A free layer has its {self.config.model.material.K_name} at {1000 * result.dirac_energy:.2f} meV."
        )

    def method(self) -> str:
        cut, kernel = self.config.truncation, self.config.spectrum.kernel
        error = f" Its numerical error is {percent(sum(self.result.budget.values()))} of its largest value."
        return (
            f"The {self.label} was expanded in {self._order} Chebyshev polynomials and broadened by a "
            f"{kernel if kernel == 'high-order' else kernel.capitalize()} kernel of width "
            f"{1000 * self.result.resolution:.3g} meV, with the cut-offs W = {cut.W:g} 1/Å"
            f"{f' and L = {cut.L:g} 1/Å' if cut.L else ''}.{error if self.result.converged is not None else ''}"
        )

    def unused_keys(self) -> list[str]:
        return [] if self.config.spectrum.kernel == "high-order" else ["spectrum.poles"]

    def budget_listing(self, sampling: str) -> Listing:
        settings, budget = budget_settings(self.config) | {SAMPLING: sampling}, self._as_measured()
        settings |= {POTENTIALS: "those of the gates"} if POTENTIALS in budget else {}
        if CUTOFFS in budget:
            together = "; ".join(f"{part} {settings.pop(part)}" for part in CUTOFF_PARTS if part in settings)
            settings = {CUTOFFS: together} | settings
        rows = [
            (part, text, percent(budget[part]) if part in budget else "not measured") for part, text in settings.items()
        ]
        return Listing("Error budget", ("Source", "Setting", "Error"), rows)

    @property
    def _order(self) -> int:
        return self.result.moments.shape[-1]  # type: ignore[attr-defined]

    def _as_measured(self) -> dict[str, float]:
        """The budget, in which cut-offs that were raised together have one error."""
        budget = self.result.budget
        if not self.raises_cutoffs_together or parts.W not in budget:
            return budget
        return {CUTOFFS: sum(budget.pop(part, 0) for part in CUTOFF_PARTS)} | budget
