"""The keys under `dos`. They say how the cell is sampled, for the gates too."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from trimoire.config.schema import Config
from trimoire.config.values import Auto, CutL, CutW, GridSize, Section, Word
from trimoire.matrices.problem import Cutoffs, Precision
from trimoire.physics.terms.grading import Graded
from trimoire.units import Count, Energy, read_count


class LevelSection(Section):
    """One level of a finished run: its matrix, and the random vectors on it."""

    samples: Count = Field(ge=2, le=1_000_000)
    W: Annotated[CutW, Field(lt=2)]
    L: CutL
    drop: Energy = Field(ge=0, le=0.01)
    precision: Precision
    graded: Graded = ""
    ceiling: Energy = Field(0, ge=0)
    fold: Energy = Field(0, ge=0)
    fold_drop: Energy = Field(0, ge=0)
    vectors: Annotated[Literal[16, 32], BeforeValidator(read_count)] = 16
    taper: Count = Field(0, ge=0, le=2)
    moment_share: float = Field(1, ge=0.7, le=1)

    def cutoffs(self) -> Cutoffs:
        return Cutoffs(**self.model_dump(exclude={"samples", "vectors", "taper", "moment_share"}))


class DosSection(Section):
    """The rule for the integral over the cell."""

    method: Word[Literal["auto", "grid", "stochastic"]] = Field("auto", description="The rule for the integral over q.")
    N: Auto[GridSize] = Field(None, description="The grid has N × N momenta; the stochastic rule draws N² samples.")
    symmetry: bool = Field(True, description="Use C₃ to compute a third of the grid.")
    seed: Count = Field(0, ge=0, lt=2**63, description="The seed of the stochastic rule's random numbers.")
    radius: Auto[CutL] = Field(None, description="The radius r of the orbitals that one sample covers, in 1/Å.")
    levels: Annotated[tuple[LevelSection, ...], Field(min_length=2, max_length=12)] | None = Field(
        None, description="The levels that a run used, as its result records them, so that it can be repeated."
    )


def dos_section(config: Config) -> DosSection:
    """The section, or its defaults. A study of N gives the size of the grid, unless that is given."""
    dos = config.section("dos") or DosSection.model_validate({})
    if dos.N or dos.method == "stochastic":
        return dos
    return dos.model_copy(update={"N": max(config.convergence.N, default=None)})
