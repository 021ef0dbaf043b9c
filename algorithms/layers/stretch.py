"""Where the colors of a ramp stand among a map's values."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

# The median's distance from the nearer end, as a share of the range, below which a map is skewed.
_SKEWED = 0.25
# The least share that gets half of the colors. Less would magnify the ripples of a flat area.
# Standard errors level off at their top, so that end gets more.
_LEAST_AT_BOTTOM, _LEAST_AT_TOP = 0.002, 0.15
# The steps of an even legend, as multiples of a power of ten.
_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 20)
# To become round, a value moves by at most this share of the gap to its neighbor.
_ROOM = 0.4
# Double precision holds so many digits.
_DIGITS = 15


def stops(low: float, high: float, values: np.ndarray, count: int) -> list[float]:
    """Return `count` round, rising values that span a map from `low` to `high`.

    They are evenly spaced unless the map, which `values` samples, is skewed. Then they follow the
    scale log(1 + k u), where u is the share of the range, and k = (1 - 2m) / m² puts the median's
    share m in the middle. Cells at either end, such as the zeros of a rain map, do not count.
    """
    even = np.linspace(0, 1, count)
    inside = values[(values > low) & (values < high)]
    median = (float(np.median(inside)) - low) / (high - low) if len(inside) else 0.5
    if median < _SKEWED:
        shares = _logarithmic(even, max(median, _LEAST_AT_BOTTOM))
    elif median > 1 - _SKEWED:
        shares = 1 - _logarithmic(even, max(1 - median, _LEAST_AT_TOP))[::-1]
    else:
        return _even_stops(low, high, count)
    return rounded([low, *(low + shares[1:-1] * (high - low)).tolist(), high])


def rounded(values: Sequence[float]) -> list[float]:
    """Move each of some rising values to a round number nearby. The ends only move outward."""
    room = (_ROOM * np.diff(values)).tolist()
    inner = [
        _roundest(value, value - min(before, after), value + min(before, after))
        for value, before, after in zip(values[1:], room, room[1:])
    ]
    first, last = values[0], values[-1]
    return [
        _roundest(first, first - room[0], first),
        *inner,
        _roundest(last, last, last + room[-1]),
    ]


def is_even(values: Sequence[float]) -> bool:
    gaps = np.diff(values)
    return bool(gaps.max() <= 1.01 * gaps.min())


def _logarithmic(positions: np.ndarray, median: float) -> np.ndarray:
    k = (1 - 2 * median) / median**2
    return np.expm1(positions * math.log1p(k)) / k


def _even_stops(low: float, high: float, count: int) -> list[float]:
    """Return the tightest `count` values from `low` or less to `high` or more in round steps."""
    unit = 10.0 ** math.floor(math.log10((high - low) / (count - 1)))
    candidates = (
        [_clean(math.floor(_clean(low / base)) * base + k * step, unit) for k in range(count)]
        for step in (unit * multiple for multiple in _STEPS)
        # A bar is labeled at its ends, which must not be halves.
        for base in (step if step / unit > 1.9 else unit, unit)
    )
    exact = np.linspace(low, high, count).tolist()
    return next((stops for stops in candidates if stops[0] <= low and stops[-1] >= high), exact)


def _roundest(value: float, least: float, most: float) -> float:
    """Return the number with the fewest digits in a range, and of those the nearest to `value`."""
    if least <= 0 <= most:
        return 0.0
    power = math.ceil(math.log10(max(abs(least), abs(most))))
    for unit in (share * 10.0**p for p in range(power, power - _DIGITS, -1) for share in (1, 0.5)):
        around = (
            _clean(whole(value / unit) * unit, unit) for whole in (round, math.floor, math.ceil)
        )
        if inside := [number for number in around if least <= number <= most]:
            return inside[0]
    return value


def _clean(value: float, unit: float = 1.0) -> float:
    """Remove what binary fractions add to a multiple of a decimal `unit`."""
    return round(value, 6 - math.floor(math.log10(unit))) + 0.0  # The sum turns -0 into 0.
