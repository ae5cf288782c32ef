"""`report.html`: one page that holds its own figures."""

import base64
import json
from typing import Any

import jinja2
import yaml

from trimoire.campaign.current_results import publish
from trimoire.config import Run
from trimoire.config.sweep import value_text
from trimoire.observables.result_file import read_result
from trimoire.observables.spectrum import Dos
from trimoire.report import geometry
from trimoire.report.curves import density_figure, ldos_panels, result_figure, study_figure
from trimoire.report.sweeps import sweep_figures
from trimoire.store.atomic import write_text
from trimoire.style import save, stack_title
from trimoire.version import __version__
from trimoire.workflow.progress import duration

_POINTS_IN_FULL = 4  # a larger sweep gets its overview alone


def write_report(run: Run) -> None:
    summary = json.loads((run.output / "summary.json").read_text())
    points = summary["points"]
    kept = [point for point in points if not point["left_out"]]
    overview = [
        (save(run, figure, f"figures/{name}"), caption)
        for name, caption, figure in (sweep_figures(run, points) if run.config.sweep else ())
    ]

    def embedded(name: str) -> str:
        return "data:image/png;base64," + base64.b64encode((run.output / name).read_bytes()).decode()

    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    environment.filters.update(embedded=embedded, duration=duration, value_text=value_text, percent=_percent)
    page = environment.get_template("page.html").render(
        title="A sweep of twisted trilayer graphene" if run.config.sweep else stack_title(run.config),
        sweep_keys=list(run.config.sweep),
        points=points,
        cautions=list(dict.fromkeys(text for point in kept for text in point["cautions"])),
        overview=overview,
        sections=[_section(run, point) for point in kept] if len(kept) <= _POINTS_IN_FULL else [],
        geometry=[(f"figures/geometry-{name}.png", caption) for name, caption in geometry.CAPTIONS.items()],
        config=yaml.safe_dump(
            run.config.model_dump(mode="json", exclude_none=True),
            sort_keys=False,
            default_flow_style=None,
            allow_unicode=True,
        ),
        cost=summary["cost"],
        version=__version__,
    )
    write_text(publish(run, "report.html"), page)


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2g}%" if fraction < 0.1 else f"{100 * fraction:.0f}%"


def _section(run: Run, point: dict[str, Any]) -> dict[str, Any]:
    prefix = f"{point['name']}/" if point["name"] else ""
    observables = []
    for name in filter(point.__contains__, ("dos", "ldos")):
        result = read_result(run.output / f"{prefix}{name}.h5")
        if isinstance(result, Dos):
            figures = {
                "dos": (result_figure(result), "The density of states, in all and for each layer."),
                "density": (density_figure(result), "The carrier density from neutrality, and the DoS against it."),
            }
        else:
            figures = {"ldos": (result_figure(result), "The momentum local density of states.")}
            if len(result.q) > 1:
                layers = {f"layer {index + 1}": (result, values) for index, values in enumerate(result.ldos_layer)}
                figures["ldos-layers"] = ldos_panels(layers), "The same for each layer."
        saved = [(save(run, figure, f"{prefix}figures/{file}"), caption) for file, (figure, caption) in figures.items()]
        observables.append({"name": name, "result": result, "config": result.config, "figures": saved})
    studies = [
        study | {"figure": save(run, study_figure(study), f"{prefix}figures/convergence-{study['parameter']}")}
        for study in point["studies"]
        if len(study["values"]) > 1
    ]
    return point | {"observables": observables, "studies": studies}
