"""Reads a column of times: dates, date-times, text as people type it, or numbers.

The order of day and month is settled for the whole column at once: by a date that only one order
fits, or else by the one order that gives even steps.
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
from .columns import Column
from .measurements import parse_numbers
from .numbers import MISSING_WORDS
from .time_patterns import evenness

# Times count from the same moment as NumPy's and POSIX's.
EPOCH = datetime(1970, 1, 1)

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
# Steps are even if this share of them is the usual one, which allows for a few missing dates.
_EVEN = 0.75
# Numbers are dates if this share of them reads so. The rest are then typing errors.
_MOSTLY = 0.9
_REMEDY = "Write dates like 2024-03-31 or 2024-03-31 14:30, or use a field of the type date."
_NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?")
_COMPACT = re.compile(
    r"((?:1[6-9]|2[01])\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?)?(z?)"
)
# A year and a month, with any day, hour, minute and second, as the digits of one number.
_NUMERIC_DATE = re.compile(
    r"(?:18|19|20|21)\d\d(?:0[1-9]|1[0-2])"
    r"(?:(?:0[1-9]|[12]\d|3[01])(?:(?:[01]\d|2[0-4])(?:[0-5]\d){0,2})?)?"
)
_SEASON = re.compile(r"(\d{4}) ?[-–/] ?(\d\d|\d{4})")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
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
    is_month: bool = False

    def at(self, order: DateOrder) -> float:
        days = (self.days[order] - EPOCH.date()).days
        return days * 86_400 + (self.seconds or 0.0) - (self.offset or 0.0)


def read_times(
    times: Any, what: str, job: Job, order: DateOrder | None = None, dated: bool | None = None
) -> Times:
    """Read a column, called `what` in messages.

    Where other times are known, their `order` settles ambiguous text, and whether they are `dated`
    settles a number such as 20240131.
    """
    if isinstance(times, Times):
        return times
    if isinstance(times, (str, date, Real, np.datetime64)):
        times = [times]
    if not isinstance(times, (list, tuple)):
        times = np.asarray(times)
        if times.ndim != 1:
            raise InputError(f"{what} must be a list of dates or numbers.")
        if times.dtype.kind in "iuf":
            return _numbers(times.astype(float), what, job, dated)
    # Millions of records have few different times.
    column = Column.of(times)
    distinct = [_plain(time) for time in column.cells]
    if not dated and _are_seasons(distinct, dated):
        read = _seasons(distinct, what, job)
    elif any(_is_date(time) for time in distinct):
        read = _dates(distinct, what, job, order)
    else:
        read = _numbers(parse_numbers(distinct, what, job), what, job, dated)
    return Times(read.values[column.codes], read.is_dated, read.order)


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


def _numbers(values: np.ndarray, what: str, job: Job, dated: bool | None) -> Times:
    """Return numbers as they are, unless their digits spell dates."""
    is_known = np.isfinite(values)
    values = np.where(is_known, values, np.nan)
    distinct, rows = np.unique(values[is_known], return_inverse=True)
    if dated is False or not len(distinct) or not 180_001 <= np.median(distinct) < 2.2e13:
        return Times(values, False)
    texts = [f"{number:.15g}" for number in distinct.tolist()]
    spelled = [text for text in texts if _NUMERIC_DATE.fullmatch(text)]
    # One number alone may be a count of seconds, unless it has just the digits of a day.
    is_telling = dated or len(texts) > 1 or len(texts[0]) == len("20240131")
    if len(spelled) < _MOSTLY * len(texts) or not is_telling:
        return Times(values, False)
    example = spelled[0]
    texts = [f"{text[:4]}-{text[4:]}" if len(text) == len("202401") else text for text in texts]
    read = _dates(texts, what, job, None)
    job.info(f"{what} holds numbers such as {example}, which are read as dates, year first.")
    values[is_known] = read.values[rows]
    return Times(values, True)


def _are_seasons(values: Sequence[Any], dated: bool | None) -> bool:
    """Tell whether each value joins a year with the next, as 2001/02, and is no lone month."""
    texts = {str(value) for value in values if value is not None}
    for text in texts:
        match = _SEASON.fullmatch(text)
        if not match or not str(int(match[1]) + 1).endswith(match[2]):
            return False
    return len(texts) > 1 or any(
        dated is False or "/" in text or not reads_as_date(text) for text in texts
    )


def _seasons(values: Sequence[Any], what: str, job: Job) -> Times:
    example = next(value for value in values if value is not None)
    job.warn(
        f"{what} holds seasons, such as '{example}'. Each counts as the number of its first year, "
        f"here {example[:4]}. If they are months, write them like 2024-03-01."
    )
    return Times(np.array([np.nan if text is None else float(text[:4]) for text in values]), False)


def _dates(values: Sequence[Any], what: str, job: Job, known: DateOrder | None) -> Times:
    written = {}
    for row, value in enumerate(values):
        if not row % 10_000:
            job.check()
        if value is not None:
            written[row] = _of_date(value) if isinstance(value, date) else _of_text(value, what)
    entries = [*written.values()]
    order = _settle_order(entries, what, job, known)
    _state_short_years(entries, order or DateOrder.YEAR_FIRST, what, job)
    _state_zones(entries, what, job)
    seconds = np.full(len(values), np.nan)
    seconds[list(written)] = [entry.at(order or DateOrder.YEAR_FIRST) for entry in entries]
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
    elif quarter := _QUARTER.fullmatch(text):
        rest = f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2}"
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
    return _Written(text, _days(words), seconds, offset, has_short_year, len(words) == 2)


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
        is_named = not all(word.isdigit() for word in words)
        is_year_first = words[0].isdigit() and (is_named or len(words[0]) == 4)
        year, month = words if is_year_first else words[::-1]
        day = _day(year, month, "1") if is_named or len(year) == 4 else None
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
            number += 2000 if number <= date.today().year - 2000 else 1900
        return date(number, int(month), int(day))
    except ValueError:
        return None


def _settle_order(
    written: Sequence[_Written], what: str, job: Job, known: DateOrder | None
) -> DateOrder | None:
    """Return the one order that fits every date, or None if the order changes nothing."""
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
    readings_of_all = {tuple(entry.days[order] for entry in telling) for order in possible}
    even = [order for order in possible if _evenness(written, order) >= _EVEN]
    if len(readings_of_all) > 1 and len(even) == 1:
        job.warn(
            f"{what} is read {even[0]}, since only that order gives even steps: "
            f"'{telling[0].text}' is {telling[0].days[even[0]]}. If that is wrong, give the order "
            "to Prepare samples."
        )
        return even[0]
    for entry in telling:
        readings = {entry.days[order].isoformat(): order for order in possible}
        if len(readings) > 1:
            choices = " or ".join(f"{day} ({order})" for day, order in readings.items())
            raise InputError(
                f"{what} is ambiguous: '{entry.text}' may be {choices}, and no other date shows "
                f"the order of day and month. {_REMEDY} Or give the order to Prepare samples."
            )
    job.info(
        f"{what} is read {possible[0]}: '{telling[0].text}' is {telling[0].days[possible[0]]}."
    )
    return possible[0]


def _evenness(written: Sequence[_Written], order: DateOrder) -> float:
    return evenness({entry.days[order] for entry in written})


def _state_short_years(written: Sequence[_Written], order: DateOrder, what: str, job: Job) -> None:
    """Say which years two digits stand for, and refuse days without a year, such as Jan-20."""
    short = [entry for entry in written if entry.has_short_year]
    if not short:
        return
    months = [entry.days[order] for entry in short if entry.is_month]
    as_days = [_day("2000", str(month.month), str(month.year % 100)) for month in months]
    if months and all(as_days) and _are_rather_days(months, [day for day in as_days if day]):
        raise InputError(
            f"{what} is ambiguous: '{short[0].text}' may be a month, or a day without its year. "
            f"{_REMEDY}"
        )
    first, last = (end(entry.days[order] for entry in short) for end in (min, max))
    is_recent = first.year >= 2000 and last <= date.today()
    (job.info if is_recent else job.warn)(
        f"{what} has years of two digits, as in '{short[0].text}'. Each is taken as this year or "
        f"an earlier one, so the dates run from {first} to {last}. Otherwise write four digits."
    )


def _are_rather_days(months: Sequence[date], days: Sequence[date]) -> bool:
    """Tell whether values such as Jan-20 make a denser series as days than as months."""
    span_in_months = (max(months) - min(months)).days / 30
    return (max(days) - min(days)).days < span_in_months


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
