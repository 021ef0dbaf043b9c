"""Says of each place whether its change is clear, and sums that up over a map."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np


class Verdict(IntEnum):
    """Where the confidence limits of a change lie from the threshold."""

    BELOW = 1
    UNCLEAR = 2
    ABOVE = 3


def verdicts(change: Any, threshold: float) -> np.ndarray:
    """Return the verdict at each place of a prediction that has limits, or NaN.

    The chance of a rise cannot tell: it is also 0 where a value stays at zero or below a limit.
    """
    sides = 1.0 * (change.lower > threshold) - (change.upper < threshold)
    return np.where(np.isnan(change.lower), np.nan, int(Verdict.UNCLEAR) + sides)


def verdict_names(threshold: float) -> dict[int, str]:
    names = ["clear fall", "no clear change", "clear rise"]
    if threshold:
        names = [f"{side} {threshold:g}" for side in ("clearly below", "may be", "clearly above")]
    return dict(zip(map(int, Verdict), names))


class ChangeTally:
    """Gathers the batches of a change that is held against a `threshold`.

    Attributes:
        counts: The number of places with each `Verdict`, in its order. The `sums` of their changes,
            the `lowest` and the `highest` change, and the sums of their `margins` go likewise. A
            margin is half the distance between the limits.
    """

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.counts, self.sums, self.margins = np.zeros((3, len(Verdict)))
        self.lowest, self.highest = np.full((2, len(Verdict)), np.nan)

    def add(self, change: Any) -> None:
        judged = verdicts(change, self.threshold)
        for k, verdict in enumerate(Verdict):
            has_it = judged == verdict
            values = change.values[has_it]
            self.counts[k] += len(values)
            self.sums[k] += values.sum()
            self.margins[k] += (change.upper - change.lower)[has_it].sum() / 2
            self.lowest[k] = np.fmin.reduce(values, initial=self.lowest[k])
            self.highest[k] = np.fmax.reduce(values, initial=self.highest[k])
