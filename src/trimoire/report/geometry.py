"""The atoms with their moiré pattern, and what the W and L cuts keep."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from trimoire.config.schema import Config
from trimoire.matrices.sizes import reachable_sites
from trimoire.physics.basis import truncated_basis
from trimoire.physics.lattice import integer_square
from trimoire.physics.system import System
from trimoire.physics.terms.onsite import Onsite
from trimoire.results.views import Drawing
from trimoire.style import PAGE, layer_colours, new_figure, tidy

_MOST_SITES = 20_000
_LARGEST_PATCH = 150  # Å


def geometry_drawings(used: Config) -> Iterator[Drawing]:
    """`used` has the cut-offs of a result."""
    system, W, L = used.system, used.truncation.W, used.truncation.L
    yield Drawing("geometry-atoms", "The atoms of the layers, and their moiré pattern.", _atoms(system))
    if not W:
        return
    drawn = L or 60
    while L and reachable_sites(system, W, drawn) > _MOST_SITES:
        drawn = math.floor(drawn * 0.8)
    caption = "The kept sites on the bands of the free layers, at the W that was used and at half of it."
    yield Drawing("geometry-cones", caption, _cones(used, W, min(drawn, 20)))
    if L:
        thinned = f" The run used L = {L:g} 1/Å, which has too many sites to draw." if drawn < L else ""
        caption = f"The middle layer's sites in the W disc. A larger L fills it more densely.{thinned}"
        yield Drawing("geometry-filling", caption, _filling(system, W, drawn))


def _atoms(system: System) -> Figure:
    material, half = system.material, min(_LARGEST_PATCH, 1.3 * system.smaller.period)
    cells = integer_square(math.ceil(1.8 * half / material.lattice_constant)) @ material.A.T
    figure = new_figure(height=3.3)
    axes = figure.subplots()
    for layer, colour in enumerate(layer_colours(len(system.layers))):
        atoms = np.vstack(cells + material.positions[:, None]) @ material.B @ np.linalg.inv(system.B(layer))
        x, y = atoms[np.abs(atoms).max(axis=1) < half].T / 10
        axes.plot(x, y, "o", color=colour, ms=92 / half, mew=0, rasterized=True)
        axes.plot([], [], "o", color=colour, label=f"layer {layer + 1}")
    axes.set(xlabel="x (nm)", ylabel="y (nm)", aspect="equal", xmargin=0, ymargin=0)
    figure.legend(frameon=False, ncols=3, loc="outside upper center")
    return figure


def _cones(config: Config, W: float, L: float) -> Figure:
    system, figure = config.system, new_figure(PAGE, 3)
    (side, top), size = figure.subplots(1, 2), 1.2 if config.truncation.L else 3
    for cut, colour in ((W, "#e69f00"), (W / 2, "#0072b2")):
        basis = truncated_basis(system, system.reference_K, cut, L)
        x, y = (basis.k - system.reference_K).T
        energy = np.linalg.eigvalsh(
            np.concatenate([piece.values for piece in Onsite(config.model, system).blocks(basis)])
        )
        side.plot(np.repeat(y, energy.shape[1]), energy.ravel(), "o", color=colour, ms=size, mew=0, rasterized=True)
        top.plot(x, y, "o", color=colour, ms=size, mew=0, rasterized=True)
        top.plot([], [], "o", color=colour, label=f"W = {cut:.3g} 1/Å")
    side.set(xlabel="(k − K₂)ᵧ (1/Å)", ylabel="Energy (eV)")
    top.set(xlabel="(k − K₂)ₓ (1/Å)", ylabel="(k − K₂)ᵧ (1/Å)", aspect="equal")
    figure.legend(frameon=False, ncols=2, loc="outside upper center")
    tidy(side)
    tidy(top)
    return figure


def _filling(system: System, W: float, L: float) -> Figure:
    figure, layer = new_figure(PAGE, 2.6), len(system.layers) // 2
    panels = figure.subplots(1, 3, sharey=True)
    for axes, cut in zip(panels, (L / 4, L / 2, L), strict=True):
        basis = truncated_basis(system, system.reference_K, W, cut)
        x, y = (basis.k[basis.layer == layer] - system.reference_K).T
        axes.plot(x, y, "o", color=layer_colours(len(system.layers))[layer], ms=1.2, mew=0, rasterized=True)
        axes.add_patch(Circle((0, 0), W, fill=False, color="#888888", linewidth=0.8))
        axes.set(title=f"L = {cut:.3g} 1/Å", xlabel="(k − K₂)ₓ (1/Å)", aspect="equal")
    panels[0].set_ylabel("(k − K₂)ᵧ (1/Å)")
    return figure
