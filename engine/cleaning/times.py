"""Reads the time of each reading. Only its order and its intervals matter, and not the date."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..data.dates import DateOrder, read_times
from ..runtime.errors import InputError
from ..runtime.job import Job

_TIME_OF_DAY = re.compile(r"\s*(\d{1,2}):([0-5]\d):([0-5]\d(?:\.\d+)?)\s*")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?Z?")


def reading_times(cells: Any, what: str, job: Job) -> tuple[np.ndarray, bool]:
    """Return the times with NaN for a missing one, and whether they are known to be seconds."""
    texts = [cell for cell in cells if cell is not None and cell != ""]
    if texts and all(isinstance(text, str) for text in texts):
        seconds = _of_plain_texts(texts)
        if seconds is not None:
            times = np.full(len(cells), np.nan)
            times[[cell is not None and cell != "" for cell in cells]] = seconds
            return times, True
    if set(map(type, texts)) <= {int, float}:
        cells = np.array([cell if cell != "" else None for cell in cells], dtype=float)
    try:
        read = read_times(cells, what, job.muted())
    except InputError:
        # Which of 01/02 is the day changes no interval within a pass.
        read = read_times(cells, what, job.muted(), DateOrder.DAY_FIRST)
    if np.isnan(read.values).all():
        raise InputError(
            f"{what} holds no times. Choose another, or clear TIME_FIELD to go by the rows' order."
        )
    if not read.is_dated and _are_clock_digits(read.values[np.isfinite(read.values)]):
        hours, rest = np.divmod(read.values, 10_000)
        return 3600 * hours + 60 * (rest // 100) + rest % 100, True
    return read.values, read.is_dated


def _of_plain_texts(texts: Sequence[str]) -> np.ndarray | None:
    """Return the seconds of times of day, or of ISO times, which NumPy reads far faster than we."""
    if all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):
            moments = np.array([text.rstrip("Z") for text in texts], "datetime64[ms]")
            return moments.astype(np.int64) / 1000
    if all(map(_TIME_OF_DAY.fullmatch, texts)):
        return (np.array([text.split(":") for text in texts], float) * (3600, 60, 1)).sum(axis=1)
    return None


def _are_clock_digits(numbers: np.ndarray) -> bool:
    """Tell whether numbers spell times as a satellite receiver does, such as 143059."""
    spans_minutes = len(np.unique(numbers // 100)) > 2 and (numbers % 100).max() >= 50
    return bool(
        spans_minutes
        and 0 <= numbers.min() <= numbers.max() < 240_000
        and (numbers % 100 < 60).all()
        and (numbers % 10_000 < 6000).all()
    )
