"""Which stacks can be computed: crystals, and those with two independent moirés."""

import math

import numpy as np

from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.physics import bounds
from trimoire.physics.hartree import most_harmonics
from trimoire.physics.ratios import LARGEST_MULTIPLE, fitted, harmonics_range, ratios_by_distance
from trimoire.physics.sheets import PLAIN_TRILAYER
from trimoire.physics.system import System

_SMALLEST_TWIST = 1e-4  # degrees
_RATIO_MISS = 1.000001e-6  # degrees


def check_stack(config: Config) -> None:
    _check_model(config)
    if config.stack.shift is not None and len(config.stack.angles) == 2:
        if config.stack.is_plain:
            raise ConfigError("stack.shift moves layer 3, and a bilayer is periodic without one. Remove it.")
        raise ConfigError("stack.shift moves sheet 3, and 2 sheets are periodic without one. Remove it.")
    unshifted = config.model_copy(update={"stack": config.stack.model_copy(update={"shift": None})}).system
    _check_moires(config, unshifted)
    if len(unshifted.lattices) > 3:
        _check_many_lattices(config, unshifted)
    _check_size_of_twists(config, unshifted)
    if config.stack.shift is not None and len(unshifted.lattices) == 3:
        _check_domain(config, unshifted)
    R = config.relaxation.harmonics if config.relaxation else None
    if R and (most := harmonics_range(config.system)[-1]) < R:
        raise ConfigError(f"relaxation.harmonics is {R}, and the limit without a shift is {most}. Use that, or auto.")
    R = config.hartree.harmonics if config.hartree else None
    if R and (most := most_harmonics(config.system)) < R:
        raise ConfigError(
            f"hartree.harmonics is {R}, and the limit in an aperiodic stack is {most}. Use that, or auto."
        )
    config.model.check()


def _check_model(config: Config) -> None:
    model = config.model
    for key, reason in model.keys_refused().items():
        section, _, name = key.partition(".")
        if np.any(getattr(config.stack, name)) if name else getattr(config, section):
            raise ConfigError(f"{key} does not apply to {model.name}: {reason}. Remove it.")
    if not config.stack.is_plain and not model.sheet_keys:
        raise ConfigError(
            f"stack.sheets is [{', '.join(config.stack.letters)}], and the constants of such sheets and of hBN are "
            f"those of graphene. In {model.name} every sheet is A, so give stack.twists alone."
        )


def _check_moires(config: Config, system: System) -> None:
    noun = "layers" if config.stack.is_plain else "sheets"
    for lower, moire in enumerate(system.moires, 1):
        if math.degrees(moire.slowest) < _SMALLEST_TWIST <= math.degrees(moire.fastest):
            raise ConfigError(f"The moiré cell has no end.{bounds.stripes_remark(system)}")
        if math.degrees(moire.slowest) < _SMALLEST_TWIST:
            raise ConfigError(
                f"stack.angles is {list(config.stack.angles)}: {noun} {lower} and {lower + 1} have zero twist, so they "
                f"form no moiré lattice. Give neighbouring {noun} different angles. Graphene layers with no twist "
                "between them are one sheet, such as AB in stack.sheets."
            )


def _check_size_of_twists(config: Config, system: System) -> None:
    is_too_wide = bounds.connected_W(system) >= system.material.W_limit
    if is_too_wide and (cause := bounds.stripes_remark(system)):
        raise ConfigError(f"No disc of momenta within one valley is sure to be connected.{cause}")
    if is_too_wide or round(math.degrees(np.ptp([lattice.angle for lattice in system.lattices])), 9) >= 30:
        raise ConfigError(
            f"stack.angles is {list(config.stack.angles)}: these twists are too large for the method, which needs a "
            "connected disc of momenta within one valley. Keep all angles within about 28° of each other."
        )


def _check_many_lattices(config: Config, system: System) -> None:
    angles, count = list(config.stack.angles), len(system.lattices)
    near = ratios_by_distance(system) if system.is_only_twisted and not system.hbn else []
    if not near or math.degrees(near[0].distance) > _RATIO_MISS:
        remedy = "Use at most three lattices: sheets share one where their material, angle and strain are equal."
        if near:
            nearest = angles_text(fitted(system, near[0].ratio))
            remedy += f" Twists in whole ratios work too, with stack.shift: the nearest have the angles {nearest}."
        if all(angle == round(angle) for angle in angles):
            remedy += " Write decimals with a point, not a comma."
        raise ConfigError(
            f"stack.angles is {angles}, which makes {count} different lattices, and so more than two independent "
            f"moirés. The method holds two. {remedy}"
        )
    if config.stack.shift is None:
        raise ConfigError(
            f"stack.angles is {angles}: {count} lattices in the whole ratio {_ratio_text(near[0].ratio)}. A sample of "
            "those forms periodic domains, and needs shifts to say which. Give stack.shift for each sheet from the "
            f"third on, as in [{', '.join(['AB'] * (len(angles) - 2))}] or as pairs [s1, s2]."
        )


