"""Turns times into the numbers that a model works with, and back."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import suggestion
from .dates import EPOCH, DateOrder, Times, read_times
from .time_patterns import warn_of_far_years

# The seconds in a day. Leap seconds are ignored, as in POSIX time.
_DAY = 86_400.0
UNITS = {
    "days": _DAY,
    "hours": 3600.0,
    "minutes": 60.0,
    "seconds": 1.0,
    "weeks": 7 * _DAY,
    "months": 365.25 * _DAY / 12,
    "years": 365.25 * _DAY,
}
"""The length of each unit in seconds. The toolbox numbers them, so new ones go at the end."""


@dataclass(frozen=True)
class Clock:
    """The times of some records: dates, counted in a `unit` from 1970, or else plain numbers.

    `order` is that of day and month in the records' text, where they showed one.
    """

    unit: str = "days"
    is_dated: bool = True
    order: DateOrder | None = None

    def __post_init__(self) -> None:
        if self.unit not in UNITS:
            raise InputError(
                f"The time unit {self.unit!r} is unknown.{suggestion(str(self.unit), UNITS)} "
                f"Choose one of: {', '.join(UNITS)}."
            )

    @classmethod
    def of(cls, times: Any, unit: str, what: str, job: Job) -> tuple[Clock, np.ndarray]:
        """Return the clock of some records, and their times on it, with NaN for a missing one."""
        read = read_times(times, what, job)
        warn_of_far_years(read.values, read.is_dated, what, job)
        clock = cls(unit, read.is_dated, read.order)
        return clock, clock.from_seconds(read.values)

    @property
    def unit_name(self) -> str:
        return self.unit if self.is_dated else "time units"

    def numbers(self, times: Any, what: str, job: Job) -> np.ndarray:
        """Put further times on this clock. They must be of the same kind as the records'."""
        read = read_times(times, what, job, self.order, self.is_dated)
        if read.is_dated != self.is_dated and np.isfinite(read.values).any():
            have, need = ("dates", "numbers") if read.is_dated else ("numbers", "dates")
            example = ", such as 2024-03-31" if self.is_dated else ""
            raise InputError(
                f"{what} holds {have}, and the samples' times are {need}. Give {need}{example}."
            )
        return self.from_seconds(read.values)

    def from_seconds(self, seconds: np.ndarray) -> np.ndarray:
        """Convert seconds, rounded to milliseconds so that equal times are equal numbers."""
        return np.round(seconds, 3) / UNITS[self.unit] if self.is_dated else seconds

    def as_read(self, times: np.ndarray) -> Times:
        """Return times on this clock in a form that `of` and `numbers` need not read again."""
        return Times(self.seconds(times) if self.is_dated else times, self.is_dated, self.order)

    def seconds(self, times: np.ndarray) -> np.ndarray:
        return np.round(times * UNITS[self.unit], 3)

    def moments(self, times: np.ndarray) -> list[datetime]:
        """Turn dated times into date-times in UTC, without a zone."""
        milliseconds = np.round(self.seconds(times) * 1000).tolist()
        return [EPOCH + timedelta(milliseconds=count) for count in milliseconds]

    def are_whole_days(self, times: np.ndarray) -> bool:
        return self.is_dated and not (self.seconds(times) % _DAY).any()

    def labels(self, times: np.ndarray) -> list[str]:
        """Write times as text, such as ``2005-01-31``, ``2005-01-31T12:30:00Z`` or ``17.5``."""
        if not self.is_dated:
            return [f"{time:.12g}" for time in times.tolist()]
        if self.are_whole_days(times):
            return [moment.date().isoformat() for moment in self.moments(times)]
        precision = "milliseconds" if (self.seconds(times) % 1).any() else "seconds"
        return [f"{moment.isoformat(timespec=precision)}Z" for moment in self.moments(times)]
