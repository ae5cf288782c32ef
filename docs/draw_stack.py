"""The drawing of glossary.md: layers, angles, twists and named points."""

import matplotlib
import numpy as np
from drawing import publish
from matplotlib.axes import Axes

import trimoire
from trimoire import style

HEXAGON = np.exp(1j * np.pi * np.arange(7) / 3)


def draw_layers(axes: Axes, name: str, degrees: tuple[float, float, float]) -> None:
    """Seen at a slant, with the twists far larger than real ones."""
    for layer, (angle, colour) in enumerate(zip(np.radians(degrees), style.layer_colours(3), strict=True)):

        def seen(z: np.ndarray, height: float = 1.15 * layer) -> tuple[np.ndarray, np.ndarray]:
            return np.real(z), 0.5 * np.imag(z) + height

        axes.fill(*seen(HEXAGON * np.exp(1j * angle)), facecolor=(colour, 0.2), edgecolor=colour)
        axes.plot(*seen(np.array([0, 1.45])), ":", color=style.GREY)
        axes.plot(*seen(np.array([0, 1.45 * np.exp(1j * angle)])), color=colour)
        axes.plot(*seen(1.25 * np.exp(1j * np.linspace(0, angle))), color=colour)
        sign = "=" if not angle else "<>"[int(angle > 0)]
        axes.text(*seen(1.55 * np.exp(0.5j * angle)), f"θ{'₁₂₃'[layer]} {sign} 0", color=colour, va="center")
        axes.text(*seen(-1.1), f"layer {layer + 1}", color=colour, ha="right", va="center")
    signs = ["<>"[int(twist > 0)] for twist in np.diff(degrees)]
    axes.text(0.2, -1.25, f"θ₁₂ = θ₂ − θ₁ {signs[0]} 0\nθ₂₃ = θ₃ − θ₂ {signs[1]} 0", ha="center")
    axes.set(title=name, xlim=(-2.1, 2.5), ylim=(-1.4, 3), aspect="equal")


def draw_points(axes: Axes, title: str, twists: list[float], zones: list[tuple[str, str]], names: str) -> None:
    geometry = trimoire.geometry(twists=twists)
    at = {name: geometry.point(name) @ [1, 1j] for name in names.split()}
    for centre, corner in zones:
        hexagon = at[centre] + (at[corner] - at[centre]) * HEXAGON
        axes.fill(hexagon.real, hexagon.imag, facecolor=(style.GREY, 0.12), edgecolor=style.GREY, linewidth=0.6)
    for name, z in at.items():
        colour = style.LAYER_COLOURS[int(name[1]) - 1] if name[0] == "K" else style.INK
        side = -1 if name in ("K1", "K2", "K3", "M12", "M23", "M31") else 1
        axes.plot(z.real, z.imag, "o", color=colour, markersize=3)
        place = {"textcoords": "offset points", "ha": "left" if side > 0 else "right", "va": "center"}
        axes.annotate(style.point_name(name), (z.real, z.imag), (4 * side, 0), color=colour, **place)
    axes.set(title=title, aspect="equal", xmargin=0.2)


if __name__ == "__main__":
    with matplotlib.rc_context(style.FOR_PRINT):
        figure = style.new_figure(style.PAGE, 2.2)
        panels = figure.subplots(1, 4, width_ratios=(1.2, 1.2, 1, 0.8))
        draw_layers(panels[0], "Helical", (-22, 0, 22))
        draw_layers(panels[1], "Alternating", (-22, 0, -22))
        draw_points(panels[2], "Named points", [1.4, 2], [("G12", "K1"), ("G23", "K2")], "K1 K2 K3 G12 G23 M12 M23")
        draw_points(panels[3], "Equal helical twists", [1.8, 1.8], [("K2", "K1")], "K1 K2 K3 M13 M31")
        for axes in panels:
            axes.set_axis_off()
            axes.set_anchor("N")
        publish(figure, "stack")
