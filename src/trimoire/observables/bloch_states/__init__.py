"""The eigenstates of chosen bands on a grid over a crystal's cell, for methods that go beyond one particle."""

import math
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from trimoire.config.checks import require_a_crystal
from trimoire.config.schema import Config
from trimoire.config.values import Auto, Section, both_ends
from trimoire.crystal.cell import momentum_at
from trimoire.errors import ConfigError
from trimoire.estimate.goal import Goal
from trimoire.estimate.patch_tasks import dense_problem
from trimoire.estimate.requests import Requests
from trimoire.matrices.sizes import matrix_rows
from trimoire.observables.bloch_states.result import BlochStatesResult
from trimoire.observables.bloch_states.views import BlochStatesProse, BlochStatesTables
from trimoire.physics.basis import site_table
from trimoire.physics.material import Material
from trimoire.probes.states import Eigenstates, StatesAt
from trimoire.results.base import with_cutoffs
from trimoire.results.observable import Estimate, Observable
from trimoire.results.views import Figures
from trimoire.spectra.band_energies import ENERGY_SCALE, BandSearch
from trimoire.units import Count

_MOST_BANDS, _MOST_BYTES = 10_000, 2e9


class BlochStatesSection(Section):
    """Which bands, and on which grid."""

    bands: Auto[Annotated[tuple[Count, Count], BeforeValidator(both_ends)]] = Field(
        None, description="The first and last band. `auto` is [-1, 1], or the top band where holes are counted."
    )
    points: Count = Field(12, ge=1, le=300, description="Momenta along each side of the cell.")

    def ends(self, material: Material) -> tuple[int, int]:
        return self.bands or (-1, -1 if material.counts_holes else 1)

    def ranks(self, material: Material) -> range:
        first, last = (number - (number > 0) for number in self.ends(material))
        return range(first, last + 1)


class BlochStates(Observable[BlochStatesResult]):
    """The energies and the vectors at each momentum, on the sites of all momenta together."""

    name, title, label = "bloch_states", "Bloch states", "Bloch states"
    section, result, tables, prose = BlochStatesSection, BlochStatesResult, BlochStatesTables, BlochStatesProse

    def check(self, config: Config) -> list[str]:
        require_a_crystal(config, "bloch_states")
        section, material = self.wanted(config), config.model.material
        (first, last), top = section.ends(material), -1 if material.counts_holes else _MOST_BANDS
        if not (first and last and -_MOST_BANDS <= first <= last <= top):
            raise ConfigError(
                f"bloch_states.bands is {[first, last]}. Bands are numbered from {material.zero_name}, with no band 0. "
                f"Give the lower one first, from −{_MOST_BANDS} to {top}."
            )
        rows = 1.5 * matrix_rows(config.system, Goal.of(config).likely_W)
        if (size := 16 * section.points**2 * rows * len(section.ranks(material))) > _MOST_BYTES:
            raise ConfigError(
                f"bloch_states asks for about {size / 1e9:.2g} GB of vectors, and the limit is "
                f"{_MOST_BYTES / 1e9:g} GB. "
                "Use fewer bloch_states.points or fewer bands."
            )
        return []

    def estimate(self, config: Config, goal: Goal, requests: Requests) -> Estimate[BlochStatesResult]:
        section, material = self.wanted(config), config.model.material
        ranks, N = section.ranks(material), section.points
        count = material.orbitals * max(-ranks.start, ranks.stop)
        cutoffs, budget = BandSearch(goal, count, requests, on_patches=False).settle()
        problem, places = dense_problem(goal, cutoffs), np.mgrid[:N, :N].reshape(2, -1).T

        def result() -> BlochStatesResult:
            requests.phase = "all momenta"
            fractions = ([each // math.gcd(a, b, N) for each in (a, b, N)] for a, b in places.tolist())
            probes = (StatesAt(a, b, denominator, ranks.start, ranks.stop) for a, b, denominator in fractions)
            arrays = _on_common_sites(requests.solved(problem, probes, Eigenstates))
            arrays["q"] = momentum_at(goal.system, places / N)
            used = with_cutoffs(config, problem.cutoffs, bloch_states={"bands": section.ends(material)})
            return BlochStatesResult(
                used, arrays, {part: ENERGY_SCALE * each.relative for part, each in budget.items()}
            )

        return Estimate(f"Bloch states at {N} × {N} momenta", problem, result)

    def figures(self) -> type[Figures[BlochStatesResult]]:
        from trimoire.observables.bloch_states.figures import BlochStatesFigures

        return BlochStatesFigures


def _on_common_sites(found: list[Eigenstates]) -> dict[str, np.ndarray]:
    tables = [site_table(each.layer, each.g) for each in found]
    sites, places = np.unique(np.vstack(tables), axis=0, return_inverse=True)
    vectors = np.zeros((len(found), len(sites), *found[0].vectors.shape[1:]), complex)
    momentum = np.repeat(np.arange(len(found)), list(map(len, tables)))
    vectors[momentum, places] = np.concatenate([each.vectors for each in found])
    vectors = vectors.reshape(len(found), -1, vectors.shape[-1])
    energy = np.array([each.energy for each in found])
    return {"energy": energy, "sites": sites, "vectors_real": vectors.real, "vectors_imag": vectors.imag}
