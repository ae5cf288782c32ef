"""The figures of bench.md, fermi-surfaces.md and stm.md. The examples that they show are run in the current folder."""

import matplotlib
from drawing import points, publish, results_of
from matplotlib.figure import Figure

import trimoire
from trimoire import style


def voltage_map() -> Figure:
    found, figure = trimoire.load(results_of("voltage-map")), style.new_figure(1.3 * style.PAGE, 2.5)
    quantities = "dos_per_area", "inverse_compressibility", "hall_density"
    for axes, quantity in zip(figure.subplots(1, 3), quantities, strict=True):
        found.plot(axes, quantity=quantity)
    return figure


def fermi_surface() -> Figure:
    found, figure = points("fermi-surface", "fermi_surface", "gates.filling"), style.new_figure(style.PAGE, 2.3)
    for axes, (filling, surface) in zip(figure.subplots(1, len(found), sharey=True), found, strict=True):
        surface.plot(axes).set_title(f"ν = {filling:g}".replace("-", "−"))
        axes.get_legend().set_visible(filling == found[-1][0])
        axes.label_outer()
    return figure


def stm_fillings() -> Figure:
    figure = style.new_figure(1.3 * style.COLUMN, 3)
    trimoire.load(results_of("stm-fillings") / "stm.h5").plot(figure.subplots(), position=1)
    return figure


if __name__ == "__main__":
    with matplotlib.rc_context(style.FOR_PRINT):
        for draw in voltage_map, fermi_surface, stm_fillings:
            publish(draw(), draw.__name__.replace("_", "-"))
