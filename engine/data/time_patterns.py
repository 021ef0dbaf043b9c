"""What a column of times shows as a whole: even steps, and a year far from the rest."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date

import numpy as np

from ..runtime.job import Job
from ..runtime.wording import counted

_YEAR = 365.25 * 86_400
# Fewer dates than this have even steps by chance.
_FEWEST_DATES = 4
# A series with a gap of more steps than this has been broken off, and is not even.
_LONGEST_GAP = 4
# Typing errors are at most this share of the records at either end.
_FEW = 0.05


def evenness(days: Collection[date]) -> float:
    """Return the share of steps that are the shortest one, in days or in calendar months."""
    if len(days) < _FEWEST_DATES:
        return 0.0
    if len({min(day.day, 28) for day in days}) == 1 and len({day.month for day in days}) > 1:
        counts = [12 * day.year + day.month for day in days]
    else:
        counts = [day.toordinal() for day in days]
    steps = np.diff(sorted(counts))
    return float((steps == steps.min()).mean()) if steps.max() <= _LONGEST_GAP * steps.min() else 0


def warn_of_far_years(times: np.ndarray, is_dated: bool, what: str, job: Job) -> None:
    """Name the few times that lie most of a year or more from all others, as 2204 for 2024.

    The times are seconds from 1970, or else numbers, which are only judged if they look like years.
    """
    years = np.sort(times[np.isfinite(times)])
    years = 1970 + years / _YEAR if is_dated else years
    few = max(int(_FEW * len(years)), 1)
    core = years[few:-few]
    if len(core) < _FEWEST_DATES or not (is_dated or 1800 <= core[0] <= core[-1] <= 2200):
        return
    # A wrong year is off by a year, less the span of a short series. A pause in a long series is
    # short beside that series, or beside its other pauses.
    longest = max(0.8 if is_dated else 5, np.ptp(core) / 4, 5 * np.diff(core).max())
    runs = np.append(0, np.cumsum(np.diff(years) > longest))
    is_far = runs != runs[few]
    if not is_far.any():
        return
    known = np.sort(times[np.isfinite(times)])

    def label(time: float) -> str:
        return str(np.datetime64(int(time), "s"))[:10] if is_dated else f"{time:g}"

    far = list(dict.fromkeys(map(label, np.unique(known[is_far])[[0, -1]])))
    job.warn(
        f"{what} has {counted(int(is_far.sum()), 'time')} far from all others: "
        f"{' to '.join(far)}, while the rest run from {label(known[~is_far][0])} to "
        f"{label(known[~is_far][-1])}. If the year is mistyped, correct it."
    )
