"""The Python interface: a config goes in and a result comes out, in memory and with no workflow."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from trimoire.campaign.reduce import cautions, dos_result, ldos_result
from trimoire.campaign.rounds import local_cores, tasks_in_memory
from trimoire.config import Config, load_run, parse_config, read_document
from trimoire.config.checks import check_cutoffs, check_stack, doubts
from trimoire.config.reader import normalised
from trimoire.errors import ConfigError, TrimoireWarning
from trimoire.estimate.cutoff_search import Choice, choose_ldos
from trimoire.estimate.pilots import fixed_drop
from trimoire.estimate.task_sums import Ledger, Pending
from trimoire.execute.engines import choose_engine, local_backend, self_check
from trimoire.execute.threads import compute
from trimoire.observables import spectrum as results
from trimoire.observables.dos.estimator import DosChooser
from trimoire.observables.dos.peaks import Feature, features
from trimoire.observables.result_file import read_result, write_result
from trimoire.physics.basis import truncated_basis
from trimoire.physics.hamiltonian import sparse_hamiltonian
from trimoire.sampling.path import corner_momentum
from trimoire.sampling.sizes import matrix_size
from trimoire.store.outcomes import MemoryStore

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Source = str | os.PathLike[str] | Mapping[str, Any]
R = TypeVar("R")


class DosResult(results.Dos):
    """`energy`, `dos`, `dos_layer`, `error`, `density`, `filling` and more, evaluated from the stored moments."""

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        from trimoire.report.curves import draw_dos

        draw_dos(axes := axes or _new_axes(), self)
        return axes

    def peaks(self) -> list[Feature]:
        """The peaks and minima that stand out from the sampling error."""
        return features(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_result(Path(path), self)


class LdosResult(results.Ldos):
    """`energy`, `q`, `ldos` and `ldos_layer`, evaluated from the stored moments."""

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        from trimoire.report.curves import draw_ldos

        draw_ldos(axes := axes or _new_axes(), self)
        return axes

    def save(self, path: str | os.PathLike[str]) -> None:
        write_result(Path(path), self)


class Hamiltonian(NamedTuple):
    """Site i holds the orbitals 2i (A) and 2i + 1 (B) of `matrix`."""

    matrix: sparse.csr_array  # eV
    sites: np.ndarray  # (n, 5): the layer from 1 to 3, m₁ and m₃
    k: np.ndarray  # (n, 2), in 1/Å


def dos(config: Source) -> DosResult:
    """The density of states for a config, given as a mapping or as the path of a YAML file."""
    checked = _checked(config, "dos")
    section = checked.dos
    assert section
    choice = _computed(checked, lambda ledger: DosChooser(checked, section, ledger).choose())
    return _public(DosResult, dos_result(checked, choice))


def ldos(config: Source) -> LdosResult:
    """The momentum LDoS along `ldos.path`."""
    checked = _checked(config, "ldos")
    section = checked.ldos
    assert section
    choice = _computed(checked, lambda ledger: choose_ldos(checked, section, ledger))
    return _public(LdosResult, ldos_result(checked, choice))


def hamiltonian(config: Source, q: Any) -> Hamiltonian:
    """The truncated Hamiltonian at q, a named point or a pair in 1/Å. Every site is kept, connected or not."""
    parsed = parse_config(_document(config) | {"convergence": {"q": q}})
    check_stack(parsed)
    check_cutoffs(parsed)
    stack, W, L = parsed.stack.build(), parsed.truncation.W, parsed.truncation.L
    if not (W and L):
        raise ConfigError(
            "truncation.W and truncation.L are auto, and a matrix has no tolerance. Give both as numbers."
        )
    basis = truncated_basis(stack, corner_momentum(stack, parsed.convergence.q), W, L)
    matrix = sparse_hamiltonian(parsed.build_model(), stack, basis, W, fixed_drop(parsed))
    return Hamiltonian(matrix, np.column_stack([basis.layer + 1, basis.m[:, 0], basis.m[:, 2]]), basis.k)


def load(path: str | os.PathLike[str]) -> DosResult | LdosResult:
    """A stored `dos.h5` or `ldos.h5`."""
    result = read_result(Path(path))
    return _public(DosResult, result) if isinstance(result, results.Dos) else _public(LdosResult, result)


def _document(config: Source) -> dict[str, Any]:
    return normalised(config if isinstance(config, Mapping) else read_document(Path(config)))


def _checked(config: Source, observable: str) -> Config:
    document: dict[str, Any] = {observable: {}} | _document(config)
    if document.get("sweep"):
        raise ConfigError(
            "sweep makes many results, and this function returns one. Loop over configs, or use `trimoire run`."
        )
    document.pop("ldos" if observable == "dos" else "dos", None)
    checked = load_run(document | ({"convergence": {}} if observable == "ldos" else {})).config
    for text in doubts(checked):
        warnings.warn(text, TrimoireWarning, stacklevel=3)
    return checked


def _computed(config: Config, choose: Callable[[Ledger], Choice]) -> Choice:
    engine = choose_engine(local_backend(config.compute.backend)[0], config.compute.gpu_share)
    if engine.is_gpu:
        self_check(engine, config.compute.precision)
    store = MemoryStore()
    ledger = Ledger(store)
    while True:
        ledger.missing.clear()
        try:
            choice = choose(ledger)
            if not ledger.missing:
                return choice
        except Pending:
            pass
        tasks = list(ledger.missing.values())
        threads = min(local_cores(), tasks_in_memory(max(matrix_size(task.problem).host_bytes for task in tasks)))
        for task, outcome in compute(tasks, engine, threads):
            store.add(task, outcome)


def _public(kind: Callable[..., R], result: results.Dos | results.Ldos) -> R:
    for text in cautions(result):
        warnings.warn(text, TrimoireWarning, stacklevel=3)
    return kind(**{field.name: getattr(result, field.name) for field in fields(result)})


def _new_axes() -> "Axes":
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7.5, 4.4), layout="constrained")[1]
