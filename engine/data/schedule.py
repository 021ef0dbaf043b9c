"""The step of a series of times, and the times to predict at."""

from __future__ import annotations

import math
import re

import numpy as np

from ..runtime.errors import InputError, LimitError
from ..runtime.job import Job
from ..runtime.wording import counted
from .clock import UNITS, Clock

MOST_TIMES = 65_535
"""This is the most bands that a GeoTIFF can have."""

# Months differ from their mean by less than this share.
_SLACK = 0.12
# A series is regular if this share of its gaps are whole steps, which allows for a few late
# readings.
_SHARE_ON_STEP = 0.9
# Records at more times than this, that hardly share any, are mapped at about the second number.
_MOST_SCATTERED, _EVEN_TIMES = 100, 24
# The steps within a day that people would choose, from a second to twelve hours.
_ROUND_SECONDS = (1, 10, 60, 600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600)
_RANGE = re.compile(r"(.+?)(?:\s+to\s+|\s*\.\.+\s*)(.+?)(?:\s+by\s+(.+))?", re.IGNORECASE)
_STEP = re.compile(r"(\d*\.?\d+)?\s*([a-z]+?)?s?", re.IGNORECASE)
# The comma in "March 31, 2024, 14:30" separates no times.
_COMMA = re.compile(r",(?!\s*\d{1,2}:\d\d)")
_MONTH_AND_DAY = re.compile(r"([a-z]{3}\.?\s+\d{1,2}(?:st|nd|rd|th)?),(\s*\d{4})\b", re.IGNORECASE)


