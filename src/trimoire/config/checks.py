"""What is refused, and what only draws a warning, once each key is valid by itself."""

import math

import numpy as np

from trimoire.config.reader import models_with
from trimoire.config.schema import Config
from trimoire.config.stack_checks import check_stack, stack_doubts
from trimoire.errors import ConfigError
from trimoire.matrices.sizes import check_matrix_size
from trimoire.physics import bounds
from trimoire.physics.model import Model
from trimoire.physics.ratios import fitted, ratio_of_domains
from trimoire.physics.system import System

_LARGE_STEP = 0.15  # eV between neighbouring layers: over 2 V/nm, at which hBN breaks down
_MEV_WINDOW = 5  # eV: no W reaches this far


def check(config: Config) -> None:
    """Raises ConfigError if the config cannot give a right answer."""
    check_stack(config)
    check_cutoffs(config)
    check_spectrum(config, config.truncation.W)


def require_a_crystal(config: Config, name: str, lacking: str = "there are no bands") -> None:
    """Refuses an aperiodic stack, and names the nearest crystal."""
    if (system := config.system).is_crystal:
        return
    remedy = "Use two sheets, or twists in a whole ratio with stack.shift (AA, AB or BA)."
    if system.hbn:
        remedy = "Aligned hBN adds a moiré. Leave it out, or put it on a single sheet."
    elif system.is_only_twisted and (ratio := ratio_of_domains(system)):
        twists = np.degrees(np.diff([fitted(system, ratio).lattices[sheet].angle for sheet in system.sheets]))
        remedy = (
            f"The nearest small ratio is {abs(ratio[0])} : {abs(ratio[1])}, whose domains are crystals. For one, "
            f"give stack.twists [{', '.join(f'{twist:.6g}' for twist in twists)}] and stack.shift (AA, AB or BA)."
        )
    raise ConfigError(f"{name} needs a periodic stack. With two independent moirés {lacking}. {remedy}")


def check_spectrum(config: Config, W: float | None) -> None:
    spectrum = config.spectrum
    if spectrum.order and spectrum.resolution:
        raise ConfigError(
            f"spectrum.order ({spectrum.order}) and spectrum.resolution ({spectrum.resolution} eV) both set the "
            "broadening. Remove one of them."
        )
    low, high = window = list(spectrum.window)
    if low >= high:
        raise ConfigError(
            f"spectrum.window is {window}, which is {'empty' if low == high else 'reversed'}. "
            "Give a lower energy and then a higher one."
        )
    if max(-low, high) >= _MEV_WINDOW:
        raise ConfigError(
            f"spectrum.window is {window} eV, which looks like meV. "
            f"Write [{low:g} meV, {high:g} meV] or [{low / 1000:g}, {high / 1000:g}]."
        )
    check_window(config.model, config.system, spectrum.window, W or config.model.material.W_limit)
    if spectrum.half_width and max(-low, high) >= spectrum.half_width:
        raise ConfigError(
            f"spectrum.half_width is {spectrum.half_width} eV, too narrow for the window {window} and for the "
            "spectrum. Use auto."
        )


def check_window(model: Model, system: System, window: tuple[float, float], W: float) -> None:
    band, reach = model.dispersion, window_reach(model, system, window)
    if reach > band.energy_at(W):
        wider = band.distance_at(reach)
        widen = f", or raise truncation.W well above {wider:.3g} 1/Å" if wider < system.material.W_limit else ""
        unit = f" If you meant meV, write [{window[0]:g} meV, {window[1]:g} meV]." * (max(map(abs, window)) >= 1)
        if (largest := max(system.potentials, key=abs)) and abs(largest) >= 1:
            unit = f" If stack.potential was meant in meV, write {largest:g} meV."
        raise ConfigError(
            f"spectrum.window is {list(window)} eV, which reaches {reach:.3g} eV from a layer's "
            f"{system.material.K_name}{' (with stack.potential)' * any(system.potentials)}. That is beyond "
            f"{band.symbol} = {band.energy_at(W):.3g} eV, where the W cut removes states. Narrow the "
            f"window{widen}.{unit}"
        )


def window_reach(model: Model, system: System, window: tuple[float, float]) -> float:
    """How far the window goes into the farthest layer's band from its energy at K, in eV."""
    depths = model.dispersion.energy - np.subtract.outer(window, system.potentials)
    return float(max(0, depths.max()) if system.material.counts_holes else np.abs(depths).max())


def beyond_the_valley(momenta: np.ndarray, system: System) -> np.ndarray:
    distances = [np.linalg.norm(momenta - system.K(layer), axis=1) for layer in range(len(system.layers))]
    return np.min(distances, axis=0) >= system.material.W_limit


def where_K_is(system: System) -> str:
    x, y = system.reference_K.round(4) + 0.0
    return (
        f"q is absolute: it is measured from Γ, not from K, and K2 is at [{x:g}, {y:g}] 1/Å. Add that to a momentum "
        "measured from K. For the other valley, use −q: time reversal makes the two equal."
    )


def check_momenta(key: str, momenta: np.ndarray, system: System) -> list[str]:
    if (far := beyond_the_valley(momenta, system)).all():
        raise ConfigError(f"{key} lies wholly outside the valley that is computed. {where_K_is(system)}")
    text = (
        f"{far.sum()} momenta of {key} are outside the valley that is computed, and hold nothing. {where_K_is(system)}"
    )
    return [text] if far.any() else []