def _check_domain(config: Config, system: System) -> None:
    """Three lattices with a shift must be in a whole ratio."""
    angles = list(config.stack.angles)
    if system.hbn:
        raise ConfigError(
            "stack.shift makes a stack periodic, and three lattices with hBN among them are not: their two moirés are "
            "independent, so every shift occurs somewhere. Remove stack.shift."
        )
    if system.is_strained:
        _check_strained_domain(config, system)
        return
    distance, ratio = ratios_by_distance(system)[0]
    if math.degrees(distance) > _RATIO_MISS:
        fits = [fitted(system, ratio, moves_the_first) for moves_the_first in (False, True)]
        nearest, as_twists = (" or ".join(map(text, fits)) for text in (angles_text, _twists_text))
        raise ConfigError(
            f"stack.shift makes a stack periodic, and that needs twists in a whole ratio up to {LARGEST_MULTIPLE}. "
            f"stack.angles is {angles}. The nearest that fit are {nearest}, at {_ratio_text(ratio)}. As stack.twists, "
            f"they are {as_twists}. Use those, or remove stack.shift."
        )


def _check_strained_domain(config: Config, system: System) -> None:
    angles = config.stack.angles
    if config.stack.letters != PLAIN_TRILAYER:
        raise ConfigError(
            "stack.shift makes a stack periodic, and with strain that needs just two lattices. Give every second sheet "
            "the same angle and the same strain, or remove stack.shift."
        )
    if abs(angles[0] - angles[2]) > _RATIO_MISS or system.lattices[0].strain != system.lattices[2].strain:
        raise ConfigError(
            "stack.shift makes a stack periodic, and with strain that needs outer layers with equal angles and equal "
            f"strains. Use stack.angles {[angles[0], angles[1], angles[0]]} and the same strain on layers 1 and 3, as "
            "in strain.uniaxial [0, 0.3%, 0], or remove stack.shift."
        )


def _ratio_text(ratio: tuple[int, ...]) -> str:
    return " : ".join(map(str, ratio))


def angles_text(system: System) -> str:
    return _degrees_text(_degrees(system))


def _twists_text(system: System) -> str:
    return _degrees_text(np.diff(_degrees(system)))


def _degrees(system: System) -> np.ndarray:
    return np.degrees([system.lattices[lattice].angle for lattice in system.sheets])


def _degrees_text(degrees: np.ndarray) -> str:
    return f"[{', '.join(f'{angle:.10g}' for angle in degrees.round(8) + 0.0)}]"


def stack_doubts(config: Config) -> list[str]:
    """Warnings about a stack that has passed `check_stack`."""
    system, found = config.system, []
    if math.degrees(system.larger.fastest) < 0.1:
        angles = list(config.stack.angles)
        found.append(f"stack.angles is {angles}: no twist reaches 0.1°. Angles are degrees, not radians.")
    if not system.is_crystal and np.allclose(system.reciprocals[0], system.reciprocals[2], 0, 1e-10):
        found.append(
            "Layers 1 and 3 have one angle, and are commensurate. The result is the average over their relative shift, "
            "not that of the mirror-symmetric stack. For that, set stack.shift to AA."
        )
    if config.hbn and not system.hbn:
        found.append("The section hbn has no effect, because no sheet is hBN. Add one, as in stack.sheets [hBN, A, A].")
    if config.relaxation and not config.relaxation_constants:
        found.append(
            "relaxation has no effect here: hBN is taken to be rigid and to pull on nothing, and there is no other "
            "moiré. For the gap that relaxation on hBN opens, give stack.mass."
        )
    if not system.has_thick_sheets:
        defaults = type(config.model).model_fields
        for key in sorted(config.model.sheet_keys):
            if getattr(config.model, key) != defaults[key].default:
                found.append(f"model.{key} has no effect, because no sheet has more than one layer. Remove it.")
    return found
