"""What a scanning tunnelling microscope sees: the LDoS of one layer in real space, smooth on the scale of atoms."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trimoire.config.checks import coarse_energies
from trimoire.config.dos import dos_section
from trimoire.config.gates import GatesSection, capacitor_of
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.errors import ConfigError, UnsolvedError
from trimoire.estimate.budget import OF_THE_GATES, POTENTIALS
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests, together
from trimoire.observables.stm.by_filling import Tip, settle_row
from trimoire.observables.stm.contents import contents
from trimoire.observables.stm.maps import estimate_maps
from trimoire.observables.stm.result import StmResult
from trimoire.observables.stm.section import StmSection
from trimoire.observables.stm.series import Maps
from trimoire.observables.stm.spectra import Spectra, estimate_spectra, has_room
from trimoire.observables.stm.views import StmProse, StmTables
from trimoire.physics.electrostatics import density_of_one
from trimoire.results.base import resolved, with_cutoffs
from trimoire.results.gated import gated_config
from trimoire.results.observable import Estimate, Observable
from trimoire.results.views import Figures
from trimoire.screening.charges import check_density
from trimoire.screening.potentials import Screening
from trimoire.units import counted

_PEAKS = 2


class Stm(Observable[StmResult]):
    """Spectra at some places, and maps at some energies."""

    name, title, label = "stm", "Scanning tunnelling", "STM"
    section, result, tables, prose = StmSection, StmResult, StmTables, StmProse

    def check(self, config: Config) -> list[str]:
        stm, (low, high) = self.wanted(config), config.spectrum.window
        if (stm.layer or 0) > (layers := len(config.system.layers)):
            stack = "is a bilayer" if layers == 2 else f"stack has {counted(layers, 'layer')}"
            raise ConfigError(f"stm.layer is {stm.layer}, and this {stack}. Use no more than {layers}.")
        for energy in (each for each in stm.energies or () if not low <= each <= high):
            raise ConfigError(
                f"stm.energies has {energy:g} eV, outside spectrum.window [{low:g}, {high:g}]. Widen the window, or "
                f"write {energy:g} meV if you meant that."
            )
        if not has_room(Goal.of(config)):
            raise ConfigError(f"truncation.L is {config.truncation.L:g} 1/Å, too small for stm. Raise it, or use auto.")
        for density in _densities(config)[[0, -1]] if stm.fillings else ():
            check_density("stm.fillings", density, Goal.of(config))
        return coarse_energies(config)

    def follows_in(self, config: Config) -> bool:
        return not ((stm := self.wanted(config)) and stm.fillings)

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[StmResult]:
        goal = replace(goal.at_sigma, half_width=None)
        if self.wanted(config).fillings:
            return _with_fillings(config, goal, requests)
        spectra, maps = _at_one_filling(config, goal, requests)
        finest = goal.problem((spectra or maps).cutoffs)
        return Estimate("The LDoS in real space", finest, partial(_result, config, goal, spectra, maps))

    def figures(self) -> type[Figures[StmResult]]:
        from trimoire.observables.stm.figures import StmFigures

        return StmFigures


def _at_one_filling(config: Config, goal: Goal, requests: Requests) -> tuple[Any, Any]:
    """The `Spectra` and the `Maps`. Either may be None."""
    stm, seed = config.section("stm"), dos_section(config).seed
    layer, places = stm.layer_in(config.system), stm.places(config.system)
    spectra, maps = together(
        lambda: estimate_spectra(goal, requests, layer, places, seed) if places else None,
        lambda: estimate_maps(goal, requests, layer, stm.energies) if stm.energies else None,
    )
    if not (stm.positions or stm.energies or stm.fillings):
        energies = requests.or_guess(lambda: _strongest_peaks(goal, spectra), lambda: goal.window)
        maps = estimate_maps(goal, requests, layer, energies)
    return spectra, maps


def _densities(config: Config) -> np.ndarray:
    return config.section("stm").fillings_in(config.system) * density_of_one(config.system.smaller.cell_area)


def _with_fillings(config: Config, goal: Goal, requests: Requests) -> Estimate[StmResult]:
    """The row has one more point, for the plain spectra and maps: that of `gates`, if they follow any."""
    stm, system, dos = config.section("stm"), config.system, dos_section(config)
    gates = config.section("gates") or GatesSection.model_validate({})
    is_gated = bool(config.section("gates") or config.hartree)
    densities = np.append(_densities(config), [gates.density_in(system)] * is_gated)
    screening = Screening(goal, dos, capacitor_of(config), densities, np.array(gates.field or 0.0), requests, False)
    tip = Tip(stm.layer_in(system), stm.places(system), goal.energies())
    row = settle_row(goal, dos, screening, tip, requests)
    gated = goal.with_added(row.nodes[-1]) if is_gated else goal
    spectra, maps = _at_one_filling(config, replace(gated, tolerance=goal.tolerance / (1 + is_gated)), requests)

    def result() -> StmResult:
        from scipy.interpolate import make_interp_spline  # it is slow to import

        found, fillings, bias = row.read(), stm.fillings_in(system), config.spectrum.energies()
        if len(unsolved := densities[np.isnan(found.fermi_energy)]):
            raise UnsolvedError(
                f"The potentials at a density of {unsolved[0]:.3g} cm⁻² do not converge. Use a coarser "
                "spectrum.resolution, or other stm.fillings."
            )
        of_the_gates = sum(found.budget.get(part, 0) for part in OF_THE_GATES) * is_gated
        arrays, worst, chosen = contents(config, gated, spectra, maps, of_the_gates)
        curves = make_interp_spline(tip.bias, found.spectra[:, : len(fillings)], axis=2)(bias)
        arrays |= {"filling": fillings, "bias": bias, "fermi_energy_by_filling": found.fermi_energy[: len(fillings)]}
        arrays |= {"spectra_by_filling": curves}
        if found.budget:
            arrays["spectra_by_filling_error"] = np.full(curves.shape, sum(found.budget.values()) * found.spectra.max())
        budget = max(found.budget, worst.budget | {POTENTIALS: of_the_gates}, key=lambda each: sum(each.values()))
        used = parse_config(resolved(gated_config(config, goal, row.finest, is_gated), stm=chosen))
        made = StmResult(used, arrays, budget)
        made.fermi_energy = float(found.fermi_energy[-1]) if is_gated else None
        return made

    return Estimate("The LDoS in real space, over bias and filling", row.finest, result)


def _result(config: Config, goal: Goal, spectra: Spectra | None, maps: Maps | None) -> StmResult:
    arrays, worst, chosen = contents(config, goal, spectra, maps)
    return StmResult(with_cutoffs(config, goal.problem(worst.cutoffs).cutoffs, stm=chosen), arrays, worst.budget)


def _strongest_peaks(goal: Goal, spectra: Spectra) -> tuple[float, ...]:
    energy, curve = goal.energies(), spectra.curves().sum(axis=0)
    peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    chosen = peaks[np.argsort(-curve[peaks])[:_PEAKS]] if len(peaks) else [curve.argmax()]
    return tuple(np.sort(energy[chosen]).round(4).tolist())