def check_cutoffs(config: Config) -> None:
    cut, study, limit = config.truncation, config.convergence, config.model.material.W_limit
    has_L = not config.system.is_crystal
    of_charges = [config.hartree.W or 0] if config.hartree else []
    for key, values in ("truncation.W", [cut.W or 0]), ("convergence.W", study.W), ("hartree.W", of_charges):
        if (W := max(values, default=0)) >= limit:
            unit = f" If you meant 1/nm, write {W:g} 1/nm." * (1 <= W < 10 * limit)
            most = bounds.W_steps(config.model.material)[-1]
            raise ConfigError(f"{key} is {W:g} 1/Å, which reaches the other valley. Use less than {most:g}.{unit}")
    if study.L and not has_L:
        raise ConfigError("convergence.L asks for a study of L, and a periodic stack has none. Remove it, or study W.")
    if cut.W and (cut.L or not has_L):
        check_matrix_size(config.system, cut.W, cut.L or 0)


def doubts(config: Config) -> list[str]:
    """Warnings about a config that has passed `check`."""
    system, spectrum, W, L = config.system, config.spectrum, config.truncation.W, config.truncation.L
    found = stack_doubts(config)
    if system.is_crystal and L:
        found.append(unused_L(L))
        L = None
    if W and (bound := bounds.connected_W(system)) >= W:
        found.append(
            f"truncation.W is {W:g} 1/Å, under the bound {bound:.4f} above which the kept momenta are sure to be "
            "connected. Check the result against a larger W."
        )
    if W and L and (rule := bounds.paper_L(system, W)) * 0.999 > L:
        found.append(
            f"truncation.L is {L:g} 1/Å, under the rule W/θ = {rule:.1f}, so part of the W disc holds no sites. "
            "Check the result against a larger L."
        )
    sigma = _likely_sigma(config)
    band = config.model.dispersion
    if W and window_reach(config.model, system, spectrum.window) + 2 * sigma > 0.9 * band.energy_at(W):
        found.append(
            f"spectrum.window, with its broadening, comes near {band.symbol} = {band.energy_at(W):.3g} eV from a "
            f"layer's {system.material.K_name}, where the W cut removes states. Check the result against a larger W."
        )
    return found + _unit_doubts(config)


def unused_L(L: float) -> str:
    return f"truncation.L is {L:g} 1/Å, and a periodic stack has no L. It has no effect: remove it."


def _unit_doubts(config: Config) -> list[str]:
    """Values that are allowed, and far more likely to be a number of meV or a percentage."""
    spectrum, found = config.spectrum, []
    energies = {f"stack.{key}": max(getattr(config.stack, key), key=abs) for key in ("potential", "mass")}
    energies |= {f"model.{key}": getattr(config.model, key, 0) for key in ("w0", "w1")}
    for key, value in energies.items():
        if abs(value) >= 1:
            found.append(f"{key} has {value:g} eV, which is very large. If you meant meV, write {value:g} meV.")
    step = float(np.abs(np.diff(config.stack.potential)).max(initial=0))
    if step > _LARGE_STEP and max(map(abs, config.stack.potential)) < 1:
        found.append(
            f"stack.potential changes by {step:g} eV from one layer to the next, which would take a field of about "
            f"{step / 0.065:.0f} V/nm. It is an energy, not a displacement field: 1 V/nm gives about 0.065 eV. For a "
            "field, use gates.field."
        )
    width = np.ptp(spectrum.window)
    if (sigma := spectrum.resolution) and sigma >= max(0.1, width / 2):
        found.append(
            f"spectrum.resolution is {sigma:g} eV, which smooths away all of a window {1000 * width:g} meV wide. "
            f"If you meant meV, write {sigma:g} meV."
        )
    if config.tolerance >= 0.5:
        found.append(f"tolerance is {config.tolerance:.0%}. If you meant per cent, write {config.tolerance:g}%.")
    return found


def foreign_key_doubts(configs: list[Config], refuse: bool) -> list[str]:
    """About keys that none of these configs' models has. With `refuse`, a value other than the default is an error."""
    used, found = {key for config in configs for key in type(config.model).model_fields}, {}
    for config in configs:
        for key in sorted(config.foreign_model_keys.keys() - used):
            owner = models_with(key)[0]
            found[key] = (
                f"model.{key} does not apply to the {config.model.name} model, and has no effect there. "
                f"Remove it, or set model.name to {owner.name}."
            )
            if refuse and config.foreign_model_keys[key] != owner.model_fields[key].default:
                raise ConfigError(found[key])
    return list(found.values())


def _likely_sigma(config: Config) -> float:
    spectrum = config.spectrum
    half_width = spectrum.half_width or config.model.likely_half_width(config.truncation.W or 0.3)
    return spectrum.broadening().resolution or math.pi * half_width / (spectrum.order or 1)


def coarse_energies(config: Config) -> list[str]:
    """The warning for a curve over energy whose points could miss its peaks."""
    spectrum, sigma = config.spectrum, _likely_sigma(config)
    spacing = (spectrum.window[1] - spectrum.window[0]) / (spectrum.points - 1)
    if spacing <= sigma * 1.001:
        return []
    return [
        f"spectrum.points is {spectrum.points}, so energies are spaced {spacing * 1000:.3g} meV apart, wider than "
        f"the resolution σ of about {sigma * 1000:.2g} meV. Peaks can fall between them: raise spectrum.points."
    ]
