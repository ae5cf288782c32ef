"""The atoms with their moiré pattern, and what the W and L cuts keep."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from trimoire.config.schema import Config
from trimoire.matrices.sizes import reachable_sites
from trimoire.physics.basis import truncated_basis
from trimoire.physics.lattice import integer_square
from trimoire.physics.sheets import HBN
from trimoire.physics.system import System
from trimoire.physics.terms.onsite import Onsite
from trimoire.results.views import Drawing
from trimoire.style import GREY, PAGE, layer_colours, new_figure, tidy

_MOST_SITES = 20_000
_LARGEST_PATCH = 150  # Å
_ATOMS_IN_A_ROW = 12  # places, of which a layer fills two in three


def geometry_drawings(used: Config) -> Iterator[Drawing]:
    """`used` has the cut-offs of a result."""
    system, W, L = used.system, used.truncation.W, used.truncation.L
    figure = new_figure(PAGE, 3.2)
    side, above = figure.subplots(1, 2)
    _from_the_side(side, used)
    _from_above(above, system)
    yield Drawing("geometry-atoms", "The stack from the side, and from above the moiré pattern of its sheets.", figure)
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


def _from_the_side(axes: Axes, config: Config) -> None:
    """A row of atoms for each layer, cut along a bond. Within a sheet, the atoms of a dimer are joined."""
    system, stack, places = config.system, config.stack, np.arange(_ATOMS_IN_A_ROW)
    colours, layers, height = layer_colours(len(system.layers)), itertools.count(), 0.0
    for sheet, (letters, angle) in enumerate(zip(stack.letters, stack.angles, strict=True), 1):
        bottom, below = height, places[:0]
        for letter in ["A"] if letters == HBN else letters:
            atoms = places[(places - "ABC".index(letter)) % 3 < system.material.orbitals]
            layer = None if letters == HBN else next(layers)
            colour, name = (GREY, HBN) if layer is None else (colours[layer], f"layer {layer + 1}")
            axes.vlines(np.intersect1d(atoms, below), height - 1, height, color=GREY, linewidth=0.5, zorder=1)
            axes.plot(places[[0, -1]], [height] * 2, color=colour, linewidth=0.6)
            axes.plot(atoms, np.full(len(atoms), height), "o", color=colour, ms=min(5, 70 / len(system.layers)))
            axes.text(-0.7, height, name, ha="right", va="center")
            below, height = atoms, height + 1
        label = f"sheet {sheet}: {letters}\n{angle:g}°".replace("-", "−")
        axes.text(places[-1] + 0.7, (bottom + height - 1) / 2, label, va="center")
        height += 0.6
    spare = max(0.7, (7 - height) / 2)
    axes.set(xlim=(-4, places[-1] + 6), ylim=(-spare, height - 1.6 + spare))
    axes.set_axis_off()


def _from_above(axes: Axes, system: System) -> None:
    """Each lattice has the colour of its lowest layer."""
    material, half = system.material, min(_LARGEST_PATCH, 1.3 * system.smaller.period)
    cells = integer_square(math.ceil(1.8 * half / material.lattice_constant)) @ material.A.T
    pairs = zip(system.layers, layer_colours(len(system.layers)), strict=True)
    colours = {layer.lattice: colour for layer, colour in reversed(list(pairs))}
    for lattice, reciprocal in enumerate(system.reciprocals):
        atoms = np.vstack(cells + material.positions[:, None]) @ material.B @ np.linalg.inv(reciprocal)
        x, y = atoms[np.abs(atoms).max(axis=1) < half].T / 10
        axes.plot(x, y, "o", color=colours.get(lattice, GREY), ms=92 / half, mew=0, rasterized=True)
    axes.set(xlabel="x (nm)", ylabel="y (nm)", aspect="equal", xmargin=0, ymargin=0)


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
