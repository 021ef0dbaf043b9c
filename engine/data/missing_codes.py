"""Numbers that stand for something else: a missing value, or a detection limit."""

from __future__ import annotations

import re

import numpy as np

from ..runtime.job import Job
from ..runtime.wording import counted

# No survey is known to use more codes than this at one end of its values.
_MOST_CODES = 6
# Likewise for the different detection limits of one variable.
_MOST_LIMITS = 6
# Digits such as those of -99, 999.9, -8888 and -9998, and the ends of 16-bit integers.
_USUAL_DIGITS = re.compile(r"9{2,}\d?|8{2,}|7{2,}|6{3,}|3276[78]|65535")


def is_code(values: np.ndarray, code: float) -> np.ndarray:
    """Tell which values equal a missing-value code, also after a pass through single precision."""
    with np.errstate(over="ignore"):
        return (values == code) | (values == float(np.float32(code)))


def likely_codes(values: np.ndarray) -> list[float]:
    """Return the extremes like -9999 or 1e30 that lie far from all other values.

    Codes hide each other, so each end is judged against the values without either end's codes.
    """
    distinct, counts = np.unique(values, return_counts=True)
    most = min(_MOST_CODES, len(distinct))
    trials = [(low, high) for low in range(most + 1) for high in range(most + 1) if low + high]
    for low, high in sorted(trials, key=sum, reverse=True):
        rest = slice(low, max(len(distinct) - high, 0))
        others = distinct[rest]
        if len(others) < max(2, low + high + 1) or counts[rest].sum() < 3:
            continue
        codes = [*distinct[:low].tolist(), *distinct[rest.stop :].tolist()]
        repeats = [*counts[:low], *counts[rest.stop :]]
        if all(
            _is_far(code, others[0], others[-1], len(codes) == 1 or count > 1)
            for code, count in zip(codes, repeats)
        ):
            return codes
    return []


def _is_far(code: float, least: float, greatest: float, may_be_unusual: bool) -> bool:
    gap = max(least - code, code - greatest) / (greatest - least)
    digits = f"{abs(code):.6g}".replace(".", "").strip("0")
    is_usual = bool(_USUAL_DIGITS.fullmatch(digits)) or abs(code) >= 1e20
    return (gap > 100 and may_be_unusual) or (is_usual and (gap > 2 or code < 0 <= least))


def warn_of_missing_codes(
    values: np.ndarray, name: str, job: Job, remedy: str | None = None
) -> None:
    """Name each of the `likely_codes`."""
    codes = likely_codes(values)
    if not codes:
        return
    others = values[~np.isin(values, codes)]
    listed = [f"{counted(int((values == code).sum()), 'value')} of {code:.10g}" for code in codes]
    if len(codes) == 1:
        advice = "It looks like a missing-value code. "
        advice += remedy or "If it is one, exclude it with MISSING_VALUE."
    else:
        advice = "They look like missing-value codes. "
        advice += remedy or "If they are, exclude them all with Prepare samples."
    job.warn(
        f"{name} has {' and '.join(listed)}, far from all others ({others.min():.6g} to "
        f"{others.max():.6g}). {advice}"
    )


def warn_of_negative_limits(values: np.ndarray, name: str, job: Job, remedy: str) -> None:
    """Warn of many equal negative values that mirror the least positive ones, as -0.5 for <0.5."""
    values = values[~np.isin(values, likely_codes(values))]
    limits, counts = np.unique(-values[values < 0], return_counts=True)
    positive = values[values > 0]
    if not 0 < len(limits) <= _MOST_LIMITS or counts.sum() < max(3, 2 * len(limits)):
        return
    # Values that merely pass through 0 have zeros too, or positive values as near to it.
    if len(np.unique(positive)) <= len(limits) + 1 or (values == 0).any():
        return
    if np.quantile(positive, 0.05) >= limits[0] >= positive.min() / 10:
        job.warn(
            f"{name} has {counted(int(counts.sum()), 'negative value')}, such as "
            f"{-limits[counts.argmax()]:g}, and its positive ones start at {positive.min():g}. "
            f"Some laboratories write a detection limit so. They count as measured here. {remedy}"
        )
