"""The total density of states."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trimoire.config.schema import Config
from trimoire.errors import ConfigError
from trimoire.estimate.budget import total
from trimoire.estimate.goal import Goal
from trimoire.estimate.studies import StudyPlan
from trimoire.estimate.task_sums import Pending, TaskRequests
from trimoire.observables.dos.estimate import DosEstimate
from trimoire.observables.dos.levels import REUSED, LevelEstimator
from trimoire.observables.dos.levels.cutoffs import suits_levels
from trimoire.observables.dos.one_matrix import OneMatrixEstimator, check_margin
from trimoire.observables.dos.peaks import Feature, central_peak
from trimoire.observables.dos.result import DosResult
from trimoire.observables.dos.section import DosSection
from trimoire.observables.protocol import Column, Dataset, Drawing, Listing, Settled, SweepColumn, Swept
from trimoire.observables.result import Result
from trimoire.observables.spectrum import ENERGY, SpectrumObservable
from trimoire.physics.scheme import scheme_of
from trimoire.sampling.grid import GridRule
from trimoire.sampling.problem import Cutoffs

if TYPE_CHECKING:
    import h5py
    from matplotlib.axes import Axes


class Dos(SpectrumObservable[DosResult]):
    name, title, label = "dos", "Density of states", "DoS"
    section, result = DosSection, DosResult
    is_default, table_names = True, ("dos", "peaks")
    datasets: ClassVar = {
        "energy": ENERGY,
        "dos": Dataset("energy", "1/eV", "density of states per orbital, both valleys, no spin"),
        "dos_layer": Dataset("layer energy", "1/eV", "each layer's share of dos"),
        "error": Dataset("energy", "1/eV", "sum of the measured errors of dos"),
        "sampling_error": Dataset("energy", "1/eV", "95% bound (stochastic), or change from a coarser grid"),
        "dos_per_area": Dataset("energy", "1/(eV nm^2)", "density of states with spin and valley"),
        "density": Dataset("energy", "1/cm^2", "carrier density, positive for electrons, of all flavours"),
        "density_error": Dataset("energy", "1/cm^2", "sum of the measured errors of density"),
        "filling": Dataset("pair energy", "1", "electrons per moire cell"),
        "moments": Dataset("layer moment", "1", "summed Chebyshev moments"),
        "deviations": Dataset("replicate moment", "1", "moments of sampling_error"),
    }
    sweep_columns: ClassVar = {
        "central_height": SweepColumn("1/eV", "Central peak (1/eV)"),
        "central_width": SweepColumn("eV", "Its width (meV)", 1000),
        "neutrality": SweepColumn("eV"),
        "error": SpectrumObservable.error_column,
    }

    def wanted(self, config: Config) -> DosSection | None:
        """Studies of the DoS imply it."""
        study = config.convergence
        implied = study.N or (study.observable == self.name and (study.W or study.L))
        return super().wanted(config) or (DosSection.model_validate({}) if implied else None)

    def check(self, config: Config) -> list[str]:
        if (dos := self.wanted(config)) and dos.method == "stochastic":
            if not scheme_of(config.system).has_stochastic_rule:
                raise ConfigError("dos.method is stochastic, and a periodic stack has only the grid. Use auto or grid.")
            if dos.N == 1:
                raise ConfigError("dos.N is 1, and one random sample has no error bar. Use at least 2.")
            if config.truncation.W:
                check_margin(Goal.of(config), dos.radius, config.truncation.W)
        return super().check(config)

    def estimate(self, config: Config, requests: TaskRequests) -> DosEstimate:
        single, on_levels = self._estimators(config, self.goal(config), requests)
        goal, of_harmonics = single.settle_harmonics(is_repeated=bool(on_levels and on_levels.dos.levels))
        requests.settled_error = total(of_harmonics)
        single, on_levels = self._estimators(config, goal, requests)
        if requests.store.has_early_tasks and on_levels and (goal.W or goal.L) and not on_levels.dos.levels:
            with suppress(Pending):  # they were on one matrix
                stored = self._estimators(config, goal, trial := TaskRequests(requests.store))[0].choose()
                requests.include(trial)
                stored.of_harmonics, stored.remarks = of_harmonics, [REUSED]
                return stored
        may_use_grid = single.dos.method == "auto"
        estimate: DosEstimate | None = None
        if on_levels and not (
            estimate := on_levels.choose(single.grid_seconds if may_use_grid else lambda _: math.inf)
        ):
            single.dos = single.dos.model_copy(update={"method": "grid"})
        estimate = estimate or single.choose()
        estimate.of_harmonics = of_harmonics
        return estimate

    def guess(self, config: Config, requests: TaskRequests) -> DosEstimate:
        single, on_levels = self._estimators(config, self.goal(config), requests)
        return (on_levels or single).guess()

    def _estimators(
        self, config: Config, goal: Goal, requests: TaskRequests
    ) -> tuple[OneMatrixEstimator, LevelEstimator | None]:
        """Levels need the freedom to choose the samples and the interval."""
        dos = self.wanted(config)
        assert dos
        N = dos.N or (max(config.convergence.N, default=None) if dos.method != "stochastic" else None)
        if dos.levels and not (dos.radius and _ends_at(dos.levels[-1].cutoffs(), goal)):  # it is of other settings
            dos = dos.model_copy(update={"levels": None})
        is_free = not (N or goal.half_width or dos.method == "grid") and goal.scheme.has_stochastic_rule
        is_free = is_free and bool(dos.levels or suits_levels(goal, dos.radius))
        return OneMatrixEstimator(goal, dos, N, requests), LevelEstimator(goal, dos, requests) if is_free else None

    def sensitivity(self, config: Config) -> float:
        return super().sensitivity(config) / 4  # the layers' curves mostly move together

    def between_gates(self, result: DosResult, settled: Settled) -> None:
        """Its Fermi energy is where its own count, with its own kernel, equals the density."""
        super().between_gates(result, settled)
        if not settled.is_in_gap:
            count = settled.density / (1e16 * settled.config.system.states_per_area)
            result.fermi_energy = result._energy_of_count(count, settled.fermi_energy)

    def studies(self, config: Config, estimate: Any) -> dict[str, StudyPlan]:
        studies, dos = estimate.free_studies(), self.wanted(config)
        if dos and (asked := config.convergence.N):
            sizes = {*asked, estimate.settings.get("N", asked[0])}
            studies["N"] = StudyPlan({N: (estimate.finest.problem.cutoffs, GridRule(N, dos.symmetry)) for N in sizes})
        return studies

    def read(self, config: Config, file: "h5py.File") -> DosResult:
        deviations = file["deviations"][()] if "deviations" in file else np.empty((0, file["moments"].shape[1]))
        return DosResult(config, *self.stored(file), int(file.attrs["samples"]), deviations)

    def attributes(self, result: DosResult) -> dict[str, Any]:
        return super().attributes(result) | {
            "sum_rule": result.sum_rule,
            "samples": result.samples,
            "neutrality": result.neutrality[0],
            "neutrality_error": result.neutrality[1],
            "cut_count_error": result._cut_count_error,
        }

    def tables(self, result: DosResult) -> dict[str, dict[str, Column]]:
        def column(name: str, index: Any = ...) -> Column:
            return Column(getattr(result._own, name)[index], self.datasets[name].units)

        curves = {"energy": column("energy"), "dos": column("dos")}
        curves |= {f"dos_layer{layer + 1}": column("dos_layer", layer) for layer in range(len(result._moments))}
        names = "error", "dos_per_area", "density", "density_error"
        curves |= {name: column(name) for name in names if getattr(result._own, name) is not None}
        curves |= {f"filling{i + 1}{i + 2}": column("filling", i) for i in range(len(result._own.filling))}
        units = dict(zip(Feature._fields, ("", "eV", "1/cm^2", "1/eV", "eV"), strict=True))
        peaks = {name: Column([getattr(f, name) for f in result.peaks()], unit) for name, unit in units.items()}
        return {"dos": curves, "peaks": peaks}

    def summary(self, result: DosResult) -> dict[str, Any]:
        height, width = (None if math.isnan(value) else value for value in central_peak(result))
        error = None if result._own.error is None else sum(result.budget.values())
        return {"central_height": height, "central_width": width, "neutrality": result.neutrality[0], "error": error}

    def cautions(self, result: DosResult) -> list[str]:
        found = super().cautions(result)
        if N := result._unresolved_N:
            found = [
                f"The grid of dos.N = {result._config.section(self.name).N} is too coarse for this resolution: states "
                f"can lie between its momenta, and no comparison of grids shows that. Use at least {N}, or auto.",
            ]
        # A crystal loses no seeds. The few sites at the rim of its W disc count only if its density axis needs them.
        holes = result._config.model.material.counts_holes
        if not result.sum_rule_holds and (result._config.truncation.L or not (holes or result.converged)):
            found.append(
                f"The sum rule fails: the DoS integrates to {result.sum_rule:.3f} times 2πW²/Ω. The cut-off L "
                "loses states, or there are too few momenta, so the curve and the density may be wrong. "
                "Raise truncation.L or dos.N."
            )
        low, high = result._config.spectrum.window
        if not low <= result.neutrality[0] <= high + 3 * result.resolution * holes:
            found.append(
                f"{result._config.model.material.zero_name.capitalize()} is at {result.neutrality[0]:.3f} eV, outside "
                "the window "
                f"{list(result._config.spectrum.window)} eV. Move spectrum.window there to see the bands around it."
            )
        return found

    def raises_cutoffs_together(self, result: DosResult) -> bool:
        return bool(result._config.section(self.name).levels)

    def verdict(self, result: DosResult) -> str:
        return "The grid is too coarse for its error to be known." if result._unresolved_N else super().verdict(result)

    def drawings(self, result: DosResult, beside: dict[str, Result]) -> Iterator[Drawing]:
        from trimoire.observables.dos.figures import drawings

        return drawings(result)

    def draw(self, axes: "Axes", result: DosResult, **options: Any) -> None:
        from trimoire.observables.dos.figures import draw_dos

        draw_dos(axes, result, **options)

    def is_drawn_as_curves(self, result: DosResult, options: dict[str, Any]) -> bool:
        return True

    def sweep_drawings(self, points: list[Swept[DosResult]]) -> Iterator[Drawing]:
        from trimoire.observables.dos.sweep_figures import sweep_drawings

        return sweep_drawings(points)

    def listings(self, result: DosResult) -> list[Listing]:
        dos = result._config.section(self.name)
        sampling = f"{result.samples} samples, r = {dos.radius:g} 1/Å" if result.samples else f"grid, N = {dos.N}"
        header = "Kind", "Energy (meV)", "Density (10¹² cm⁻²)", "Height (1/eV)", "Width (meV)"
        rows = [
            (f.kind, f"{1000 * f.energy:.1f}", f"{f.density / 1e12:.2f}", f"{f.height:.5f}", f"{1000 * f.width:.1f}")
            for f in result.peaks()
        ]
        peaks = Listing("Peaks and minima", header, rows, "None stands out from the sampling error.")
        return [self.budget_listing(result, sampling), peaks]

    def unused_keys(self, result: DosResult) -> list[str]:
        return super().unused_keys(result) + (
            ["dos.symmetry", "dos.levels"] if result.samples else ["dos.seed", "dos.radius"]
        )

    def facts(self, result: DosResult) -> str:
        energy, error = (1000 * value for value in result.neutrality)
        return (
            f"{super().facts(result)} The DoS integrates to {result.sum_rule:.4f} times the sum rule. "
            f"{result._config.model.material.zero_name.capitalize()} is at "
            f"{energy:.2f}{'' if math.isnan(error) else f' ± {error:.2g}'} meV."
        )

    def method(self, result: DosResult) -> str:
        dos = result._config.section(self.name)
        if not dos.levels:
            sampled = f"{result.samples} quasi-random momenta with a stochastic trace"
            rule = sampled if result.samples else f"a {dos.N} × {dos.N} grid"
            return f"The moiré cell was sampled by {rule}. {super().method(result)}"
        samples, Ws = (", ".join(f"{getattr(level, key):g}" for level in dos.levels) for key in ("samples", "W"))
        return (
            f"The moiré cell was sampled at quasi-random momenta with a stochastic trace, by a multilevel estimate on "
            f"{len(dos.levels)} ever finer matrices (W = {Ws} 1/Å). The first gave the curve, and each further one a "
            f"correction from the same momenta and random vectors; they had {samples} samples. The cut-offs of the "
            f"finest follow. {super().method(result)}"
        )


def _ends_at(top: Cutoffs, goal: Goal) -> bool:
    is_double = (top.precision == "double") == (goal.precision == "double")
    return is_double and (top.W, top.L, top.drop, top.graded) == (goal.W, goal.L, goal.drop, goal.graded)