def regular_step(moments: np.ndarray) -> float | None:
    """Return the step of increasing times that lie on a lattice, with gaps allowed, or None."""
    gaps = np.diff(moments)
    if not len(gaps):
        return None
    typical = np.sort(gaps)[len(gaps) // 4]
    step = float(gaps[np.abs(gaps / typical - 1) <= _SLACK].mean())
    on_step = np.abs(gaps / step - np.maximum(np.round(gaps / step), 1)) <= _SLACK
    return step if on_step.mean() >= _SHARE_ON_STEP else None


def default_times(times: np.ndarray, clock: Clock, job: Job) -> np.ndarray:
    """Return every time of the records, or evenly spaced ones if nearly each has its own."""
    moments = np.unique(times)
    if len(moments) <= _MOST_SCATTERED or len(times) >= 2 * len(moments):
        return _within_limit(moments)
    step = _round_step((moments[-1] - moments[0]) / _EVEN_TIMES, clock)
    steps = np.arange(math.ceil(moments[0] / step), math.floor(moments[-1] / step) + 1)
    job.warn(
        f"The records have {len(moments):,} different times, so the results are for "
        f"{counted(len(steps), 'time')}, {step:.6g} {clock.unit_name} apart. Set TIMES for others."
    )
    return _exact(steps * step, clock)


def listed_times(text: str, sampled: np.ndarray, clock: Clock, job: Job) -> np.ndarray:
    """Read a list of times and of ranges, such as ``a to b by 7``, into increasing times."""
    if re.search(r"[;\n]", text):
        items = re.split(r"[;\n]", text)
    else:
        items = _COMMA.split(_MONTH_AND_DAY.sub(r"\1 \2", text))
    items = [item.strip(" \t\r[]'\"") for item in items]
    if len(items) == 1 and re.fullmatch(r"(?:[-+\d.]+\s+)+[-+\d.]+", items[0]):
        is_one_date = clock.is_dated and len(items[0]) <= len("31. 12. 2024")
        items = items if is_one_date else items[0].split()
    ranges = [match for match in map(_RANGE.fullmatch, items) if match]
    singles = [item for item in items if item and not _RANGE.fullmatch(item)]
    ends = [end for match in ranges for end in match.group(1, 2)]
    numbers = clock.numbers([*ends, *singles], "TIMES", job)
    if np.isnan(numbers).any() or not len(numbers):
        raise InputError("TIMES has an entry that is no time. Separate the times by commas.")
    spans = [
        _span(numbers[2 * k], numbers[2 * k + 1], match[3], sampled, clock)
        for k, match in enumerate(ranges)
    ]
    return _within_limit(np.unique(np.concatenate([*spans, numbers[len(ends) :]])))


def _span(
    first: float, last: float, by: str | None, sampled: np.ndarray, clock: Clock
) -> np.ndarray:
    if last < first:
        raise InputError("A range in TIMES ends before it starts. Write the earlier time first.")
    step = _read_step(by, clock) if by else regular_step(np.unique(sampled))
    if not step:
        raise InputError(
            "The samples have no regular time step, so a range in TIMES needs one. Add it, as in "
            "2024-03-01 to 2024-03-31 by 2."
        )
    count = (last - first) / step
    if count >= MOST_TIMES:
        raise _too_many(count + 1)
    months = step * UNITS[clock.unit] / UNITS["months"]
    # Steps in days are taken at their word, although 30 of them are nearly a month.
    tolerance = 1e-9 if by else 0.05
    is_monthly = round(months) >= 1 and abs(months / round(months) - 1) < tolerance
    if clock.is_dated and is_monthly and (by or _have_one_day_of_month(sampled, clock)):
        times = _by_months(first, round(months), int(count) + 2, clock)
        return times[times <= last]
    times = _exact(first + step * np.arange(int(count + 1e-6) + 1), clock)
    return _snapped(times, np.unique(sampled), 1e-6 * step)


def _read_step(text: str, clock: Clock) -> float:
    """Read a step in the clock's unit, or with its own, as in ``6 hours`` or ``month``."""
    match = _STEP.fullmatch(text.strip())
    unit = f"{match[2].lower()}s" if match and match[2] else None
    if (
        not match
        or (unit and (unit not in UNITS or not clock.is_dated))
        or not float(match[1] or 1)
    ):
        raise InputError(f"The step '{text}' in TIMES cannot be read. Give a number above 0.")
    return float(match[1] or 1) * UNITS[unit or clock.unit] / UNITS[clock.unit]


def _have_one_day_of_month(times: np.ndarray, clock: Clock) -> bool:
    return len({min(moment.day, 28) for moment in clock.moments(np.unique(times))}) == 1


def _by_months(first: float, months: int, count: int, clock: Clock) -> np.ndarray:
    """Repeat a day and time every so many `months`. A shorter month gets its last day."""
    start = np.datetime64(clock.moments(np.array([first]))[0], "ms")
    month, day = start.astype("datetime64[M]"), start.astype("datetime64[D]")
    one_month, one_day = np.timedelta64(1, "M"), np.timedelta64(1, "D")
    starts = month + months * np.arange(count) * one_month
    last_days = (starts + one_month).astype("datetime64[D]") - one_day
    days = np.minimum(starts + (day - month), last_days)
    return clock.from_seconds((days + (start - day)).astype(np.int64) / 1000)


def _snapped(times: np.ndarray, moments: np.ndarray, tolerance: float) -> np.ndarray:
    """Move times onto the samples' own, which steps such as 0.1 miss by rounding."""
    following = moments.take(np.searchsorted(moments, times - tolerance), mode="clip")
    return np.where(np.abs(following - times) <= tolerance, following, times)


def _round_step(least: float, clock: Clock) -> float:
    unit = UNITS[clock.unit] if clock.is_dated else UNITS["days"]
    within_a_day = [seconds / unit for seconds in _ROUND_SECONDS if seconds / unit >= least]
    if clock.is_dated and within_a_day:
        return within_a_day[0]
    days = least * unit / UNITS["days"]
    power = 10.0 ** math.floor(math.log10(days))
    return next(k * power for k in (1, 2, 5, 10) if k * power >= days) * UNITS["days"] / unit


def _exact(times: np.ndarray, clock: Clock) -> np.ndarray:
    return clock.from_seconds(clock.seconds(times)) if clock.is_dated else times


def _within_limit(times: np.ndarray) -> np.ndarray:
    if len(times) > MOST_TIMES:
        raise _too_many(len(times))
    return times


def _too_many(count: float) -> LimitError:
    return LimitError(
        f"This needs {count:,.0f} times, and the limit is {MOST_TIMES:,}. Give a shorter range or "
        "a longer step in TIMES."
    )
