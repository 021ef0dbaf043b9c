"""The distributions at points, and what a bank, a joined line and its meeting do to them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..automatic.quantile_table import QuantileTable
from ..data.transforms import Transform
from ..prediction.distribution import Distribution
from ..prediction.score_tables import CHANCES, SCORES
from ..runtime.libraries import special
from .bank import Bank

_MEDIAN = slice(len(SCORES) // 2, len(SCORES) // 2 + 1)


@dataclass(frozen=True, eq=False)
class Marginals:
    """A `Distribution` by its (T, K) `table` of quantiles at `SCORES`, and its (T,) moments.

    The moments are carried beside the table. So they stay exactly those of the method wherever
    the lines have no effect.
    """

    table: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, distribution: Distribution) -> Marginals:
        means, variances = distribution.means, distribution.variances
        # A batch in which every target failed has no variances.
        variances = means * np.nan if variances is None else variances
        return cls(distribution.quantiles(special.ndtr(SCORES)), means, variances)

    @property
    def as_table(self) -> QuantileTable:
        return QuantileTable(self.table, self.means)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.as_table.quantiles(probabilities)

    def exceedance(self, threshold: float) -> np.ndarray:
        return self.as_table.exceedance(threshold)

    def take(self, rows: np.ndarray) -> Marginals:
        return Marginals(self.table[rows], self.means[rows], self.variances[rows])

    def put(self, rows: np.ndarray, other: Marginals) -> None:
        """Write other distributions into some rows."""
        self.table[rows], self.means[rows] = other.table, other.means
        self.variances[rows] = other.variances

    def moved(self, means: np.ndarray, factors: np.ndarray) -> Marginals:
        """Return them with other `means`, and their spreads times some `factors`."""
        table = means[:, None] + factors[:, None] * (self.table - self.means[:, None])
        return Marginals(table, means, factors**2 * self.variances)

    def updated(self, shifts: np.ndarray, factors: np.ndarray, transform: Transform) -> Marginals:
        """Return the distributions of shift + factor × Y, on the scale of a `transform`."""
        if transform.is_identity:
            return self.moved(shifts + factors * self.means, factors)
        scores = shifts[:, None] + factors[:, None] * transform.forward(self.table)
        return self._with_table(transform.inverse(scores), factors)

    def within(self, low: float, high: float) -> Marginals:
        """Return them with all that lies beyond two bounds moved onto those."""
        result = self._with_table(np.clip(self.table, low, high), np.ones(len(self.means)))
        return Marginals(result.table, np.clip(result.means, low, high), result.variances)

    def on_bank(self, bank: Bank, distances: np.ndarray, levels: np.ndarray) -> Marginals:
        """Return the distributions of g + W (Y − g), where these are those of Y.

        The moments are exact. On each side of the median, the quantiles add the effects of W and
        of Y as independent errors add, and they stay between g and those of Y.
        """
        shares, shared, local = bank.at(distances)
        doubts, gaps, g = shared + local, self.means - levels, levels[:, None]
        by_share = bank.quantiles(distances) * (self.table[:, _MEDIAN] - g)
        by_share.sort(axis=1)
        by_field = np.sqrt(shares**2 + doubts)[:, None] * (self.table - self.table[:, _MEDIAN])
        steps = np.sign(SCORES) * np.hypot(by_share - by_share[:, _MEDIAN], by_field)
        table = g + by_share[:, _MEDIAN] + steps
        return Marginals(
            np.clip(table, np.minimum(g, self.table), np.maximum(g, self.table)),
            levels + shares * gaps,
            (shares**2 + doubts) * self.variances + doubts * gaps**2,
        )

    def _with_table(self, table: np.ndarray, factors: np.ndarray) -> Marginals:
        """Return a new table, with moments that have changed as the table's own have."""
        (old_means, old), (new_means, new) = table_moments(self.table), table_moments(table)
        ratios = np.divide(new, old, out=np.ones(len(old)), where=old > 0)
        means = np.where(
            (table == self.table).all(axis=1),
            self.means,
            new_means + factors * (self.means - old_means),
        )
        return Marginals(table, means, ratios * self.variances)


def table_moments(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the means and the variances of a (T, K) table of quantiles."""
    means = table[:, _MEDIAN][:, 0] + np.einsum("tk,k->t", table - table[:, _MEDIAN], CHANCES)
    return means, np.einsum("tk,k->t", (table - means[:, None]) ** 2, CHANCES)
