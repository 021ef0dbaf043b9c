"""Small maps for reports."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from ...engine.data.samples import Samples, thinned
from ...engine.geometry.grid import Grid, Window
from ...engine.geometry.space import Space
from ...engine.runtime.figures import literal
from ...engine.runtime.libraries import LazyModule
from ..layers import stretch, styles
from ..parameters.results import Result
from .page import Page

_colors = LazyModule("matplotlib.colors")

# A map in a report is about so many pixels wide, and cannot show more shades or points.
_PREVIEW_SIDE = 450
_SHADES = 256
MOST_POINTS = 5000
# A longer name in a legend would leave the map no room.
_LONGEST_NAME = 24
# A color bar has room for so many labels.
_MOST_TICKS = 12
# An exceedance with less than this chance is taken as ruled out, as in a customary test.
_RULED_OUT = 0.05


def reported(results: Sequence[Result]) -> list[Result]:
    """Return the results that a report shows: the map, its standard error, and any risk."""
    outputs = [next((r.output for r in results if r.is_main), "OUTPUT"), "OUTPUT_STDERR"]
    if results[0].colors != styles.PROBABILITIES_BELOW:  # That shows the risk already.
        outputs.append("OUTPUT_EXCEEDANCE")
    return [result for result in results if result.output in outputs]


class Preview:
    """A coarse copy of a band, gathered while the raster is written. Any `levels` class it.

    A band of class numbers has the `names` of those.
    """

    def __init__(
        self,
        grid: Grid,
        title: str,
        colors: tuple[str, ...],
        levels: Sequence[float] = (),
        names: Sequence[str] = (),
    ) -> None:
        self.names = names
        self.grid, self.title, self.colors, self.levels = grid, title, colors, levels
        self.step = math.ceil(max(grid.rows, grid.columns) / _PREVIEW_SIDE)
        shape = math.ceil(grid.rows / self.step), math.ceil(grid.columns / self.step)
        self.values = np.full(shape, np.nan)

    def add(self, window: Window, values: np.ndarray) -> None:
        rows, columns = window
        block = values.reshape(rows.stop - rows.start, -1)
        block = block[-rows.start % self.step :: self.step, -columns.start % self.step :: self.step]
        top, left = math.ceil(rows.start / self.step), math.ceil(columns.start / self.step)
        self.values[top : top + block.shape[0], left : left + block.shape[1]] = block

    def draw(self, axes: Any, space: Space, stops: Sequence[float] = ()) -> Any:
        """Draw the map. Its colors are spread over the `stops`, which by default suit it alone."""
        row, column = (np.arange(size + 1) * self.step for size in self.values.shape)
        x, y = np.moveaxis(self.grid.at(row[:, None], column), -1, 0)
        scale = coloring(stops or stops_of(self.values, self.colors), self.colors)
        shown = self.values
        if self.names:
            scale = class_coloring(self.names)
        elif self.levels:
            shown = np.where(np.isnan(shown), np.nan, np.searchsorted(self.levels, shown))
            colors = [kind.color for kind in styles.classes_between(self.levels, self.colors)]
            scale = {
                "cmap": _colors.ListedColormap(colors),
                "vmin": -0.5,
                "vmax": len(colors) - 0.5,
            }
        mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(shown), **scale)
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        dress(axes, self.title, space, float(y.mean()))
        return mesh


def colormap(colors: Sequence[str]) -> Any:
    return _colors.LinearSegmentedColormap.from_list("ramp", colors, _SHADES)


def stops_of(values: Any, colors: tuple[str, ...]) -> list[float]:
    """Return the value of each color, as in the style of a layer with these `values`."""
    values = np.ravel(values)
    return styles.color_stops(np.fmin.reduce(values), np.fmax.reduce(values), values, colors)


def coloring(stops: Sequence[float], colors: Sequence[str]) -> dict[str, Any]:
    """Return the arguments that make a plot spread its colors evenly over the `stops`."""
    if stretch.is_even(stops):
        return {"cmap": colormap(colors), "vmin": stops[0], "vmax": stops[-1]}
    positions = np.linspace(0, len(stops) - 1, _SHADES + 1)
    bounds = np.interp(positions, np.arange(len(stops)), stops)
    return {"cmap": colormap(colors), "norm": _colors.BoundaryNorm(bounds, _SHADES, clip=True)}


def class_coloring(names: Sequence[str]) -> dict[str, Any]:
    """Return the arguments that give class numbers from 1 the colors of their layer."""
    colors = [styles.class_color(number) for number in range(len(names))]
    return {"cmap": _colors.ListedColormap(colors), "vmin": 0.5, "vmax": len(names) + 0.5}


def class_bar(figure: Any, drawn: Any, names: Sequence[str], axes: Any) -> None:
    """Add the legend of a plot with a `class_coloring`."""
    bar = figure.colorbar(drawn, ax=axes, shrink=0.85, ticks=np.arange(len(names)) + 1)
    bar.set_ticklabels([literal(name[:_LONGEST_NAME]) for name in names])
    bar.ax.tick_params(length=0, labelsize=min(9, 200 / len(names)))
    bar.ax.invert_yaxis()


def color_bar(figure: Any, drawn: Any, levels: Sequence[float] = (), **placement: Any) -> None:
    """Add the legend of a plot with a `coloring`, or of a preview with these `levels`.

    An uneven scale is labeled at its stops.
    """
    bar = figure.colorbar(drawn, **{"shrink": 0.85, **placement})
    if levels:
        step = math.ceil(len(levels) / _MOST_TICKS)
        bar.set_ticks(np.arange(len(levels))[::step] + 0.5)
        bar.set_ticklabels([f"{level:.15g}" for level in levels[::step]])
    elif isinstance(drawn.norm, _colors.BoundaryNorm):
        stops = drawn.norm.boundaries[:: _SHADES // (len(styles.VALUES) - 1)].tolist()
        bar.set_ticks(stops)
        bar.set_ticklabels(styles.labels_of(stops))
        bar.minorticks_off()


def dress(axes: Any, title: str, space: Space, latitude: float) -> None:
    axes.set_title(literal(title))
    axes.set_aspect(_aspect(space, latitude))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)


def _aspect(space: Space, latitude: float) -> float:
    """Return how much longer a unit of y is on the ground than a unit of x."""
    return 1 / max(math.cos(math.radians(latitude)), 0.1) if space.geographic else 1.0


def panel_size(extent: Sequence[float], panels: int, space: Space) -> tuple[float, float]:
    west, south, east, north = extent
    shape = (north - south) / ((east - west) or 1) * _aspect(space, (south + north) / 2)
    width = min(4.9, 11.4 / panels)
    return width * panels, float(np.clip((width - 1.4) * shape + 0.7, 2.2, 5.6))


def add_previews(
    page: Page,
    previews: Sequence[Preview],
    samples: np.ndarray,
    space: Space,
    heading: str = "Maps",
) -> None:
    extent = previews[0].grid.extent
    shown = space.unwrapped(
        samples[thinned(len(samples), MOST_POINTS)], np.array([(extent[0] + extent[2]) / 2])
    )

    def draw(figure: Any) -> None:
        for axes, preview in zip(figure.subplots(1, len(previews), squeeze=False)[0], previews):
            if preview.names:
                class_bar(figure, preview.draw(axes, space), preview.names, axes)
            else:
                color_bar(figure, preview.draw(axes, space), preview.levels, ax=axes)
            axes.scatter(
                *shown.T, s=float(np.clip(900 / len(shown), 0.3, 6)), c="black", linewidths=0
            )

    page.heading(heading)
    caption = "Dots are samples."
    if previews[0].colors == styles.PROBABILITIES_BELOW:
        caption += " Red is a high risk of exceeding the threshold."
    if len(previews) > 1 and not previews[0].names:
        caption += " The standard error is the likely size of the error."
    page.figure(draw, caption, panel_size(extent, len(previews), space))
    for preview in previews:
        chances = preview.values[np.isfinite(preview.values)]
        if preview.colors == styles.PROBABILITIES and len(chances):
            page.label(
                preview.title,
                f"The threshold is more likely exceeded than not on {_share(chances > 0.5)} of the "
                f"map. The chance is at least {_RULED_OUT:.0%} on {_share(chances >= _RULED_OUT)}.",
            )


def _share(is_counted: np.ndarray) -> str:
    share = is_counted.mean()
    if share in (0, 1):
        return "all" if share else "none"
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def add_points(
    page: Page,
    points: np.ndarray,
    layers: Sequence[tuple[str, np.ndarray, tuple[str, ...]]],
    space: Space,
    heading: str = "Maps",
    names: Sequence[str] = (),
) -> None:
    """Add a map of points for each (title, values, colors) in `layers`.

    With `names`, the first holds the numbers of those classes.
    """
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    rows = rows[thinned(len(rows), 20_000)]
    x, y = space.unwrapped(points[rows], space.center(points[rows])).T[:2]

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, len(layers), squeeze=False)[0]
        for axes, (title, values, colors) in zip(panels, layers):
            size = float(np.clip(30_000 / len(rows), 2, 40))
            scatter = partial(axes.scatter, x, y, size, values[rows], linewidths=0)
            if names and axes is panels[0]:
                class_bar(figure, scatter(**class_coloring(names)), names, axes)
            else:
                scale = coloring(stops_of(values[rows], colors), colors)
                color_bar(figure, scatter(**scale), ax=axes)
            dress(axes, title, space, float(y.mean()))

    page.heading(heading)
    page.figure(
        draw,
        "Each dot is one location.",
        panel_size((x.min(), y.min(), x.max(), y.max()), len(layers), space),
    )


def draw_bubbles(
    axes: Any, points: np.ndarray, values: np.ndarray, title: str, space: Space
) -> None:
    """Draw values as bubbles whose area shows their size: red above zero, and blue below."""
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[thinned(len(rows), MOST_POINTS)]
    x, y = space.unwrapped(points[rows], space.center(points[rows])).T[:2]
    size = np.abs(values[rows])
    area = 2 + size / (size.max() or 1) * np.clip(20_000 / len(rows), 15, 160)
    axes.scatter(
        x, y, area, np.where(values[rows] < 0, styles.BELOW, styles.ABOVE), alpha=0.7, linewidths=0
    )
    dress(axes, title, space, float(y.mean()))


class Mapped(Protocol):
    """What a report asks of the destination that a run has written to."""

    @property
    def places(self) -> Any:
        """Where the map is, for a validation that resembles it; or None for areas."""

    def add_maps(
        self, page: Page, k: int = 0, samples: Samples | None = None, heading: str = "Maps"
    ) -> None:
        """Add small copies of what was written for variable k, which has these `samples`."""
