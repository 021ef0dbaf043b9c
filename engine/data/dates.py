"""Reads a column of times: dates, date-times, text as people type it, or numbers.

The order of day and month is settled for the whole column at once, and never guessed.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from .numbers import MISSING_WORDS, parse_numbers

# Times count from the same moment as NumPy's and POSIX's.
EPOCH = datetime(1970, 1, 1)

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
# A year of two digits below this is in the 2000s, as in POSIX.
_CENTURY_PIVOT = 69
_REMEDY = "Write dates like 2024-03-31 or 2024-03-31 14:30, or use a field of the type date."
_NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?")
_COMPACT = re.compile(
    r"((?:1[6-9]|2[01])\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?)?(z?)"
)
_LIKE_A_DATE = re.compile(r"(?:1[6-9]|2[01])\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d(?:\d\d){0,3})?")
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_TIME_OF_DAY = re.compile(
    r"(?:(?<=\d)[t_]|,?\s+(?:at\s+)?)"
    r"(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m)|(?<=t\d\d))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>[a-z]{1,5})?"
    r"\s*(?:(?P<sign>[-+−])(?P<hours>\d{1,2}):?(?P<minutes>[0-5]\d)?)?$"
)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b")
_DAY_TEXT = re.compile(r"[a-z\d]+(?:[-–/.,\s]+[a-z\d]+){0,2}\.?")


class DateOrder(Enum):
    """Which of three numbers in a date is the year, the month and the day."""

    DAY_FIRST = (2, 1, 0)
    MONTH_FIRST = (2, 0, 1)
    YEAR_FIRST = (0, 1, 2)

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, eq=False)
class Times:
    """Seconds from 1970 in UTC if `is_dated`, or else numbers. NaN stands for a missing time."""

    values: np.ndarray
    is_dated: bool
    order: DateOrder | None = None


@dataclass(frozen=True)
class _Written:
    """A date as it was written: the day that each order makes of it, and the seconds into it."""

    text: str
    days: dict[DateOrder, date]
    seconds: float | None = None
    offset: float | None = None
    has_short_year: bool = False

    def at(self, order: DateOrder) -> float:
        days = (self.days[order] - EPOCH.date()).days
        return days * 86_400 + (self.seconds or 0.0) - (self.offset or 0.0)


def read_times(times: Any, what: str, job: Job, order: DateOrder | None = None) -> Times:
    """Read a column, called `what` in messages. A known `order` settles ambiguous text."""
    if isinstance(times, Times):
        return times
    if isinstance(times, (str, date, Real, np.datetime64)):
        times = [times]
    if not isinstance(times, (list, tuple)):
        times = np.asarray(times)
        if times.ndim != 1:
            raise InputError(f"{what} must be a list of dates or numbers.")
        if times.dtype.kind in "iuf":
            return _numbers(times.astype(float), what, job)
    # Millions of records have few different times.
    numbering: dict[Any, int] = {}
    rows = np.array([numbering.setdefault(time, len(numbering)) for time in times], dtype=np.int64)
    distinct = [_plain(time) for time in numbering]
    if any(_is_date(time) for time in distinct):
        read = _dates(distinct, what, job, order)
    elif any(isinstance(time, str) for time in distinct):
        texts = [None if time is None else str(time) for time in distinct]
        read = _numbers(parse_numbers(texts, what, job), what, job)
    else:
        read = _numbers(np.array(distinct, dtype=float), what, job)
    return Times(read.values[rows], read.is_dated, read.order)


def reads_as_date(text: str) -> bool:
    written = _read(text.strip().lower())
    return written is not None and bool(written.days)


def _plain(value: Any) -> Any:
    """Return None for a missing value, a Python date for NumPy's, and else a number or text."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    if value is None or isinstance(value, (date, Real)):
        return None if str(value) in ("nan", "NaT") else value
    text = " ".join(str(value).split())
    return None if text.lower() in MISSING_WORDS else text


def _is_date(value: Any) -> bool:
    if not isinstance(value, str):
        return isinstance(value, date)
    return bool(_COMPACT.fullmatch(value) or not _NUMBER.fullmatch(value.lower()))


def _numbers(values: np.ndarray, what: str, job: Job) -> Times:
    values = np.where(np.isfinite(values), values, np.nan)
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) > 1 and all(_LIKE_A_DATE.fullmatch(f"{number:.15g}") for number in distinct):
        job.warn(
            f"{what} holds numbers that look like dates, such as {distinct[0]:.0f}. They are taken "
            "as they are, so the end of a month or year lies far from the next day. If they are "
            "dates, convert them to a date field."
        )
    return Times(values, False)


def _dates(values: Sequence[Any], what: str, job: Job, known: DateOrder | None) -> Times:
    written = {}
    for row, value in enumerate(values):
        if not row % 10_000:
            job.check()
        if value is not None:
            written[row] = _of_date(value) if isinstance(value, date) else _of_text(value, what)
    order = _settle_order([*written.values()], what, job, known)
    _state_zones([*written.values()], what, job)
    seconds = np.full(len(values), np.nan)
    seconds[list(written)] = [entry.at(order or DateOrder.YEAR_FIRST) for entry in written.values()]
    return Times(seconds, True, order)


def _of_date(value: date) -> _Written:
    if not isinstance(value, datetime):
        return _Written(str(value), dict.fromkeys(DateOrder, value))
    seconds = value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
    offset = value.utcoffset()
    shift = None if offset is None else offset / timedelta(seconds=1)
    return _Written(str(value), dict.fromkeys(DateOrder, value.date()), seconds, shift)


