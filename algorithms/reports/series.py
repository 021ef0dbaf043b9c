"""Results through time in reports: a few of the maps, and the course of their values."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine import Tile
from ...engine.data.clock import Clock
from ...engine.data.samples import thinned
from ...engine.geometry.grid import Grid
from ...engine.geometry.space import Space
from ...engine.runtime.figures import INK, literal
from ...engine.runtime.libraries import LazyModule
from ..layers import styles
from .maps import MOST_POINTS, Preview, color_bar, panel_size, stops_of
from .page import Page

_dates = LazyModule("matplotlib.dates")

# So many maps fit side by side, and so many lines can be told apart, in so many inches.
_MAPS_SHOWN = 3
_MOST_LINES = 8
_SIZE = 9.8, 3.0


class SeriesPreview:
    """What a report shows of a raster with a band for each time, gathered while it is written."""

    def __init__(self, grid: Grid, clock: Clock, times: np.ndarray, title: str) -> None:
        self._clock, self._times, self._title = clock, times, title
        count = min(_MAPS_SHOWN, len(times))
        shown = ((np.arange(count) + 0.5) / count * len(times)).astype(np.int64).tolist()
        labels = clock.labels(times)
        self._maps = {
            band: (Preview(grid, labels[band], styles.VALUES), Preview(grid, "", styles.ERRORS))
            for band in shown
        }
        self._lowest, self._highest = np.full((2, len(times)), np.nan)
        self._sums, self._counts = np.zeros((2, len(times)))

    def add(self, tile: Tile) -> None:
        band, values = tile.level, tile.prediction.values
        if band in self._maps:
            for preview, layer in zip(self._maps[band], (values, tile.prediction.standard_errors)):
                preview.add(tile.window, np.asarray(layer))
        known = values[np.isfinite(values)]
        if len(known):
            self._lowest[band] = np.fmin(self._lowest[band], known.min())
            self._highest[band] = np.fmax(self._highest[band], known.max())
            self._sums[band] += known.sum()
            self._counts[band] += len(known)

    def add_to(self, page: Page, stations: np.ndarray, space: Space) -> None:
        rows = list(zip(*self._maps.values()))
        extent = rows[0][0].grid.extent
        middle = np.array([(extent[0] + extent[2]) / 2])
        dots = space.unwrapped(stations[thinned(len(stations), MOST_POINTS)], middle)

        def draw_maps(figure: Any) -> None:
            panels = figure.subplots(2, len(self._maps), squeeze=False, sharex=True, sharey=True)
            for row, previews, label in zip(panels, rows, (self._title, "standard error")):
                values = np.concatenate([preview.values.ravel() for preview in previews])
                stops = stops_of(values, previews[0].colors)
                for axes, preview in zip(row, previews):
                    mesh = preview.draw(axes, space, stops)
                    size = float(np.clip(400 / len(dots), 0.2, 4))
                    axes.scatter(*dots.T, s=size, c="black", linewidths=0)
                color_bar(figure, mesh, ax=list(row), label=literal(label))

        def draw_course(figure: Any) -> None:
            axes, times = time_axes(figure, self._clock, self._times, self._title)
            axes.fill_between(times, self._lowest, self._highest, color=INK, alpha=0.2, linewidth=0)
            axes.plot(times, self._sums / np.where(self._counts, self._counts, np.nan), color=INK)

        page.heading("Maps")
        some = "Some of the times. " if len(self._maps) < len(self._times) else ""
        size = 3 * len(self._maps) + 0.8, 1.35 * panel_size(extent, 1, space)[1]
        page.figure(draw_maps, f"{some}Dots are the places that have records.", size)
        if len(self._times) > 1:
            page.figure(
                draw_course, "The mean of each map, from its lowest to its highest value.", _SIZE
            )


def add_series(
    page: Page,
    clock: Clock,
    times: np.ndarray,
    places: np.ndarray | None,
    title: str,
    values: np.ndarray,
) -> None:
    """Add a line for each of the first few `places`, or dots if there are no series."""
    has_lines = places is not None and len(np.unique(times)) > 1
    rows = np.flatnonzero(
        places < _MOST_LINES if places is not None and has_lines else np.isfinite(times)
    )
    rows = rows if has_lines else rows[thinned(len(rows), MOST_POINTS)]

    def draw(figure: Any) -> None:
        axes, moments = time_axes(figure, clock, times[rows], title)
        if places is None or not has_lines:
            axes.plot(moments, values[rows], ".", color=INK, markersize=4, alpha=0.6)
            return
        for place in np.unique(places[rows]).tolist():
            is_here = places[rows] == place
            axes.plot(
                moments[is_here],
                values[rows][is_here],
                color=styles.class_color(place),
                linewidth=1,
            )

    page.heading("Results")
    lines = f"Each line is a location, up to the first {_MOST_LINES}."
    page.figure(draw, lines if has_lines else "Each dot is a location at its time.", _SIZE)


def time_axes(figure: Any, clock: Clock, times: np.ndarray, title: str) -> tuple[Any, np.ndarray]:
    """Return axes with time along the bottom, and the times as they are to be plotted."""
    axes = figure.subplots()
    axes.set_ylabel(literal(title))
    axes.grid(color="#eeeeee")
    if not clock.is_dated:
        axes.set_xlabel("time")
        return axes, times
    locator = _dates.AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(_dates.ConciseDateFormatter(locator))
    return axes, np.array(clock.moments(times))
