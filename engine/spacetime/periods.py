"""Reads the two times or periods that a change is taken between."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.clock import Clock
from ..data.schedule import regular_step
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.limits import Limit
from ..runtime.wording import counted
from .wording import FAR_STEPS

_RANGE = re.compile(r"(.+?)(?:\s+to\s+|\s*\.\.+\s*)(.+)", re.IGNORECASE)
_YEAR = re.compile(r"\d{4}")
_QUARTER = re.compile(r".*q[1-4].*", re.IGNORECASE)
_MONTH = re.compile(r"\d{6}|[a-z]+\W*\d+|\d+\W+[a-z\d]+", re.IGNORECASE)
_WITH_AN_HOUR = re.compile(r".*(?::|\dt\d|\d{10}|[ap]\.?m\b).*", re.IGNORECASE)
# Records that hardly share their times are averaged over so many even times at most, a round number
# beyond which a mean changes little.
_EVEN_TIMES = 48
# Each time costs as much as a map, and their correlations fill a matrix.
_TIMES = Limit(
    2000,
    "times in the two periods",
    "Choose shorter periods, or first average the records over longer steps with Prepare samples.",
)


@dataclass(frozen=True, eq=False)
class Period:
    """The increasing `times` whose values are averaged for a `span`, and a `label` for them."""

    span: tuple[float, float]
    times: np.ndarray
    label: str


def read_periods(
    start: Any, end: Any, recorded: np.ndarray, clock: Clock, job: Job
) -> tuple[Period, Period]:
    """Return the earlier and the later period, for records at these (n,) times.

    Each is given as a time, a pair of times, or text such as ``2019`` or ``a to b``.
    """
    spans = _span(start, "FROM", clock, job), _span(end, "TO", clock, job)
    (first, last), (next_first, next_last) = spans
    if spans[0] == spans[1]:
        raise InputError("FROM and TO are the same, so nothing can change. Give TO a later time.")
    if next_last < first:
        raise InputError("TO lies before FROM. A change is later minus earlier, so swap them.")
    if next_first <= last:
        shared = _label(np.array([max(first, next_first), min(last, next_last)]), clock)
        raise InputError(
            f"FROM and TO overlap: both hold {shared}. Let FROM end before TO begins, since what "
            "they share would hide a part of the change."
        )
    earlier = _period(*spans[0], "FROM", recorded, clock, job)
    later = _period(*spans[1], "TO", recorded, clock, job)
    _TIMES.check(len(earlier.times) + len(later.times))
    return earlier, later


def _span(given: Any, name: str, clock: Clock, job: Job) -> tuple[float, float]:
    """Return the first and the last instant of a time or a period."""
    if isinstance(given, str):
        match = _RANGE.fullmatch(given.strip())
        given = match.groups() if match else given
    ends = list(given) if np.ndim(given) == 1 else [given]
    if len(ends) not in (1, 2) or any(end is None or not str(end).strip() for end in ends):
        raise InputError(
            f"{name} is one time or one period, such as 2019-03-31, or 2019-01-01 to 2019-06-30."
        )
    spans = [_named_span(end, name, clock, job) for end in ends]
    if spans[-1][1] < spans[0][0]:
        raise InputError(f"The period {name} ends before it starts. Write the earlier time first.")
    return spans[0][0], spans[-1][1]


def _named_span(time: Any, name: str, clock: Clock, job: Job) -> tuple[float, float]:
    """Return the ends of the year, quarter, month or day that a text names, or of an instant."""
    text = str(time).strip()
    is_year = clock.is_dated and bool(_YEAR.fullmatch(text))
    (first,) = clock.numbers([f"{text}-01-01" if is_year else time], name, job).tolist()
    if not np.isfinite(first):
        raise InputError(f"{name} holds '{text}', which is no time. Give a time or a period.")
    if not clock.are_whole_days(np.array([first])) or _WITH_AN_HOUR.fullmatch(text):
        return first, first
    day = np.datetime64(clock.moments(np.array([first]))[0], "D")
    months = 12 if is_year else 3 if _QUARTER.fullmatch(text) else int(bool(_MONTH.fullmatch(text)))
    after = day + np.timedelta64(1, "D")
    if months:
        after = day.astype("datetime64[M]") + np.timedelta64(months, "M")
    milliseconds = after.astype("datetime64[ms]").astype(np.int64) - 1
    return first, float(clock.from_seconds(milliseconds / 1000))


def _period(
    first: float, last: float, name: str, recorded: np.ndarray, clock: Clock, job: Job
) -> Period:
    moments = np.unique(recorded)
    slack = FAR_STEPS * float(np.median(np.diff(moments))) if len(moments) > 1 else 0.0
    records = f"the records, which run from {_label(moments, clock)}"
    if last < moments[0] or first > moments[-1]:
        raise InputError(
            f"{name} lies outside {records}. They cannot tell what changed beyond them. Choose a "
            "time within them."
        )
    times = _times_within(first, last, moments, len(recorded) >= 2 * len(moments), clock)
    label = _label(times, clock)
    if first < moments[0] - slack or last > moments[-1] + slack:
        job.warn(
            f"{name} reaches beyond {records}, so it stands only for {label}. Where values follow "
            "the seasons, compare like parts of the year."
        )
    if len(times) > 1:
        job.info(f"{name} is the mean of {counted(len(times), 'time')}, from {label}.")
    return Period((first, last), times, label)


def _times_within(
    first: float, last: float, moments: np.ndarray, are_shared: bool, clock: Clock
) -> np.ndarray:
    """Return the times that stand for a span.

    In a network those are its rounds, with any that regular steps skip. Other records, and spans
    between rounds, get even times.
    """
    steps = _with_skipped(moments) if are_shared else moments
    inside = steps[(steps >= first) & (steps <= last)]
    if len(inside) and are_shared:
        return inside
    is_a_day = clock.is_dated and np.diff(clock.seconds(np.array([first, last])))[0] < 86_400
    if first == last or (is_a_day and (not len(inside) or clock.are_whole_days(inside))):
        return np.array([first])
    first, last = np.clip(moments[[0, -1]], first, last)
    count = int(np.clip(len(inside), 1, _EVEN_TIMES))
    times = first + (np.arange(count) + 0.5) / count * (last - first)
    return np.unique(clock.from_seconds(clock.seconds(times).round()) if clock.is_dated else times)


def _with_skipped(moments: np.ndarray) -> np.ndarray:
    """Return regular times with those of their gaps, and other times as they are."""
    step = regular_step(moments)
    if step is None:
        return moments
    places = np.append(0, np.cumsum(np.maximum(np.round(np.diff(moments) / step), 1)))
    return np.interp(np.arange(places[-1] + 1), places, moments)


def _label(times: np.ndarray, clock: Clock) -> str:
    """Name the first and the last of some times. Times of day show only within a short period."""
    labels = clock.labels(times[[0, -1]])
    if clock.is_dated and np.ptp(clock.seconds(times)) > 7 * 86_400:
        labels = [label.partition("T")[0] for label in labels]
    return " to ".join(dict.fromkeys(labels))