def _of_text(value: Any, what: str) -> _Written:
    text = str(value).lower()
    time = _TIME_OF_DAY.search(text)
    if time and time["zone"] not in (None, "z", "utc", "gmt"):
        raise InputError(
            f"{what} has the time zone {time['zone'].upper()} in '{value}', and such names mean "
            "different zones in different places. Write the offset from UTC, such as +01:00."
        )
    written = _read(text)
    if written is None or not written.days:
        raise InputError(f"{what} has the value '{value}', which is no date. {_REMEDY}")
    return written


def _read(text: str) -> _Written | None:
    """Read one date in lower case, with any time of day, or return None."""
    rest = text
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups()
        rest = f"{year}-{month}-{day}"
        if hour:
            rest += f" {hour}:{minute or '00'}:{second or '00'}{zone}"
    if weekday := _WEEKDAY.match(rest):
        rest = rest[weekday.end() :]
    seconds = offset = None
    if time := _TIME_OF_DAY.search(rest):
        rest, seconds, offset = rest[: time.start()], _seconds_of_day(time), _offset(time)
        if seconds is None:
            return None
    rest = _ORDINAL.sub("", rest).strip()
    words = re.findall(r"[a-z]+|\d+", rest)
    if not _DAY_TEXT.fullmatch(rest) or not 2 <= len(words) <= 3:
        return None
    has_short_year = all(len(word) != 4 for word in words if word.isdigit())
    return _Written(text, _days(words), seconds, offset, has_short_year)


def _seconds_of_day(time: re.Match[str]) -> float | None:
    hour, minute = int(time["hour"]), int(time["minute"] or 0)
    second = float((time["second"] or "0").replace(",", "."))
    if time["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if time["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second < 61 and seconds <= 86_400 else None


def _offset(time: re.Match[str]) -> float | None:
    if not time["sign"]:
        return 0.0 if time["zone"] else None
    seconds = int(time["hours"]) * 3600 + int(time["minutes"] or 0) * 60
    return seconds if time["sign"] == "+" else -seconds


def _days(words: Sequence[str]) -> dict[DateOrder, date]:
    """Return the day that each order makes of two or three words. A month means its first day."""
    if len(words) == 2:
        year, month = words if words[0].isdigit() and len(words[0]) == 4 else words[::-1]
        day = _day(year, month, "1") if len(year) == 4 else None
        return dict.fromkeys(DateOrder, day) if day else {}
    readings = {order: _day(*(words[place] for place in order.value)) for order in DateOrder}
    has_name = not all(word.isdigit() for word in words)
    if has_name and readings[DateOrder.DAY_FIRST]:
        readings[DateOrder.YEAR_FIRST] = None  # 01-Feb-05 has its year last.
    days = {order: day for order, day in readings.items() if day}
    if days and (has_name or len(words[0]) == 4):
        return dict.fromkeys(DateOrder, next(iter(days.values())))
    return days


def _day(year: str, month: str, day: str) -> date | None:
    names = [str(k) for k, name in enumerate(_MONTHS, 1) if month[2:] and name.startswith(month)]
    month = names[0] if names else month
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 2:
        return None
    try:
        number = int(year)
        if len(year) == 2:
            number += 2000 if number < _CENTURY_PIVOT else 1900
        return date(number, int(month), int(day))
    except ValueError:
        return None


def _settle_order(
    written: Sequence[_Written], what: str, job: Job, known: DateOrder | None
) -> DateOrder | None:
    """Return the one order that fits every date, or None if the order changes nothing."""
    if short := next((entry for entry in written if entry.has_short_year), None):
        job.info(
            f"{what} has years of two digits, as in '{short.text}'. They are taken to lie from "
            f"19{_CENTURY_PIVOT} to 20{_CENTURY_PIVOT - 1}."
        )
    telling = [
        entry
        for entry in written
        if len(entry.days) < len(DateOrder) or len(set(entry.days.values())) > 1
    ]
    if not telling:
        return None
    possible = [order for order in DateOrder if all(order in entry.days for entry in telling)]
    if not possible:
        first = min(telling, key=lambda entry: len(entry.days))
        second = next(entry for entry in telling if next(iter(first.days)) not in entry.days)
        raise InputError(
            f"{what} mixes orders of day and month, as in '{first.text}' and '{second.text}'. "
            f"{_REMEDY}"
        )
    if known in possible:
        possible = [order for order in possible if order == known]
    for entry in telling:
        readings = {entry.days[order].isoformat(): order for order in possible}
        if len(readings) > 1:
            choices = " or ".join(f"{day} ({order})" for day, order in readings.items())
            raise InputError(
                f"{what} is ambiguous: '{entry.text}' may be {choices}, and no other date shows "
                f"the order of day and month. {_REMEDY}"
            )
    job.info(
        f"{what} is read {possible[0]}: '{telling[0].text}' is {telling[0].days[possible[0]]}."
    )
    return possible[0]


def _state_zones(written: Sequence[_Written], what: str, job: Job) -> None:
    zoned = sum(entry.offset is not None for entry in written)
    if zoned == len(written):
        job.info(f"{what} states its time zones. All times are converted to UTC.")
    elif zoned:
        job.warn(
            f"{what} has {counted(zoned, 'different time')} with a time zone, and "
            f"{len(written) - zoned:,} without. Those without are taken as UTC. Add their offset, "
            "such as +01:00, if they are local times."
        )
    elif any(entry.seconds for entry in written):
        job.info(
            f"{what} states no time zone. Its times are taken as they are written, and labeled "
            "UTC. A change to or from summer time is not allowed for."
        )
