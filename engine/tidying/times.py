"""The time of each entry, from one field or several, or from the name of its column."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ..data.column_names import named_as
from ..data.columns import Column, group_numbers, label_of
from ..data.dates import DateOrder, Times, read_times, reads_as_date
from ..data.time_patterns import warn_of_far_years
from ..runtime.errors import InputError
from ..runtime.job import Job
from .layout import ColumnsAre, Delivered, Layout
from .ledger import Ledger

PARTS = ("date", "year", "month", "day", "day of year", "hour", "minute", "time")
"""The roles that the fields of a time can have."""

# A spreadsheet's day 0, in each of its two systems. The first allows for its false 29 Feb 1900.
_DAY_ZERO = {False: datetime(1899, 12, 30), True: datetime(1904, 1, 1)}
# The serial numbers from 1927 to 2119. Smaller numbers are more likely years, or counts of days.
_SERIALS = (10_000, 80_000)
_YEARS = (1800, 2200)
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
_PREFIX = re.compile(r"\D*")


def names_of_times(names: Sequence[str]) -> list[str]:
    """Return the names that are dates, years or months, after any one prefix, as in rain_2020."""
    times = {name: _time_in(name) for name in names}
    fitting = [
        name
        for name, time in times.items()
        if reads_as_date(time) or _is_within(time, _YEARS) or _is_within(time, _SERIALS, name)
    ]
    if len({re.split(r"\d", name)[0] for name in fitting if times[name] != name}) > 1:
        return []  # Zn_2020 and Cu_2020 are variables.
    months = [name for name in names if name.isalpha() and reads_as_date(f"{name} 2000")]
    return fitting or (months if len(months) > 2 else [])


def _time_in(name: str) -> str:
    """Return a column's name without a prefix such as that of X2020.01.31 or day_1."""
    return name if reads_as_date(name) else _PREFIX.sub("", name, 1).replace("_", "-") or name


def _is_within(text: str, bounds: tuple[int, int], name: str | None = None) -> bool:
    """Tell whether text is a whole number within bounds, and all of any `name`."""
    return text.isdecimal() and bounds[0] <= int(text) <= bounds[1] and name in (None, text)


def read_entry_times(table: Delivered, layout: Layout, ledger: Ledger, job: Job) -> Times | None:
    """Return the time of each entry, and leave out those that have none."""
    parts = {name: table.columns[name].take(ledger.rows) for name in layout.times}
    if layout.columns_are == ColumnsAre.TIMES:
        parts["names of the columns"] = Column(list(map(_time_in, layout.values)), ledger.fields)
    if not parts:
        return None
    what = f"The time of {table.name} ({', '.join(parts)})"
    day_zero = _DAY_ZERO[table.counts_from_1904]
    column = _joined(parts, layout.date_order, day_zero, what, job)
    cells = _readable(column, ledger.is_kept, what, job)
    times = read_times(cells, what, job, layout.date_order)
    if layout.date_order and times.order not in (None, layout.date_order):
        raise InputError(
            f"{what} cannot be read {layout.date_order}, since some dates only fit {times.order}. "
            "Change DATE_ORDER."
        )
    values = times.values[column.codes]
    ledger.leave_out(np.isnan(values), "no time that can be read")
    warn_of_far_years(values[ledger.is_kept], times.is_dated, what, job)
    return Times(values, times.is_dated, times.order)


def _number(cell: Any) -> float:
    text = label_of(cell) or ""
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else np.nan


def _with_serials_as_dates(column: Column, day_zero: datetime, what: str, job: Job) -> Column:
    numbers = np.array(list(map(_number, column.cells)))
    is_serial = (_SERIALS[0] <= numbers) & (numbers <= _SERIALS[1])
    counts = column.counts()
    if counts[is_serial].sum() <= 0.9 * counts[np.isfinite(numbers)].sum():
        return column
    cells = list(column.cells)
    for k in np.flatnonzero(is_serial).tolist():
        cells[k] = day_zero + timedelta(seconds=round(numbers[k] * 86_400))
    first = int(is_serial.argmax())
    job.info(
        f"{what} holds a spreadsheet's serial numbers: {numbers[first]:.10g} is "
        f"{cells[first]:%Y-%m-%d}."
    )
    return Column(cells, column.codes)


