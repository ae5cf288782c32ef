"""The defaults that depend on other keys, filled into a config whose keys are each valid."""

from typing import Any, TypeVar

from trimoire.config.electrodes import SIDES, ElectrodesSection, electrodes_for
from trimoire.config.full_filling import twists_for
from trimoire.config.gates import MOST_FIELD, GatesSection
from trimoire.config.keys import two_readings
from trimoire.config.sample import HbnSection
from trimoire.config.schema import OBSERVABLE_SECTIONS, Config
from trimoire.config.stack import MOST_LAYERS, StackSection, angles_of
from trimoire.config.values import Section
from trimoire.errors import ConfigError
from trimoire.physics.sheets import HBN, layer_count
from trimoire.units import counted

S = TypeVar("S", bound=Section)


def completed(config: Config) -> Config:
    """It has angles and no twists, no voltages, one value for each layer, one `beta`, and the defaults of its model."""
    stack = _with_angles(config.stack)
    sheets, strain, relaxation = len(stack.angles), config.strain, config.relaxation
    _check_counts(stack)
    stack = _one_for_each(stack, "stack", layer_count(stack.letters), "layer", ("potential", "mass"))
    if strain:
        noun = "layer" if stack.is_plain else "sheet"
        strain = _one_for_each(strain, "strain", sheets, noun, ("uniaxial", "direction", "biaxial"))
    if stack.full_filling:
        angles = angles_of(twists_for(stack, config.model.material, strain, config.hbn))
        stack = stack.model_copy(update={"angles": angles, "full_filling": None})
    if strain and relaxation:
        given = sorted({section.beta for section in (strain, relaxation) if "beta" in section.model_fields_set})
        if len(given) > 1:
            raise ConfigError(
                f"strain.beta is {strain.beta:g} and relaxation.beta is {relaxation.beta:g}, but they are one "
                "constant. Remove one of them."
            )
        beta = {"beta": given[0]} if given else {}
        strain, relaxation = strain.model_copy(update=beta), relaxation.model_copy(update=beta)
    model = config.model.for_relaxed_layers() if relaxation else config.model
    sections: dict[str, Any] = {"stack": stack, "strain": strain, "relaxation": relaxation, "model": model}
    if HBN in stack.letters:
        sections["hbn"] = config.hbn or HbnSection.model_validate({})
    sections |= {name: own.for_sheets(sheets) for name in OBSERVABLE_SECTIONS if (own := config.section(name))}
    if config.electrodes:
        config.electrodes.check()
    if gates := config.section("gates"):
        sections["gates"] = _with_density_and_field(gates, config.electrodes)
    for name, defaults in model.defaults(stack.potential).items():
        if section := config.section(name):
            given_keys = section.model_fields_set | ({"resolution"} if config.spectrum.order else set())
            sections[name] = section.model_copy(update={key: defaults[key] for key in defaults.keys() - given_keys})
    return config.model_copy(update=sections)


def _with_density_and_field(gates: GatesSection, electrodes: ElectrodesSection | None) -> GatesSection:
    """A gate that is given no voltage is at 0 V."""
    keys = {side: f"gates.{side}_voltage" for side in SIDES if getattr(gates, f"{side}_voltage") is not None}
    if not keys:
        return gates
    if gates.has_point:
        raise ConfigError(
            f"{' and '.join(keys.values())} sets both the density and the field. Remove gates.density, gates.filling "
            "and gates.field, or the voltages."
        )
    voltages = gates.top_voltage or 0.0, gates.bottom_voltage or 0.0
    density, field = electrodes_for(electrodes, keys).density_and_field(*voltages)
    if abs(field) > MOST_FIELD:
        raise ConfigError(
            f"The gates' voltages give a field of {field:.3g} V/nm, and the limit is {MOST_FIELD}. Check the units "
            "under electrodes: a bare thickness is in Å."
        )
    point = {"density": float(round(density, -4)), "field": round(field, 10) + 0.0}
    return gates.model_copy(update=point | {"top_voltage": None, "bottom_voltage": None})


