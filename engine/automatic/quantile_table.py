"""A predictive distribution of any shape, as a table of quantiles at each target."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..prediction.score_tables import CHANCES, SCORES, STEP, columns_of
from ..runtime.libraries import special


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """At T targets: a (T, K) `table` of the quantiles at `SCORES`, and the (T,) `means`.

    The table runs on past the bounds `low` and `high`, which take all that lies beyond them. So
    the chance of lying on a bound changes smoothly from place to place. In the same way, a count
    is the table's value rounded, if it `is_whole`.
    """

    table: np.ndarray
    means: np.ndarray
    low: float = -np.inf
    high: float = np.inf
    is_whole: bool = False

    @classmethod
    def of(
        cls, table: np.ndarray, low: float = -np.inf, high: float = np.inf, is_whole: bool = False
    ) -> QuantileTable:
        distribution = cls(table, table[:, 0], low, high, is_whole)
        values = distribution.bounded
        # Summing the departures from the median keeps a certain value exact.
        middle = values[:, len(SCORES) // 2]
        means = middle + np.einsum("tk,k->t", values - middle[:, None], CHANCES)
        return replace(distribution, means=np.clip(means, low, high))

    @property
    def bounded(self) -> np.ndarray:
        """The values that the scores stand for, within the bounds."""
        if self.is_whole:
            return self._around_each_score(lambda y, k: k * y - k**2 / 2, lambda k: k)
        return np.clip(self.table, self.low, self.high)

    def _around_each_score(
        self, integral: Callable[..., Any], function: Callable[..., Any]
    ) -> np.ndarray:
        """Average a `function` of the count over half a step around each score.

        Its value at the score alone would jump from place to place. The `integral` of the function
        takes a value of the table and the count that it rounds to.
        """
        ends = np.hstack([self.table[:, :1], self.table, self.table[:, -1:]])
        ends = (ends[:, :-1] + ends[:, 1:]) / 2
        counts = self._as_values(ends)
        rises = np.diff(integral(ends, counts))
        is_mixed = np.diff(counts) > 0
        return np.divide(rises, np.diff(ends), out=function(counts[:, 1:].copy()), where=is_mixed)

    def _as_values(self, quantiles: np.ndarray) -> np.ndarray:
        return np.clip(np.round(quantiles) if self.is_whole else quantiles, self.low, self.high)

    def take(self, rows: np.ndarray) -> QuantileTable:
        return replace(self, table=self.table[rows], means=self.means[rows])

    @property
    def variances(self) -> np.ndarray:
        if self.is_whole:
            squares = self._around_each_score(
                lambda y, k: k**2 * y - k * (4 * k**2 - 1) / 6, np.square
            )
            return np.maximum(squares @ CHANCES - self.means**2, 0)
        return np.einsum("tk,k->t", (self.bounded - self.means[:, None]) ** 2, CHANCES)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the (T, P) values that have these probabilities below them."""
        scores = special.ndtri(np.asarray(probabilities, dtype=float))[None]
        return self._as_values(at_scores(self.table, scores))

    def scores_of(self, values: np.ndarray | float, inclusive: bool = True) -> np.ndarray:
        """Return the normal score of the chance to be at most, or else below, (T,) values."""
        table, column = self.table, np.reshape(values, (-1, 1))
        if self.is_whole:
            column = np.floor(column) + 0.5 if inclusive else np.ceil(column) - 0.5
        is_passed = np.less_equal if inclusive else np.less
        passed = is_passed(table, column).sum(axis=1)
        passed[np.broadcast_to(is_passed(self.high, column[:, 0]), passed.shape)] = len(SCORES)
        passed[np.broadcast_to(~is_passed(self.low, column[:, 0]), passed.shape)] = 0
        left = np.clip(passed - 1, 0, len(SCORES) - 2)
        start, end = (table[np.arange(len(table)), left + step] for step in (0, 1))
        share = (column[:, 0] - start) / np.where(end > start, end - start, 1.0)
        scores = SCORES[left] + STEP * share
        scores = np.where(passed == 0, -np.inf, np.where(passed == len(SCORES), np.inf, scores))
        return np.where(np.isnan(self.means), np.nan, scores)

    def exceedance(self, threshold: float) -> np.ndarray:
        return special.ndtr(-self.scores_of(threshold))


def at_scores(table: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the quantiles of a (T, K) table at (T or 1, P) normal scores."""
    left, share = columns_of(scores)
    cells = left + len(SCORES) * np.arange(len(table))[:, None]
    start = table.take(cells)
    return start + share * (table.take(cells + 1) - start)
