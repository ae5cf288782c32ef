"""What all figures share. They are drawn without pyplot, so they need no display and leave no global state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, MaxNLocator

from trimoire.errors import ConfigError

# The first seven stay distinct with colour blindness.
LAYER_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294")
INK, GREY = "#1a1a1a", "#9a9a9a"
CURVE_COLOURS = (INK, "#cc3377", "#e69f00", "#56b4e9", "#7b3294", "#999933", "#44aa99", "#882255", "#332288")
MAP_COLOURS = "magma"
DOS_LABEL = "DoS (1/eV per orbital)"
FERMI_DOS_LABEL = "DoS at $E_F$ (states/(eV·nm²))"
FIELD_LABEL = "Displacement field D/ε₀ (V/nm)"
LDOS_LABEL = "LDoS (1/eV)"
ENERGY_LABEL = "Energy (meV)"
DENSITY_LABEL = "Carrier density (10¹² cm⁻²)"
COLUMN, PAGE = 3.375, 6.9  # inches: one and two columns of a journal
MAX_PANELS = 12
FOR_PRINT: Any = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.linewidth": 0.6,
    "lines.linewidth": 0.9,
    "legend.fontsize": 6.5,
    "pdf.fonttype": 42,  # TrueType
    "savefig.dpi": 300,
}


def new_figure(width: float = COLUMN, height: float = 2.6) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def given_or_new_axes(axes: Axes | None, ax: Axes | None) -> Axes:
    if axes and ax:
        raise TypeError("plot() got both `axes` and `ax`. Give one.")
    from matplotlib import pyplot

    return axes or ax or pyplot.subplots(figsize=(7.5, 4.4), layout="constrained")[1]


def whole_fillings() -> MaxNLocator:
    """Ticks at every whole filling, or at every second or fourth where they would crowd."""
    return MaxNLocator(12, steps=[1, 2, 4, 8, 10], integer=True)


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    if type(axes.xaxis.get_major_locator()) is AutoLocator:  # the default crowds a journal's column
        axes.locator_params("x", nbins=6)


def titled(axes: Axes, title: str) -> None:
    """A title too long for a column is broken at its semicolons."""
    lines = [""]
    for part in title.split("; "):
        lines += [part] if len(lines[-1]) + len(part) > 46 else [f"{lines.pop()}; {part}"]
    axes.set_title("\n".join(line.removeprefix("; ") for line in lines if line))


def line_options(axes: Axes, label: str, options: dict[str, Any]) -> dict[str, Any]:
    """Options for a line whose colour differs from those on the axes, unless one is given."""
    used = {to_hex(line.get_color()) for line in axes.lines}
    free = next((colour for colour in CURVE_COLOURS if colour not in used), None)
    return {"label": label, "zorder": 3} | ({} if options.keys() & {"color", "c"} else {"color": free}) | options


def layer_colours(layers: int) -> list[str]:
    if layers <= len(LAYER_COLOURS):
        return list(LAYER_COLOURS[:layers])
    return [to_hex(colour) for colour in colormaps["turbo"](np.linspace(0.05, 0.95, layers))]


def layer_index(layer: int, layers: int) -> int:
    if layer not in range(1, layers + 1):
        raise ConfigError(f"layer is {layer!r}. Use a number from 1 to {layers}.")
    return layer - 1


def subscript(text: str) -> str:
    return text.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def point_name(corner: str | Sequence[float]) -> str:
    if isinstance(corner, str):
        return subscript(corner.replace("G", "Γ"))
    return f"({corner[0]:.4g}, {corner[1]:.4g})"


def mark_corners(axes: Axes, path: Sequence[Any], places: np.ndarray, colour: str) -> None:
    """The path's corners on an axis of true length. Corners that coincide share a label.

    A path with a corner that has no name, or with very many, gets a scale in 1/Å, and says where it starts and ends.
    """
    if len(path) > 12 or not all(isinstance(corner, str) for corner in path):
        ends = f"from {point_name(path[0])} to {point_name(path[-1])}".replace("-", "−")
        axes.set_xlabel(f"Distance along the path (1/Å)\n{ends}")
        axes.set_xticks(places[1:-1] if len(path) <= 12 else [], minor=True)
        axes.grid(axis="x", which="minor", color=colour, linewidth=0.4, alpha=0.5)
        return
    names: dict[float, list[str]] = {}
    for corner, place in zip(path, np.minimum(places.round(9), places[-1]).tolist(), strict=True):
        names.setdefault(place, []).append(point_name(corner))
    axes.set_xticks(list(names), ["=".join(dict.fromkeys(same)) for same in names.values()])
    axes.grid(axis="x", color=colour, linewidth=0.4, alpha=0.5)


def cell_edges(centres: Sequence[float] | np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres[0] + np.array([-0.05, 0.05])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def log_image(values: np.ndarray, options: dict[str, Any]) -> dict[str, Any]:
    """Options for an image. It spans three decades, so that the faint replica bands show beside the strong ones."""
    options = {"cmap": MAP_COLOURS, "rasterized": True, **options}
    if "norm" not in options:
        top = options.pop("vmax", None) or max(float(values.max()), 0) or 1.0
        options["norm"] = LogNorm(options.pop("vmin", None) or top / 1000, top, clip=True)
    return options


def mark_fermi_energy(panels: Sequence[Axes], energy: Any) -> None:
    """A dashed line across each panel that has an axis of energy."""
    for axes in panels if isinstance(energy, float) else ():
        name = f"Fermi energy {energy}"
        look: Any = {"color": "#cc3377", "linestyle": "--", "linewidth": 0.8}
        if any(line.get_gid() == name for line in axes.lines):
            continue
        if axes.get_xlabel() == ENERGY_LABEL:
            axes.axvline(1000 * energy, ymax=0.72, gid=name, **look)
            place: Any = {"xycoords": ("data", "axes fraction"), "ha": "center", "va": "bottom", "color": look["color"]}
            axes.annotate("$E_F$", (1000 * energy, 0.72), **place)
        elif axes.get_ylabel() == ENERGY_LABEL:
            axes.axhline(1000 * energy, gid=name, **look)
            place = {"xycoords": ("axes fraction", "data"), "va": "bottom", "color": look["color"]}
            axes.annotate("$E_F$", (0.01, 1000 * energy), **place)
