"""The bounds of an amount, and the point masses at them, such as that of dry days at 0."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..runtime.errors import InputError
from ..runtime.wording import counted
from .quantile_table import QuantileTable

# From this share on, the values at a bound are a point mass. The share is a judgment.
_LEAST_POINT_MASS = 0.03
# Values that end at exactly this are taken for percentages.
_PERCENT = 100.0


# Rounding to whole numbers hides this share of the variance of counts whose standard deviation is
# about six. Where it hides less, it does not matter.
_HIDDEN_BY_ROUNDING = 0.002


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest value that a map may have, and why."""

    low: float
    high: float
    reasons: tuple[str, ...] = ()
    is_assumed: bool = False
    """Whether `low` is 0 only because no sample is negative."""
    is_whole: bool = False
    """Whether the values are counts."""

    @classmethod
    def of(cls, samples: Samples, minimum: float | None, maximum: float | None) -> Bounds:
        """Take the bounds as given, or else as the samples suggest."""
        values, reasons = samples.values, []
        sides = np.zeros(len(samples)) if samples.censored is None else samples.censored
        low, high = -math.inf, math.inf
        if minimum is not None:
            low = minimum
            reasons.append(f"at least {low:g}, as set")
        elif values.min() >= 0 and not ((values == 0) & (sides < 0)).any():
            low = 0.0
            reasons.append("at least 0, since no sample is negative")
        full = (values == _PERCENT) & (sides == 0)
        if maximum is not None:
            high = maximum
            reasons.append(f"at most {high:g}, as set")
        elif low == 0 and values.max() == _PERCENT and full.sum() > 1 and not (sides > 0).any():
            high = _PERCENT
            reasons.append("at most 100, where several samples end")
        elif low == 0 and np.array_equal(np.unique(values), [0, 1]) and not sides.any():
            high = 1.0
            reasons.append("at most 1, since every sample is 0 or 1")
        for outside, name in ((values < low, "MINIMUM"), (values > high, "MAXIMUM")):
            if outside.any():
                raise InputError(
                    f"{samples.name} has {counted(int(outside.sum()), 'sample')} beyond {name}, "
                    f"such as {values[outside][0]:g}. Correct them, or change {name}."
                )
        is_whole = _are_counts(samples) and all(np.round(b) == b for b in (low, high))
        if is_whole:
            reasons.append("a whole number, as every sample is")
        return cls(low, high, tuple(reasons), minimum is None and low == 0, is_whole)

    def __str__(self) -> str:
        return ", and ".join(self.reasons) or "unbounded"

    def confine(self, table: np.ndarray) -> QuantileTable:
        """Return the distribution of a (T, K) table of quantiles."""
        return QuantileTable.of(table, self.low, self.high, self.is_whole)


def _are_counts(samples: Samples) -> bool:
    """Tell whether the values are small whole numbers that repeat, measured without error."""
    values = samples.values
    if samples.error_variances is not None or values.min() < 0 or (values % 1).any():
        return False
    above_least = values[values > values.min()]
    if not len(above_least) or 2 * len(np.unique(values)) > len(values):
        return False
    return bool(
        12 * _HIDDEN_BY_ROUNDING * np.median(above_least) ** 2 < 1
        or 12 * _HIDDEN_BY_ROUNDING * values.var() < 1
    )


def is_point_mass(values: np.ndarray, bound: float) -> bool:
    return bool(np.count_nonzero(values == bound) >= max(_LEAST_POINT_MASS * len(values), 2))