def _joined(
    parts: dict[str, Column], order: DateOrder | None, day_zero: datetime, what: str, job: Job
) -> Column:
    """Return one column that holds the whole time."""
    first, *others = parts.values()
    first = _with_serials_as_dates(first, day_zero, what, job)
    if not others:
        labels = [label for label in first.labels().cells if label]
        if labels and np.mean([_is_within(label, _YEARS) for label in labels]) > 0.5:
            job.info(f"{what} holds years. Each counts as its first of January.")
            return first.mapped(lambda cell: label_of(cell) and f"{label_of(cell):0>4}-01-01")
        return first
    columns = [first, *others]
    roles = _roles(list(parts), first, order)
    firsts, groups = group_numbers(*(column.codes for column in columns))
    rows = zip(*(column.take(firsts).tolist() for column in columns))
    return Column([_written(dict(zip(roles, row))) for row in rows], groups)


def _roles(names: list[str], first: Column, order: DateOrder | None) -> list[str]:
    """Return the role of each field: by their names if all are usual, and else by their order."""
    named = [next((role for role in PARTS if named_as(role, [name])), "") for name in names]
    if all(named) and len(set(named)) == len(named) and {"date", "year"} & set(named):
        return named
    labels = [label for label in first.labels().cells[:100] if label]
    if any(map(reads_as_date, labels)):
        roles = ["date", "time"] if len(names) == 2 else ["date", "hour", "minute"]
    elif any(_is_within(label, _YEARS) for label in labels):
        roles = ["year", "month", "day", "hour", "minute"]
    elif len(names) == 2:
        roles = ["month", "year"]
    elif order:
        roles = ["day", "month"][:: 1 if order == DateOrder.DAY_FIRST else -1]
        roles += ["year", "hour", "minute"]
    else:
        roles = ["first", "second", "third"]  # The reader of times settles their order.
    if len(roles) < len(names):
        raise InputError(
            f"The fields {', '.join(names)} make no time. Choose as TIME_FIELDS a date and a time "
            "of day, or a year, month and day in that order. For another order, set DATE_ORDER."
        )
    return roles


def _written(cells: dict[str, Any]) -> str | None:
    """Write the parts of a time as one text, or return None if a part of its day is missing."""
    parts = {role: label_of(cell) for role, cell in cells.items()}
    time, hour, minute = (parts.pop(role, None) for role in ("time", "hour", "minute"))
    if None in parts.values():
        return None
    if isinstance(cells.get("date"), date):
        day = f"{cells['date']:%Y-%m-%d}"
    elif "first" in parts:
        day = "/".join(filter(None, parts.values()))
    elif "date" in parts:
        day = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", parts["date"] or "")
    else:
        year = parts["year"] or ""
        if len(year) <= 2:
            year = f"{year:0>2}"
            year = ("20" if year <= f"{date.today():%y}" else "19") + year
        day = f"{year}-{parts.get('month', 1)}-{parts.get('day', 1)}"
        if "day of year" in parts and "month" not in parts:
            count = parts["day of year"] or ""
            if not _is_within(year, _YEARS) or not _is_within(
                count, (1, 365 + calendar.isleap(int(year)))
            ):
                return f"{year} day {count}"
            day = str(date(int(year), 1, 1) + timedelta(int(count) - 1))
    time = time or (hour and (f"{hour}:{minute:0>2}" if minute else hour))
    return f"{day} {_time_of_day(time)}" if time else day


def _time_of_day(text: str) -> str:
    """Write an hour, ``1430`` or a spreadsheet's fraction of a day as ``14:30`` is written."""
    if 0 < _number(text) < 1:
        return str(timedelta(seconds=min(round(_number(text) * 86_400), 86_399)))
    if text.isdecimal():
        return f"{text}:00" if len(text) <= 2 else f"{text[:-2]}:{text[-2:]}"
    return re.sub(r"^(1899|1900|1904)-\d\d-\d\d[ T]", "", text)


def _readable(column: Column, is_kept: np.ndarray, what: str, job: Job) -> list[Any]:
    """Return the cells, with None for those of no kept entry and for words among dates."""
    counts = np.bincount(column.codes[is_kept], minlength=len(column.cells))
    cells = [
        cell if count and label_of(cell) else None for cell, count in zip(column.cells, counts)
    ]
    is_date = np.zeros(len(cells), dtype=bool)
    for k, cell in enumerate(cells):
        if not k % 10_000:
            job.check()
        is_date[k] = isinstance(cell, date) or reads_as_date(label_of(cell) or "")
    others = [k for k, cell in enumerate(cells) if cell is not None and not is_date[k]]
    # Where many cells are no dates, the reader of times knows better what they are or lack.
    if not others or counts[others].sum() > 0.2 * counts[is_date].sum():
        return cells
    job.warn(
        f"{what} has values that are no date, such as '{cells[others[0]]}'. Their rows are left "
        "out; correct them to use them."
    )
    return [cell if keep else None for cell, keep in zip(cells, is_date)]
