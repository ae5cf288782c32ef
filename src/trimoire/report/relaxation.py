"""The local stacking of a relaxed stack's interfaces."""

import math

import numpy as np

from trimoire import style
from trimoire.physics.relaxation.measures import local_stacking, longest_wavelength
from trimoire.physics.relaxation.solver import Displacement
from trimoire.results.views import Drawing
from trimoire.style import PAGE, new_figure

_PIXELS = 800
_COLOURS = np.array([[1.0, 0.85, 0.2], [0.1, 0.2, 0.45], [0.55, 0.75, 0.9]])
_MOST_MOIRE_CELLS = 70  # along a side; more would not be resolved


def stacking_drawing(moved: Displacement) -> Drawing:
    system, figure = moved.torus.system, new_figure(PAGE, 3.5)
    moire, side = system.larger.period, 5 * system.smaller.period
    if moved.u.any():
        side = min(max(side, 2.5 * 2 / math.sqrt(3) * longest_wavelength(moved)), max(side, _MOST_MOIRE_CELLS * moire))
    axis = np.linspace(-side / 2, side / 2, _PIXELS)
    edges = style.cell_edges(axis / 10)
    panels = figure.subplots(1, len(system.couplings), sharey=True, squeeze=False)[0]
    for axes, phi, coupling in zip(panels, local_stacking(system, moved, axis, axis), system.couplings, strict=True):
        star = np.exp(1j * phi.real) + np.exp(1j * phi.imag) + np.exp(-1j * (phi.real + phi.imag))
        # The star's sum is 3 at AA, and 3·exp(∓2πi/3) at AB and BA.
        shares = np.array([np.abs(1 + 2 / 3 * (star * np.exp(2j * math.pi * turn / 3)).real) for turn in range(3)]) ** 2
        image = np.tensordot(shares / shares.sum(axis=0), _COLOURS, (0, 0))
        axes.imshow(image.clip(0, 1), origin="lower", extent=(edges[0], edges[-1], edges[0], edges[-1]))
        axes.set(title=f"Layers {coupling.name}", xlabel="x (nm)")
    panels[0].set_ylabel("y (nm)")
    for name, colour in zip(("AA", "AB", "BA"), _COLOURS, strict=True):
        panels[0].plot([], [], "s", color=colour, label=name)
    figure.legend(frameon=False, ncols=3, loc="outside lower center")
    return Drawing("relaxation", "The local stacking of each interface after relaxation.", figure)
