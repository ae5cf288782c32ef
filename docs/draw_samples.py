"""The figures of samples.md. The examples that they show are run in the current folder."""

import matplotlib
import numpy as np
from drawing import publish, results_of

import trimoire
from trimoire import style


def strain_splitting() -> None:
    results, figure = trimoire.load(results_of("strain-splitting")), style.new_figure(style.PAGE)
    curves, splitting = figure.subplots(1, 2)
    for direction, colour in zip((0, 30), style.CURVE_COLOURS, strict=False):
        found = {}
        for name, values in results.settings.items():
            if values["strain.direction"] == direction:
                strain = 100 * values["strain.uniaxial.2"]
                peaks = [feature for feature in results[name].peaks() if feature.kind == "peak"]
                found[strain] = 1000 * np.ptp([peak.energy for peak in sorted(peaks, key=lambda p: -p.height)[:2]])
                if not direction:
                    results[name].plot(curves, label=f"{strain:g}%")
        splitting.plot(list(found), list(found.values()), "o-", color=colour, label=f"along {direction}°")
    splitting.set(xlabel="Strain of the middle layer (%)", ylabel="Between the tallest peaks (meV)", ylim=(0, None))
    splitting.legend(frameon=False)
    style.tidy(splitting)
    publish(figure, "strain-splitting")


def bilayer_width() -> None:
    results, figure = trimoire.load(results_of("bilayer-width")), style.new_figure(style.PAGE)
    (widths, magic), narrowest = figure.subplots(1, 2), {}
    for pressure, colour in zip((0, 1, 2), style.CURVE_COLOURS, strict=False):
        found = {
            values["stack.twists.1"]: 1000 * results[name].central.width
            for name, values in results.settings.items()
            if values["stack.pressure"] == pressure
        }
        widths.plot(list(found), list(found.values()), "o-", ms=3, color=colour, label=f"{pressure} GPa")
        narrowest[pressure] = min(found, key=found.get)
    widths.set(xlabel="Twist (°)", ylabel="Width of the central pair (meV)", ylim=(0, None))
    widths.legend(frameon=False)
    magic.errorbar(list(narrowest), list(narrowest.values()), 0.02, fmt="o-", color=style.INK)
    magic.set(xlabel="Pressure (GPa)", ylabel="Twist of the narrowest pair (°)")
    for axes in widths, magic:
        style.tidy(axes)
    publish(figure, "bilayer-width")


if __name__ == "__main__":
    with matplotlib.rc_context(style.FOR_PRINT):
        strain_splitting()
        bilayer_width()
