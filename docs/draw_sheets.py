"""The figures of sheets.md and hartree.md. The examples that they show are run in the current folder."""

import matplotlib
from drawing import points, publish
from matplotlib.figure import Figure

from trimoire import style


def double_bilayer_gap() -> Figure:
    found, figure = points("double-bilayer-gap", "bands", "gates.field"), style.new_figure(style.PAGE)
    gaps, bands = figure.subplots(1, 2)
    gap = [1000 * (each.energy[:, 2].min() - each.energy[:, 1].max()) for _, each in found]
    gaps.axhline(0, color=style.GREY, linewidth=0.5)
    gaps.plot([field for field, _ in found], gap, "o-", color=style.INK, ms=3)
    gaps.set(xlabel=style.FIELD_LABEL, ylabel="Gap at neutrality, on the path (meV)")
    style.tidy(gaps)
    found[-2][1].plot(bands).set_title(f"{found[-2][0]:g} V/nm")
    return figure


def pentalayer_hbn() -> Figure:
    figure = style.new_figure(style.PAGE, 2.9)
    found = points("pentalayer-hbn", "bands", "stack.potential")
    for axes, (potential, bands) in zip(figure.subplots(1, 2), found, strict=True):
        bands.plot(axes).set_title(f"Layer 1, beside the hBN, at {1000 * potential[0]:g} meV".replace("-", "−"))
    return figure


def bilayer_on_hbn() -> Figure:
    found, figure = points("bilayer-on-hbn", "dos", "stack.twists.1"), style.new_figure(style.PAGE, 2.2)
    panels = figure.subplots(1, len(found), sharey=True)
    for axes, (twist, dos) in zip(panels, found, strict=True):
        axes.plot(1000 * dos.energy, dos.dos, color=style.INK)
        axes.set(title=f"hBN at {twist:g}°", xlabel=style.ENERGY_LABEL, xmargin=0)
        style.tidy(axes)
        axes.locator_params("x", nbins=4)
    panels[0].set(ylabel=style.DOS_LABEL, ylim=(0, None))
    return figure


def hartree_bands() -> Figure:
    found, figure = points("hartree-bands", "bands", "gates.filling"), style.new_figure(style.PAGE, 2.4)
    for axes, (filling, bands) in zip(figure.subplots(1, len(found), sharey=True), found, strict=True):
        bands.plot(axes, color=style.INK).set(title=f"ν = {filling:g}".replace("-", "−"), ylim=(-60, 60))
        axes.set_xticks(axes.get_xticks(), ["Γ", "K₁", "", "K₂", "Γ", "M"])
        axes.get_legend().remove()
        axes.label_outer()
    return figure


def hartree_potential() -> Figure:
    gates, figure = dict(points("hartree-bands", "gates", "gates.filling"))[2], style.new_figure(style.PAGE, 2.6)
    for axes, quantity in zip(figure.subplots(1, 2), ("charge", "hartree"), strict=True):
        gates.plot(axes, quantity=quantity)
    return figure


def hartree_map() -> Figure:
    figure = style.new_figure(style.PAGE, 2.8)
    for axes, (switch, found) in zip(figure.subplots(1, 2), points("hartree-map", "gate_map", "hartree"), strict=True):
        found.plot(axes, x="filling").set_title(f"hartree: {switch}")
    return figure


if __name__ == "__main__":
    with matplotlib.rc_context(style.FOR_PRINT):
        for draw in double_bilayer_gap, pentalayer_hbn, bilayer_on_hbn, hartree_bands, hartree_potential, hartree_map:
            publish(draw(), draw.__name__.replace("_", "-"))
