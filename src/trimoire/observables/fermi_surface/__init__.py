"""The Fermi surface: contours and transport in a crystal, and the spectral function at the Fermi energy elsewhere."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from trimoire.config.dos import dos_section
from trimoire.config.schema import Config
from trimoire.config.values import Section
from trimoire.errors import ConfigError
from trimoire.estimate.budget import total, with_cutoffs_as_one
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.observables.fermi_surface.crystal import CrystalSurface
from trimoire.observables.fermi_surface.result import FermiSurfaceResult
from trimoire.observables.fermi_surface.views import FermiSurfaceProse, FermiSurfaceTables
from trimoire.results.base import with_cutoffs
from trimoire.results.observable import Estimate, Observable
from trimoire.results.spectrum import kernel_doubts
from trimoire.results.views import Figures
from trimoire.screening.charges import window_for
from trimoire.spectra.momentum_ldos import estimate_ldos
from trimoire.spectra.total_dos import estimate_dos
from trimoire.units import Count, Energy


class FermiSurfaceSection(Section):
    """Where the surface is cut."""

    energy: Annotated[Energy, Field(ge=-3, le=3)] | None = Field(
        None, description="The Fermi energy, in eV. By default it is that of `gates`, or else of neutrality."
    )
    points: Count = Field(41, ge=2, le=316, description="In an aperiodic stack: momenta along a side of the map.")


class FermiSurface(Observable[FermiSurfaceResult]):
    """The states at one energy."""

    name, title, label = "fermi_surface", "Fermi surface", "Fermi surface"
    section, result, tables, prose = FermiSurfaceSection, FermiSurfaceResult, FermiSurfaceTables, FermiSurfaceProse

    def check(self, config: Config) -> list[str]:
        energy, material = self.wanted(config).energy, config.model.material
        if energy is None and material.counts_holes and not config.section("gates"):
            raise ConfigError(
                f"fermi_surface needs holes, and {material.name} has none at zero density. Give fermi_surface.energy, "
                "or gates.density."
            )
        if energy is not None:
            try:
                replace(Goal.of(config), window=(energy, energy)).check_window(config.truncation.W or material.W_limit)
            except ConfigError:
                raise ConfigError(
                    f"fermi_surface.energy is {energy:g} eV, which lies beyond the states that truncation.W keeps. "
                    f"If you meant meV, write {energy:g} meV."
                ) from None
        return kernel_doubts(config)

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[FermiSurfaceResult]:
        energy = self.wanted(config).energy
        density, likely = goal.doping or (0.0, (goal.model.dispersion.energy,) * 2)
        goal = replace(goal.at_sigma, window=window_for(goal, *(likely if energy is None else (energy, energy))))
        if goal.system.is_crystal:
            return _of_a_crystal(config, CrystalSurface(goal, requests, energy, density))
        if energy is None:
            curve = estimate_dos(goal, dos_section(config), requests)
            energy = requests.or_guess(lambda: curve.curve.fermi_energies(np.array([density])).energy[0], lambda: 0.0)
        return _of_an_aperiodic_stack(config, goal, requests, round(float(energy), 6))

    def figures(self) -> type[Figures[FermiSurfaceResult]]:
        from trimoire.observables.fermi_surface.figures import FermiSurfaceFigures

        return FermiSurfaceFigures


def _of_a_crystal(config: Config, surface: CrystalSurface) -> Estimate[FermiSurfaceResult]:
    problem = surface.settle()

    def result() -> FermiSurfaceResult:
        arrays, budget = surface.arrays()
        used = with_cutoffs(config, problem.cutoffs, fermi_surface={"energy": arrays["energy"]})
        return FermiSurfaceResult(used, arrays, budget)

    return Estimate("The Fermi surface and its weights", problem, result)


def _of_an_aperiodic_stack(
    config: Config, goal: Goal, requests: Requests, energy: float
) -> Estimate[FermiSurfaceResult]:
    """The square holds every layer's K, with the free layers' Fermi circles and some room about them."""
    goal = replace(goal, window=(energy - goal.sigma, energy + goal.sigma))
    corners = np.array([goal.system.K(layer) for layer in range(len(goal.system.layers))])
    half = np.ptp(corners, axis=0).max() / 2 + goal.least_W + np.sqrt(goal.system.larger.area) / 2
    middle, points = (corners.min(axis=0) + corners.max(axis=0)) / 2, config.section("fermi_surface").points
    qx, qy = np.linspace(middle - half, middle + half, points).T.round(6)
    found = estimate_ldos(goal, np.stack(np.meshgrid(qx, qy), axis=-1).reshape(-1, 2), requests)

    def result() -> FermiSurfaceResult:
        nearby = goal.kernel.density(found.moments().mean(axis=0), found.interval, np.append(energy, goal.energies()))
        arrays: dict[str, Any] = {"energy": energy, "qx": qx, "qy": qy, "ldos": nearby[:, 0].reshape(points, points)}
        arrays |= {"error": total(found.budget) * nearby.max()} if found.budget else {}
        used = with_cutoffs(config, found.finest.cutoffs, fermi_surface={"energy": energy})
        return FermiSurfaceResult(used, arrays, with_cutoffs_as_one(found.budget))

    return Estimate(f"The spectral function at the Fermi energy, on {points} × {points} momenta", found.finest, result)
