"""Every config key, with its type, range and default. The JSON schema is made from it."""

import json
import math
import re
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WrapValidator, create_model
from pydantic.json_schema import GenerateJsonSchema, GetJsonSchemaHandler, JsonSchemaValue

from trimoire.kpm.kernels import Kernel
from trimoire.physics.lattice import Stack
from trimoire.physics.models import MODELS, Model
from trimoire.units import Angle, Count, Energy, Fraction, Gigabytes, Minutes, Momentum, Number

NAMED_POINTS = ("K1", "K2", "K3", "G12", "G23")
DEFAULT_RESOLUTION = 0.005
T = TypeVar("T")


def _spelling(value: Any) -> Any:
    return re.sub(r"[\s_−–-]+", "-", value.strip().lower()) if isinstance(value, str) else value


class _OrAuto:
    @staticmethod
    def __get_pydantic_json_schema__(core: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        return {"anyOf": [handler(core), {"const": "auto"}]}


def _corner(value: Any, validate: Any) -> Any:
    if not isinstance(value, str):
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError(f"is not a point. Use one of {', '.join(NAMED_POINTS)}, or [qx, qy] in 1/Å")
        return validate(value)
    name = re.sub(r"[\s_]", "", value.upper().translate(str.maketrans("₁₂₃Γ", "123G"))).replace("GAMMA", "G")
    if name not in NAMED_POINTS:
        raise ValueError(f"is not a named point. Use one of {', '.join(NAMED_POINTS)}, or [qx, qy] in 1/Å")
    return name


# `auto` is held as None.
Auto = Annotated[T | None, BeforeValidator(lambda value: None if _spelling(value) == "auto" else value), _OrAuto]
Word = Annotated[T, BeforeValidator(_spelling)]
Component = Annotated[Momentum, Field(ge=-100, le=100)]
Corner = Annotated[tuple[Component, Component] | str, WrapValidator(_corner)]
LayerEnergy = Annotated[Energy, Field(ge=-2, le=2)]
Order = Annotated[Count, Field(ge=2, le=1_000_000)]
GridSize = Annotated[Count, Field(ge=1, le=1000)]
CutW = Annotated[Momentum, Field(gt=0)]
CutL = Annotated[Momentum, Field(gt=0, le=1000)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class StackSection(Section):
    angles: tuple[Angle, Angle, Angle] = Field(description="The rotation of layers 1, 2 and 3, in degrees.")
    potential: tuple[LayerEnergy, LayerEnergy, LayerEnergy] = Field(
        (0.0, 0.0, 0.0), description="The potential of each layer, in eV."
    )
    mass: tuple[LayerEnergy, LayerEnergy, LayerEnergy] = Field(
        (0.0, 0.0, 0.0), description="For each layer, the energy added to A and taken from B, in eV."
    )

    def build(self) -> Stack:
        first, second, third = map(math.radians, self.angles)
        return Stack((first, second, third), self.potential, self.mass)


_model_keys: dict[str, Any] = {
    key: (field.annotation, field) for model in MODELS.values() for key, field in model.model_fields.items()
}
_ModelName: Any = Annotated[Literal[tuple(MODELS)], BeforeValidator(_spelling)]
ModelSection: Any = create_model(
    "ModelSection",
    __base__=Section,
    name=(_ModelName, Field("tight-binding", description="The model.")),
    **_model_keys,
)


class TruncationSection(Section):
    W: Auto[CutW] = Field(None, description="The radius kept about each Dirac point, in 1/Å.")
    L: Auto[CutL] = Field(None, description="The longest reciprocal vector kept, in 1/Å.")


class SpectrumSection(Section):
    window: tuple[Energy, Energy] = Field((-0.2, 0.2), description="The lowest and highest energy, in eV.")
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

    def energies(self) -> np.ndarray:
        return np.linspace(*self.window, self.points)

    def broadening(self) -> Kernel:
        return Kernel(
            self.kernel, None if self.order else self.resolution or DEFAULT_RESOLUTION, self.order, self.poles
        )


class DosSection(Section):
    method: Word[Literal["auto", "grid", "stochastic"]] = Field("auto", description="The rule for the integral over q.")
    N: Auto[GridSize] = Field(None, description="The grid has N × N momenta; the stochastic rule draws N² samples.")
    symmetry: bool = Field(True, description="Use C₃ to compute a third of the grid.")
    seed: Count = Field(0, ge=0, lt=2**63, description="The seed of the stochastic rule.")
    radius: Auto[CutL] = Field(None, description="The stochastic rule's seed radius r, in 1/Å.")


class LdosSection(Section):
    path: tuple[Corner, ...] = Field(
        ("K1", "K2", "G12", "G23", "K2", "K3"),
        min_length=1,
        max_length=10_000,
        description="The corners: K1, K2, K3, G12, G23, or [qx, qy] in 1/Å.",
    )
    points: Count = Field(60, ge=1, le=100_000, description="Momenta in each segment. The last corner is added.")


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
        None, description="Smaller couplings are left out, in eV. `auto` is 1e-5, or more where pilots allow it."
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

    output: str = Field("results", min_length=1, description="The folder of results, from the working directory.")
    stack: StackSection
    model: ModelSection = ModelSection()
    truncation: TruncationSection = TruncationSection.model_validate({})
    tolerance: Fraction = Field(
        0.01, ge=1e-6, lt=1, description="What `auto` aims for: the largest error over the largest value in the window."
    )
    spectrum: SpectrumSection = SpectrumSection.model_validate({})
    dos: DosSection | None = None
    ldos: LdosSection | None = None
    convergence: ConvergenceSection = ConvergenceSection.model_validate({})
    sweep: dict[str, Any] = Field({}, description="Any key, with a list of values or with {from, to, step}.")
    compute: ComputeSection = ComputeSection.model_validate({})

    def build_model(self) -> Model:
        model = MODELS[self.model.name]
        return model(**self.model.model_dump(include=set(model.model_fields)))

    def wanted_dos(self) -> DosSection | None:
        """The DoS is the default, and studies of it imply it."""
        study = self.convergence
        implied = self.ldos is None or study.N or (study.observable == "dos" and (study.W or study.L))
        return self.dos or (DosSection.model_validate({}) if implied else None)


class _NumbersAsText(GenerateJsonSchema):
    """Any number may be written with a unit or as an expression."""

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return super().float_schema(schema) | {"type": ["number", "string"]}

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        return super().int_schema(schema) | {"type": ["integer", "string"]}


def json_schema() -> str:
    text = json.dumps(Config.model_json_schema(schema_generator=_NumbersAsText), indent=1, ensure_ascii=False)
    # Pydantic leaves its own names on the bounds of types that have a validator.
    for own, standard in {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}.items():
        text = text.replace(f'"{own}":', f'"{standard}":')
    return text
