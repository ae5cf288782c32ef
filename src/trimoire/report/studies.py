"""The figure of a convergence study."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from trimoire.style import new_figure, tidy

_STUDY_LABELS = {"W": "W (1/Å)", "L": "L (1/Å)", "N": "N", "samples": "Samples"}


def study_figure(study: dict[str, Any]) -> Figure:
    figure = new_figure(height=2.4)
    axes = figure.subplots()
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(study["orders"])))
    for order, errors, rate, colour in zip(study["orders"], study["errors"], study["rates"], colours, strict=True):
        label = f"P = {order}" + (f", rate {rate:.3g}" if rate else "")
        axes.semilogy(study["values"][:-1], np.maximum(errors[:-1], 1e-16), "o-", color=colour, ms=3, label=label)
    if study["parameter"] == "N":
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    against = f"Error against {study['parameter']} = {study['values'][-1]:g}"
    axes.set(xlabel=_STUDY_LABELS[study["parameter"]], ylabel=against)
    axes.legend(frameon=False)
    tidy(axes)
    return figure
