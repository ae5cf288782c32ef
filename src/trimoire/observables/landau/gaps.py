"""The gaps of a fan, and their labels. A gap lies on Středa's line

    filling = C·P/Q + ν₀

The count of levels at one flux fixes C only up to multiples of Q, and the gaps of two fluxes can line up by chance. So
a gap proposes the C that is nearest to its Hall conductance by Kubo's formula. It gets that label only if a gap at a
neighbouring flux proposes the same line, and no other line fits as well.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from trimoire.spectra.in_a_field import Flavour
from trimoire.spectra.subbands import Subbands

_NEAR = 0.25  # of the distance Q between two candidates for C
_NEARBY_FLUXES = 2  # on each side, since a gap may close at one flux


class Gap(NamedTuple):
    """An energy range that holds no level of any flavour."""

    levels_below: int  # from the zero of density. The filling is that over Q.
    bottom: float
    top: float
    error: float  # of its size
    hall: float  # a rough Hall conductance, in e²/h


class Line(NamedTuple):
    """The two whole numbers of a gap."""

    chern: int
    zero_field_filling: int


def gaps_between(
    subbands: dict[int, Subbands], flavours: list[Flavour], window: tuple[float, float], level_error: float
) -> list[Gap]:
    """Those within the window that are wider than their errors."""
    of_valleys = {sign: each.edges() for sign, each in subbands.items()}
    edges = np.hstack([np.repeat(of_valleys[each.sign] + each.zeeman, each.copies, axis=1) for each in flavours])
    below = round(sum(each.copies * subbands[each.sign].below for each in flavours))
    bottoms, tops, lowest, highest = edges[:, np.argsort(edges[0], kind="stable")]
    starts, ends = np.maximum.accumulate(tops)[:-1], bottoms[1:]
    surely = np.minimum.accumulate(lowest[::-1])[::-1][1:] - np.maximum.accumulate(highest)[:-1]
    errors = ends - starts - surely + 2 * level_error
    is_open = (ends - starts > errors) & (window[0] <= starts) & (ends <= window[1])
    hall = np.zeros(len(starts))
    for sign, zeeman, copies in flavours:
        hall += copies * subbands[sign].hall[np.searchsorted(of_valleys[sign][0] + zeeman, (starts + ends) / 2)]
    return [Gap(below + i + 1, starts[i], ends[i], errors[i], hall[i]) for i in np.flatnonzero(is_open).tolist()]


def labels(fluxes: Sequence[Fraction], gaps: Sequence[Sequence[Gap]]) -> list[list[Line | None]]:
    """The line of each gap at each flux, where the fluxes tell it. A reversed field reverses C."""
    proposals = {
        abs(flux): [(gap, _proposed(abs(flux), gap)) for gap in own] for flux, own in zip(fluxes, gaps, strict=True)
    }
    rising, found = sorted(proposals), []
    for flux in fluxes:
        place, sign = rising.index(abs(flux)), 1 if flux > 0 else -1
        neighbours = rising[max(0, place - _NEARBY_FLUXES) : place] + rising[place + 1 : place + 1 + _NEARBY_FLUXES]
        seen = [(gap, line) for other in neighbours for gap, line in proposals[other] if line]
        lines = (_confirmed(abs(flux), gap, line, seen) for gap, line in proposals[abs(flux)])
        found.append([line and Line(sign * line.chern, line.zero_field_filling) for line in lines])
    return found


def _confirmed(flux: Fraction, gap: Gap, line: Line | None, seen: list[tuple[Gap, Line]]) -> Line | None:
    """The line, if the neighbours have it too, and none of their other lines runs into this very gap."""
    P, Q = flux.as_integer_ratio()
    passing = [(other, its) for other, its in seen if its.chern * P + its.zero_field_filling * Q == gap.levels_below]
    has_a_rival = any(its != line and other.bottom < gap.top and gap.bottom < other.top for other, its in passing)
    return line if any(its == line for _, its in passing) and not has_a_rival else None


def _proposed(flux: Fraction, gap: Gap) -> Line | None:
    P, Q = flux.as_integer_ratio()
    any_chern = gap.levels_below * pow(P, -1, Q)
    chern = any_chern + Q * round((gap.hall - any_chern) / Q)
    return Line(chern, (gap.levels_below - chern * P) // Q) if abs(gap.hall - chern) <= _NEAR * Q else None
