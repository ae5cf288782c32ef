"""What a fan refuses before anything is computed."""

import math
from fractions import Fraction

from trimoire.config.checks import require_a_crystal
from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.magnetic.fluxes import field_of_one_quantum, kept_levels, rows_in_a_field
from trimoire.observables.landau.section import DEFAULT_FIELDS, MOST_TESLA, LandauSection
from trimoire.spectra.in_a_field import W_knob, first_Ws, most_rows

_FEWEST_LEVELS = 4


def check_landau(config: Config, section: LandauSection) -> None:
    require_a_crystal(config, "landau", "no field has a magnetic cell")
    _check_fields(section)
    goal = Goal.of(config)
    if 0 in (section.magnetic_field or ()):
        raise ConfigError(f"landau.magnetic_field reaches 0 T, where the matrix is infinite. {_lowest_field(goal)}")
    fluxes, tesla = section.fluxes(goal.system), field_of_one_quantum(goal.system)
    if (highest := max(map(abs, fluxes))) * tesla > 1.02 * MOST_TESLA:
        raise ConfigError(
            f"landau.flux has {highest}, which is {highest * tesla:,.0f} T in this stack, and the limit is "
            f"{MOST_TESLA:,} T. It counts flux quanta in a cell: for tesla, use landau.magnetic_field."
        )
    if goal.W and kept_levels(goal.system, highest, goal.W) < _FEWEST_LEVELS:
        raise ConfigError(
            f"truncation.W is {goal.W:g} 1/Å, which keeps under {_FEWEST_LEVELS} Landau levels at "
            f"{highest * tesla:.3g} T. Raise it, or set it to auto."
        )
    dearest = max(fluxes, key=lambda flux: _rows(goal, flux))
    if _rows(goal, dearest) > most_rows(goal):
        raise ConfigError(_too_dear(goal, section, dearest, min(map(abs, fluxes))))


def _check_fields(section: LandauSection) -> None:
    if section.flux and (section.magnetic_field or section.points):
        raise ConfigError("landau.flux lists the fields by itself. Remove it, or landau.magnetic_field and its points.")
    low, high = section.magnetic_field or DEFAULT_FIELDS
    if low > high:
        raise ConfigError(f"landau.magnetic_field is [{low:g}, {high:g}] T. Give a lower field, then a higher.")
    if low < 0 < high:
        raise ConfigError(
            f"landau.magnetic_field is [{low:g}, {high:g}] T, which passes through zero. A reversed field has the same "
            "levels, so give positive fields."
        )
    if low == high and (section.points or 1) > 1:
        raise ConfigError(f"landau.points is {section.points}, for one field. Give a range in landau.magnetic_field.")


def _rows(goal: Goal, flux: Fraction) -> int:
    """Those of the largest matrix that the flux is sure to need."""
    return rows_in_a_field(goal.system, flux, max(first_Ws(W_knob(goal, flux))))


def _largest_Q(goal: Goal) -> int:
    per_Q = _rows(goal, Fraction(1, 1000)) / 1000
    Q = math.floor(most_rows(goal) / per_Q) + 1
    while Q > 1 and _rows(goal, Fraction(1, Q)) > most_rows(goal):
        Q -= 1
    return Q


def _lowest_field(goal: Goal) -> str:
    """The lowest field that can be afforded, rounded up, with its flux."""
    Q = _largest_Q(goal)
    field = field_of_one_quantum(goal.system) / Q
    step = 10.0 ** (math.floor(math.log10(field)) - 2)
    return f"The lowest field that can be afforded is {step * math.ceil(field / step):.3g} T, at the flux 1/{Q}."


def _too_dear(goal: Goal, section: LandauSection, dearest: Fraction, lowest: Fraction) -> str:
    tesla, Q = field_of_one_quantum(goal.system), _largest_Q(goal)
    is_too_low = lowest < Fraction(1, Q)
    flux = lowest if is_too_low else abs(dearest)
    cost = (
        f"landau asks for {flux * tesla:.3g} T, at the flux {flux}, where the matrix has {_rows(goal, flux):,} rows. "
        f"The limit is {most_rows(goal):,}."
    )
    if is_too_low:
        return f"{cost} {_lowest_field(goal)}"
    remedy = "Use fewer landau.points, or a wider range."
    if section.flux or len(section.fluxes(goal.system)) == 1:
        remedy = f"The nearest flux that can be afforded is {flux.limit_denominator(Q)}."
    return f"{cost} The rows grow with the flux's denominator, which may be up to {Q}. {remedy}"
