"""What each point adds to a total: its value, its side of each threshold, and its excess above it.

Arrays have these amounts along one axis, in that order: 1 + 2 × the thresholds. The side is 1 or 0.
It counts whichever of above and below is rarer in the body, since a rare amount errs by a factor.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..prediction.distribution import Request, exceedance_layer, quantile_layer
from ..prediction.estimates import Estimates
from ..prediction.score_tables import CHANCES, SCORES, STEP
from ..runtime.libraries import special


def request_for(thresholds: Sequence[float]) -> Request:
    """Return what a map is asked for, to give `Amounts`."""
    return Request(quantiles=tuple(special.ndtr(SCORES).tolist()), thresholds=tuple(thresholds))


@dataclass(frozen=True, eq=False)
class Amounts:
    """The map at n points: its (n,) `means`, (n, K) `quantiles`, and (n, H) `chances`.

    The chances are those of lying above each of the (H,) `thresholds`. The side of those that
    `count_below` is 1 below them.
    """

    means: np.ndarray
    quantiles: np.ndarray
    chances: np.ndarray
    thresholds: np.ndarray
    count_below: np.ndarray

    @classmethod
    def of(cls, estimates: Estimates, field: int, thresholds: Sequence[float]) -> Amounts:
        """Read the answer to `request_for`. A point that lacks any part of it gets NaN."""
        unknown = np.full(estimates.values.shape, np.nan)
        names = [*map(quantile_layer, range(len(SCORES)))]
        names += map(exceedance_layer, range(len(thresholds)))
        table = np.column_stack([estimates.layers.get(name, unknown)[:, field] for name in names])
        means = np.where(np.isfinite(table).all(axis=1), estimates.values[:, field], np.nan)
        quantiles, chances = np.split(table, [len(SCORES)], axis=1)
        count_below = np.nansum(chances - 0.5, axis=0) > 0
        return cls(means, quantiles, chances, np.array(thresholds), count_below)

    def take(self, rows: np.ndarray) -> Amounts:
        some = {name: getattr(self, name)[rows] for name in ("means", "quantiles", "chances")}
        return replace(self, **some)

    def expected(self) -> np.ndarray:
        """Return the (n, amounts) means."""
        # The mean of the quantiles is not quite the map's. Each side of a threshold takes its share
        # of the gap, so that all of the total lies above a low one.
        gaps, excesses = self.means - self.quantiles @ CHANCES, []
        for threshold in self.thresholds:
            above = np.maximum(self.quantiles - threshold, 0) @ CHANCES
            on_both_sides = np.abs(self.quantiles - threshold) @ CHANCES
            excesses.append(np.maximum(above * (1 + gaps / (on_both_sides + 1e-300)), 0))
        sides = np.where(self.count_below, 1 - self.chances, self.chances)
        return np.column_stack([self.means, sides, *excesses])

    def doubts(self) -> np.ndarray:
        """Return the (n, 1 + H) standard deviations of the value, and of lying above."""
        deviations = self.quantiles - (self.quantiles @ CHANCES)[:, None]
        variances = np.column_stack([deviations**2 @ CHANCES, self.chances * (1 - self.chances)])
        return np.sqrt(np.maximum(variances, 0))

    def tables(self) -> np.ndarray:
        """Return the (n, amounts, K) amounts as functions of each point's normal score."""
        values = self.quantiles[:, None]
        is_above = np.clip((SCORES + special.ndtri(self.chances)[..., None]) / STEP + 0.5, 0, 1)
        sides = np.where(self.count_below[:, None], 1 - is_above, is_above)
        excesses = np.maximum(values - self.thresholds[:, None], 0)
        return np.concatenate([values, sides, excesses], axis=1)
