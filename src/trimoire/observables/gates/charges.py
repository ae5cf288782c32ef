"""The charge on each layer at given potentials, from sums of tasks of rising effort.

n_j = ∫ D_j(E)·½·erf((μ − E)/(σ√2)) dE over the whole spectrum, or with ½·(erf − 1) where holes are counted
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.comparison import net_count
from trimoire.estimate.goal import Goal
from trimoire.estimate.task_sums import Pending, TaskRequests, together
from trimoire.kpm.interval import Interval
from trimoire.kpm.kernels import Kernel
from trimoire.observables.dos.levels.cutoffs import seed_disc
from trimoire.observables.gates.fermi import Count, FermiEnergies
from trimoire.observables.gates.section import density_of_one
from trimoire.physics import bounds
from trimoire.physics.electrostatics import Capacitor
from trimoire.physics.scheme import scheme_of
from trimoire.physics.system import System
from trimoire.sampling.grid import GridRule
from trimoire.sampling.problem import Cutoffs
from trimoire.sampling.rule import Rule
from trimoire.sampling.seed_disc import radius_within
from trimoire.sampling.stochastic import MIN_MARGIN, SeedDisc, StochasticRule
from trimoire.store.outcomes import MemoryStore
from trimoire.tasks.times import Cpu, task_seconds

MOST_EFFORT = 4  # effort 0 only finds the way, and gives no result
_DEFINING_W = 0.3  # 1/Å: the charge of a polarised Dirac sea converges only as 1/W, so this W is part of the model
# For each effort. At a fixed density the charges hardly depend on σ or on the cut-offs, and their errors are measured.
_SIGMAS = 0.024, 0.009, 0.005, 0.0025, 0  # eV, for graphene
_SAMPLES = 3, 16, 48, 144, 432
_MARGINS = 2.5, 2.5, 4, 7, 12, 20  # 1/Å
_RIGID_DROPS, _RELAXED_DROPS = (2e-3, 2e-3, 3e-4, 1e-4, 1e-5, 1e-6), (4e-4, 4e-4, 1e-4, 2.5e-5, 6e-6, 1.5e-6)


@dataclass(frozen=True)
class LayerCounts:
    """The electrons per cm² that each layer holds up to an energy."""

    system: System
    moments: np.ndarray  # (layers, order)
    deviations: np.ndarray  # (replicates, layers, order): their curves, added in quadrature, give the sampling error
    interval: Interval
    sigma: float

    def up_to(self, energy: np.ndarray, moments: np.ndarray | None = None) -> np.ndarray:
        """(…, energies). Moments beyond those of a Jackson kernel of this σ have no weight to speak of."""
        kernel, moments = Kernel("gaussian", self.sigma), self.moments if moments is None else moments
        lacking = max(0, kernel.moments_needed(self.interval) - moments.shape[-1])
        padded = np.pad(moments, [(0, 0)] * (moments.ndim - 1) + [(0, lacking)])
        return self._per_state * net_count(kernel, padded, self.interval, energy, self.system.material.filled)

    def fermi_energies(self, densities: np.ndarray, count_error: float = 0) -> FermiEnergies:
        """`count_error` is that of the cut-offs, in states per orbital."""
        rows = np.vstack([self.moments.sum(axis=0), self.deviations.sum(axis=1)])

        def count_at(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            counts = self.up_to(energy, rows)
            return counts[0], np.linalg.norm(counts[1:], axis=0)

        cut_error = count_error * self._per_state
        in_gaps = 0 if scheme_of(self.system).has_bands else cut_error
        return Count(count_at, densities, self.interval, self.sigma).fermi_energies(cut_error, in_gaps)

    def charges(self, densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(densities, layers), and their deviations. A count that is off moves μ, and each layer takes its share."""
        fermi = self.fermi_energies(densities).energy
        below, at, above = (self.up_to(fermi + side * self.sigma) for side in (-1, 0, 1))
        added = np.maximum(above - below, 1e-6 * self._band)
        share, off = added / added.sum(axis=0), self.up_to(fermi, self.deviations)
        charges = at + share * (densities - at.sum(axis=0))
        return charges.T, (off - share * off.sum(axis=1, keepdims=True)).swapaxes(1, 2)

    def potential_error(self, densities: np.ndarray, capacitor: Capacitor, sigma: float) -> np.ndarray:
        """Of the potentials that the charges make: from the sampling, and from a width that is more than `sigma`."""
        charges, deviations = self.charges(densities)
        wider = replace(self, sigma=2 * self.sigma)
        change = capacitor.potentials(wider.charges(densities)[0] - charges, 0.0)
        noise = np.linalg.norm(capacitor.potentials(deviations, 0.0), axis=0)
        return (noise + np.abs(change) * (1 - sigma / self.sigma)).max(axis=-1)

    @property
    def _per_state(self) -> float:
        return 1e16 * self.system.states_per_area

    @property
    def _band(self) -> float:
        return self.system.material.flavours * density_of_one(self.system.smaller.cell_area)


