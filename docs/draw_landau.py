"""The figures of landau.md. The examples that they show are run in the current folder."""

import matplotlib
from drawing import publish, results_of

import trimoire
from trimoire import style

SHOWN = {"landau-bilayer": ((-5.4, 5.4), (-12, 12)), "landau-mote2": ((-4, 0), (3, 40))}  # fillings, and meV

if __name__ == "__main__":
    with matplotlib.rc_context(style.FOR_PRINT):
        for example, (fillings, energies) in SHOWN.items():
            fan, figure = trimoire.load(results_of(example)), style.new_figure(1.2 * style.PAGE, 3.2)
            over_filling, over_energy = figure.subplots(1, 2, width_ratios=[3, 2])
            fan.plot(over_filling, labels=14).set_xlim(fillings)
            fan.plot(over_energy, x="energy").set_xlim(energies)
            publish(figure, example)
