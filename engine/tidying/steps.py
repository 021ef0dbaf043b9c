"""Groups times into even steps, or into the rounds in which the stations were sampled."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..data.clock import UNITS
from ..data.columns import group_numbers
from ..data.dates import Times
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted

_MONTHS_IN = {"months": 1, "quarters": 3, "years": 12}
_ADJECTIVES = {"hourly": "hour", "daily": "day", "weekly": "week", "annual": "year"}
_STEP = re.compile(r"(\d*[.,]?\d+)?\s*([a-z]*?)(?:ly|s)?")
# 1970 began on a Thursday, and weeks begin on Mondays.
_FIRST_MONDAY = 4 * UNITS["days"]
# A pause of this share of the usual time between a station's visits ends a round. A round may last
# for twice as long, so that it is still shorter than the pause that follows.
_PAUSE = 0.25
# In rounds, at most this share of the results repeat another of their round on another day.
_FEW_REPEATS = 0.1


@dataclass(frozen=True)
class Step:
    """So many of a `unit`. The unit is ``rounds``, one of time, or empty for days or numbers."""

    count: float
    unit: str


def read_step(text: str) -> Step | None:
    """Read text such as ``7``, ``6 hours``, ``month`` or ``rounds``. Empty text or 0 is none."""
    clean = text.strip().lower().removeprefix("sampling ")
    match = _STEP.fullmatch(_ADJECTIVES.get(clean, clean))
    if match:
        count = float((match[1] or "1").replace(",", "."))
        if not clean or not count:
            return None
        units = [unit for unit in ("rounds", *{**UNITS, **_MONTHS_IN}) if unit.startswith(match[2])]
        if not match[2]:
            return Step(count, "")
        if len(units) == 1 and not (units[0] in _MONTHS_IN and count * _MONTHS_IN[units[0]] % 1):
            return Step(count, units[0])
    raise InputError(
        f"TIME_STEP '{text}' cannot be read. Write rounds, a number of days, or a step such as "
        "6 hours, week, month, 3 months or year."
    )


def grouped(times: Times, series: np.ndarray, step: Step | None, job: Job) -> np.ndarray:
    """Return the start of each time's step or round. Entries of one `series` are revisits.

    A round is never cut in two by steps that are longer than it.
    """
    moments, codes = np.unique(times.values, return_inverse=True)
    starts = _round_starts(moments, codes, series)
    rounds = 0 if starts is None else len(np.unique(starts))
    if step is None:
        if 1 < rounds <= len(moments) / 2:
            job.warn(
                f"The {len(moments):,} different times look like {rounds:,} sampling rounds. For "
                "one map of each round, set TIME_STEP to rounds."
            )
        return times.values
    if step.unit == "rounds":
        if starts is None:
            raise InputError(
                "The times form no rounds with pauses between them. Give TIME_STEP a step, such "
                "as month."
            )
        result, noun = starts, "sampling round"
    else:
        if step.unit and not times.is_dated:
            raise InputError("The times are numbers, so TIME_STEP must be a number without a unit.")
        length = step.count
        if times.is_dated:
            length *= _MONTHS_IN.get(step.unit, 0) * UNITS["months"] or UNITS[step.unit or "days"]
        whole = moments if starts is None or (moments - starts).max() >= length else starts
        result, noun = _step_starts(whole, step, length, times.is_dated), "step"
        # A count of days has no calendar to keep to, and its steps could join two rounds.
        is_apart = np.diff(np.unique(whole)).min(initial=np.inf) >= length / 2
        if step.unit in ("", "days") and is_apart and (whole != moments).any():
            result, noun = whole, "sampling round"
    if times.is_dated and noun != "step":
        days = result - result % UNITS["days"]
        result = days if len(np.unique(days)) == len(np.unique(result)) else result
    job.info(
        f"Grouped {counted(len(moments), 'time')} into {counted(len(np.unique(result)), noun)}. "
        "Each has the time at which it starts."
    )
    return result[codes]


def _round_starts(moments: np.ndarray, codes: np.ndarray, series: np.ndarray) -> np.ndarray | None:
    """Return the first time of each moment's round, or None if there are no clear rounds."""
    if len(moments) < 2:
        return moments
    visits = group_numbers(series, codes)[0]
    is_revisit = np.diff(series[visits]) == 0
    waits, gaps = np.diff(moments[codes[visits]])[is_revisit], np.diff(moments)
    usual_wait = np.median(waits) if len(waits) else gaps.max()
    is_first = np.append(True, gaps > _PAUSE * usual_wait)
    starts = moments[is_first][np.cumsum(is_first) - 1]
    repeats = is_revisit & (np.diff(starts[codes[visits]]) == 0)
    is_short = (moments - starts).max() <= 2 * _PAUSE * usual_wait
    return starts if is_short and repeats.sum() <= _FEW_REPEATS * len(visits) else None


def _step_starts(times: np.ndarray, step: Step, length: float, is_dated: bool) -> np.ndarray:
    if step.unit in _MONTHS_IN:
        months = np.floor(times).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
        size = round(step.count * _MONTHS_IN[step.unit])
        months -= (months + 12 * 1970) % size
        return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64).astype(float)
    origin = times.min()
    if step.unit == "weeks":
        origin -= (origin - _FIRST_MONDAY) % UNITS["weeks"]
    elif is_dated:
        origin -= origin % UNITS["days"]
    # Rounding first keeps a time on the edge of its step, such as 0.3 in steps of 0.1, within it.
    return origin + length * np.floor(np.round((times - origin) / length, 9))
