"""The keys under `dos`."""

from typing import Literal

from pydantic import Field

from trimoire.config.values import Auto, CutL, GridSize, Section, Word
from trimoire.units import Count


class DosSection(Section):
    method: Word[Literal["auto", "grid", "stochastic"]] = Field("auto", description="The rule for the integral over q.")
    N: Auto[GridSize] = Field(None, description="The grid has N × N momenta; the stochastic rule draws N² samples.")
    symmetry: bool = Field(True, description="Use C₃ to compute a third of the grid.")
    seed: Count = Field(0, ge=0, lt=2**63, description="The seed of the stochastic rule.")
    radius: Auto[CutL] = Field(None, description="The stochastic rule's seed radius r, in 1/Å.")
