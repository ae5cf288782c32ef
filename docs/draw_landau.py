"""The figures of landau.md, from the results of its examples. Run those first, in the same folder."""

from pathlib import Path

import matplotlib

import trimoire
from trimoire import style

FIGURES = Path(__file__).parent / "figures"
SHOWN = {"landau-bilayer": ((-5.4, 5.4), (-12, 12)), "landau-mote2": ((-4, 0), (3, 40))}  # fillings, and meV

if __name__ == "__main__":
    with matplotlib.rc_context(style.FOR_PRINT):
        for example, (fillings, energies) in SHOWN.items():
            fan, figure = trimoire.load(f"results/{example}"), style.new_figure(1.2 * style.PAGE, 3.2)
            over_filling, over_energy = figure.subplots(1, 2, width_ratios=[3, 2])
            fan.plot(over_filling, labels=14).set_xlim(fillings)
            fan.plot(over_energy, x="energy").set_xlim(energies)
            figure.savefig(FIGURES / f"{example}.png", dpi=150)
