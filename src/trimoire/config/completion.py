"""The defaults that depend on other keys, filled into a config whose keys are each valid."""

from typing import TypeVar

from trimoire.config.keys import two_readings
from trimoire.config.sample import StackSection, angles_of
from trimoire.config.schema import Config
from trimoire.config.values import Section
from trimoire.errors import ConfigError

S = TypeVar("S", bound=Section)


def completed(config: Config) -> Config:
    """It has angles and no twists, one value for each layer, one `beta`, and the defaults of its model."""
    stack = _with_angles(config.stack)
    count, strain, relaxation = len(stack.angles), config.strain, config.relaxation
    stack = _by_layer(stack, "stack", count, ("potential", "mass"))
    if strain:
        strain = _by_layer(strain, "strain", count, ("uniaxial", "direction", "biaxial"))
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
    sections = {"stack": stack, "strain": strain, "relaxation": relaxation, "model": model}
    for name, defaults in model.defaults(stack.potential).items():
        if section := config.section(name):
            given_keys = section.model_fields_set | ({"resolution"} if config.spectrum.order else set())
            sections[name] = section.model_copy(update={key: defaults[key] for key in defaults.keys() - given_keys})
    return config.model_copy(update=sections)


def _with_angles(stack: StackSection) -> StackSection:
    if stack.twists and stack.angles:
        raise ConfigError("stack.angles and stack.twists both set the rotations. Remove one of them.")
    if stack.twists:
        count = len(stack.twists) + 1
        if stack.layers not in (None, count):
            raise ConfigError(f"stack.twists makes {count} layers, and stack.layers is {stack.layers}. Remove that.")
        layers = 2 if count == 2 else stack.layers
        return stack.model_copy(update={"angles": angles_of(stack.twists), "twists": None, "layers": layers})
    if not stack.angles:
        raise ConfigError(
            "stack.angles is required, or else stack.twists. Add it, as in `stack: {angles: [-1.4, 0, 2.8]}`."
        )
    if len(stack.angles) != (count := stack.layers or 3):
        needed = f"{count} layers need {'two' if count == 2 else 'three'} angles"
        readings = (
            f" For a bilayer, add `layers: 2`. If these are the twists between neighbours, write `twists: "
            f"{list(stack.angles)}`. {two_readings(*stack.angles[:2])}"
        )
        raise ConfigError(f"stack.angles is {list(stack.angles)}, and {needed}.{readings * (count == 3)}")
    return stack


def _by_layer(section: S, name: str, count: int, keys: tuple[str, ...]) -> S:
    lists = {key: values for key in keys if isinstance(values := getattr(section, key), tuple)}
    for key, values in lists.items():
        if any(values) and len(values) != count:
            raise ConfigError(f"{name}.{key} is {list(values)}, and there are {count} layers. Give one value for each.")
    return section.model_copy(update={key: values if any(values) else (0.0,) * count for key, values in lists.items()})
