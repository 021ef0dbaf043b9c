"""The distribution of the average over an area, from the distributions at its points.

Each point keeps its own distribution, and a `Copula` joins them. The nugget averages out. The mean
is the mean of the points' means.
"""

from __future__ import annotations

import numpy as np

from ..data.transforms import Transform
from ..prediction.block_averages import JointDistribution
from ..prediction.copula import LEVELS, Copula
from ..prediction.estimates import Joint
from ..prediction.score_tables import SCORES, columns_of
from ..runtime.libraries import special
from .quantile_table import QuantileTable


class _EachPoint(Transform):
    """Turns (T, Q, …) scores into values, by the (T × Q, `LEVELS`, K) `Copula.smoothed` tables.

    A last axis runs over the draws, which take the levels in turn, from the middle one.
    """

    def __init__(self, tables: np.ndarray) -> None:
        self._tables = tables

    def inverse(self, values: np.ndarray) -> np.ndarray:
        left, share = columns_of(values.reshape(len(self._tables), -1))
        levels = (np.arange(left.shape[1]) + LEVELS // 2) % LEVELS
        left += len(SCORES) * (LEVELS * np.arange(len(left))[:, None] + levels)
        start = self._tables.take(left)
        return (start + share * (self._tables.take(left + 1) - start)).reshape(values.shape)


def joined(points: QuantileTable, shares: np.ndarray, copula: Copula) -> JointDistribution:
    """Join the T × Q `points`, which have (T, Q) `shares`."""
    tables = np.nan_to_num(np.where(shares.reshape(-1, 1) > 0, points.bounded, 0.0))
    # Smoothing the departures from the median keeps a certain value exact.
    middles = tables[:, len(SCORES) // 2, None]
    transform = _EachPoint(copula.smoothed(tables - middles) + middles[:, None])
    zeros = np.zeros(shares.shape)
    standard = Joint(zeros, copula.correlations, zeros, np.zeros(len(shares)))
    return JointDistribution(standard, transform, points.means.reshape(shares.shape), copula)


def average(points: QuantileTable, shares: np.ndarray, copula: Copula | None) -> QuantileTable:
    """Return the distribution of the average of `joined` points. A constant has no `copula`."""
    if copula is None:
        means = (np.where(shares > 0, points.means.reshape(shares.shape), 0) * shares).sum(axis=1)
        return QuantileTable(np.repeat(means[:, None], len(SCORES), axis=1), means)
    averages = joined(points, shares, copula).average(shares)
    table = averages.quantiles(special.ndtr(SCORES))
    table[np.isnan(averages.means)] = np.nan
    return QuantileTable(table, averages.means, points.low, points.high)
