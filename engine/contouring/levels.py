"""The values at which contours are drawn."""

from __future__ import annotations

import math

# A map shows about so many contours well. Far more of them mean a mistaken interval.
_USUAL_LEVELS, MOST_LEVELS = 12, 1000


def round_interval(lowest: float, highest: float) -> float:
    """Return a round step that gives about ten contour levels."""
    step = (highest - lowest) / _USUAL_LEVELS or 1.0
    power = math.floor(math.log10(step))
    return next(size for size in (float(f"{m}e{power}") for m in (1, 2, 5, 10)) if size >= step)


def levels_around(lowest: float, highest: float, interval: float) -> list[float]:
    """Return the multiples of `interval` inside a range, and the next at or beyond each end."""
    steps = range(math.floor(lowest / interval) - 1, math.ceil(highest / interval) + 2)
    levels = [float(f"{step * interval:.15g}") for step in steps]
    first = max(level for level in levels if level <= lowest)
    last = min(level for level in levels if level >= highest)
    return [level for level in levels if first <= level <= last]
