"""Writes results through time onto points or polygons, with a row for each place and time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import Areas, FittedSpaceTime
from ...engine.data.samples import SampleLookup, site_numbers
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job, slices
from ...engine.runtime.limits import Limit
from ...engine.runtime.wording import counted
from ..layers import styles
from ..layers.samples import SampleLayers
from ..layers.shapes import read_shapes
from ..layers.times import time_column, time_values, with_time_field
from ..layers.writing import write_extended
from ..parameters import declare
from ..parameters.results import Result
from ..parameters.times import SampleTimes
from ..reports import series
from ..reports.page import Page
from ..running.run import Run
from ..sources.features import Table, is_polygonal

# The rows are held in memory until they are written, so their number is bounded.
_ROWS = Limit(
    20_000_000,
    "rows, one for each location and time",
    "Give fewer TIMES, or make a raster instead.",
    700,
)
# Each polygon is hundreds of points.
_POLYGONS_AT_ONCE = 10_000


class ToFeatureSeries:
    """The locations and the `times` of one run. It offers what `ToRasterSeries` does."""

    @staticmethod
    def declare(inputs: list[Any], rasters: list[Any]) -> list[Any]:
        """The locations follow the samples, their value and time, and the time unit."""
        hint = "Points to predict at, or polygons to average over."
        locations = declare.source("LOCATIONS", "Locations", hint, declare.POINTS, declare.POLYGONS)
        when = declare.field(
            "LOCATIONS_TIME_FIELD",
            "Time field of the locations",
            "Predicts each location at its own time, instead of at all TIMES. If neither is set, "
            "it is any field named like the samples' time field.",
            "LOCATIONS",
        )
        output = declare.sink(
            "OUTPUT",
            "Locations with results",
            "A row for each location and time, with all its fields and the results.",
            declare.GEOMETRIES,
        )
        return [*inputs[:4], declare.required(locations), declare.main(when), *inputs[4:], output]

    @staticmethod
    def note() -> str:
        return (
            "The result has a row for each location and time. A polygon gets its average. To fill "
            "the gaps in your series, give one point for each station as the locations."
        )

    @staticmethod
    def fields(run: Run) -> list[str]:
        return run.required("Source", "LOCATIONS").fields().names()

    def __init__(self, run: Run, layers: SampleLayers, sampled: SampleTimes, job: Job) -> None:
        self._run, self._layers, self._clock = run, layers, sampled.clock
        frame, source = layers.frame, run.required("Source", "LOCATIONS")
        self._own_times = run.fields("LOCATIONS_TIME_FIELD")
        if not self._own_times and not run.text("TIMES"):
            self._own_times = [
                f for f in run.fields("TIME_FIELD") if source.fields().lookupField(f) >= 0
            ]
        fields = layers.covariates.target_fields + self._own_times
        self._table = table = Table(source, fields, job, points=not is_polygonal(source))
        if not len(table):
            raise InputError(f"{table.name} has no features. Check its selection or filter.")
        self._shapes, self._points = None, np.empty((0, 2))
        if is_polygonal(source):
            self._shapes = read_shapes(table, frame, job)
        else:
            frame.warn_of_missing_crs(source.sourceCrs(), table.name, job)
            self._points = frame.receive_targets(table.points[:, :2], source.sourceCrs())
        if self._own_times:
            self.times = self._times_in_field(job)
            self._rows, self._moments = np.arange(len(table)), np.arange(len(table))
        else:
            self.times = sampled.wanted(run, job)
            _ROWS.check(len(table) * len(self.times))
            self._moments, self._rows = np.divmod(
                np.arange(len(table) * len(self.times)), len(table)
            )
        self._drawn: tuple[str, np.ndarray] | None = None

    @property
    def fills_gaps(self) -> bool:
        """Whether most locations are the stations themselves."""
        samples = self._layers.samples[0]
        stations = samples.take(np.unique(site_numbers(samples.positions)))
        lookup = SampleLookup(replace(stations, error_variances=None))
        return 2 * int((lookup.rows_under(self._points) >= 0).sum()) > len(self._table)

    def predict(
        self, fitted: FittedSpaceTime, results: Sequence[Result], job: Job, **asked: Any
    ) -> None:
        covariates = self._layers.covariates.at_targets(self._table)
        batches = slices(len(self._rows), _POLYGONS_AT_ONCE if self._shapes else len(self._rows))
        pieces: dict[str, list[np.ndarray]] = {}
        for done, batch in enumerate(batches):
            rows = self._rows[batch]
            prediction = fitted.predict(
                Areas([self._shapes[row] for row in rows]) if self._shapes else self._points[rows],
                self._clock.as_read(self.times[self._moments[batch]]),
                covariates={
                    name: given if callable(given) else given[rows]
                    for name, given in covariates.items()
                },
                feedback=job.part(0.85 * done / len(batches), 0.85 * (done + 1) / len(batches)),
                **asked,
            )
            for result in results:
                for name, values in zip(result.fields, result.rows(prediction)):
                    pieces.setdefault(name, []).append(values)
        columns: dict[str, Any] = {name: np.concatenate(arrays) for name, arrays in pieces.items()}
        shown = results[0].fields[0]
        self._drawn = results[0].title, columns[shown]
        if not self._own_times:
            times = time_column(self._clock, self.times)
            is_array = isinstance(times, np.ndarray)
            columns = {
                "time": times[self._moments]
                if is_array
                else [times[k] for k in self._moments.tolist()],
                **columns,
            }
        names = write_extended(
            self._run, "OUTPUT", self._table, columns, job.part(0.85, 1), self._rows
        )
        style = styles.graduated(names[shown], columns[shown], results[0].colors)
        field = self._own_times[0] if self._own_times else names["time"]
        style = with_time_field(style, field, self._clock, self.times)
        styles.present(self._run, "OUTPUT", results[0].title, style)

    def add_maps(self, page: Page) -> None:
        if self._drawn:
            places = None if self._own_times else self._rows
            series.add_series(page, self._clock, self.times[self._moments], places, *self._drawn)

    def _times_in_field(self, job: Job) -> np.ndarray:
        (field,), table = self._own_times, self._table
        what = f"The field {field} of {table.name}"
        times = self._clock.numbers(time_values(table, field), what, job)
        missing = int(np.isnan(times).sum())
        if missing == len(times):
            raise InputError(f"{what} is empty. Choose another LOCATIONS_TIME_FIELD, or set TIMES.")
        if missing:
            job.warn(f"{what} is empty at {counted(missing, 'location')}, which get no values.")
        job.info(f"Each location is predicted at its own time, from the field {field}.")
        return times
