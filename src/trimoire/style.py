"""What all figures share. They are drawn without pyplot, so they need no display and leave no global state."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trimoire.campaign.current_results import publish
from trimoire.config import Config, Run
from trimoire.store.atomic import replacing

LAYER_COLOURS = ("#0072b2", "#d55e00", "#009e73")  # they stay distinct with colour blindness
INK = "#1a1a1a"
MAP_COLOURS = "magma"
DOS_LABEL = "DoS (1/eV per orbital)"
ENERGY_LABEL = "Energy (meV)"
DENSITY_LABEL = "Carrier density (10¹² cm⁻²)"


def new_figure(width: float = 7.5, height: float = 4.4) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8e8e8", linewidth=0.6)
    axes.set_axisbelow(True)


def stack_title(config: Config) -> str:
    angles = ", ".join(f"{angle:.4g}°" for angle in config.stack.angles).replace("-", "−")
    return f"θ = {angles}, {config.model.name}"


def save(run: Run, figure: Figure, relative: str) -> str:
    """Writes a PNG and a PDF, and returns the name of the PNG."""
    for suffix in ("png", "pdf"):
        with replacing(publish(run, f"{relative}.{suffix}"), durable=False) as file:
            figure.savefig(file, format=suffix, dpi=140)
        figure.set_layout_engine("none")  # once is enough, and it is most of the time
    return f"{relative}.png"
