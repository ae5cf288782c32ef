"""From stored moments to results, tables and a summary."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from trimoire.campaign.current_results import mark_current, result_path
from trimoire.campaign.point import PointEstimates
from trimoire.campaign.rounds import Round
from trimoire.campaign.run import Run, SweepPoint
from trimoire.config.schema import Config
from trimoire.config.sweep import value_text
from trimoire.errors import RunError
from trimoire.estimate.budget import REMEDIES, percent
from trimoire.estimate.studies import Table
from trimoire.observables import OBSERVABLES
from trimoire.observables.protocol import Column, SweepColumn
from trimoire.observables.result import all_cautions
from trimoire.observables.result_file import units_path, write_result, write_table
from trimoire.physics.relaxation.measures import effective_couplings, largest_strain
from trimoire.physics.relaxation.solutions import case_of, displacement, relaxed_system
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
        points.append(entry if entry["left_out"] else entry | _reduce_point(run, point, last.estimates[point.name]))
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
    columns = {key: column for o in present if o.is_default for key, column in o.sweep_columns.items()}
    columns |= {"left_out": SweepColumn("")} | {key: c for o in present for key, c in o.sweep_columns.items()}
    first = next(o for o in present if any(o.name in point for point in points))
    return columns | {"error": first.error_column}


def sweep_table(points: list[Entry]) -> dict[str, Column]:
    columns = {"folder": Column([point["name"] for point in points])}
    columns |= {
        key: Column([value_text(p["values"][key]) for p in points], "as the key") for key in points[0]["values"]
    }
    return columns | {key: Column([p.get(key) for p in points], c.units) for key, c in sweep_columns(points).items()}


def _reduce_point(run: Run, point: SweepPoint, estimates: PointEstimates) -> Entry:
    prefix = f"{point.name}/" if point.name else ""
    entry: Entry = {"cautions": list(point.doubts)}
    used: list[Config] = []
    for name, estimate in estimates.by_observable.items():
        observable, result = OBSERVABLES[name], estimates.result(name)
        write_result(result_path(run, f"{prefix}{name}.h5"), result)
        for table, columns in observable.tables(result).items():
            _write_table(run, prefix + table, columns)
        entry |= observable.summary(result)
        entry[name] = {"budget": result.budget, "converged": result.converged, "verdict": observable.verdict(result)}
        entry[name] |= result.config["truncation"]
        entry["cautions"] += [
            text for text in (*all_cautions(result), *estimate.remarks) if text not in entry["cautions"]
        ]
        used.append(result._config)
    first = next(entry[name] for name in OBSERVABLES if name in entry)
    entry.setdefault("error", None if first["converged"] is None else sum(first["budget"].values()))
    if point.config.relaxation:
        finest = max(used, key=lambda config: (config.relaxation and config.relaxation.harmonics) or 0)
        entry["relaxation"] = _write_relaxation(result_path(run, f"{prefix}relaxation.h5"), finest)
    tables = [study.table(point.config.spectrum.energies()) for study in estimates.studies]
    entry["cautions"] += _study_cautions(point, tables)
    entry["studies"] = _write_studies(run, prefix, tables)
    return entry


def _write_relaxation(path: Path, used: Config) -> Entry:
    system, relaxation = used.system, used.relaxation_constants
    assert relaxation
    moved, system = displacement(system, relaxation), relaxed_system(system, relaxation)
    w0, w1 = zip(
        *(effective_couplings(used.model, system, relaxation, each) for each in system.interfaces), strict=True
    )
    facts = {"largest_strain": largest_strain(moved), "effective_w0": w0, "effective_w1": w1}
    write_displacement(path, case_of(system, relaxation), **facts)
    return facts | {"energy": moved.energy, "harmonics": relaxation.harmonics}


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
            table.parameter: Column(table.values * len(table.orders), "1/angstrom" * (table.parameter in "WL")),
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
