"""Landau fans: the spectrum of a crystal in a magnetic field across its layers."""

from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from trimoire.config.checks import coarse_energies
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.estimate.budget import total
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.magnetic.fluxes import field_of_one_quantum
from trimoire.observables.landau.checks import check_landau
from trimoire.observables.landau.gaps import Gap, gaps_between, labels
from trimoire.observables.landau.result import LandauResult
from trimoire.observables.landau.section import LandauSection
from trimoire.observables.landau.views import LandauProse, LandauTables
from trimoire.physics.electrostatics import density_of_one
from trimoire.results.base import resolved
from trimoire.results.observable import Estimate, Observable
from trimoire.results.views import Figures
from trimoire.spectra.in_a_field import InAField
from trimoire.units import counted

_BYTES_OF_A_POINT = 125  # in the result and in its table
_PER_NM2 = 1e-14  # in 1/cm²


class Landau(Observable[LandauResult]):
    """The DoS and the density over energy at each field, and the gaps."""

    name, title, label = "landau", "Landau fan", "Landau fan"
    section, result, tables, prose = LandauSection, LandauResult, LandauTables, LandauProse

    def check(self, config: Config) -> list[str]:
        check_landau(config, self.wanted(config))
        return coarse_energies(config)

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[LandauResult]:
        section = self.wanted(config)
        fluxes, g_factor = section.fluxes(goal.system), section.g_factor_in(goal.system.material)
        searches = [InAField(goal, flux, g_factor, requests) for flux in fluxes]
        shared = min(searches, key=lambda each: (each.flux.denominator, each.flux)).as_the_pilot()
        together(*(partial(each.settle, shared) for each in searches))
        finest = max((each.problem for each in searches), key=lambda problem: problem.W)

        def result() -> LandauResult:
            chosen: dict[str, dict[str, Any]] = {"landau": {"g_factor": g_factor}}
            chosen["spectrum"] = {"resolution": goal.sigma, "order": None, "kernel": "gaussian"}
            chosen |= {"relaxation": {"harmonics": finest.cutoffs.harmonics}} if goal.relaxation else {}
            worst = max((each.budget for each in searches), key=total)
            arrays = _curves(goal, config.spectrum.energies(), fluxes, searches) | _gaps(goal, fluxes, searches)
            used = parse_config(resolved(config, **chosen))
            return LandauResult(used, arrays, {part: error.relative for part, error in worst.items()})

        dearest = max(fluxes, key=lambda flux: flux.denominator)
        title = f"A Landau fan on {counted(len(fluxes), 'field')}; the dearest flux is {dearest}"
        return Estimate(title, finest, result, file_bytes=_BYTES_OF_A_POINT * len(fluxes) * config.spectrum.points)

    def figures(self) -> type[Figures[LandauResult]]:
        from trimoire.observables.landau.figures import LandauFigures

        return LandauFigures


def _curves(goal: Goal, energy: np.ndarray, fluxes: list[Fraction], searches: list[InAField]) -> dict[str, np.ndarray]:
    flux, Q = np.array(fluxes, float), np.array([each.denominator for each in fluxes])
    of_a_level = density_of_one(goal.system.smaller.cell_area) / Q
    dos, count = np.array([each.curves(each.subbands(), energy) for each in searches]).swapaxes(0, 1)
    dos_error = np.array([total(each.budget) * each.scale(each.subbands()) for each in searches])
    return {
        "magnetic_field": flux * field_of_one_quantum(goal.system),
        "flux": flux,
        "flux_denominator": Q,
        "W": np.array([each.problem.W for each in searches]),
        "energy": energy,
        "dos_per_area": _PER_NM2 * of_a_level[:, None] * dos,
        "error": np.outer(_PER_NM2 * of_a_level * dos_error, np.ones(len(energy))),
        "density": of_a_level[:, None] * count,
        "density_error": of_a_level * [each.count_error() for each in searches],
    }


def _gaps(goal: Goal, fluxes: list[Fraction], searches: list[InAField]) -> dict[str, np.ndarray]:
    """Narrower gaps than σ do not show in the curves, and are not listed. They still help to follow a line."""
    gaps: list[list[Gap]] = [
        gaps_between(each.subbands(), each.flavours, goal.window, each.level_error) for each in searches
    ]
    tesla, rows = field_of_one_quantum(goal.system), []
    for flux, at_a_flux, lines in zip(fluxes, gaps, labels(fluxes, gaps), strict=True):
        for (below, bottom, top, error, _), line in zip(at_a_flux, lines, strict=True):
            if top - bottom >= goal.sigma:
                place = float(flux) * tesla, below / flux.denominator, (bottom + top) / 2
                rows.append([*place, top - bottom, error, *(line or (np.nan, np.nan))])
    names = "field", "filling", "energy", "size", "error", "chern", "zero_field_filling"
    return {f"gap_{name}": column for name, column in zip(names, np.reshape(rows, (-1, len(names))).T, strict=True)}