def _with_angles(stack: StackSection) -> StackSection:
    if stack.twists and stack.angles:
        raise ConfigError("stack.angles and stack.twists both set the rotations. Remove one of them.")
    if stack.full_filling:
        if stack.twists or stack.angles:
            raise ConfigError(
                "stack.full_filling sets the twists by itself. Remove it, or stack.twists and stack.angles."
            )
        if stack.sheets and len(stack.sheets) != len(stack.full_filling) + 1:
            raise ConfigError(
                f"stack.sheets has {counted(len(stack.sheets), 'sheet')}, and stack.full_filling has "
                f"{counted(len(stack.full_filling), 'value')}. Give one between each two sheets."
            )
        stack = stack.model_copy(update={"twists": (0.0,) * len(stack.full_filling)})  # until the strains are known
    if stack.sheets:
        return _with_angles_of_sheets(stack)
    if stack.twists:
        count = len(stack.twists) + 1
        if stack.layers not in (None, count):
            raise ConfigError(f"stack.twists makes {count} layers, and stack.layers is {stack.layers}. Remove that.")
        layers = 2 if count == 2 else stack.layers
        return stack.model_copy(update={"angles": angles_of(stack.twists), "twists": None, "layers": layers})
    if not stack.angles:
        raise ConfigError("stack.twists or stack.angles is required. Add one, as in `stack: {twists: [1.4, 2.8]}`.")
    angles = list(stack.angles)
    if len(angles) == 1:
        raise ConfigError(
            f"stack.angles is {angles}, and a single layer has no moiré. Give at least two angles, or for a twisted "
            f"bilayer write `twists: {angles}`."
        )
    if len(angles) == 2 and stack.layers in (None, 3):
        raise ConfigError(
            f"stack.angles is {angles}, and 3 layers need three angles. For a bilayer, add `layers: 2`. If these are "
            f"the twists between neighbours, write `twists: {angles}`. {two_readings(*angles)}"
        )
    if stack.layers not in (None, len(angles)):
        words = {2: "two", 3: "three"}.get(stack.layers, stack.layers)
        raise ConfigError(f"stack.angles is {angles}, and {stack.layers} layers need {words} angles.")
    return stack


def _with_angles_of_sheets(stack: StackSection) -> StackSection:
    count, written = len(stack.letters), f"stack.sheets is [{', '.join(stack.letters)}]"
    if count == 1:
        given = f" It takes no twist, and stack.twists has {len(stack.twists)}." if stack.twists else ""
        raise ConfigError(
            f"{written}, and a single sheet has no twist, and so no moiré.{given} Give at least 2 sheets with a twist "
            "between them, such as [AB, A], or [hBN, ABC] for a sheet on aligned hBN."
        )
    if stack.angles and len(stack.angles) != count:
        raise ConfigError(
            f"{written}, which is {count} sheets, and stack.angles has {counted(len(stack.angles), 'angle')}. Give "
            "one angle for each sheet."
        )
    if not stack.angles and len(stack.twists or ()) != count - 1:
        raise ConfigError(
            f"{written}, which is {count} sheets, and stack.twists has {counted(len(stack.twists or ()), 'twist')}. "
            f"Give {count - 1}: one between each two sheets."
        )
    if stack.layers not in (None, layers := layer_count(stack.letters)):
        raise ConfigError(
            f"{written}, which is {counted(layers, 'layer')}, and stack.layers is {stack.layers}. Remove that."
        )
    return stack.model_copy(update={"angles": stack.angles or angles_of(stack.twists or ()), "twists": None})


def _check_counts(stack: StackSection) -> None:
    written, sheets = f"stack.sheets is [{', '.join(stack.letters)}]", len(stack.letters)
    if HBN in stack.letters[1:-1] or not layer_count(stack.letters):
        raise ConfigError(f"{written}. hBN can only be the first or the last sheet, on either side of graphene.")
    if (layers := layer_count(stack.letters)) > MOST_LAYERS:
        raise ConfigError(f"{written}, which is {layers} layers. The limit is {MOST_LAYERS}.")
    if sheets > 2 and len(stack.shifts) not in (0, sheets - 2):
        raise ConfigError(
            f"stack.shift has {counted(len(stack.shifts), 'shift')}, and {sheets} sheets need {sheets - 2}: one for "
            f"each from the third on, as in [{', '.join(['[0, 0]'] * (sheets - 2))}]."
        )


def _one_for_each(section: S, name: str, count: int, noun: str, keys: tuple[str, ...]) -> S:
    lists = {key: values for key in keys if isinstance(values := getattr(section, key), tuple)}
    for key, values in lists.items():
        if any(values) and len(values) != count:
            raise ConfigError(
                f"{name}.{key} is {list(values)}, which is {counted(len(values), 'value')}, and there "
                f"{'is' if count == 1 else 'are'} {counted(count, noun)}. Give one value for each."
            )
    return section.model_copy(update={key: values if any(values) else (0.0,) * count for key, values in lists.items()})
