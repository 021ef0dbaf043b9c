"""Pairs the locations of a run with times: each with its own, or each with all."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.limits import Limit
from ...engine.runtime.wording import counted
from ..layers.presenting import Style
from ..layers.times import repeated_times, time_values, with_time_field
from ..parameters import declare
from ..parameters.times import SampleTimes
from ..reports import series
from ..running.run import Run
from ..sources.features import Table

# The rows are held in memory until they are written, so their number is bounded.
_ROWS = Limit(
    20_000_000,
    "rows, one for each location and time",
    "Give fewer TIMES, or make a raster instead.",
    700,
)


class Schedule:
    """The output rows for a `table` of locations: their `rows` in it, and their `moments`.

    The moments are places among the `times`. With a `field`, each location has its own time.
    """

    def __init__(self, run: Run, table: Table, sampled: SampleTimes, job: Job) -> None:
        self.clock, self.field = sampled.clock, next(iter(time_fields(run)), None)
        if self.field:
            self.times = self._times_in(table, self.field, job)
            self.rows = self.moments = np.arange(len(table))
        else:
            self.times = sampled.wanted(run, job)
            _ROWS.check(len(table) * len(self.times))
            self.moments, self.rows = np.divmod(np.arange(len(table) * len(self.times)), len(table))

    def arguments(self, rows: np.ndarray) -> tuple[Any, ...]:
        """Return what a method's ``predict`` takes after the places of some output rows."""
        return (self.clock.as_read(self.times[self.moments[rows]]),)

    def columns(self) -> dict[str, Any]:
        """Return the field of times, unless the locations have one."""
        return {} if self.field else {"time": repeated_times(self.clock, self.times, self.moments)}

    def animated(self, style: Style, names: Mapping[str, str]) -> Style:
        """Add time to a style. `names` are those that the written columns got."""
        return with_time_field(style, self.field or names["time"], self.clock, self.times)

    @property
    def plotted_rows(self) -> np.ndarray:
        """The (locations, times) output rows of the series that a report shows, if any."""
        if self.field or len(self.times) < 2:
            return np.empty((0, 0), dtype=np.intp)
        return np.arange(len(self.rows)).reshape(len(self.times), -1).T[: series.MOST_LINES]

    def _times_in(self, table: Table, field: str, job: Job) -> np.ndarray:
        what = f"The field {field} of {table.name}"
        times = self.clock.numbers(time_values(table, field), what, job)
        missing = int(np.isnan(times).sum())
        if missing == len(times):
            raise InputError(f"{what} is empty. Choose another LOCATIONS_TIME_FIELD, or set TIMES.")
        if missing:
            job.warn(f"{what} is empty at {counted(missing, 'location')}, which get no values.")
        job.info(f"Each location is predicted at its own time, from the field {field}.")
        return times


def parameter() -> Any:
    hint = (
        "Predicts each location at its own time, instead of at all TIMES. If neither is set, "
        "it is any field named like the samples' time field."
    )
    return declare.main(
        declare.field("LOCATIONS_TIME_FIELD", "Time field of the locations", hint, "LOCATIONS")
    )


def time_fields(run: Run) -> list[str]:
    """Return the field that gives each location its own time, if there is one."""
    if run.fields("LOCATIONS_TIME_FIELD") or run.text("TIMES"):
        return run.fields("LOCATIONS_TIME_FIELD")
    fields = run.required("Source", "LOCATIONS").fields()
    return [name for name in run.fields("TIME_FIELD") if fields.lookupField(name) >= 0]
