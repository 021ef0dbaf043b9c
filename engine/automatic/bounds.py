"""The bounds of an amount, and the point masses at them, such as that of dry days at 0."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..runtime.errors import InputError
from ..runtime.wording import counted
from .quantile_table import CHANCES, QuantileTable

# From this share on, the values at a bound are a point mass. The share is a judgment.
_LEAST_POINT_MASS = 0.03
# Values that end at exactly this are taken for percentages.
_PERCENT = 100.0


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest value that a map may have, and why."""

    low: float
    high: float
    reasons: tuple[str, ...] = ()
    margins: tuple[float, float] = (0.0, 0.0)
    """How near to each bound a value counts as lying on it."""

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
        for outside, name in ((values < low, "MINIMUM"), (values > high, "MAXIMUM")):
            if outside.any():
                raise InputError(
                    f"{samples.name} has {counted(int(outside.sum()), 'sample')} beyond {name}, "
                    f"such as {values[outside][0]:g}. Correct them, or change {name}."
                )
        return cls(low, high, tuple(reasons))

    def __str__(self) -> str:
        return ", and ".join(self.reasons) or "unbounded"

    def holding(self, table: np.ndarray, values: np.ndarray) -> Bounds:
        """Set margins that give each point mass its share in the (n, K) `table` of `values`."""
        if not (is_point_mass(values, self.low) or is_point_mass(values, self.high)):
            return self
        order = np.argsort(table, axis=None)
        below = np.cumsum(np.broadcast_to(CHANCES, table.shape).ravel()[order]) / len(table)
        ranked, margins = table.ravel()[order], []
        for bound, side in ((self.low, 1), (self.high, -1)):
            share = np.mean(values == bound)
            quantile = np.interp(share if side > 0 else 1 - share, below, ranked)
            margin = min(max(side * (quantile - bound), 0.0), np.ptp(values) / 4)
            margins.append(margin if is_point_mass(values, bound) else 0.0)
        return replace(self, margins=(margins[0], margins[1]))

    def confine(self, table: np.ndarray) -> QuantileTable:
        """Return the distribution of a (T, K) table, with each margin drawn onto its bound."""
        low, high = self.margins
        if low:
            table = np.minimum(table, 2 * (table - low) - self.low)
        if high:
            table = np.maximum(table, 2 * (table + high) - self.high)
        return QuantileTable.of(table, self.low, self.high)


def is_point_mass(values: np.ndarray, bound: float) -> bool:
    return bool(np.count_nonzero(values == bound) >= max(_LEAST_POINT_MASS * len(values), 2))
