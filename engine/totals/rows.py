"""The table of totals, and how one body's rows are read from the sums over it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .amounts import Amounts

COLUMNS = tuple(
    name + limit for name in ("mean", "size", "total") for limit in ("", "_lower", "_upper")
)
"""The results in each row."""
EXTENSIVE = COLUMNS[3:]
"""Those that grow with the ground: the sizes and the totals."""


@dataclass(frozen=True, eq=False)
class Totals:
    """A table whose columns are arrays: ``pandas.DataFrame(vars(totals))`` shows it.

    Each polygon has, at each time, a row for all of it, and then one for the part above each
    threshold. NaN stands where there is no result.

    Attributes:
        polygon: The number of the polygon, from 0.
        time: For records, the time as a number. See `FittedSpaceTime`. Otherwise NaN.
        threshold: NaN in the row for the whole polygon.
        mean: The mean of the values in that part, in their units.
        mean_lower: Its lower confidence limit, given that there is such a part.
        mean_upper: Its upper one.
        size: The area of the part, or its volume if there is a thickness or a height. Lengths are
            in the unit of the coordinates, or in meters for longitude and latitude.
        size_lower: Its lower confidence limit.
        size_upper: Its upper one.
        total: `mean` times `size` times the factor.
        total_lower: Its lower confidence limit.
        total_upper: Its upper one.
    """

    polygon: np.ndarray
    time: np.ndarray
    threshold: np.ndarray
    mean: np.ndarray
    mean_lower: np.ndarray
    mean_upper: np.ndarray
    size: np.ndarray
    size_lower: np.ndarray
    size_upper: np.ndarray
    total: np.ndarray
    total_lower: np.ndarray
    total_upper: np.ndarray


def rows_of(
    size: float, amounts: Amounts, expected: np.ndarray, draws: np.ndarray, confidence: float
) -> np.ndarray:
    """Return the (1 + H, `COLUMNS`) results of a body of this `size`, with the factor 1.

    The means of its `amounts` have these `expected` values, and (amounts, N) `draws`.
    """
    tails, count = ((1 - confidence) / 2, (1 + confidence) / 2), len(amounts.thresholds)
    # No mean lies beyond the values that the map allows, such as 100%.
    lowest, highest = amounts.quantiles.min(), amounts.quantiles.max()
    mean = _with_limits(expected[0], np.clip(draws[0], lowest, highest), tails)
    rows = [np.r_[mean, [size] * 3, size * mean]]
    # A share of less than half a point is none.
    least = 0.5 / len(amounts.means)
    for k, (threshold, is_below) in enumerate(zip(amounts.thresholds, amounts.count_below), 1):
        share, shares = expected[k], np.clip(draws[k], 0, 1)
        if is_below:
            share, shares = max(1 - share, 0), 1 - shares
        excess, excesses = expected[k + count] * (share > 0), np.maximum(draws[k + count], 0)
        room = max(highest - threshold, 0)
        excess, excesses = min(excess, room * share), np.minimum(excesses, room * shares)
        is_some = (shares >= min(least, share)) & (shares > 0)
        grade = excess / share if share > 0 else np.nan
        mean = threshold + _with_limits(grade, excesses[is_some] / shares[is_some], tails)
        totals = np.where(shares < least, 0, excesses + threshold * shares)
        total = _with_limits(excess + threshold * share, totals, tails)
        shares = np.where(np.minimum(shares, 1 - shares) < least, shares.round(), shares)
        rows.append(np.r_[mean, size * _with_limits(share, shares, tails), size * total])
    return _in_order(np.array(rows), amounts)


def _in_order(rows: np.ndarray, amounts: Amounts) -> np.ndarray:
    """Keep the limits from rising with the threshold, as the noise of the draws can make them."""
    order = np.argsort([-np.inf, *amounts.thresholds])
    for name in ("size", "total") if amounts.quantiles.min() >= 0 else ("size",):
        estimate = COLUMNS.index(name)
        for limit in estimate + 1, estimate + 2:
            rows[order, limit] = np.minimum.accumulate(rows[order, limit])
        rows[:, estimate + 2] = np.maximum(rows[:, estimate + 2], rows[:, estimate])
    return rows


def _with_limits(estimate: float, draws: np.ndarray, tails: tuple[float, float]) -> np.ndarray:
    """Return an estimate, and its draws' quantiles at two `tails`, widened to enclose it."""
    if not len(draws) or np.isnan(estimate):
        return np.array([estimate, np.nan, np.nan])
    lower, upper = np.quantile(draws, tails)
    return np.array([estimate, min(lower, estimate), max(upper, estimate)])
