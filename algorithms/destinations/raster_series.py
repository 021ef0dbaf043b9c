"""Writes results through time onto rasters, with a band for each time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import FittedSpaceTime
from ...engine.data.samples import site_numbers
from ...engine.files.rasters import RasterWriter, TimeAxis
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.limits import OUTPUT_VALUES
from ...engine.runtime.wording import counted
from ..host.compatibility import HAS_TIMED_BANDS
from ..host.translation import tr
from ..layers import styles
from ..layers.capacity import check_bands
from ..layers.samples import SampleLayers
from ..layers.times import with_band_periods
from ..parameters import grid
from ..parameters.results import Result
from ..parameters.times import SampleTimes
from ..reports.page import Page
from ..reports.series import SeriesPreview
from ..running.run import Run

_VALUES = replace(
    OUTPUT_VALUES,
    what="values in one raster",
    remedy="Use larger cells (CELL_SIZE), or fewer TIMES.",
)


class ToRasterSeries:
    """The cells and the `times` of one run. The static methods serve before there is a run."""

    @staticmethod
    def declare(inputs: list[Any], rasters: list[Any]) -> list[Any]:
        for raster in rasters:
            if raster.name() == "OUTPUT":
                raster.setHelp(tr("A band for each time. A .nc file gets a time axis."))
        cells = [parameter for parameter in grid.parameters() if parameter.name() != "Z_LEVELS"]
        return [*inputs, *cells, *rasters]

    @staticmethod
    def note() -> str:
        return (
            "The result is a raster with a band for each time, all on one color scale. From QGIS "
            "3.38 it plays in the Temporal Controller. For series at points or polygons, use the "
            "'at features' twin."
        )

    @staticmethod
    def fields(run: Run) -> list[str]:
        return []

    def __init__(self, run: Run, layers: SampleLayers, sampled: SampleTimes, job: Job) -> None:
        self._run, self._layers, self._clock = run, layers, sampled.clock
        samples = layers.samples[0]
        self._stations = samples.coordinates[np.unique(site_numbers(samples.positions))]
        self._canvas = grid.read(run, layers.frame, self._stations, job)
        self.times = sampled.wanted(run, job)
        self._labels = self._clock.labels(self.times)
        self._preview: SeriesPreview | None = None
        count = self._canvas.grid.rows * self._canvas.grid.columns * len(self.times)
        _VALUES.check(count)
        for output in run.algorithm.destinationParameterDefinitions():
            if output.type() == "rasterDestination":
                check_bands(run, output.name(), len(self.times))
        job.info(
            f"{counted(len(self.times), 'band')}, from {self._labels[0]} to {self._labels[-1]}: "
            f"{count:,} values in each raster."
        )

    @property
    def fills_gaps(self) -> bool:
        """Whether the targets are the stations themselves."""
        return False

    def predict(
        self, fitted: FittedSpaceTime, results: Sequence[Result], job: Job, **asked: Any
    ) -> None:
        run, canvas = self._run, self._canvas
        if run.is_set("REPORT"):
            self._preview = SeriesPreview(canvas.grid, self._clock, self.times, results[0].title)
        tiles = fitted.tiles(
            canvas.cells(self._layers.frame),
            self._clock.as_read(self.times),
            covariates=self._layers.covariates.at_targets(),
            feedback=job,
            **asked,
        )
        with ExitStack() as stack:
            wanted = [result for result in results if run.is_set(result.output)]
            writers = [stack.enter_context(self._writer(result)) for result in wanted]
            for tile in tiles:
                for result, writer in zip(wanted, writers):
                    writer.write(tile.window, result.rows(tile.prediction), tile.level)
                if self._preview:
                    self._preview.add(tile)
            for result, writer in zip(wanted, writers):
                writer.finish(job)
                self._present(result, writer)
        if self._clock.is_dated and len(self.times) > 1 and not HAS_TIMED_BANDS:
            job.info(
                "To see another time, choose its band under Symbology. From QGIS 3.38, the bands "
                "play in the Temporal Controller."
            )

    def add_maps(self, page: Page) -> None:
        frame = self._canvas.frame
        if self._preview:
            stations = frame.receive(self._stations, self._layers.frame.crs)
            self._preview.add_to(page, stations, frame.space)

    def _writer(self, result: Result) -> RasterWriter:
        run, clock, times = self._run, self._clock, self.times
        axis, bands = (
            TimeAxis(result.title, times.tolist()),
            [f"time {label}" for label in self._labels],
        )
        if clock.is_dated:
            unit, length = ("days", 86_400) if clock.are_whole_days(times) else ("seconds", 1)
            values = (clock.seconds(times) / length).tolist()
            axis = TimeAxis(result.title, values, f"{unit} since 1970-01-01 00:00:00")
            bands = self._labels
        form = replace(grid.read_format(run, self._canvas.frame), time_axis=axis)
        path = run.output_file(result.output, "OutputLayer")
        if path is None:
            raise InputError(f"Give a file for {result.output}.")
        return RasterWriter(path, self._canvas.grid, bands, form)

    def _present(self, result: Result, writer: RasterWriter) -> None:
        """Style all times with one color scale, and show the first band whose values differ."""
        low, high = np.fmin.reduce(writer.lowest), np.fmax.reduce(writer.highest)
        shown = int((writer.highest > writer.lowest).argmax())
        style = styles.continuous(low, high, result.colors, shown + 1, all_bands=True)
        style = with_band_periods(style, self._clock, self.times)
        styles.present(self._run, result.output, result.title, style)
