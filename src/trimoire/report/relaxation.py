"""The local stacking of a relaxed stack's interfaces."""

import math

import numpy as np

from trimoire import style
from trimoire.physics.relaxation.measures import local_stacking, longest_wavelength
from trimoire.physics.relaxation.solver import Displacement
from trimoire.results.views import Drawing
from trimoire.style import PAGE, new_figure

_PIXELS, _MOST_COLUMNS = 800, 3
_COLOURS = np.array([[1.0, 0.85, 0.2], [0.1, 0.2, 0.45], [0.55, 0.75, 0.9]])
_MOST_MOIRE_CELLS = 70  # along a side; more would not be resolved


def stacking_drawing(moved: Displacement) -> Drawing:
    couplings = moved.torus.system.twisted_couplings
    rows, columns = math.ceil(len(couplings) / _MOST_COLUMNS), min(len(couplings), _MOST_COLUMNS)
    figure = new_figure(PAGE, 0.6 + rows * min(2.9, PAGE / columns))
    periods = [coupling.moire.period for coupling in couplings]
    moire, side = min(periods), 5 * max(periods)
    if moved.u.any():
        side = min(max(side, 2.5 * 2 / math.sqrt(3) * longest_wavelength(moved)), max(side, _MOST_MOIRE_CELLS * moire))
    axis = np.linspace(-side / 2, side / 2, _PIXELS)
    edges = style.cell_edges(axis / 10)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(len(couplings))]
    for axes, coupling in zip(panels, couplings, strict=True):
        phi = local_stacking(coupling, moved, axis, axis)
        star = np.exp(1j * phi.real) + np.exp(1j * phi.imag) + np.exp(-1j * (phi.real + phi.imag))
        # The star's sum is 3 at AA, and 3·exp(∓2πi/3) at AB and BA.
        shares = np.array([np.abs(1 + 2 / 3 * (star * np.exp(2j * math.pi * turn / 3)).real) for turn in range(3)]) ** 2
        image = np.tensordot(shares / shares.sum(axis=0), _COLOURS, (0, 0))
        axes.imshow(image.clip(0, 1), origin="lower", extent=(edges[0], edges[-1], edges[0], edges[-1]))
        axes.set(title=coupling.name.capitalize(), xlabel="x (nm)", ylabel="y (nm)")
        axes.label_outer()
    for name, colour in zip(("AA", "AB", "BA"), _COLOURS, strict=True):
        panels[0].plot([], [], "s", color=colour, label=name)
    figure.legend(frameon=False, ncols=3, loc="outside lower center")
    return Drawing("relaxation", "The local stacking of each interface after relaxation.", figure)
