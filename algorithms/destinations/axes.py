"""The axis along which a raster repeats each result: heights in 3-D, or times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...engine.files.rasters import RasterFormat, RasterWriter, TimeAxis
from ...engine.runtime.job import Job
from ...engine.runtime.limits import OUTPUT_VALUES
from ...engine.runtime.wording import counted
from ..host.compatibility import HAS_TIMED_BANDS
from ..layers import styles
from ..layers.presenting import Style
from ..layers.times import repeated_times, with_band_periods, with_time_field
from ..parameters.results import Result
from ..parameters.times import SampleTimes
from ..running.run import Run
from .raster_files import with_levels

_VALUES = replace(
    OUTPUT_VALUES,
    what="values in one raster",
    remedy="Use larger cells (CELL_SIZE), or fewer TIMES.",
)


Levels = Callable[[float, float], Sequence[float]]
"""Gives the levels of the legend of a map with this range, or none for a continuous one."""


class Band(NamedTuple):
    """The band of a file with this `number` from 0, at this `step` along the axis.

    The bands of one `name` share their levels, and the range from `lowest` to `highest`.
    """

    number: int
    step: int
    name: str
    lowest: float
    highest: float


class Heights:
    """A band for each of some `heights`, or a single one on a plane."""

    def __init__(self, heights: Sequence[float]) -> None:
        self._heights, self.count = heights, len(heights) or 1
        self.arguments: tuple[Any, ...] = ()
        """What a method's ``tiles`` takes after the cells."""

    def bands(self, names: Sequence[str]) -> list[str]:
        """Repeat each name along the axis."""
        return with_levels(names, self._heights)

    def band_names(self, result: Result) -> list[str]:
        return self.bands(result.bands)

    def format(self, form: RasterFormat, result: Result) -> RasterFormat:
        return form

    def shown_bands(self, result: Result, writer: RasterWriter) -> list[Band]:
        """Return the bands of the variables that get a layer, unless they are empty."""
        return [
            Band(number, number % self.count, name, *writer.range_of([number]))
            for number, name in enumerate(self.bands(result.subjects))
            if np.isfinite(writer.lowest[number])
        ]

    def columns(self, steps: np.ndarray) -> dict[str, Any]:
        """Return the field that tells where along the axis some features are."""
        return {"z": np.array(self._heights, dtype=float)[steps]} if self._heights else {}

    def animated(self, style: Style) -> Style:
        """Add time to the style of features that have those `columns`."""
        return style

    def style(self, result: Result, levels: Levels, writer: RasterWriter, k: int) -> Style:
        """Style the layer of a result's k-th band. It shows the first level whose values differ."""
        varies = (writer.highest > writer.lowest)[k * _stride(result, writer) :]
        band = k * _stride(result, writer) + (int(varies.argmax()) if len(result.shown) == 1 else 0)
        low, high = writer.range_of([band])
        if classes := levels(low, high):
            return styles.classed(classes, result.colors, band + 1)
        return styles.continuous(low, high, result.colors, band + 1)


class Moments(Heights):
    """A band for each of the `times` that a run asks for, on a grid of so many `cells`."""

    def __init__(self, run: Run, sampled: SampleTimes, cells: int, job: Job) -> None:
        self.clock, self.times = sampled.clock, sampled.wanted(run, job)
        self.count, self.arguments = len(self.times), (self.clock.as_read(self.times),)
        self._labels = self.clock.labels(self.times)
        _VALUES.check(cells * self.count)
        job.info(
            f"The raster has a map for each time, in {counted(self.count, 'band')}, from "
            f"{self._labels[0]} to {self._labels[-1]}: {cells * self.count:,} values."
        )
        if self.clock.is_dated and self.count > 1 and not HAS_TIMED_BANDS:
            job.info(
                "To see another time, choose its band under Symbology. From QGIS 3.38, the bands "
                "play in the Temporal Controller."
            )
        if not self.clock.is_dated:
            self._labels = [f"time {label}" for label in self._labels]

    def bands(self, names: Sequence[str]) -> list[str]:
        return [f"{name} at {label}" for name in names for label in self._labels]

    def band_names(self, result: Result) -> list[str]:
        return self._labels if len(result.bands) == 1 else self.bands(result.bands)

    def format(self, form: RasterFormat, result: Result) -> RasterFormat:
        """A netCDF file of one result gets a time axis."""
        clock, times = self.clock, self.times
        if len(result.bands) > 1:
            return form
        if not clock.is_dated:
            return replace(form, time_axis=TimeAxis(result.title, times.tolist()))
        unit, length = ("days", 86_400) if clock.are_whole_days(times) else ("seconds", 1)
        values = (clock.seconds(times) / length).tolist()
        axis = TimeAxis(result.title, values, f"{unit} since 1970-01-01 00:00:00")
        return replace(form, time_axis=axis)

    def shown_bands(self, result: Result, writer: RasterWriter) -> list[Band]:
        bands = []
        for k, name in enumerate(result.subjects):
            numbers = range(k * self.count, (k + 1) * self.count)
            shared = writer.range_of(numbers)
            bands += [Band(number, step, name, *shared) for step, number in enumerate(numbers)]
        return [band for band in bands if np.isfinite(writer.lowest[band.number])]

    def columns(self, steps: np.ndarray) -> dict[str, Any]:
        return {"time": repeated_times(self.clock, self.times, steps)}

    def animated(self, style: Style) -> Style:
        return with_time_field(style, "time", self.clock, self.times)

    def style(self, result: Result, levels: Levels, writer: RasterWriter, k: int) -> Style:
        """All times share one color scale, and the first whose values differ is shown."""
        low, high = writer.range_of(range(len(writer.bands)))
        varies = (writer.highest > writer.lowest)[k * self.count : (k + 1) * self.count]
        band = k * self.count + int(varies.argmax())
        style = styles.continuous(low, high, result.colors, band + 1, all_bands=True)
        if classes := levels(low, high):
            style = styles.classed(classes, result.colors, band + 1)
        return with_band_periods(style, self.clock, self.times, k * self.count + 1)


def _stride(result: Result, writer: RasterWriter) -> int:
    """Return how many bands of a file each band of a result has become."""
    return len(writer.bands) // len(result.bands)
