"""From stored moments to results, tables and a summary."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from trimoire.campaign.current_results import mark_current, publish
from trimoire.campaign.estimates import Design, design_run
from trimoire.campaign.rounds import open_ledger
from trimoire.config import Config, Run, SweepPoint, parse_config
from trimoire.config.checks import doubts
from trimoire.config.sweep import value_text
from trimoire.errors import RunError
from trimoire.estimate.cutoff_search import Choice
from trimoire.estimate.studies import Table
from trimoire.estimate.task_sums import Ledger
from trimoire.execute.job import Job
from trimoire.observables.dos.peaks import Feature, central_peak, features
from trimoire.observables.result_file import write_csv, write_dos_csv, write_result
from trimoire.observables.spectrum import Dos, Ldos
from trimoire.sampling.grid import GridRule
from trimoire.sampling.stochastic import StochasticRule
from trimoire.store.atomic import FORMAT_VERSION, write_text
from trimoire.store.outcomes import Folder
from trimoire.tasks.batch import Batch

_SWEEP_COLUMNS = ("central_height", "central_width", "neutrality", "error", "left_out")


def dos_result(config: Config, choice: Choice) -> Dos:
    request, rule = choice.request, choice.request.rule
    moments = request.moments.sum(axis=0)
    if isinstance(rule, StochasticRule):
        used: dict[str, Any] = {"method": "stochastic", "radius": rule.disc.radius}
        samples, deviations = rule.samples, rule.deviations(request.moments)
    else:
        assert isinstance(rule, GridRule)
        used, samples, deviations = {"method": "grid", "N": rule.N}, 0, np.empty((0, request.order))
        if choice.coarser:
            deviations = (moments.sum(axis=0) - choice.coarser.moments.sum(axis=(0, 1)))[None]
    dos = config.wanted_dos()
    assert dos
    return Dos(
        **_shared(config, choice, dos=dos.model_dump() | used),
        moments=moments,
        samples=samples,
        _deviations=deviations,
        _cut_count_error=sum(measured.count_error for measured in choice.budget.values()),
    )


def ldos_result(config: Config, choice: Choice) -> Ldos:
    return Ldos(**_shared(config, choice), moments=choice.request.moments.transpose(1, 0, 2))


def _shared(config: Config, choice: Choice, **sections: Any) -> dict[str, Any]:
    cut, resolved = choice.request.cut, config.model_dump(exclude_none=True) | sections
    resolved |= {"truncation": {"W": cut.W, "L": cut.L}, "compute": resolved["compute"] | {"drop": cut.drop}}
    resolved["spectrum"]["resolution"] = config.spectrum.broadening().resolution
    return {
        "_config": parse_config(resolved),
        "interval": choice.request.problem.interval,
        "_cut_errors": {name: measured.error for name, measured in choice.budget.items()},
    }


def cautions(result: Dos | Ldos) -> list[str]:
    """What a user must be told about a result."""
    found, name = [], "DoS" if isinstance(result, Dos) else "LDoS"
    if result.converged is False:
        worst = max(result.budget, key=result.budget.__getitem__)
        remedy = {
            "W": "Raise truncation.W, or set it to auto.",
            "L": "Raise truncation.L, or set it to auto.",
            "sampling": "Raise dos.N, or set it to auto.",
            "arithmetic": "Lower compute.drop, or use double precision.",
        }[worst]
        found.append(
            f"The tolerance of {result.config['tolerance']:.2%} was NOT met: the error of the {name} is "
            f"{sum(result.budget.values()):.2%}, and its largest part is that of {worst}. {remedy}"
        )
    if isinstance(result, Dos) and not result.sum_rule_holds:
        found.append(
            f"The sum rule fails: the DoS integrates to {result.sum_rule:.3f} times 2πW²/Ω. Seeds are lost to "
            "the L cut, or there are too few momenta, so the curve and the density may be wrong. "
            "Raise truncation.L or dos.N."
        )
    if isinstance(result, Ldos) and (lost := int((result.moments[..., 0] == 0).any(axis=0).sum())):
        found.append(
            f"At {lost} of {len(result.q)} momenta a layer's origin is outside its W disc, and that layer adds nothing "
            "to the LDoS. Raise truncation.W if its states matter there."
        )
    return found


def reduce_run(run: Run) -> dict[str, Any]:
    """Writes every result, and returns the summary that is stored beside them."""
    folder = Folder(run.output)
    ledger = open_ledger(folder)
    designed = design_run(run, ledger)
    if ledger.missing:
        raise RunError(f"{_missing_batches(folder, ledger)} Run the workflow again to compute what is missing.")
    points = []
    for point in run.points:
        entry: dict[str, Any] = {
            "name": point.name,
            "values": point.values,
            "left_out": designed.refusals.get(point.name),
        }
        if not entry["left_out"]:
            entry |= _reduce_point(run, point, designed.designs.pop(point.name), point.name in designed.turned_over)
        points.append(entry)
    if run.config.sweep:
        rows = [[p["name"], *map(value_text, p["values"].values()), *map(p.get, _SWEEP_COLUMNS)] for p in points]
        write_csv(publish(run, "sweep.csv"), ["folder", *run.config.sweep, *_SWEEP_COLUMNS], rows)
    seconds, kernel_seconds = np.sum([ledger.store.seconds(key) for key in sorted(ledger.used)], axis=0)
    cost = {"tasks": len(ledger.used), "seconds": seconds, "kernel_seconds": kernel_seconds}
    summary = {"format_version": FORMAT_VERSION, "cost": cost, "points": points}
    write_text(publish(run, "summary.json"), json.dumps(summary, indent=1))
    mark_current(run)
    return summary


def _reduce_point(run: Run, point: SweepPoint, design: Design, turned_over: bool) -> dict[str, Any]:
    prefix = f"{point.name}/" if point.name else ""
    entry: dict[str, Any] = {"cautions": doubts(point.config)}
    if design.dos:
        dos = dos_result(point.config, design.dos)
        if turned_over:
            dos = replace(dos, moments=dos.moments[::-1])
        write_result(publish(run, f"{prefix}dos.h5"), dos)
        write_dos_csv(publish(run, f"{prefix}dos.csv"), dos)
        found = features(dos)
        write_csv(publish(run, f"{prefix}peaks.csv"), Feature._fields, found)
        height, width = (None if math.isnan(value) else value for value in central_peak(dos, found))
        entry |= {"central_height": height, "central_width": width, "neutrality": dos.neutrality[0]}
        entry |= {"features": [feature._asdict() for feature in found], "dos": _verdict(dos)}
        entry["error"] = None if dos.error is None else sum(dos.budget.values())
        entry["cautions"] += cautions(dos)
    if design.ldos:
        ldos = ldos_result(point.config, design.ldos)
        write_result(publish(run, f"{prefix}ldos.h5"), ldos)
        entry["ldos"] = _verdict(ldos)
        entry["cautions"] += cautions(ldos)
    entry["studies"] = _write_tables(run, prefix, [study.table() for study in design.studies])
    return entry


def _verdict(result: Dos | Ldos) -> dict[str, Any]:
    return {"budget": result.budget, "converged": result.converged, **result.config["truncation"]}


def _write_tables(run: Run, prefix: str, tables: list[Table]) -> list[dict[str, Any]]:
    rates = []
    for table in tables:
        rows = [
            (value, order, error)
            for order, errors in zip(table.orders, table.errors.tolist(), strict=True)
            for value, error in zip(table.values, errors, strict=True)
        ]
        write_csv(publish(run, f"{prefix}convergence/{table.parameter}.csv"), (table.parameter, "order", "error"), rows)
        rates += [(table.parameter, *pair) for pair in zip(table.orders, table.rates(), strict=True) if pair[1]]
    if rates:
        write_csv(publish(run, f"{prefix}convergence/rates.csv"), ("parameter", "order", "rate"), rates)
    return [vars(table) | {"errors": table.errors.tolist(), "rates": table.rates()} for table in tables]


def _missing_batches(folder: Folder, ledger: Ledger) -> str:
    def is_wanted(batch: Batch) -> bool:
        return any(task.key in ledger.missing for task in batch.tasks)

    absent = [spec for spec in folder.specs() if not folder.batch(spec.stem).exists()]
    names = [str(folder.batch(spec.stem)) for spec in absent if is_wanted(Job.load(spec).batch)]
    if not names:
        return f"{len(ledger.missing)} tasks of this config have not been computed."
    return f"{len(names)} missing: {', '.join(names[:10])}{', …' if len(names) > 10 else '.'}"
