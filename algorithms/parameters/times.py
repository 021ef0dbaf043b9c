"""The time of the samples, the time lags, and the times to predict at."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.commands.model_files import noted_time_unit
from ...engine.data.clock import UNITS, Clock
from ...engine.data.dates import Times
from ...engine.data.schedule import default_times, listed_times
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.spacetime.variogram import DEFAULT_TIME_LAGS
from ..layers.samples import SampleLayers
from ..layers.times import time_values
from ..running.run import Run
from . import declare, samples


def records() -> list[Any]:
    """Declare the samples, their value and their time."""
    field, unit = time_parameters()
    return [*samples.one_variable(), declare.required(field), declare.main(unit)]


def time_parameters() -> tuple[Any, Any]:
    field = declare.field(
        "TIME_FIELD",
        "Time field",
        "When each value was measured: dates, date-times, text such as 2024-03-31 14:30, or "
        "numbers.",
    )
    unit = declare.choice(
        "TIME_UNIT",
        "Time unit",
        "That of time lags, and of the times in the model. A field of numbers is taken as it is.",
        [name.capitalize() for name in UNITS],
    )
    return field, unit


def lags() -> Any:
    hint = (
        "One number says how many lags follow lag 0, each a time step of the records longer. A "
        "list, such as 0, 1, 2, 7, gives the lags in the time unit. Empty means "
        f"{DEFAULT_TIME_LAGS}."
    )
    return declare.main(declare.text("TIME_LAGS", "Time lags (empty: automatic)", hint))


def wanted() -> Any:
    hint = (
        "Times and ranges, such as 2024-03-01, 2024-04-01 to 2024-04-30 by 7. A range without a "
        "step takes that of the samples. Empty means every time of the samples."
    )
    return declare.main(declare.text("TIMES", "Times to predict (empty: all)", hint))


def read_unit(run: Run) -> str:
    return list(UNITS)[run.choice("TIME_UNIT") if run.declares("TIME_UNIT") else 0]


def read_lags(run: Run) -> int | tuple[float, ...]:
    if span := re.fullmatch(r"(\d{1,4})\s*(?::|\.\.|to)\s*(\d{1,4})", run.text("TIME_LAGS")):
        numbers = tuple(map(float, range(int(span[1]), int(span[2]) + 1)))
        if len(numbers) < 2:
            raise InputError("A range in TIME_LAGS must end above its start, as 0 to 6 does.")
    else:
        numbers = run.numbers("TIME_LAGS") or (DEFAULT_TIME_LAGS,)
    if len(numbers) > 1:
        return numbers
    if numbers[0] < 0 or numbers[0] % 1:
        raise InputError("TIME_LAGS is a whole number of lags, or a list such as 0, 0.5, 1.")
    return int(numbers[0])


@dataclass(frozen=True, eq=False)
class SampleTimes:
    """The `numbers` of the samples' times on their `clock`, with NaN where there is none."""

    clock: Clock
    numbers: np.ndarray

    @property
    def as_read(self) -> Times:
        """Return the times in the form that a method's ``fit`` takes."""
        return self.clock.as_read(self.numbers)

    def wanted(self, run: Run, job: Job) -> np.ndarray:
        """Return the increasing times to predict at."""
        known = self.numbers[np.isfinite(self.numbers)]
        if run.text("TIMES"):
            return listed_times(run.text("TIMES"), known, self.clock, job)
        return default_times(known, self.clock, job)


def read(run: Run, layers: SampleLayers, job: Job) -> SampleTimes:
    (field,), table = run.fields("TIME_FIELD"), layers.table
    what = f"The field {field} of {table.name}"
    values = time_values(table, field, layers.samples[0].ids)
    clock, numbers = Clock.of(values, read_unit(run), what, job)
    if np.isnan(numbers).all():
        raise InputError(f"{what} is empty. Choose the field that holds the times (TIME_FIELD).")
    if not clock.is_dated and read_unit(run) != "days":
        job.warn(f"{what} holds numbers, which are taken as they are, so TIME_UNIT has no effect.")
    path = run.get("File", "MODEL_FILE") if run.declares("MODEL_FILE") else None
    noted = noted_time_unit(path) if path else None
    if clock.is_dated and noted in UNITS and noted != clock.unit:
        raise InputError(
            f"The saved model has its times in {noted}, and TIME_UNIT is {clock.unit}. Set it to "
            f"{noted}."
        )
    return SampleTimes(clock, numbers)
