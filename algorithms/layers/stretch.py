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


def stops(low: float, high: float, values: np.ndarray, count: int) -> list[float]:
    """Return `count` rising values from `low` to `high`, for a map that `values` samples.

    They are evenly spaced unless the map is skewed. Then they are round numbers on the scale
    log(1 + k u), where u is the share of the range, and k = (1 - 2m) / m² puts the median's share
    m in the middle. Cells at either end, such as the zeros of a rain map, do not count.
    """
    even = np.linspace(0, 1, count)
    inside = values[(values > low) & (values < high)]
    median = (float(np.median(inside)) - low) / (high - low) if len(inside) else 0.5
    if median < _SKEWED:
        shares = _logarithmic(even, max(median, _LEAST_AT_BOTTOM))
    elif median > 1 - _SKEWED:
        shares = 1 - _logarithmic(even, max(1 - median, _LEAST_AT_TOP))[::-1]
    else:
        return np.linspace(low, high, count).tolist()
    exact = (low + shares * (high - low)).tolist()
    inner = [
        _rounded(value, min(value - before, after - value))
        for before, value, after in zip(exact, exact[1:], exact[2:])
    ]
    return [low, *inner, high]


def is_even(values: Sequence[float]) -> bool:
    gaps = np.diff(values)
    return bool(gaps.max() <= 1.01 * gaps.min())


def _logarithmic(positions: np.ndarray, median: float) -> np.ndarray:
    k = (1 - 2 * median) / median**2
    return np.expm1(positions * math.log1p(k)) / k


def _rounded(value: float, gap: float) -> float:
    """Round a value, moving it by at most a sixth of the `gap` to its neighbor."""
    return round(value, -math.floor(math.log10(gap / 3))) if gap > 0 else value
