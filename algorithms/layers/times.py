"""Times in layers: reading them, writing them, and playing them in the Temporal Controller."""

from __future__ import annotations

from datetime import datetime, timedelta, timezone
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import QgsDateTimeRange
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...engine.data.clock import Clock
from ...engine.data.column_names import named_as
from ...engine.data.dates import reads_as_date
from ...engine.data.samples import Samples, site_numbers
from ...engine.data.suspicions import warn_of_mixed_rows
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..host.compatibility import (
    HAS_TIMED_BANDS,
    MOVES_SKIPPED_TIMES,
    is_dated,
    plain,
    set_band_periods,
    set_time_field,
)
from ..sources.features import Table
from .marks import FRAMES
from .presenting import Style

# Samples at the place of an earlier one, from this share on, are worth a pointer.
_MANY_REPEATS = 0.1
# So many features show whether a field holds dates, and are quick to read.
_FEATURES_TRIED = 20
_ROLES_OF_TIMES = ("date", "time", "year", "month", "day")


def time_values(table: Table, field: str, rows: np.ndarray | None = None) -> list[Any]:
    """Return a field's values in some rows or all, with Python's dates for Qt's."""
    values = table.values(field)
    if rows is not None:
        values = [values[row] for row in rows.tolist()]
    kinds = set(map(type, values))
    if QTime in kinds:
        raise InputError(
            f"The field {field} of {table.name} holds times of day without a date. Join it with "
            "the date in one field."
        )
    if QDateTime in kinds and MOVES_SKIPPED_TIMES:
        _warn_of_moved_times(values, field, table)
    return list(map(as_python, values)) if kinds & {QDate, QDateTime} else values


def _warn_of_moved_times(values: list[Any], field: str, table: Table) -> None:
    """Warn of times in the first hour of summer time, which Qt may have moved there."""
    local = {
        value
        for value in values
        if isinstance(value, QDateTime)
        and value.isValid()
        and value.timeSpec() == Qt.TimeSpec.LocalTime
    }
    suspect = [time for time in local if time.offsetFromUtc() > time.addSecs(-3600).offsetFromUtc()]
    if suspect:
        first = as_python(min(suspect))
        table.job.warn(
            f"The field {field} of {table.name} has {counted(len(suspect), 'time')} in the first "
            f"hour of this computer's summer time, from {first:%Y-%m-%d %H:%M}. "
            "Qt 6 moves the times of the skipped hour there, so these may be an hour late. Store "
            "the times with their zone, or as text."
        )


def as_python(value: Any) -> Any:
    """Return Python's date or date-time for Qt's, and any other value as it is."""
    if isinstance(value, QDate):
        return value.toPyDate() if value.isValid() else None
    if not isinstance(value, QDateTime):
        return value
    if not value.date().isValid():
        return None
    written = datetime.combine(value.date().toPyDate(), value.time().toPyTime())
    # Local time is what Qt calls a time without a zone. This computer's zone must not count.
    if value.timeSpec() == Qt.TimeSpec.LocalTime:
        return written
    return written.replace(tzinfo=timezone(timedelta(seconds=value.offsetFromUtc())))


def time_column(clock: Clock, times: np.ndarray) -> Any:
    """Return times as the values of a field: dates, date-times in UTC, or numbers."""
    if not clock.is_dated:
        return times
    moments = _as_qt(clock, times)
    return [moment.date() for moment in moments] if clock.are_whole_days(times) else moments


def repeated_times(clock: Clock, times: np.ndarray, numbers: np.ndarray) -> Any:
    """Return the `time_column` that has the times with these numbers. Each is converted once."""
    column = time_column(clock, times)
    return (
        column[numbers] if isinstance(column, np.ndarray) else [column[k] for k in numbers.tolist()]
    )


def _as_qt(clock: Clock, times: np.ndarray) -> list[QDateTime]:
    milliseconds = np.round(clock.seconds(times) * 1000).astype(np.int64).tolist()
    return [QDateTime.fromMSecsSinceEpoch(count, Qt.TimeSpec.UTC) for count in milliseconds]


def with_band_periods(style: Style, clock: Clock, times: np.ndarray, first: int = 1) -> Style:
    """Return a style that also gives each dated band, from the `first` on, a period."""
    if not clock.is_dated:
        return style
    starts = _as_qt(clock, times)
    last = starts[-2].msecsTo(starts[-1]) if len(starts) > 1 else 86_400_000
    ends = [*starts[1:], starts[-1].addMSecs(last)]

    def both(layer: Any) -> None:
        style(layer)
        periods = (QgsDateTimeRange(start, end, True, False) for start, end in zip(starts, ends))
        set_band_periods(layer, dict(enumerate(periods, first)))
        if HAS_TIMED_BANDS:
            _note_frames(layer, clock, times)

    return both


def with_time_field(style: Style, field: str, clock: Clock, times: np.ndarray) -> Style:
    """Return a style that also filters by a field of dates in the Temporal Controller.

    A feature shows from its time on, for the shortest step between the `times`.
    """
    steps = np.diff(np.unique(clock.seconds(times[np.isfinite(times)])))
    seconds = max(float(steps.min()) if len(steps) else 0.0, 1.0)

    def both(layer: Any) -> None:
        style(layer)
        index = layer.fields().lookupField(field)
        if index >= 0 and is_dated(layer.fields().at(index)):
            set_time_field(layer, field, seconds)
            _note_frames(layer, clock, times)

    return both


def _note_frames(layer: Any, clock: Clock, times: np.ndarray) -> None:
    """Note a series' frames on its layer, from which the Temporal Controller is set up."""
    seconds = np.unique(clock.seconds(times[np.isfinite(times)]))
    if len(seconds) > 1:
        steps = np.diff(seconds)
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        layer.setCustomProperty(FRAMES, f"{seconds[0]} {seconds[-1] + steps[-1]} {usual}")


def explain_duplicates(table: Table, samples: Samples, time_field: str | None, job: Job) -> None:
    """Warn if many samples repeat a place, and a field tells their time or what else differs."""
    repeats = int((site_numbers(samples.positions) != np.arange(len(samples))).sum())
    if repeats < max(_MANY_REPEATS * len(samples), 3):
        return
    field = table.true_name(time_field) if time_field else _field_of_times(table.source)
    if field and not time_field:
        job.warn(
            f"{repeats:,} of the {len(samples):,} samples of {samples.name} repeat a place, and "
            f"the field {field} looks like their time. This algorithm takes no account of time: "
            "by default they are averaged over all dates. For a map of each date, use Space-time "
            "kriging (spacetimekriging)."
        )
    is_seen, others = table.glimpse(samples.ids)
    places = samples.coordinates[is_seen]
    if field in others:
        places = np.column_stack([places, others.pop(field).codes])
    others.pop(samples.name, None)
    warn_of_mixed_rows(samples.name, places, others, job)


def _field_of_times(source: Any) -> str | None:
    rows = [feature.attributes() for feature in islice(source.getFeatures(), _FEATURES_TRIED)]
    for index, field in enumerate(source.fields()):
        texts = [value for value in (plain(row[index]) for row in rows) if isinstance(value, str)]
        if is_dated(field) or 2 * sum(map(reads_as_date, texts)) > len(rows):
            return field.name()
    names = source.fields().names()
    return next((name for role in _ROLES_OF_TIMES for name in named_as(role, names)), None)
