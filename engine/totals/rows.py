"""The table of totals, and how one body's rows are read from the sums over it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .draws import errors_of_sums, limits_of, narrowed

COLUMNS = tuple(
    name + limit for name in ("mean", "size", "total") for limit in ("", "_lower", "_upper")
)
"""The results in each row."""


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
    sizes: np.ndarray,
    expected: np.ndarray,
    sums: np.ndarray,
    node_sizes: np.ndarray,
    thresholds: np.ndarray,
    confidence: float,
) -> np.ndarray:
    """Return the (1 + H, `COLUMNS`) results of a body, with the factor 1.

    Its points have (n,) `sizes` and `expected` amounts. The `sums` are those of `draw_sums`, over
    two samples that have the (2,) `node_sizes` in all.
    """
    tails, count = ((1 - confidence) / 2, (1 + confidence) / 2), len(thresholds)
    whole, means, errors = sizes.sum(), sizes @ expected, errors_of_sums(sizes, expected)
    total = limits_of(narrowed(sums[:, 0], means[0], errors[0]), means[0], tails)
    rows = [[*np.divide(total, whole), whole, whole, whole, *total]]
    # Less than half a point is none, and this much below the whole is all of it.
    least = whole / len(sizes) / 2
    for k, threshold in enumerate(thresholds, 1):
        size, excess = means[k], means[k + count]
        if size <= whole / 2:
            drawn = narrowed(sums[:, k], size, errors[k])
        else:
            below = np.maximum(node_sizes - sums[:, k], 0)
            drawn = whole - narrowed(below, max(whole - size, 0), errors[k])
        drawn = np.clip(drawn, 0, whole)
        excesses = np.maximum(narrowed(sums[:, k + count], excess, errors[k + count]), 0)
        is_some = drawn >= min(least, size) if size > 0 else np.zeros(len(drawn), dtype=bool)
        grades = threshold + excesses[is_some] / drawn[is_some]
        totals = np.where(drawn < least, 0.0, excesses + threshold * drawn)
        drawn = np.where(drawn < least, 0.0, np.where(drawn > whole - least, whole, drawn))
        rows.append(
            limits_of(grades, threshold + excess / size if size > 0 else np.nan, tails)
            + limits_of(drawn, size, tails)
            + limits_of(totals, excess + threshold * size if size > 0 else 0.0, tails)
        )
    return np.array(rows)
