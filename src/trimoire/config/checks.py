"""What is refused, and what only draws a warning, once each key is valid by itself."""

import math

import numpy as np

from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.physics import rules
from trimoire.physics.lattice import OUTER
from trimoire.sampling.sizes import check_matrix_size
from trimoire.sampling.stochastic import MIN_MARGIN

_SMALLEST_TWIST = 1e-4  # degrees
_MAX_MOMENTA = 100_000
_MAX_MAP_VALUES = 100_000_000
_MEV_WINDOW = 5  # eV: no W reaches this far


def check(config: Config) -> None:
    """Raises ConfigError if the config cannot give a right answer."""
    check_stack(config)
    check_cutoffs(config)
    check_spectrum(config, config.truncation.W)
    _check_sampling(config)
    if "\0" in config.output:
        raise ConfigError("output holds a NUL character. Use an ordinary folder name.")


def check_stack(config: Config) -> None:
    stack, angles = config.stack.build(), list(config.stack.angles)
    for outer in OUTER:
        if abs(math.degrees(stack.twist(outer))) < _SMALLEST_TWIST:
            raise ConfigError(
                f"stack.angles is {angles}: layers {outer + 1} and 2 have zero twist, so they form no moiré lattice. "
                "Give neighbouring layers different angles."
            )
    if max(angles) - min(angles) >= 30 or rules.connected_W(stack) >= rules.W_UPPER:
        raise ConfigError(
            f"stack.angles is {angles}: these twists are too large for the method, which needs a connected disc of "
            "momenta within one valley. Keep all three angles within about 28° of each other."
        )
    if config.model.name == "tight-binding" and config.model.delta > config.model.tau:
        raise ConfigError(
            f"model.delta is {config.model.delta} 1/Å, more than model.tau. Use at most {config.model.tau}."
        )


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
    velocity, cut = config.build_model().dirac_velocity(), W or rules.W_UPPER
    if window_reach(config) > velocity * cut:
        wider = window_reach(config) / velocity
        widen = f", or raise truncation.W well above {wider:.3g} 1/Å" if wider < rules.W_UPPER else ""
        raise ConfigError(
            f"spectrum.window is {window} eV, beyond v·W = {velocity * cut:.3g} eV, where the W cut removes states. "
            f"Narrow the window{widen}."
        )
    if spectrum.half_width and max(-low, high) >= spectrum.half_width:
        raise ConfigError(
            f"spectrum.half_width is {spectrum.half_width} eV, too narrow for the window {window} and for the "
            "spectrum. Use auto."
        )


def window_reach(config: Config) -> float:
    """How far the window goes from the Dirac points, in eV."""
    return float(np.abs(np.array(config.spectrum.window) - np.mean(config.stack.potential)).max())


def check_cutoffs(config: Config) -> None:
    cut, study = config.truncation, config.convergence
    for key, values in (("truncation.W", [cut.W or 0]), ("convergence.W", study.W)):
        if (W := max(values, default=0)) >= rules.W_UPPER:
            raise ConfigError(f"{key} is {W:g} 1/Å, which reaches the other valley. Use less than 0.85.")
    if cut.W and cut.L:
        check_matrix_size(config.stack.build(), cut.W, cut.L)


def _check_sampling(config: Config) -> None:
    if config.ldos:
        momenta = (len(config.ldos.path) - 1) * config.ldos.points + 1
        if momenta > _MAX_MOMENTA or momenta * config.spectrum.points > _MAX_MAP_VALUES:
            raise ConfigError(
                f"ldos.points is {config.ldos.points}, which makes {momenta} momenta at {config.spectrum.points} "
                f"energies. The limits are {_MAX_MOMENTA} momenta and {_MAX_MAP_VALUES:.0e} values: "
                "lower ldos.points or spectrum.points."
            )
    if (dos := config.dos) and dos.method == "stochastic":
        if dos.N == 1:
            raise ConfigError("dos.N is 1, and one random sample has no error bar. Use at least 2.")
        if config.truncation.W:
            check_margin(config, config.truncation.W)


def check_margin(config: Config, W: float) -> None:
    L, radius = config.truncation.L, config.dos.radius if config.dos else None
    if L and (needed := rules.seed_extent(config.stack.build(), W, radius or 1) + MIN_MARGIN) > L:
        raise ConfigError(
            f"truncation.L is {L:g} 1/Å, which leaves no margin around the stochastic rule's seeds: some would be "
            f"lost. Use at least {math.ceil(needed)}, or auto{', or a smaller dos.radius' if radius else ''}."
        )


def doubts(config: Config) -> list[str]:
    """Warnings about a config that has passed `check`."""
    stack, angles, spectrum = config.stack.build(), config.stack.angles, config.spectrum
    W, L = config.truncation.W, config.truncation.L
    found = []
    if abs(math.degrees(stack.twist(stack.larger))) < 0.1:
        found.append(f"stack.angles is {list(angles)}: both twists are under 0.1°. Angles are degrees, not radians.")
    if abs(angles[0] - angles[2]) < 1e-9:
        found.append(
            "stack.angles makes layers 1 and 3 commensurate. The result is the average over their relative shift, "
            "not that of the mirror-symmetric stack."
        )
    if W and (bound := rules.connected_W(stack)) >= W:
        found.append(
            f"truncation.W is {W:g} 1/Å, under the bound {bound:.4f} above which the kept momenta are sure to be "
            "connected. Check the result against a larger W."
        )
    if W and L and (rule := rules.paper_L(stack, W)) * 0.999 > L:
        found.append(
            f"truncation.L is {L:g} 1/Å, under the rule W/θ = {rule:.1f}, so part of the W disc holds no sites. "
            "Check the result against a larger L."
        )
    spacing = (spectrum.window[1] - spectrum.window[0]) / (spectrum.points - 1)
    half_width = spectrum.half_width or config.build_model().dirac_velocity() * (W or 0.3) + 0.5
    sigma = spectrum.broadening().resolution or math.pi * half_width / (spectrum.order or 1)
    if spacing > sigma * 1.001:
        found.append(
            f"spectrum.points is {spectrum.points}, so energies are spaced {spacing * 1000:.3g} meV apart, wider than "
            f"the resolution σ of about {sigma * 1000:.2g} meV. Peaks can fall between them: raise spectrum.points."
        )
    return found
