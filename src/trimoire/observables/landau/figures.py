"""Figures of a fan: over filling and field, over energy and field, and at one field."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from trimoire import style
from trimoire.errors import ConfigError
from trimoire.observables.landau.result import LandauResult
from trimoire.observables.landau.views import flux_names, main_gaps
from trimoire.results.fillings import filling_axes
from trimoire.results.sweep_series import panel_for_each
from trimoire.results.views import Drawing, Figures, Swept
from trimoire.units import read_argument, read_magnetic_field

_FIELD_LABEL, _DOS_LABEL = "Magnetic field (T)", "DoS (states/(eV·nm²))"
_COLUMNS = 1200
_LONGEST_BREAK = 2  # steps of the field, over which the line of a gap is drawn on
_LABEL_WIDTH, _LABEL_HEIGHT = 0.1, 0.06  # shares of the axes


class LandauFigures(Figures[LandauResult]):
    """A fan, a butterfly or a cut."""

    def draw(self, axes: Axes, x: str | None, magnetic_field: Any, labels: int, options: dict[str, Any]) -> None:
        is_a_cut = self.is_drawn_as_curves({"magnetic_field": magnetic_field})
        x = x or ("energy" if is_a_cut else "filling")
        places, label = self._abscissa(x)
        if is_a_cut:
            self._draw_cut(axes, places, magnetic_field, options)
        else:
            self._draw_map(axes, places, x, options)
            if x != "energy":
                self._label_gaps(axes, 1 if x == "filling" else self._density_of_one, labels)
        axes.set_xlabel(label)
        if x == "filling":
            axes.xaxis.set_major_locator(style.whole_fillings())

    def is_drawn_as_curves(self, options: dict[str, Any]) -> bool:
        return options.get("magnetic_field") is not None or len(self.result.flux) == 1

    def drawings(self, beside: dict[str, Any]) -> Iterator[Drawing]:
        result = self.result
        if len(result.flux) > 1:
            result.plot((figure := style.new_figure(style.PAGE, 3.8)).subplots())
            caption = "The DoS at the Fermi energy. A gap is dark, and its label (C, ν₀) says ν = C·flux + ν₀."
            yield Drawing("landau-fan", caption, figure)
            result.plot((figure := style.new_figure(style.PAGE, 3.8)).subplots(), x="energy")
            yield Drawing("landau-butterfly", "The DoS over energy and field: Hofstadter's butterfly.", figure)
        middle = np.sort(result.magnetic_field)[len(result.flux) // 2]
        result.plot((figure := style.new_figure(1.5 * style.COLUMN)).subplots(), magnetic_field=middle)
        yield Drawing("landau-cut", "The DoS at one field, with its error as a band.", figure)

    @staticmethod
    def sweep_drawings(points: list[Swept[LandauResult]]) -> Iterator[Drawing]:
        yield Drawing("sweep-landau", "The Landau fan of each point.", panel_for_each(points))

    @property
    def _density_of_one(self) -> float:
        """In 10¹² cm⁻²."""
        return filling_axes(self.config.system)[0].one / 1e12

    def _abscissa(self, x: str) -> tuple[np.ndarray, str]:
        """(fields, energies)"""
        result = self.result
        if x == "energy":
            return np.broadcast_to(1000 * result.energy, result.density.shape), style.ENERGY_LABEL
        if x == "density":
            return result.density / 1e12, style.DENSITY_LABEL
        if x != "filling":
            raise ConfigError(f"x is {x!r}. Use filling, density or energy.")
        return result.filling, filling_axes(self.config.system)[0].label

    def _draw_cut(self, axes: Axes, places: np.ndarray, magnetic_field: Any, options: dict[str, Any]) -> None:
        result, row = self.result, 0
        if magnetic_field is not None:
            wanted, fields = read_argument("magnetic_field", magnetic_field, read_magnetic_field), result.magnetic_field
            spare = max(np.diff(np.sort(fields)).max(initial=0), 0.02 * abs(wanted))
            if not fields.min() - spare <= wanted <= fields.max() + spare:
                raise ConfigError(
                    f"magnetic_field is {wanted:g} T, outside the fan. Use {fields.min():.3g} to {fields.max():.3g}."
                )
            row = int(np.abs(fields - wanted).argmin())
        name = f"{result.magnetic_field[row]:.3g} T, flux {flux_names(result)[row]}".replace("-", "−")
        curve, error = result.dos_per_area[row], result.error[row]
        (line,) = axes.plot(places[row], curve, **style.line_options(axes, name, options))
        axes.fill_between(places[row], curve - error, curve + error, color=line.get_color(), alpha=0.25, linewidth=0)
        axes.set(ylabel=_DOS_LABEL, xmargin=0, ylim=(0, 1.1 * axes.dataLim.y1 or 1))
        axes.legend(frameon=False)

    def _draw_map(self, axes: Axes, places: np.ndarray, x: str, options: dict[str, Any]) -> None:
        """What the window does not reach at a field stays blank."""
        result, order = self.result, np.argsort(self.result.magnetic_field)
        columns = np.linspace(places.min(), max(places.max(), places.min() + 1e-3), _COLUMNS)
        values = np.array([np.interp(columns, places[row], result.dos_per_area[row], np.nan, np.nan) for row in order])
        look: Any = {"cmap": style.MAP_COLOURS, "rasterized": True} | options
        if "norm" not in look:  # a flat band is many times higher than the levels beside it
            look["norm"] = PowerNorm(0.5, look.pop("vmin", 0), look.pop("vmax", None))
        edges = style.cell_edges(columns), style.cell_edges(result.magnetic_field[order])
        label = _DOS_LABEL if x == "energy" else style.FERMI_DOS_LABEL
        axes.figure.colorbar(axes.pcolormesh(*edges, values, **look), ax=axes, label=label)
        axes.set_ylabel(_FIELD_LABEL)

    def _label_gaps(self, axes: Axes, of_a_filling: float, count: int) -> None:
        """Each label sits at the highest field of its line at which it covers no other."""
        result, fields, taken = self.result, np.sort(self.result.magnetic_field), np.empty((0, 2))
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        size = np.array([_LABEL_WIDTH * (right - left), _LABEL_HEIGHT * (top - bottom)])
        for gap in main_gaps(result)[: max(0, count)]:
            rows = gap.rows[np.argsort(-np.abs(result.gap_field[gap.rows]))]
            points = np.column_stack([of_a_filling * result.gap_filling[rows], result.gap_field[rows]])
            is_broken = np.abs(np.diff(np.searchsorted(fields, points[:, 1]))) > _LONGEST_BREAK
            line = np.insert(points, np.flatnonzero(is_broken) + 1, np.nan, axis=0)
            axes.plot(*line.T, color="white", linewidth=0.5, linestyle=(0, (3, 3)), scalex=False, scaley=False)
            inside = points.clip([left, bottom] + size / 2, [right, top] - size / 2)
            is_free = (np.abs(inside[:, None] - taken) >= size).any(axis=2).all(axis=1)
            if is_free.any():
                taken = np.vstack([taken, inside[is_free.argmax()]])
                box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
                axes.text(
                    taken[-1, 0],
                    taken[-1, 1],
                    gap.name,
                    ha="center",
                    va="center",
                    fontsize="small",
                    bbox=box,
                    clip_on=True,
                )
