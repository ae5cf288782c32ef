"""The table and the prose of what an STM sees."""

from trimoire.estimate.budget import percent
from trimoire.observables.stm.result import UNIT, StmResult
from trimoire.results.views import Column, Prose, Tables


class StmTables(Tables[StmResult]):
    """A column for each spectrum."""

    names = ("stm",)

    def tables(self) -> dict[str, dict[str, Column]]:
        spectra = {f"position{number}": Column(curve, UNIT) for number, curve in enumerate(self.result.spectra, 1)}
        return {"stm": {"energy": Column(self.result.energy, "eV")} | spectra}


class StmProse(Prose[StmResult]):
    """What is said about spectra and maps."""

    def cautions(self) -> list[str]:
        text = f"The tolerance was NOT met. {self.verdict()} Use a coarser spectrum.resolution, or raise tolerance."
        return [text] if sum(self.result.budget.values()) > self.config.tolerance else []

    def verdict(self) -> str:
        if self.result.converged is None:
            known = percent(sum(self.result.budget.values()))
            return f"Not every error was measured: that needs the cut-offs set to auto. That of sampling is {known}."
        return self.budget_verdict("LDoS", self.result.budget, self.result.converged)

    def facts(self) -> str:
        return "At r = 0, layers 1 and 2 are stacked AA. The tip's shape and its matrix elements are left out."

    def method(self) -> str:
        return f"The LDoS of layer {self.config.section('stm').layer} was summed over sublattices and flavours."
