"""`report.html`: one page that holds its own figures."""

import base64
import io
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import matplotlib
from fontTools import subset

from trimoire.campaign.current_results import mark_current, result_path
from trimoire.campaign.reduce import Entry, sweep_columns
from trimoire.campaign.run import Run
from trimoire.config.sweep import value_text
from trimoire.estimate.budget import percent
from trimoire.observables import OBSERVABLES
from trimoire.report import wording
from trimoire.report.geometry import geometry_drawings
from trimoire.report.helpers import meanwhile
from trimoire.report.relaxation import stacking_drawing
from trimoire.report.studies import study_figure
from trimoire.results.arrays import settings_of
from trimoire.results.base import figures_of, prose_of, tables_of
from trimoire.results.files import read_result
from trimoire.results.views import Drawing, Swept
from trimoire.store.atomic import replacing, write_text
from trimoire.store.displacements import read_displacement
from trimoire.style import FOR_PRINT, mark_fermi_energy, new_figure
from trimoire.units import duration
from trimoire.version import __version__

_FORMATS: dict[str, Any] = {"png": {"pil_kwargs": {"compress_level": 3}}, "pdf": {}}
_PLACING_TABLES = "GSUB", "GPOS", "GDEF", "MATH", "kern"
_PATIENCE = 20  # seconds, for work that takes two
_POINTS_IN_FULL = 4  # a larger sweep gets its overview alone


def write_report(run: Run, may_fork: bool = False) -> None:
    """With `may_fork`, other processes draw some of the figures."""
    summary = json.loads((run.output / "summary.json").read_text("utf-8"))
    kept = [point for point in summary["points"] if not point["left_out"]]
    first = {name: read_result(_file(run, kept[0], name)) for name in OBSERVABLES if name in kept[0]}
    used = settings_of(next(iter(first.values())))
    with (
        _for_print(),
        meanwhile(partial(_saved, run, "", geometry_drawings(used)), may_fork, _PATIENCE) as get,
    ):
        overview = _saved(run, "", sweep_drawings(run, kept)) if run.config.sweep else []
        sections = [_section(run, point, may_fork) for point in kept] if len(kept) <= _POINTS_IN_FULL else []
        geometry = get()

    def embedded(name: str) -> str:
        return "data:image/png;base64," + base64.b64encode((run.output / name).read_bytes()).decode()

    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    environment.filters.update(embedded=embedded, duration=duration, value_text=value_text, percent=percent, link=quote)
    configs = [point.config for point in run.points if not point.refusal]
    page = environment.get_template("page.html").render(
        title=f"A sweep of twisted {used.model.material.name}" if run.config.sweep else used.title(),
        description=wording.description(configs),
        K_name=used.model.material.K_name,
        sweep_keys=list(run.config.sweep),
        sweep_columns={key: column for key, column in sweep_columns(kept).items() if column.heading},
        observables=list(first),
        points=summary["points"],
        cautions=list(dict.fromkeys(text for point in kept for text in point["cautions"])),
        overview=overview,
        sections=sections,
        geometry=geometry,
        first_point=kept[0]["name"],
        settings={OBSERVABLES[name].title: wording.used_settings(name, result) for name, result in first.items()},
        **wording.cited_prose(configs, first),
        cost=summary["cost"],
        version=__version__,
    )
    write_text(result_path(run, "report.html"), page)
    mark_current(run, "report")


@contextmanager
def _for_print() -> Iterator[None]:
    """A PDF's glyphs are placed already.

    Cutting down its fonts' tables for placing them would take a third of a report.
    """
    plain = subset.Options
    subset.Options = lambda **given: plain(drop_tables=[*plain().drop_tables, *_PLACING_TABLES], **given)
    try:
        with matplotlib.rc_context(FOR_PRINT):
            yield
    finally:
        subset.Options = plain


def warm_up() -> None:
    """Loads the fonts and both back ends, which the first figure would else wait for."""
    with _for_print():
        figure = new_figure(1, 1)
        figure.text(0, 0, "$E_F$ (meV)")
        for suffix in _FORMATS:
            figure.savefig(io.BytesIO(), format=suffix)


def sweep_drawings(run: Run, kept: list[Entry]) -> Iterable[Drawing]:
    configs = {point.name: point.config for point in run.points}
    for name, observable in OBSERVABLES.items():
        points = [
            Swept(entry["values"], configs[entry["name"]], entry, partial(read_result, _file(run, entry, name)))
            for entry in kept
            if name in entry
        ]
        yield from observable.figures().sweep_drawings(points) if points else ()


def _file(run: Run, point: Entry, observable: str) -> Path:
    return run.output / point["name"] / f"{observable}.h5"


def _saved(run: Run, prefix: str, drawings: Iterable[Drawing]) -> list[dict[str, Any]]:
    saved = []
    for name, caption, figure in drawings:
        stem = f"{prefix}figures/{name}"
        for suffix, options in _FORMATS.items():
            with replacing(result_path(run, f"{stem}.{suffix}"), durable=False) as file:
                figure.savefig(file, format=suffix, **options)
            figure.set_layout_engine("none")  # once is enough, and it is most of the time
        saved.append({"stem": stem, "caption": caption, "inches": figure.get_figwidth()})
    return saved


def _section(run: Run, point: Entry, may_fork: bool) -> Entry:
    prefix = f"{point['name']}/" if point["name"] else ""
    if "relaxation" not in point:
        return point | _observables_and_studies(run, point, prefix)
    with meanwhile(partial(_relaxation, run, prefix), may_fork, _PATIENCE) as relaxation:
        return point | _observables_and_studies(run, point, prefix) | relaxation()


def _relaxation(run: Run, prefix: str) -> Entry:
    moved = read_displacement(run.output / (file := f"{prefix}relaxation.h5"))[1]
    interfaces = [coupling.name for coupling in moved.torus.system.twisted_couplings]
    return {"stacking": _saved(run, prefix, [stacking_drawing(moved)])[0], "file": file, "interfaces": interfaces}


def _observables_and_studies(run: Run, point: Entry, prefix: str) -> Entry:
    results = {name: read_result(_file(run, point, name)) for name in OBSERVABLES if name in point}
    shown = []
    for name, result in results.items():
        tables = [
            f"{prefix}{table}.{suffix}" for table in tables_of(result).tables() for suffix in ("csv", "units.txt")
        ]
        for drawing in (drawings := list(figures_of(result).drawings(results))):
            mark_fermi_energy(drawing.figure.axes, result.fermi_energy)
        figures = _saved(run, prefix, drawings)
        item = {"title": OBSERVABLES[name].title, "prose": prose_of(result), "converged": result.converged}
        shown.append(item | {"figures": figures, "files": [f"{prefix}{name}.h5", *tables]})
    studies = []
    for study in point["studies"]:
        if len(study["values"]) > 1:
            caption = "The largest difference from the finest setting, over that curve's largest value."
            caption += f" A rate is γ in the fit exp(−γ·{study['parameter']})." * any(study["rates"])
            drawing = Drawing(f"convergence-{study['parameter']}", caption, study_figure(study))
            studies.append(study | {"figure": _saved(run, prefix, [drawing])[0]})
    return {"observables": shown, "studies": studies}
