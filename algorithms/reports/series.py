"""Results through time in reports: a few of the maps, and the course of their values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine import Tile
from ...engine.data.clock import Clock
from ...engine.data.samples import thinned
from ...engine.geometry.grid import Grid
from ...engine.geometry.space import Space
from ...engine.runtime.figures import INK, literal
from ...engine.runtime.libraries import LazyModule
from ..parameters.results import Result
from .amounts import Band, draw_band
from .maps import MOST_POINTS, Preview, color_bar, panel_size, stops_of
from .page import Page

_dates, _patches = LazyModule("matplotlib.dates"), LazyModule("matplotlib.patches")

# So many maps fit side by side, and so many lines can be told apart, in so many inches.
_MAPS_SHOWN = 3
MOST_LINES = 6
_SIZE = 9.8, 3.0
# A longer name is cut short in a legend.
_LONGEST_NAME = 30


class SeriesPreview:
    """What a report shows of a raster with a band for each time, gathered while it is written."""

    def __init__(
        self,
        grid: Grid,
        clock: Clock,
        times: np.ndarray,
        results: Sequence[Result],
        levels: Sequence[float],
    ) -> None:
        """Each of the `results` gets a row of maps. The `levels` are those of the first."""
        self._clock, self._times, self._results = clock, times, results
        count = min(_MAPS_SHOWN, len(times))
        shown = ((np.arange(count) + 0.5) / count * len(times)).astype(np.int64).tolist()
        labels, (first, *others) = clock.labels(times), results
        self._maps = {
            band: [
                Preview(grid, labels[band], first.colors, levels),
                *(Preview(grid, "", result.colors) for result in others),
            ]
            for band in shown
        }
        self._lowest, self._highest = np.full((2, len(times)), np.nan)
        self._sums, self._counts = np.zeros((2, len(times)))

    def add(self, tile: Tile) -> None:
        band, values = tile.level, tile.prediction.values
        if band in self._maps:
            for preview, result in zip(self._maps[band], self._results):
                preview.add(tile.window, result.rows(tile.prediction)[0])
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
            panels = figure.subplots(
                len(rows), len(self._maps), squeeze=False, sharex=True, sharey=True
            )
            for row, previews, result in zip(panels, rows, self._results):
                values = np.concatenate([preview.values.ravel() for preview in previews])
                stops = stops_of(values, previews[0].colors)
                for axes, preview in zip(row, previews):
                    mesh = preview.draw(axes, space, stops)
                    size = float(np.clip(400 / len(dots), 0.2, 4))
                    axes.scatter(*dots.T, s=size, c="black", linewidths=0)
                color_bar(figure, mesh, preview.levels, ax=list(row), label=literal(result.title))

        def draw_course(figure: Any) -> None:
            axes, times = time_axes(figure, self._clock, self._times, self._results[0].title)
            means = self._sums / np.where(self._counts, self._counts, np.nan)
            draw_band(axes, times, Band(means, self._lowest, self._highest))
            _add_legend(axes, ["mean of the map"], "its lowest to highest value")

        page.heading("Maps")
        some = "Some of the times. " if len(self._maps) < len(self._times) else ""
        size = 3 * len(self._maps) + 0.8, 0.675 * len(rows) * panel_size(extent, 1, space)[1]
        page.figure(draw_maps, f"{some}Dots are the places that have records.", size)
        if len(self._times) > 1:
            page.figure(
                draw_course,
                "The band is the spread over the map, and not the error of the mean.",
                _SIZE,
            )


def add_series(
    page: Page,
    clock: Clock,
    times: np.ndarray,
    title: str,
    series: Sequence[tuple[str, Band]],
    confidence: float,
) -> None:
    """Add a line through the `times` for each named location, with its limits as a band."""

    def draw(figure: Any) -> None:
        axes, moments = time_axes(figure, clock, times, title)
        for number, (_, band) in enumerate(series):
            draw_band(axes, moments, band, number=number)
        _add_legend(axes, [name for name, _ in series], f"{100 * confidence:g}% limits")

    page.heading("Results")
    caption = f"The true value lies in its band with a chance of {100 * confidence:g}%."
    if len(series) == MOST_LINES:
        caption += f" These are the first {MOST_LINES} locations."
    page.figure(draw, caption, _SIZE)


def add_dots(page: Page, clock: Clock, times: np.ndarray, title: str, values: np.ndarray) -> None:
    """Add the values of locations that each have one time."""
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[thinned(len(rows), MOST_POINTS)]

    def draw(figure: Any) -> None:
        axes, moments = time_axes(figure, clock, times[rows], title)
        axes.plot(moments, values[rows], ".", color=INK, markersize=4, alpha=0.6)

    page.heading("Results")
    page.figure(draw, "Each dot is a location at its time.", _SIZE)


def _add_legend(axes: Any, names: Sequence[str], band: str) -> None:
    """Name the lines of a plot and its bands, beside it."""
    patch = _patches.Patch(color=INK, alpha=0.2, linewidth=0)
    labels = [literal(name[:_LONGEST_NAME].lstrip("_")) for name in (*names, band)]
    axes.legend([*axes.lines, patch], labels, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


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
