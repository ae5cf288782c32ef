"""From stored moments to results, tables and a summary."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from trimoire.campaign.current_results import mark_current, result_path
from trimoire.campaign.rounds import Round
from trimoire.campaign.run import Run, SweepPoint
from trimoire.config.full_filling import full_fillings
from trimoire.config.sweep import value_text
from trimoire.errors import RunError
from trimoire.estimate.budget import REMEDIES, percent
from trimoire.estimate.goal import Goal
from trimoire.estimate.studies import Table
from trimoire.observables import OBSERVABLES
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.relaxation.measures import effective_couplings, largest_strain
from trimoire.results.advice import relaxation_cautions
from trimoire.results.arrays import settings_of
from trimoire.results.base import prose_of, tables_of
from trimoire.results.files import units_path, write_result, write_table
from trimoire.results.views import Column, SweepColumn
from trimoire.store.atomic import write_text
from trimoire.store.displacements import write_displacement
from trimoire.store.folder import Folder
from trimoire.version import FORMAT_VERSION

Entry = dict[str, Any]


def reduce_run(run: Run, last: Round) -> None:
    """Writes every result of a run whose `last` round has nothing left to compute."""
    if last.jobs:
        names = [str(Folder(run.output).batch(job.batch.name)) for job in last.jobs]
        raise RunError(
            f"{len(names)} missing: {', '.join(names[:10])}{', …' if len(names) > 10 else '.'} "
            "Run the workflow again to compute what is missing."
        )
    points = []
    for point in run.points:
        entry: Entry = {"name": point.name, "values": point.values, "left_out": last.refusals.get(point.name)}
        points.append(entry if entry["left_out"] else entry | _reduce_point(run, point, last))
    if run.config.sweep:
        _write_table(run, "sweep", sweep_table(points))
    used, store = last.requests.used, last.requests.store
    seconds, kernel_seconds = np.sum([store.seconds(key) for key in sorted(used)], axis=0)
    cost = {"tasks": len(used), "seconds": seconds, "kernel_seconds": kernel_seconds}
    title = "sweep over " + ", ".join(run.config.sweep) if run.config.sweep else run.config.title()
    summary = {"format_version": FORMAT_VERSION, "title": title, "cost": cost, "points": points}
    write_text(result_path(run, "summary.json"), json.dumps(summary, indent=1))
    mark_current(run)


def sweep_columns(points: list[Entry]) -> dict[str, SweepColumn]:
    """The default observable's always come first, so that they keep their places. `error` is of the first computed."""
    present = [o for o in OBSERVABLES.values() if o.is_default or any(o.name in point for point in points)]
    columns = {key: column for o in present if o.is_default for key, column in o.tables.sweep_columns.items()}
    columns |= {"left_out": SweepColumn("")} | {key: c for o in present for key, c in o.tables.sweep_columns.items()}
    first = next(o for o in present if any(o.name in point for point in points))
    return columns | {"error": first.tables.error_column}


def sweep_table(points: list[Entry]) -> dict[str, Column]:
    columns = {"folder": Column([point["name"] for point in points])}
    columns |= {
        key: Column([value_text(p["values"][key]) for p in points], "as the key") for key in points[0]["values"]
    }
    return columns | {key: Column([p.get(key) for p in points], c.units) for key, c in sweep_columns(points).items()}


def cautions_of(last: Round, point: str) -> list[str]:
    """What a user must be told about the results of a point."""
    found = []
    for name, result in last.results[point].items():
        found += [
            *prose_of(result).cautions(),
            *relaxation_cautions(settings_of(result), last.requests.store.displacements),
        ]
        found += last.estimates[point].by_observable[name].remarks
    return list(dict.fromkeys(found))


def _reduce_point(run: Run, point: SweepPoint, last: Round) -> Entry:
    prefix, results = f"{point.name}/" if point.name else "", last.results[point.name]
    entry: Entry = {"cautions": list(dict.fromkeys([*point.doubts, *cautions_of(last, point.name)]))}
    system = point.config.system
    moires = zip(system.moires, full_fillings(system), strict=True)
    entry["moires"] = [{"period": moire.period, "full_filling": density} for moire, density in moires]
    for name, result in results.items():
        write_result(result_path(run, f"{prefix}{name}.h5"), result)
        for table, columns in tables_of(result).tables().items():
            _write_table(run, prefix + table, columns)
        entry |= tables_of(result).summary()
        entry[name] = {"budget": result.budget, "converged": result.converged, "verdict": prose_of(result).verdict()}
        entry[name] |= result.config["truncation"]
    first = next(entry[name] for name in OBSERVABLES if name in entry)
    entry.setdefault("error", None if first["converged"] is None else sum(first["budget"].values()))
    if point.config.relaxation_constants:
        harmonics = max(result.config["relaxation"]["harmonics"] for result in results.values())
        finest = Goal.of(point.config, last.requests.store.displacements).hamiltonian.with_harmonics(harmonics)
        entry["relaxation"] = _write_relaxation(result_path(run, f"{prefix}relaxation.h5"), finest) | {
            "harmonics": harmonics
        }
    tables = [study.table(point.config.spectrum.energies()) for study in last.estimates[point.name].studies]
    entry["cautions"] += _study_cautions(point, tables)
    entry["studies"] = _write_studies(run, prefix, tables)
    return entry


def _write_relaxation(path: Path, hamiltonian: StackHamiltonian) -> Entry:
    w0, w1 = zip(*effective_couplings(hamiltonian), strict=True)
    facts = {"largest_strain": largest_strain(hamiltonian.displacement), "effective_w0": w0, "effective_w1": w1}
    write_displacement(path, hamiltonian, **facts)
    return facts | {"energy": hamiltonian.displacement.energy}


def _study_cautions(point: SweepPoint, tables: list[Table]) -> Iterator[str]:
    """Where a study holds a cut-off that the config gives, it has measured that cut-off's error."""
    tolerance = point.config.tolerance
    for table in tables:
        given = getattr(point.config.truncation, table.parameter, None)
        if given in table.values and (error := table.errors[-1, table.values.index(given)]) > tolerance:
            yield (
                f"The tolerance of {percent(tolerance)} was NOT met: in the study, {table.parameter} = {given:g} is "
                f"{percent(error)} away from {table.values[-1]:g}, at order {table.orders[-1]}. "
                f"{REMEDIES[table.parameter]}"
            )


def _write_studies(run: Run, prefix: str, tables: list[Table]) -> list[Entry]:
    rates = []
    for table in tables:
        columns = {
            table.parameter: Column(
                table.values * len(table.orders), "1/angstrom" if table.parameter in ("W", "L") else ""
            ),
            "order": Column(np.repeat(table.orders, len(table.values))),
            "error": Column(table.errors.ravel(), "share of the largest value"),
        }
        _write_table(run, f"{prefix}convergence/{table.parameter}", columns)
        rates += [(table.parameter, *pair) for pair in zip(table.orders, table.rates(), strict=True) if pair[1]]
    if rates:
        parameter, order, rate = zip(*rates, strict=True)
        columns = {"parameter": Column(parameter), "order": Column(order), "rate": Column(rate, "1/(the parameter's)")}
        _write_table(run, f"{prefix}convergence/rates", columns)
    return [vars(table) | {"errors": table.errors.tolist(), "rates": table.rates()} for table in tables]


def _write_table(run: Run, name: str, columns: dict[str, Column]) -> None:
    path = result_path(run, f"{name}.csv")
    result_path(run, units_path(path).relative_to(run.output).as_posix())
    write_table(path, columns)