class ChargeSums:
    """Asks for the tasks. Each effort has a finer σ, more momenta and finer cut-offs than the one before."""

    def __init__(self, config: Config, requests: TaskRequests) -> None:
        self.goal, self._requests, dos = Goal.of(config), requests, config.section("dos")
        self._config = config
        self._seed = dos.seed if dos else 0
        self._N = dos.N if dos and self.goal.basis_is_given and dos.method != "stochastic" else None
        self._symmetry = not dos or dos.symmetry

    @property
    def is_given(self) -> bool:
        """Whether the config fixes the matrix and the grid, so that there is one effort and no error."""
        return bool(self._N)

    def counts(self, added: np.ndarray, effort: int, cutoffs: Cutoffs | None = None) -> LayerCounts:
        """With these potentials added to those of the stack. The cut-offs are by default those of the effort."""
        goal = self.goal
        sigma = goal.sigma if self._N else max(goal.sigma, _SIGMAS[effort] * goal.model.energy_scale**2)
        system = goal.system.with_potentials(total_potentials(goal.system, added))
        goal = replace(goal, system=system, kernel=Kernel("gaussian", sigma), half_width=None)
        cutoffs, rule = cutoffs or self.cutoffs(effort), self._rule(effort)
        summed = self._requests.sum(goal, cutoffs, rule)
        nested = isinstance(rule, GridRule) and effort and self._requests.sum(goal, cutoffs, GridRule(rule.N // 2))
        bins = summed.moments
        deviations = np.empty((0, *bins.shape[1:]))
        if isinstance(rule, StochasticRule) and effort:
            deviations = np.stack([rule.deviations(bins[:, [layer]]) for layer in range(bins.shape[1])], axis=1)
        elif nested:
            deviations = (bins.sum(axis=0) - nested.moments.sum(axis=0))[None]
        return LayerCounts(system, bins.sum(axis=0), deviations, summed.problem.interval, sigma)

    def cut_error(self, added: np.ndarray, effort: int, densities: np.ndarray, capacitor: Capacitor) -> np.ndarray:
        """Of the potentials that the charges make, by what the next effort's cut-offs change in the cheapest sums."""
        goal, finer = self.goal, self.cutoffs(effort + 1)
        if not goal.system.material.counts_holes:
            goal = replace(goal, W=None)  # it defines the charges, and so has no error
        settings = self.cutoffs(effort), goal.beyond_the_given(finer)
        both = together(*(partial(self.counts, added, 0, each) for each in settings))
        coarse, fine = (counts.charges(densities)[0] for counts in both)
        return 1.5 * np.abs(capacitor.potentials(fine - coarse, 0.0)).max(axis=-1)

    def seconds(self, effort: int) -> float:
        """What the sums at one set of potentials cost on a nominal core."""
        trial = TaskRequests(MemoryStore())
        with suppress(Pending):
            ChargeSums(self._config, trial).counts(np.zeros(len(self.goal.system.layers)), effort)
        return sum(task_seconds(task, Cpu()) for task in trial.missing.values())

    @cached_property
    def _disc(self) -> SeedDisc | None:
        """None where only the grid rule can be used."""
        goal, W = self.goal, self._W(MOST_EFFORT + 1)
        if self._N or not goal.scheme.has_stochastic_rule:
            return None
        disc = seed_disc(replace(goal, L=None), None)
        if goal.L and bounds.seed_extent(goal.system, W, disc.radius) + MIN_MARGIN > goal.L:
            radius = radius_within(goal.system, W, goal.L)
            return SeedDisc(radius) if radius >= 4 else None
        return disc

    def _rule(self, effort: int) -> Rule:
        if self._disc:
            return StochasticRule(_SAMPLES[effort], self._disc, self._seed)
        return GridRule(self._N, self._symmetry) if self._N else GridRule(6 * 2**effort)

    def _W(self, effort: int) -> float:
        converging = min(round(self.goal.likely_W * 1.12 ** max(0, effort - 1), 3), self.goal.W_steps[-1])
        return self.goal.W or (converging if self.goal.system.material.counts_holes else _DEFINING_W)

    def cutoffs(self, effort: int) -> Cutoffs:
        goal, W = self.goal, self._W(effort)
        cutoffs = Cutoffs(W=W, L=goal.L or 0, drop=goal.fixed_drop, precision=goal.precision, graded=goal.graded)
        if self._N:
            return cutoffs
        cutoffs = goal.harmonics_at_step(cutoffs, max(0, effort - 1))
        if not self._disc:
            return cutoffs
        if goal.drop is None:
            drops = _RELAXED_DROPS if goal.relaxation else _RIGID_DROPS
            cutoffs = cutoffs.but(drop=drops[effort], graded="W" if goal.relaxation else "")
        L = goal.L or round(bounds.seed_extent(goal.system, W, self._disc.radius) + _MARGINS[effort], 2)
        return cutoffs.but(L=L, precision="coarse" if effort < 2 and goal.precision == "single" else goal.precision)


def total_potentials(system: System, added: np.ndarray) -> np.ndarray:
    """They are rounded, so that the last bits of an iteration cannot rename its tasks."""
    return (system.potentials + added).round(7) + 0.0


def check_density(key: str, density: float, config: Config) -> None:
    system, material = config.system, config.model.material
    W = config.truncation.W or (bounds.W_steps(material)[-1] if material.counts_holes else _DEFINING_W)
    most = material.flavours * len(system.layers) * density_of_one(np.pi * W**2)
    if material.counts_holes and density > 0:
        raise ConfigError(
            f"{key} asks for electrons, and the {material.name} model has only the valence band. Holes are negative."
        )
    if abs(density) > 0.8 * most:
        raise ConfigError(
            f"{key} asks for {density:.3g} cm⁻², and the states within W = {W:g} 1/Å can be trusted up to "
            f"{0.8 * most:.2g} cm⁻². Check its unit, or raise truncation.W."
        )
