"""The keys that all observables share, with their types, ranges and defaults."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model, field_serializer

from trimoire.config.electrodes import ElectrodesSection
from trimoire.config.full_filling import full_fillings
from trimoire.config.sample import HartreeSection, HbnSection, RelaxationSection, StrainSection, system_of
from trimoire.config.stack import StackSection, twists_of
from trimoire.config.values import (
    Auto,
    Corner,
    CutL,
    CutW,
    GridSize,
    Order,
    Section,
    Word,
    both_sides,
)
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.thermal import BOLTZMANN
from trimoire.physics.model import Model
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.sheets import HBN
from trimoire.physics.system import System
from trimoire.units import Count, Energy, Fraction, Gigabytes, Minutes, Number, Temperature

DEFAULT_RESOLUTION = 0.005
DEFAULT_MODEL = "tight-binding"


class TruncationSection(Section):
    W: Auto[CutW] = Field(None, description="The radius kept about each Dirac point, in 1/Å.")
    L: Auto[CutL] = Field(None, description="The longest reciprocal vector kept, in 1/Å.")


class SpectrumSection(Section):
    window: Annotated[tuple[Energy, Energy], BeforeValidator(both_sides)] = Field(
        (-0.2, 0.2), description="The lowest and highest energy, in eV."
    )
    points: Count = Field(4000, ge=2, le=1_000_000, description="The number of energies.")
    resolution: Annotated[Energy, Field(gt=0, le=1)] | None = Field(
        None, description=f"The broadening σ, in eV. It is {DEFAULT_RESOLUTION} unless `order` is given."
    )
    order: Order | None = Field(None, description="The number of Chebyshev moments P, instead of `resolution`.")
    kernel: Word[Literal["jackson", "gaussian", "high-order"]] = Field("jackson", description="The broadening's shape.")
    poles: Count = Field(4, ge=1, le=8, description="The order m of the high-order kernel.")
    half_width: Auto[Annotated[Energy, Field(gt=0, le=100)]] = Field(
        None, description="A number fixes the Chebyshev interval at ± that many eV."
    )
    temperature: Annotated[Temperature, Field(ge=0, le=500)] | None = Field(
        None, description="That of the electrons, in K. It broadens every curve and every count of states."
    )

    def energies(self) -> np.ndarray:
        return np.linspace(*self.window, self.points)

    def broadening(self) -> Kernel:
        resolution = None if self.order else self.resolution or DEFAULT_RESOLUTION
        return Kernel(self.kernel, resolution, self.order, self.poles, BOLTZMANN * (self.temperature or 0))


class ConvergenceSection(Section):
    N: tuple[GridSize, ...] = Field((), max_length=200, description="The grid sizes to compare.")
    W: tuple[CutW, ...] = Field((), max_length=200, description="The values of W to compare, in 1/Å.")
    L: tuple[CutL, ...] = Field((), max_length=200, description="The values of L to compare, in 1/Å.")
    order: tuple[Order, ...] = Field((), max_length=20, description="The orders to compare at; else the run's own.")
    observable: Word[Literal["ldos", "dos"]] = Field(
        "ldos", description="What the W and L studies compare: layer 1's LDoS at `q`, or the DoS."
    )
    q: Corner = Field("K1", description="The momentum of that LDoS.")


class ComputeSection(Section):
    backend: Word[Literal["auto", "cpu", "gpu"]] = Field("auto", description="Where the moments are computed.")
    precision: Word[Literal["single", "double"]] = Field("single", description="The precision of the recurrence.")
    drop: Auto[Annotated[Energy, Field(ge=0, le=0.01)]] = Field(
        None, description="Smaller couplings are left out, in eV. `auto` is 1e-5 with given cut-offs, or else chosen."
    )
    grading: Literal["W", "WL"] | None = Field(
        None, description="Relaxed stacks: drop rises towards the cut-off W, or towards both. `auto` runs record it."
    )
    patches: Auto[Annotated[Count, Field(ge=0, le=96, multiple_of=3)]] = Field(
        None, description="Crystals: patches along a side of the cell. With 0, every momentum is diagonalised."
    )
    band_reach: Auto[Annotated[Energy, Field(gt=0, le=100)]] = Field(
        None, description="Crystals: a patch keeps the bands this far beyond those that are wanted, in eV."
    )
    ranks: Count = Field(1, ge=1, le=1024, description="MPI ranks in each batch.")
    batches: Auto[Annotated[Count, Field(ge=1, le=100_000)]] = Field(None, description="Batches in each round.")
    batch_minutes: Auto[Annotated[Minutes, Field(gt=0, le=10_080)]] = Field(
        None, description="The time that automatic batches are cut to. `auto` is 30 on Slurm and 3 elsewhere."
    )
    gpu_memory: Gigabytes = Field(40, gt=0, le=10_000, description="For planning: the memory of one GPU, in GB.")
    gpu_bandwidth: Number = Field(1555, gt=0, description="For planning: its memory bandwidth, in GB/s.")
    gpu_share: Fraction = Field(0.9, gt=0, le=1, description="The share of a GPU's memory that may be filled.")


class Config(Section):
    """The settings of a trimoire run."""

    model_config = ConfigDict(defer_build=True)

    output: str = Field("results", min_length=1, description="The folder of results, from the working directory.")
    stack: StackSection
    hbn: HbnSection | None = None
    strain: StrainSection | None = None
    relaxation: RelaxationSection | None = None
    hartree: HartreeSection | None = None
    electrodes: ElectrodesSection | None = None
    model: Model
    truncation: TruncationSection = TruncationSection.model_validate({})
    tolerance: Fraction = Field(
        0.01, ge=1e-6, lt=1, description="What `auto` aims for: the largest error over the largest value in the window."
    )
    spectrum: SpectrumSection = SpectrumSection.model_validate({})
    convergence: ConvergenceSection = ConvergenceSection.model_validate({})
    sweep: dict[str, Any] = Field({}, description="Any key, with a list of values or with {from, to, step}.")
    compute: ComputeSection = ComputeSection.model_validate({})

    # Keys of other models than `model`. A sweep over model.name needs them.
    foreign_model_keys: dict[str, Any] = Field({}, exclude=True)

    @field_serializer("model", mode="plain")
    def _with_its_name(self, model: Model) -> dict[str, Any]:
        has_thick_sheets = any(len(letters) > 1 and letters != HBN for letters in self.stack.letters)
        unused = set() if has_thick_sheets else set(model.sheet_keys) - model.model_fields_set
        return {"name": model.name, **model.model_dump(exclude_none=True, exclude=unused)}

    @property
    def system(self) -> System:
        """The stack that is computed."""
        return system_of(self.model.material, self.stack, self.strain, self.hbn)

    @property
    def relaxation_constants(self) -> Relaxation | None:
        """They are None where no layer moves. A single sheet does not, since hBN pulls on nothing."""
        is_relaxed = self.relaxation and self.system.twisted_couplings
        return self.relaxation.build(self.system.squeeze) if self.relaxation and is_relaxed else None

    def title(self) -> str:
        """The stack and the model in a few words."""

        def listed(values: Iterable[float], factor: float, unit: str) -> str:
            return ", ".join(f"{factor * value:.4g}{unit}" for value in values).replace("-", "−")

        stack = self.stack
        twists = f"twist{'s' * (len(stack.angles) > 2)} {listed(twists_of(stack), 1, '°')} ({self.kind})"
        parts = [
            twists,
            *self._shift_text(),
            self.model.name,
            *["relaxed"] * bool(self.relaxation_constants),
            *self._loads(),
        ]
        parts += [f"potential {listed(stack.potential, 1000, '')} meV"] if any(stack.potential) else []
        parts += [f"mass {listed(stack.mass, 1000, '')} meV"] if any(stack.mass) else []
        return "; ".join(parts)

    def description(self) -> str:
        """One line that says what is computed."""
        twists, kind = twists_of(self.stack), self.kind
        state = (
            [] if "relaxation" in self.model.keys_refused() else ["relaxed" if self.relaxation_constants else "rigid"]
        )
        plural, lengths = (
            "s" * (len(twists) > 1),
            " and ".join(f"{each.period / 10:.3g}" for each in self.system.moires),
        )
        full = " and ".join(f"{each / 1e12:.3g}" for each in full_fillings(self.system))
        return (
            f"Twist{plural} {' and '.join(f'{twist:.4g}°' for twist in twists)} ({kind}), moiré length{plural} "
            f"{lengths} nm, full at {full}·10¹² cm⁻², "
            f"{''.join(f'periodic at {text}, ' for text in self._shift_text())}"
            f"{', '.join([self.model.name, *state, *self._loads()])}."
        ).replace(" -", " −")

    @property
    def kind(self) -> str:
        """The sheets, or else a word for the twists: equal signs are helical, and opposite ones alternating."""
        twists = twists_of(self.stack)
        if not self.stack.is_plain:
            return "–".join(self.stack.letters)
        if len(twists) == 1 or not all(twists):
            return "bilayer" if len(twists) == 1 else "with an untwisted pair"
        turns = {below * above > 0 for below, above in pairwise(twists)}
        word = "mixed" if len(turns) > 1 else "helical" if turns == {True} else "alternating"
        return word if len(twists) == 2 else f"{word}, {len(twists) + 1} layers"

    def _loads(self) -> list[str]:
        found = ["Hartree"] if self.hartree else []
        found += [f"{self.spectrum.temperature:g} K"] if self.spectrum.temperature else []
        found += [f"{self.stack.pressure:g} GPa"] if self.stack.pressure else []
        for name in ("uniaxial", "biaxial") if self.strain else ():
            if any(values := getattr(self.strain, name)):
                found.append(f"{name} strain {' / '.join(f'{100 * value:.3g}%' for value in values)}".replace("-", "−"))
        return found

    def _shift_text(self) -> list[str]:
        texts = [each if isinstance(each, str) else f"({each[0]:.3g}, {each[1]:.3g})" for each in self.stack.shifts]
        if len(texts) == 1 and texts[0].isalpha():
            return texts
        return [f"shift{'s' * (len(texts) > 1)} {', '.join(texts)}"] if texts else []

    def section(self, observable: str) -> Any:
        """The section of that name, or None if the config has none."""
        return getattr(self, observable, None)


OBSERVABLE_SECTIONS: dict[str, type[Section]] = {}  # filled by the registry of observables


def config_type(model: type[BaseModel]) -> type[Config]:
    """`Config` with the keys of this model alone, and with a section for each observable."""
    return _config_type(model, tuple(OBSERVABLE_SECTIONS.items()))


@cache
def _config_type(model: type[BaseModel], sections: tuple[tuple[str, type[Section]], ...]) -> type[Config]:
    fields: dict[str, Any] = {name: (section | None, None) for name, section in sections}
    return create_model("Config", __base__=Config, __doc__=Config.__doc__, model=(model, model()), **fields)
