"""The axis along which a raster repeats each result: heights in 3-D, or times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.files.rasters import RasterFormat, RasterWriter, TimeAxis
from ...engine.runtime.job import Job
from ...engine.runtime.limits import OUTPUT_VALUES
from ...engine.runtime.wording import counted
from ..host.compatibility import HAS_TIMED_BANDS
from ..layers import styles
from ..layers.presenting import Style
from ..layers.times import with_band_periods
from ..parameters.results import Result
from ..parameters.times import SampleTimes
from ..running.run import Run
from .raster_files import with_levels

_VALUES = replace(
    OUTPUT_VALUES,
    what="values in one raster",
    remedy="Use larger cells (CELL_SIZE), or fewer TIMES.",
)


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

    def style(self, result: Result, writer: RasterWriter, k: int) -> Style:
        """Style the layer of a result's k-th band. It shows the first level whose values differ."""
        varies = (writer.highest > writer.lowest)[k * _stride(result, writer) :]
        band = k * _stride(result, writer) + (int(varies.argmax()) if len(result.shown) == 1 else 0)
        return styles.continuous(writer.lowest[band], writer.highest[band], result.colors, band + 1)


class Moments(Heights):
    """A band for each of the `times` that a run asks for, on a grid of so many `cells`."""

    def __init__(self, run: Run, sampled: SampleTimes, cells: int, job: Job) -> None:
        self.clock, self.times = sampled.clock, sampled.wanted(run, job)
        self.count, self.arguments = len(self.times), (self.clock.as_read(self.times),)
        self._labels = self.clock.labels(self.times)
        _VALUES.check(cells * self.count)
        job.info(
            f"{counted(self.count, 'band')}, from {self._labels[0]} to {self._labels[-1]}: "
            f"{cells * self.count:,} values in each raster."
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

    def style(self, result: Result, writer: RasterWriter, k: int) -> Style:
        """All times share one color scale, and the first whose values differ is shown."""
        low, high = np.fmin.reduce(writer.lowest), np.fmax.reduce(writer.highest)
        varies = (writer.highest > writer.lowest)[k * self.count : (k + 1) * self.count]
        band = k * self.count + int(varies.argmax())
        style = styles.continuous(low, high, result.colors, band + 1, all_bands=True)
        return with_band_periods(style, self.clock, self.times, k * self.count + 1)


def _stride(result: Result, writer: RasterWriter) -> int:
    """Return how many bands of a file each band of a result has become."""
    return len(writer.bands) // len(result.bands)
